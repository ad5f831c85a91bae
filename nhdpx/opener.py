"""The only privileged part of the service: it opens a few things for the daemon.

They are the configuration file, the key file and AgentX socket which that file names, and the
device of a protocol that it turns on. The daemon gets the descriptor, so no traffic passes through
here. systemd starts this on demand, as root and with no network, and lets only the daemon's user
connect. It exits when it is idle.

Usage: python3 -m nhdpx.opener [CONFIGURATION FILE]
"""

import errno
import os
import socket
import stat
import struct
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from nhdpx.agentx.endpoint import parse_endpoint
from nhdpx.common.errors import UserError
from nhdpx.protocols import PROTOCOLS
from nhdpx.restricted import GRANTED, REFUSED, UNSAFE
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters, SnmpParameters
from nhdpx.settings.tomlfile import read_toml

IDLE_SECONDS = 5

_LISTENER = 3  # sd_listen_fds(3)
_REQUEST_SECONDS = 2
_MAX_PATH = 4096
_MAX_LINKS = 40  # as in Linux


class RefusedError(Exception):
    """The message is for the log."""


class UnsafeError(RefusedError):
    """The file names the path, but not what it leads to."""


class Opener:
    def __init__(self, config_file: str, directory: Path) -> None:
        self._config_file = config_file
        # The daemon keeps its socket until it restarts, even if the file is changed or broken.
        self._socket_in_use = directory / "agentx"

    def answer(self, client: socket.socket) -> None:
        """Raises OSError if the client is silent or has gone."""
        client.settimeout(_REQUEST_SECONDS)
        path = os.fsdecode(client.recv(_MAX_PATH))
        credentials = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        _, user, _ = struct.unpack("iII", credentials)
        try:
            descriptor = self.open(path, user)
        except RefusedError as error:
            print(f"refused {path!r}: {error}", file=sys.stderr)
            client.send(UNSAFE if isinstance(error, UnsafeError) else REFUSED)
        except OSError as error:
            client.send(b"%d" % (error.errno or 0))
        else:
            try:
                socket.send_fds(client, [GRANTED], [descriptor])
            finally:
                os.close(descriptor)

    def open(self, path: str, user: int) -> int:
        """Paths are compared as text, so the daemon has no say in how one is resolved."""
        key_file = self._named("daemon", "key_file") or DaemonParameters.key_file
        if path in (self._config_file, os.path.join(os.path.dirname(self._config_file), key_file)):
            return _open_file(path, user)
        if any(path in each.devices and each.is_named_in(self._document()) for each in PROTOCOLS):
            return os.open(path, os.O_RDWR | os.O_NONBLOCK)
        if path == self._named_socket():
            self._remember(path)
        elif path != self._remembered():
            raise RefusedError(f"{self._config_file} does not name it")
        return _connect(path, user)

    def _document(self) -> dict[str, Any]:
        with suppress(UserError):
            return read_toml(self._config_file)
        return {}

    def _named(self, section: str, key: str) -> str | None:
        """Only the one key is read, so that a fault elsewhere in the file does no harm."""
        with suppress(KeyError, TypeError):
            value = self._document()[section][key]
            if isinstance(value, str) and "\0" not in value:
                return value
        return None

    def _named_socket(self) -> object:
        with suppress(ValueError):
            address = self._named("snmp", "agentx_socket") or SnmpParameters.agentx_socket
            return parse_endpoint(address)
        return None

    def _remembered(self) -> str | None:
        with suppress(FileNotFoundError):
            return os.readlink(self._socket_in_use)
        return None

    def _remember(self, path: str) -> None:
        if path != self._remembered():
            with suppress(OSError):  # a full /run must not keep the daemon from snmpd
                self._socket_in_use.unlink(missing_ok=True)
                self._socket_in_use.symlink_to(path)


def locate(path: str, user: int) -> int:
    """A descriptor that pins what the path leads to, without opening that yet.

    In a directory of its own, the daemon could plant a link to any file or socket of the host. So
    we take the path one name at a time, and look at who made each link.
    """
    names, links = list(Path("/", path).parts), 0
    reached: int | None = None
    with ExitStack() as opened:
        while names:
            found = os.open(names.pop(0), os.O_PATH | os.O_NOFOLLOW, dir_fd=reached)
            opened.callback(os.close, found)
            status = os.fstat(found)
            if not stat.S_ISLNK(status.st_mode):
                reached = found
            elif user and status.st_uid == user:
                raise UnsafeError("it leads through a symbolic link of the daemon's user")
            elif (links := links + 1) > _MAX_LINKS:
                raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
            else:
                names[:0] = Path(os.readlink("", dir_fd=found)).parts
        assert reached is not None  # every path begins with the root
        return os.dup(reached)


def _open_file(path: str, user: int) -> int:
    found = locate(path, user)
    try:
        if not stat.S_ISREG(os.fstat(found).st_mode):
            raise UnsafeError("it is not a regular file")
        return os.open(f"/proc/self/fd/{found}", os.O_RDONLY)
    finally:
        os.close(found)


def _connect(path: str, user: int) -> int:
    found = locate(path, user)
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as connection:
            connection.connect(f"/proc/self/fd/{found}")
            return connection.detach()
    finally:
        os.close(found)


def main(config_file: str = DEFAULT_CONFIG_FILE) -> None:
    if os.environ.get("LISTEN_FDS") != "1":
        sys.exit("nhdpx-opener is started by its socket: systemctl start nhdpx-opener.socket")
    listener = socket.socket(fileno=_LISTENER)
    listener.settimeout(IDLE_SECONDS)
    opener = Opener(config_file, Path(listener.getsockname()).parent)
    while True:
        try:
            client, _ = listener.accept()
        except TimeoutError:
            return
        with client, suppress(OSError):
            opener.answer(client)


if __name__ == "__main__":
    main(*sys.argv[1:2])
