"""Whole PDUs over a stream socket, without ever waiting for the master."""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress

from nhdpx import restricted
from nhdpx.agentx.endpoint import Endpoint
from nhdpx.agentx.pdu import HEADER_SIZE, ParseError, pdu_size
from nhdpx.common.threads import in_daemon_thread

MAX_PDU_SIZE = 256 * 1024
_MAX_UNSENT = 4 * 1024 * 1024
_READ_SIZE = 16384
_CONNECT_SECONDS = 3
_DEAD_PEER_MILLISECONDS = 20_000


class Framer:
    """PDUs may be split or joined across reads (section 8.1.2)."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Raises ParseError when the stream cannot be followed any further."""
        self._pending += data
        while len(self._pending) >= HEADER_SIZE:
            size = pdu_size(self._pending)
            if size > MAX_PDU_SIZE:
                raise ParseError(f"a PDU of {size} octets exceeds the limit of {MAX_PDU_SIZE}")
            if len(self._pending) < size:
                return
            pdu, self._pending = self._pending[:size], self._pending[size:]
            yield pdu


class Connection:
    def __init__(self, connected: socket.socket, on_pdu: Callable[[bytes], None]) -> None:
        self._socket = connected
        self._on_pdu = on_pdu
        self._framer = Framer()
        self._unsent = bytearray()
        self._loop = asyncio.get_running_loop()
        self.closed: asyncio.Future[str] = self._loop.create_future()
        """Its result is the cause."""
        self._loop.add_reader(connected, self._read)

    def send(self, pdu: bytes) -> None:
        if self.closed.done():
            return
        if not self._unsent:
            pdu = pdu[self._send_some(pdu) :]
            if not pdu:
                return
            self._loop.add_writer(self._socket, self._flush)
        self._unsent += pdu
        if len(self._unsent) > _MAX_UNSENT:
            self.close("it does not read our answers")

    def close(self, cause: str) -> None:
        if not self.closed.done():
            # Before the close, or the loop would mistake the next socket with this number for it.
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket.close()
            self.closed.set_result(cause)

    def _send_some(self, data: bytes | bytearray) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0
        except OSError:
            # Read on to the end first: the master may have finished a SET before it went.
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            return len(data)

    def _flush(self) -> None:
        del self._unsent[: self._send_some(self._unsent)]
        if not self._unsent:
            self._loop.remove_writer(self._socket)

    def _read(self) -> None:
        try:
            data = self._socket.recv(_READ_SIZE)
        except BlockingIOError:
            return
        except OSError as error:
            self.close(error.strerror or "the connection failed")
            return
        if not data:
            self.close("it closed the connection")
        try:
            for pdu in self._framer.feed(data):
                if not self.closed.done():
                    self._on_pdu(pdu)
        except ParseError as error:
            self.close(f"it does not speak AgentX: {error}")


async def connect(endpoint: Endpoint) -> socket.socket:
    """A connected socket that does not block. Raises OSError."""
    if isinstance(endpoint, str):
        return await _connect_to_path(endpoint)
    async with asyncio.timeout(_CONNECT_SECONDS):
        found = await in_daemon_thread(lambda: socket.getaddrinfo(*endpoint, 0, socket.SOCK_STREAM))
        for family, _, _, _, address in found[:-1]:
            try:
                return await _connect(family, address)
            except OSError:
                continue
        return await _connect(found[-1][0], found[-1][4])


async def _connect_to_path(path: str) -> socket.socket:
    try:
        async with asyncio.timeout(_CONNECT_SECONDS):
            return await _connect(socket.AF_UNIX, path)
    except OSError as error:
        if not (opener := restricted.opener_for(error)):
            raise
    loop, answered = asyncio.get_running_loop(), asyncio.Event()
    with restricted.asking(opener, path) as request:
        loop.add_reader(request, answered.set)
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(answered.wait(), restricted.ANSWER_SECONDS)
        finally:
            loop.remove_reader(request)
        connection = socket.socket(fileno=restricted.receive(request))
    connection.setblocking(False)
    return connection


async def _connect(
    family: socket.AddressFamily, address: str | tuple[object, ...]
) -> socket.socket:
    connection = socket.socket(family, socket.SOCK_STREAM)
    try:
        connection.setblocking(False)
        if family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # With our pings, this finds a host that has gone. A master that only hangs is kept.
            connection.setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_PEER_MILLISECONDS
            )
        await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection
