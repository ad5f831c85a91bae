"""One socket's queue: each datagram with its time of arrival, and what the kernel had to drop."""

import mmap
import socket
import struct
from contextlib import suppress
from typing import NamedTuple

RECEIVE_BUFFER = 2 * 1024 * 1024
"""What we ask for. Without CAP_NET_ADMIN, we get at most net.core.rmem_max."""
DATAGRAM_OCTETS = 4608
"""What the kernel may charge a socket for a small frame from a radio."""

_SO_TIMESTAMP, _SO_RCVBUFFORCE, _SO_RXQ_OVFL, _SO_MEMINFO = 29, 33, 40, 55
_TIMEVAL, _DROPS, _MEMINFO_DROPS = struct.Struct("@ll"), struct.Struct("I"), struct.Struct("32xI")
_BUFFERS = [mmap.mmap(-1, 65535, mmap.MAP_PRIVATE)]  # quicker than a new one each time


class Datagram(NamedTuple):
    stamp: float
    """By the wall clock."""
    data: bytes
    source: str
    dropped_before: int


class Inbox:
    def __init__(self, receiver: socket.socket) -> None:
        option = receiver.setsockopt
        option(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        option(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        option(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        with suppress(PermissionError):
            option(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER)
        self.octets = receiver.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        self._socket = receiver
        self._drops = 0
        self._charged = 0
        """Roughly, for all that we have read since the socket was last empty."""

    def read(self) -> Datagram | None:
        try:
            size, control, _, sender = self._socket.recvmsg_into(_BUFFERS, 64)
        except OSError:
            return None
        seconds, microseconds = _TIMEVAL.unpack(control[0][2])
        dropped = self._overflowed(*_DROPS.unpack(control[1][2])) if len(control) > 1 else 0
        self._charged += size + DATAGRAM_OCTETS
        return Datagram(seconds + microseconds / 1e6, _BUFFERS[0][:size], sender[0], dropped)

    def dropped_at_the_end(self) -> int:
        """To be called when read() has found no more, for the drops that no datagram tells of."""
        dropped = 0
        if self._may_have_been_full():
            with suppress(OSError):  # before Linux 4.12, the next datagram will tell
                info = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
                dropped = self._overflowed(*_MEMINFO_DROPS.unpack(info))
                self._charged = 0
        else:
            self._charged = 0
        return dropped

    def _overflowed(self, drops: int) -> int:
        """The kernel's count includes wrong checksums, and those are the link's fault."""
        new = (drops - self._drops) & 0xFFFFFFFF
        if new >> 31:  # a datagram that was queued just before we last asked
            return 0
        self._drops = drops
        return new if self._may_have_been_full() else 0

    def _may_have_been_full(self) -> bool:
        return self._charged > self.octets // 4
