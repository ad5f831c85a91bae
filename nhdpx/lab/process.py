"""Child processes that never outlive the lab, and waiting for what they do."""

import contextlib
import os
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

TIMEOUT = 30.0
"""Seconds to wait by default: generous, since a busy CPU must not fail a test."""


class LabError(Exception):
    """A part of the lab could not be built, or did not do what was awaited."""


def wait_for(
    condition: Callable[[], T | None],
    timeout: float = TIMEOUT,
    what: str = "",
    interval: float = 0.05,
) -> T:
    """Poll until `condition()` is true and return its result, or raise LabError naming `what`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"waited {timeout:g} s in vain for {what or 'a condition'}")
        time.sleep(interval)
    return result


def find_program(name: str) -> str:
    """The path of a program, also from the sbin directories that a user's PATH lacks."""
    path = shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin:/sbin")
    if path is None:
        raise LabError(f"{name} is not installed")
    return path


class Janitor:
    """A shell that ends our process groups and removes `directory` once we are gone.

    It acts when its standard input closes, which happens however we die.
    """

    _SCRIPT = """
        while read -r line; do groups=$line; done
        for group in $groups; do kill -s KILL -- "-$group"; done
        rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }
    """

    def __init__(self, directory: Path) -> None:
        self._groups: set[int] = set()
        self._lock = threading.Lock()
        self._shell = subprocess.Popen(
            ["/bin/sh", "-c", self._SCRIPT, "nhdpx-lab-janitor", directory],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.defpath},
            bufsize=0,
            start_new_session=True,
        )

    def watch(self, group: int) -> None:
        self._groups.add(group)
        self._report()

    def forget(self, group: int) -> None:
        self._groups.discard(group)
        self._report()

    def finish(self) -> None:
        self._shell.communicate()

    def _report(self) -> None:
        assert self._shell.stdin is not None
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._shell.stdin.write(" ".join(map(str, tuple(self._groups))).encode() + b"\n")


class Process:
    """A program started by `Host.spawn`. Its stdout and stderr go to the file `log_path`."""

    def __init__(self, child: subprocess.Popen[bytes], log_path: Path, janitor: Janitor) -> None:
        self.pid = child.pid
        """The program's own process id, not a wrapper's."""
        self.log_path = log_path
        self._child = child
        self._janitor = janitor
        janitor.watch(self.pid)

    @property
    def log(self) -> str:
        """All that the program has written so far."""
        return self.log_path.read_text(errors="replace")

    @property
    def returncode(self) -> int | None:
        """None while it runs; minus the signal's number if a signal ended it."""
        if self._child.returncode is None:
            # Unreaped, it still holds its id, so the group that we end can only be its own.
            if os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None:
                return None
            self.kill()
        return self._child.returncode

    @property
    def running(self) -> bool:
        return self.returncode is None

    def obituary(self) -> str:
        """One line on how it ended, with its last words."""
        last_words = "; ".join(self.log.strip().splitlines()[-3:])
        name = f"{self.log_path.stem} on {self.log_path.parent.name}"
        return f"{name} ended with status {self.returncode}: {last_words}"

    def signal(self, number: int) -> None:
        if self.running:
            os.kill(self.pid, number)

    def wait(self, timeout: float = TIMEOUT) -> int:
        """Wait for it to end by itself, and return its exit status."""
        wait_for(lambda: not self.running, timeout, f"{self.log_path.stem} to end", 0.01)
        return self._child.returncode

    def wait_for_log(self, text: str, timeout: float = TIMEOUT) -> None:
        """Wait until the log holds `text`. Fails at once if the program ends without it."""

        def logged() -> bool:
            ended, found = not self.running, text in self.log
            if ended and not found:
                raise LabError(self.obituary())
            return found

        wait_for(logged, timeout, f"{text!r} in {self.log_path.name}", 0.01)

    def stop(self, timeout: float = TIMEOUT) -> int:
        """Send SIGTERM and return the exit status. Raises LabError if it does not end."""
        self.signal(signal.SIGTERM)
        self.signal(signal.SIGCONT)
        return self.wait(timeout)

    def kill(self) -> None:
        """End it and its own children with SIGKILL."""
        if self._child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self._janitor.forget(self.pid)
            self._child.wait()
