"""Reads the UDP sockets: at once when it is quiet, and in batches when it is busy.

Waking up costs several times what a HELLO does. So under a steady stream the sockets are read only
a few times a second. The kernel stamps each datagram, so its time is still exact, and anyone who
wants to know the state has the sockets read first, so nothing is stale.
"""

import asyncio
import mmap
import select
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from operator import itemgetter
from typing import TypeAlias

from nhdpx.linux.alarm import Alarm

Deliver: TypeAlias = Callable[[bytes, str, float], None]
"""Takes a datagram, its source, and the monotonic time of its arrival."""

SHORTEST_HOLD, LONGEST_HOLD = 0.1, 0.4  # seconds
_MAX_RATE = 640  # datagrams a second; more might overflow a socket that waits
_LEAST_BATCH = 2  # a smaller one saves no wake-up
_USUAL_BATCH = 64  # a larger one saves little more, and keeps a request waiting
_SURGE = 4  # the rate can rise this much at once, when an event triggers HELLOs everywhere
_DATAGRAM_OCTETS = 4608  # what the kernel may charge a socket for a small frame from a radio
_MAX_BATCH = 96  # from one socket
_TURN_SECONDS = 0.01  # then timers and SNMP get their turn, however many datagrams wait
_SO_TIMESTAMP = 29
_TIMEVAL = struct.Struct("@ll")


def hold_seconds(rate: int, buffer_octets: int, max_delay: float) -> float:
    """How long to let datagrams gather, at this many a second. 0 means not at all."""
    batch = min(_USUAL_BATCH, buffer_octets // (_SURGE * _DATAGRAM_OCTETS))
    seconds = max(SHORTEST_HOLD, min(batch / max(rate, 1), max_delay, LONGEST_HOLD))
    return seconds if rate * seconds >= _LEAST_BATCH and rate < _MAX_RATE else 0


class Intake:
    def __init__(self) -> None:
        self.max_delay = LONGEST_HOLD
        """For how many seconds the protocols would let a datagram wait. 0 turns batches off."""
        self.held_until = 0.0
        """While this is in the future, datagrams may be waiting unread."""
        self._loop = asyncio.get_running_loop()
        self._poller = select.epoll()
        self._sockets: dict[int, tuple[socket.socket, Deliver]] = {}
        self._waiting: deque[tuple[float, bytes, str, Deliver]] = deque()
        self._buffers = [mmap.mmap(-1, 65535, mmap.MAP_PRIVATE)]  # quicker than a new one each time
        self._alarm = Alarm(self._on_ready)
        self._hurried_until = self._second_ends = 0.0
        self._this_second = self._last_second = 0
        self._buffer_octets = 0  # the largest, since the stream comes to the group sockets
        self._loop.add_reader(self._poller, self._on_ready)

    def add(self, udp: socket.socket, deliver: Deliver) -> None:
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        octets = udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        self._buffer_octets = max(self._buffer_octets, octets)
        self._sockets[udp.fileno()] = udp, deliver
        self._poller.register(udp, select.EPOLLIN)

    def remove(self, udp: socket.socket) -> None:
        del self._sockets[udp.fileno()]
        self._poller.unregister(udp)

    def close(self) -> None:
        self._alarm.cancel()
        self._loop.remove_reader(self._poller)
        self._poller.close()

    def drain(self) -> None:
        """Delivers what is being held. To be called before any timer of a protocol is run."""
        if self.held_until:
            self._on_ready()

    def hurry(self, now: float) -> None:
        """Someone is reading the state: deliver what is held, and hold nothing for a while."""
        self._hurried_until = now + SHORTEST_HOLD
        self.drain()

    def _on_ready(self) -> None:
        now = time.monotonic()
        # No timer or request may overtake what we chose to hold, unless we are overloaded.
        turn = SHORTEST_HOLD if self.held_until else _TURN_SECONDS
        is_backlogged = bool(self._waiting) or self._read(now)
        if not self.max_delay or is_backlogged or now < self._hurried_until:
            self._hold(now, 0)
        else:
            # Both the last whole second and a surge in this one must allow it.
            rates = self._last_second, max(self._last_second, self._this_second)
            holds = [hold_seconds(rate, self._buffer_octets, self.max_delay) for rate in rates]
            self._hold(now, min(holds))
        try:
            while self._waiting and time.monotonic() < now + turn:
                arrived, data, source, deliver = self._waiting.popleft()
                deliver(data, source, arrived)
        finally:
            if self._waiting:
                self._alarm.ring_by(now)

    def _hold(self, now: float, seconds: float) -> None:
        self._alarm.cancel()
        if seconds:
            if not self.held_until:
                self._loop.remove_reader(self._poller)
            self.held_until = now + seconds
            self._alarm.ring_by(self.held_until)
        elif self.held_until:
            self.held_until = 0.0
            self._loop.add_reader(self._poller, self._on_ready)

    def _read(self, now: float) -> bool:
        """Fills `_waiting` in the order of arrival. Returns whether a socket has more."""
        batch, has_more = [], False
        to_monotonic, earliest = now - time.time(), now - SHORTEST_HOLD - LONGEST_HOLD
        most = _SURGE * _USUAL_BATCH if self.held_until else _MAX_BATCH
        for descriptor, _ in self._poller.poll(0, len(self._sockets) + 1):
            udp, deliver = self._sockets[descriptor]
            for _ in range(most):
                try:
                    size, control, _, sender = udp.recvmsg_into(self._buffers, 32)
                except OSError:
                    break
                seconds, microseconds = _TIMEVAL.unpack(control[0][2])
                arrived = seconds + microseconds / 1e6 + to_monotonic
                if not earliest <= arrived <= now:  # the wall clock has jumped, or we were stalled
                    arrived = min(max(arrived, earliest), now)
                batch.append((arrived, self._buffers[0][:size], sender[0], deliver))
            else:
                has_more = True
        self._waiting.extend(sorted(batch, key=itemgetter(0)))
        self._this_second += len(batch)
        if now >= self._second_ends:
            seconds_counted = now - self._second_ends + 1
            self._last_second = round(self._this_second / seconds_counted)
            self._this_second, self._second_ends = 0, now + 1
        return has_more
