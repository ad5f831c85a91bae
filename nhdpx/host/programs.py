"""Finds a running program, and learns how it was started."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Program:
    name: str
    pid: int
    arguments: list[str]
    environment: dict[str, str]
    """Empty if we may not read it."""
    is_service: bool
    """Whether systemd runs it as NAME.service."""

    def option(self, flag: str) -> str | None:
        """The value of a short option, written as `-x VALUE` or `-xVALUE`."""
        for word, following in zip(self.arguments, [*self.arguments[1:], ""], strict=True):
            if word.startswith(flag):
                return word.removeprefix(flag) or following
        return None


def find_running(name: str) -> Program | None:
    """The oldest one in our network namespace. One in a container is not this host's."""
    ours = _network_of(Path("/proc/self"))
    for pid in sorted(int(each) for each in os.listdir("/proc") if each.isdecimal()):
        process = Path("/proc", str(pid))
        with suppress(OSError):  # it has ended meanwhile
            is_named = (process / "comm").read_bytes() == os.fsencode(name) + b"\n"
            if is_named and _network_of(process) == ours:
                variables = (each.partition("=") for each in _words(process / "environ"))
                is_service = f"/{name}.service\n".encode() in (process / "cgroup").read_bytes()
                environment = {key: value for key, _, value in variables}
                return Program(name, pid, _words(process / "cmdline"), environment, is_service)
    return None


def _network_of(process: Path) -> int:
    """Unlike ns/net, this tells namespaces apart for any user."""
    return (process / "net/dev").stat().st_ino


def _words(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).split("\0")[:-1]
    except PermissionError:
        return []
