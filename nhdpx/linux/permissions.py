"""What another user may do with a file, going by its mode."""

import os
import pwd
from contextlib import suppress
from pathlib import Path


def is_allowed(user: int, path: Path, rights: int) -> bool:
    """`rights` are those of os.access(), for a process without capabilities. Raises OSError."""
    groups: list[int] = []
    with suppress(KeyError):
        account = pwd.getpwuid(user)
        groups = os.getgrouplist(account.pw_name, account.pw_gid)
    found = path.stat()
    shift = 6 if found.st_uid == user else 3 if found.st_gid in groups else 0
    return found.st_mode >> shift & rights == rights


def closed_directories(user: int, path: Path) -> list[Path]:
    """Those on the way to the path that the user may not enter, as far as we can see."""
    closed = []
    with suppress(OSError):
        for directory in reversed(Path(os.path.realpath(path)).parents):
            if not is_allowed(user, directory, os.X_OK):
                closed.append(directory)
    return closed
