"""Opens files so that a pipe, a device or a huge file gives an error, and never a hang."""

import codecs
import errno
import os
import select
import stat
import time
from collections.abc import Callable
from io import BufferedReader, BufferedWriter
from typing import TypeAlias

MAX_FILE_SIZE = 1024 * 1024
PIPE_SECONDS = 3
"""How long we wait for the program at the other end of a named pipe."""

AnyPath: TypeAlias = str | os.PathLike[str]

_FLAGS = os.O_NONBLOCK | os.O_NOCTTY
_KINDS = {stat.S_IFIFO: "a named pipe", stat.S_IFCHR: "a device", stat.S_IFBLK: "a device"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class UnfitFileError(OSError):
    """The file is there, but it is of a kind or size that we do not read."""

    def __init__(self, path: AnyPath, cause: str) -> None:
        super().__init__(errno.EINVAL, cause, os.fspath(path))

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}"


def read_file(
    path: AnyPath,
    limit: int = MAX_FILE_SIZE,
    *,
    may_be_pipe: bool = False,
    opener: Callable[[str, int], int] = os.open,
) -> bytes:
    """The whole of a regular file, or of /dev/null. Raises OSError, which names the file.

    A file that the user names on the command line `may_be_pipe`, such as /dev/stdin or <(...).
    """
    with open(path, "rb", 0, opener=lambda name, flags: opener(name, flags | _FLAGS)) as file:
        status = os.fstat(file.fileno())
        kind = _KINDS.get(stat.S_IFMT(status.st_mode))
        is_pipe = stat.S_ISFIFO(status.st_mode) or file.isatty()
        if kind and not (may_be_pipe and is_pipe) and not _is_null(status):
            raise UnfitFileError(path, f"it is {kind}, and not a regular file")
        deadline, data = _deadline_for(path), bytearray()
        while len(data) <= limit:
            _await_data(path, file.fileno(), deadline)
            if (part := file.read(65536)) == b"":
                return bytes(data)
            data += part or b""
    raise UnfitFileError(path, f"it is larger than the limit of {limit} octets")


def decode_text(path: AnyPath, data: bytes) -> str:
    """Text as editors really save it: with a byte-order mark, CRLF or UTF-16. Raises OSError.

    An octet that is not UTF-8 becomes a surrogate, as in os.fsdecode().
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        cause = f"it starts as {encoding} but is not; save it as UTF-8"
        raise UnfitFileError(path, cause) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def open_stream(path: AnyPath) -> BufferedReader:
    """For input of any length, which may pause, such as a live capture. Raises OSError."""
    descriptor = os.open(path, os.O_RDONLY | _FLAGS)
    try:
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
        _await_data(path, descriptor, _deadline_for(path))
    except BaseException:
        os.close(descriptor)
        raise
    os.set_blocking(descriptor, True)
    return open(descriptor, "rb")


def open_output(path: AnyPath) -> BufferedWriter:
    """Creates or empties the file. Raises OSError."""
    deadline = time.monotonic() + PIPE_SECONDS
    while True:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | _FLAGS, 0o666)
        except OSError as error:
            if error.errno != errno.ENXIO or not stat.S_ISFIFO(os.stat(path).st_mode):
                raise
            if time.monotonic() > deadline:
                cause = "it is a named pipe that nothing reads; start the reader first"
                raise UnfitFileError(path, cause) from None
            time.sleep(0.05)
        else:
            os.set_blocking(descriptor, True)
            return open(descriptor, "wb")


def _is_null(status: os.stat_result) -> bool:
    return stat.S_ISCHR(status.st_mode) and status.st_rdev == os.makedev(1, 3)


def _deadline_for(path: AnyPath) -> float | None:
    """None for what the shell has connected: its writer is there, and may ask for a password."""
    if os.fspath(path).startswith(("/dev/stdin", "/dev/fd/", "/proc/self/fd/")):
        return None
    return time.monotonic() + PIPE_SECONDS


def _await_data(path: AnyPath, descriptor: int, deadline: float | None) -> None:
    """Without this, a named pipe that has no writer yet would read as an empty file."""
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return
    waiter = select.poll()
    waiter.register(descriptor, select.POLLIN)
    left = None if deadline is None else 1000 * (deadline - time.monotonic())
    if (left is not None and left < 0) or not waiter.poll(left):
        cause = f"it is a pipe or device that kept us waiting for {PIPE_SECONDS} s"
        raise UnfitFileError(path, f"{cause}; start its writer first, or give a regular file")
