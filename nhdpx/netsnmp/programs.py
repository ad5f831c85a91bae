"""Finds a running snmpd or snmptrapd, and learns how it was started."""

import os
import re
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nhdpx.common.errors import UserError

# The letters that take a value, in the getopt strings of snmpd.c and snmptrapd.c.
_WITH_VALUE = {"snmpd": "cIlLmMnpPSYgux-", "snmptrapd": "cFgILmMoOuxp-"}
_MODULE = re.compile(r"(?!localhost$)[A-Za-z_]\w*")


@dataclass(frozen=True)
class Program:
    name: str
    pid: int
    arguments: list[str]
    environment: dict[str, str]
    """Empty if we may not read it."""
    is_service: bool
    """Whether systemd runs it as NAME.service."""
    shares_network: bool = True
    """Whether it is in our network namespace."""

    def values(self, flag: str) -> list[str]:
        """What each use of a short option was given. A long option is a value of `--`."""
        return [value for each, value in self._command_line if each == flag]

    def option(self, flag: str) -> str | None:
        return next(reversed(self.values(flag)), None)

    @property
    def addresses(self) -> list[str]:
        """The words that belong to no option: where it listens."""
        return self.values("")

    @cached_property
    def _command_line(self) -> list[tuple[str, str]]:
        found, words = [], self.arguments[:0:-1]
        while words:
            word = words.pop()
            if not word.startswith("-"):
                found.append(("", word))
                continue
            for at, letter in enumerate(word[1:], 2):
                if letter not in _WITH_VALUE[self.name] + "D":
                    found.append((f"-{letter}", ""))
                    continue
                value = word[at:] or (words.pop() if words and letter != "D" else "")
                # snmpd cuts the list of modules up in place, so /proc shows it as several words.
                while letter == "I" and words and _MODULE.fullmatch(words[-1]):
                    value += f",{words.pop()}"
                while letter == "L" and words and re.fullmatch(r"[fsEON]|[FS] ?(.|.-.)?", value):
                    value += f" {words.pop()}"
                found.append((f"-{letter}", value))
                break
        return found

    @property
    def directory(self) -> Path:
        """Its working directory."""
        with suppress(OSError):
            return Path(f"/proc/{self.pid}/cwd").readlink()
        return Path("/")

    @property
    def start_time(self) -> float:
        """By the clock as it is now. Raises OSError if it has ended."""
        ticks = int(Path(f"/proc/{self.pid}/stat").read_bytes().rpartition(b")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
        return time.time() - age

    def sees(self, path: Path) -> bool:
        """Whether this path names the same file for it as for us. In a container it does not."""
        try:
            return path.samefile(f"/proc/{self.pid}/root{path}")
        except OSError as error:
            return isinstance(error, PermissionError)  # only root can tell

    def can_read(self, path: Path) -> bool:
        """As the user that it is now, going by the modes of the file and its directories."""
        lines = Path(f"/proc/{self.pid}/status").read_bytes().splitlines()
        status = {key: value.split() for key, _, value in (each.partition(b":") for each in lines)}
        user = int(status[b"Uid"][-1])
        groups = {int(each) for each in (status[b"Gid"][-1], *status[b"Groups"])}

        def has(right: int, where: Path) -> bool:
            found = where.stat()
            shift = 6 if found.st_uid == user else 3 if found.st_gid in groups else 0
            return bool(found.st_mode >> shift & right)

        path = path.resolve()
        is_reached = all(has(stat.S_IXOTH, each) for each in path.parents)
        return user == 0 or (is_reached and has(stat.S_IROTH, path))

    def has_socket(self, path: str) -> bool:
        """Whether this file is a Unix socket of its network namespace, under any name."""
        process = Path("/proc", str(self.pid))
        with suppress(OSError):
            for line in (process / "net/unix").read_bytes().splitlines()[1:]:
                theirs = os.fsdecode(b"".join(line.split(maxsplit=7)[7:]))
                with suppress(OSError):
                    if self.shares_network and theirs == path:
                        return True
                    if theirs.startswith("/") and os.path.samefile(f"{process}/root{theirs}", path):
                        return True
        return False


def find_running(name: str, socket_path: str | None = None) -> Program | None:
    """The oldest in our network namespace, or else one elsewhere that has this Unix socket."""
    found = list(all_running(name))
    here = (each for each in found if each.shares_network)
    elsewhere = (each for each in found if socket_path and each.has_socket(socket_path))
    return next(here, None) or next(elsewhere, None)


def all_running(name: str) -> Iterator[Program]:
    """Raises UserError."""
    if not Path("/proc/self/net").exists():
        raise UserError(f"without /proc we cannot find {name}; run `mount -t proc proc /proc`")
    ours = _network_of(Path("/proc/self"))
    for pid in sorted(int(each) for each in os.listdir("/proc") if each.isdecimal()):
        process = Path("/proc", str(pid))
        with suppress(OSError):  # it has ended meanwhile
            if (process / "comm").read_bytes() == os.fsencode(name) + b"\n":
                variables = (each.partition("=") for each in _words(process / "environ"))
                yield Program(
                    name,
                    pid,
                    _words(process / "cmdline"),
                    {key: value for key, _, value in variables},
                    is_service=f"/{name}.service\n".encode() in (process / "cgroup").read_bytes(),
                    shares_network=_network_of(process) == ours,
                )


def installed(name: str) -> str | None:
    """The path of a program, also from the directories that a user's PATH lacks."""
    return shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin")


def _network_of(process: Path) -> int:
    """Unlike ns/net, this tells namespaces apart for any user."""
    return (process / "net/dev").stat().st_ino


def _words(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).split("\0")[:-1]
    except PermissionError:
        return []
