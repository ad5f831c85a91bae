"""Finds a running program, and learns how it was started."""

import os
import stat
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
