"""How the unprivileged service gets the files and the socket that only root may open.

It asks the opener (opener.py), whose socket the unit names in NHDPX_OPENER. A request is a path.
The answer is GRANTED with a descriptor, REFUSED for a path that the configuration does not name,
UNSAFE for one that it does name, or the number of the error that the opener met.
"""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from nhdpx.common.errors import Problem, ProblemKind

GRANTED, REFUSED, UNSAFE = b"granted", b"refused", b"unsafe"
ANSWER_SECONDS = 20  # it is started on demand, and a small router takes its time


class OpenerError(OSError):
    """The opener did not try to open the path."""

    def __init__(self, cause: str, fix: str) -> None:
        self.problem = Problem(ProblemKind.OPENER_FAILED, cause, fix)
        super().__init__(0, str(self.problem))


def opener_for(error: OSError) -> str | None:
    """The opener's socket, if we have one and the error may come from our lack of privilege."""
    is_kept_out = error.errno in (errno.EACCES, errno.ENOENT)  # the sandbox has its own /tmp
    return os.environ.get("NHDPX_OPENER") if is_kept_out else None


def is_absent(path: str) -> bool:
    """A file in a directory that we may not enter is not known to be absent."""
    try:
        os.lstat(path)
    except OSError as error:
        return error.errno != errno.EACCES
    return False


def open_descriptor(path: str, flags: int, seconds: float = ANSWER_SECONDS) -> int:
    """Like os.open(), but by the opener if need be, for which it blocks. Raises OSError."""
    try:
        return os.open(path, flags)
    except OSError as error:
        if not (opener := opener_for(error)):
            raise
    with asking(opener, path) as request:
        return receive(request, seconds)


@contextmanager
def asking(opener: str, path: str) -> Iterator[socket.socket]:
    """Sends the request without blocking, and gives the socket on which the answer will come."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK) as request:
        try:
            request.connect(opener)
            request.send(os.fsencode(path))
        except OSError as error:
            fix = (
                "run `systemctl unmask nhdpx-opener.socket nhdpx-opener` and "
                "`systemctl restart nhdpx-opener.socket nhdpx`"
            )
            raise OpenerError(f"nhdpx-opener does not listen ({error.strerror})", fix) from None
        yield request


def receive(request: socket.socket, seconds: float = 0) -> int:
    """The descriptor in the answer. Raises OSError."""
    request.settimeout(seconds)
    try:
        answer, descriptors, _, _ = socket.recv_fds(request, 64, 1)
    except OSError:
        answer, descriptors = b"", []
    if descriptors:
        os.set_inheritable(descriptors[0], False)
        return descriptors[0]
    if answer.isdigit():
        raise OSError(int(answer), os.strerror(int(answer)))
    if answer == UNSAFE:
        raise OpenerError(
            "nhdpx-opener refuses it",
            "it must be a regular file or snmpd's socket, and no symbolic link on the way may "
            "belong to the user nhdpx; `chown -h root LINK` mends such a link if you made it",
        )
    if answer == REFUSED:
        raise OpenerError(
            "nhdpx-opener refuses it",
            "name it in the configuration file and not by a flag, and run `systemctl restart "
            "nhdpx`; `journalctl -u nhdpx-opener` gives the reason",
        )
    raise OpenerError("nhdpx-opener does not answer", "see why with `journalctl -u nhdpx-opener`")
