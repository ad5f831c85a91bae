"""Reads the sockets: at once when it is quiet, and in batches when it is busy.

Waking up costs several times what a HELLO does. So under a steady stream the sockets are read only
a few times a second, if their buffers have room for a surge meanwhile. The kernel stamps each
datagram, so its time is still exact. Timers and requests have the sockets read first, so nothing
overtakes a datagram, even one that has waited through a stall.
"""

import asyncio
import math
import select
import socket
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeAlias

from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.inbox import DATAGRAM_OCTETS, Inbox
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.linux.stalls import SHORTEST_STALL, Stalls

Deliver: TypeAlias = Callable[[bytes, str, float], None]
"""Takes a datagram, its source, and the time of its arrival."""
_Waiting: TypeAlias = tuple[float, bytes, str, Deliver]

SHORTEST_HOLD, LONGEST_HOLD = 0.1, 0.4  # seconds; a small buffer makes a hold shorter still
_MAX_RATE = 640  # datagrams a second; more are read at once
_SURGE_RATE = 2000  # a buffer must have room for this many a second, for the whole of a hold
_LEAST_BATCH = 2  # a smaller one saves no wake-up
_USUAL_BATCH = 64  # a larger one saves little more, and keeps a request waiting
_MAX_BATCH, _MAX_BACKLOG = 96, 16384  # from one socket: in a turn, and after a wait
_TURN_SECONDS = 0.01  # then timers and SNMP get their turn, however many datagrams wait
_CATCH_UP_SECONDS = 2  # the same after a stall
_LONG_WAIT = LONGEST_HOLD + 0.2
_FRESH_SECONDS = 0.05  # a timer or a request need not read the sockets again so soon
_PULSE_SECONDS = 1  # we look this often in a silence too, or a stall could pass for one
_PULSE_LASTS = 600  # after the last datagram; then there is no one to blame
_CLOCK_STEP = 0.05


def hold_seconds(rate: int, buffer_octets: int, max_delay: float) -> float:
    """How long to let datagrams gather, at this many a second. 0 means not at all."""
    wanted = max(SHORTEST_HOLD, min(_USUAL_BATCH / max(rate, 1), max_delay, LONGEST_HOLD))
    seconds = min(wanted, buffer_octets / DATAGRAM_OCTETS / _SURGE_RATE)
    return seconds if rate * seconds >= _LEAST_BATCH and rate < _MAX_RATE else 0


@dataclass(slots=True)
class _Source:
    inbox: Inbox
    deliver: Deliver
    interface: KernelInterface
    last_arrival: float


class Intake:
    def __init__(self) -> None:
        self.max_delay = LONGEST_HOLD
        """For how many seconds the protocols would let a datagram wait. 0 turns batches off."""
        self.held_until = 0.0
        """While this is in the future, datagrams may be waiting unread."""
        self.stalls = Stalls()
        self.buffer_octets = 0
        """Of each socket, as the kernel counts. 0 until there has been one."""
        self._loop = asyncio.get_running_loop()
        self._poller = select.epoll()
        self._sources: dict[int, _Source] = {}
        self._waiting: deque[_Waiting] = deque()
        self._alarm = Alarm(self._look)
        self._hurried_until = self._second_ends = 0.0
        self._this_second = self._last_second = 0
        self._looked_at = self._emptied_at = self._due = math.inf
        self._heard_at = -math.inf
        self._wall_offset = clock.now() - time.time()
        self._loop.add_reader(self._poller, self._look)

    def add(self, receiver: socket.socket, interface: KernelInterface, deliver: Deliver) -> None:
        inbox, now = Inbox(receiver), clock.now()
        if not self.buffer_octets:
            self._looked_at = self._emptied_at = now
        self._sources[receiver.fileno()] = _Source(inbox, deliver, interface, now)
        self.buffer_octets = min(each.inbox.octets for each in self._sources.values())
        self._poller.register(receiver, select.EPOLLIN)

    def remove(self, receiver: socket.socket) -> None:
        del self._sources[receiver.fileno()]
        self._poller.unregister(receiver)

    def close(self) -> None:
        self._alarm.cancel()
        self._loop.remove_reader(self._poller)
        self._poller.close()
        self._looked_at, self.held_until = math.inf, 0.0

    def drain(self) -> float:
        """Delivers what waits. Returns the time up to which a protocol may now run its timers."""
        now = clock.now()
        if self.held_until or now - self._looked_at > _FRESH_SECONDS:
            return self._look()
        return now

    def hurry(self) -> float:
        """Someone is reading the state: drain, and hold nothing for a while."""
        self._hurried_until = clock.now() + SHORTEST_HOLD
        return self.drain()

    def _look(self) -> float:
        wall, now = time.time(), clock.now()
        since, self._looked_at = self._looked_at, now
        has_waited = now - since > _LONG_WAIT
        most = _MAX_BACKLOG if has_waited or self.held_until else _MAX_BATCH
        is_backlogged = bool(self._waiting)
        if has_waited or not is_backlogged:
            is_backlogged |= self._read(now, now - wall, most)
        if has_waited:
            arrivals = [each[0] for each in self._waiting if each[0] > since]
            due = self.held_until or min([self._due, *arrivals[:1]])
            self.stalls.look_back(since, max(due, since), now, arrivals)
        elif self._waiting and now - self._waiting[0][0] > SHORTEST_STALL:
            self.stalls.fell_behind(self._waiting[0][0], now)
        self.stalls.report_gathered(now)

        # No timer or request may overtake what has waited, unless we are overloaded.
        turn = SHORTEST_HOLD if self.held_until else _TURN_SECONDS
        self._hold(now, 0 if is_backlogged else self._hold_seconds(now))
        self._deliver(now, now + (_CATCH_UP_SECONDS if has_waited else turn))
        return now

    def _deliver(self, now: float, end: float) -> None:
        try:
            while self._waiting and (moment := clock.now()) < end:
                self._looked_at = moment  # our own work is no stall
                arrived, data, source, deliver = self._waiting.popleft()
                deliver(data, source, arrived)
        finally:
            if self._waiting:
                self._alarm.ring_by(now)

    def _hold_seconds(self, now: float) -> float:
        if not self.max_delay or now < self._hurried_until:
            return 0
        # Both the last whole second and a surge in this one must allow it.
        rates = self._last_second, max(self._last_second, self._this_second)
        return min([hold_seconds(rate, self.buffer_octets, self.max_delay) for rate in rates])

    def _hold(self, now: float, seconds: float) -> None:
        if seconds:
            if not self.held_until:
                self._loop.remove_reader(self._poller)
            self.held_until = now + seconds
            self._alarm.cancel()
        elif self.held_until:
            self.held_until = 0.0
            self._loop.add_reader(self._poller, self._look)
        self._due = now + _PULSE_SECONDS if now - self._heard_at < _PULSE_LASTS else math.inf
        self._alarm.ring_by(self.held_until or self._due)

    def _read(self, now: float, wall_offset: float, most: int) -> bool:
        """Fills `_waiting` in the order of arrival. Returns whether a socket has more."""
        # If the wall clock has been set since the last read, a stamp may be of either setting.
        before, self._wall_offset = self._wall_offset, wall_offset
        offsets = (
            (before, wall_offset) if abs(wall_offset - before) > _CLOCK_STEP else (wall_offset,)
        )
        batch: list[_Waiting] = []
        has_more = False
        for descriptor, _ in self._poller.poll(0, len(self._sources) + 1):
            source = self._sources[descriptor]
            has_more |= self._read_one(source, batch, now, offsets, most)
        if not has_more:
            self._emptied_at = now
        self._waiting.extend(sorted(batch, key=itemgetter(0)))
        self._this_second += len(batch)
        if batch:
            self._heard_at = now
        if now >= self._second_ends:
            seconds_counted = now - self._second_ends + 1
            self._last_second = round(self._this_second / seconds_counted)
            self._this_second, self._second_ends = 0, now + 1
        return has_more

    def _read_one(
        self,
        source: _Source,
        batch: list[_Waiting],
        now: float,
        offsets: tuple[float, ...],
        most: int,
    ) -> bool:
        earliest, newer = self._emptied_at - LONGEST_HOLD, 0
        for _ in range(most):
            if (datagram := source.inbox.read()) is None:
                if dropped := source.inbox.dropped_at_the_end():
                    self._note_overflow(source, now, dropped)
                return False
            stamp, data, sender, dropped = datagram
            for offset in offsets:
                if earliest <= (arrived := stamp + offset) <= now:
                    arrived = max(arrived, source.last_arrival)
                    break
            else:  # it came while we were reading, or its stamp makes no sense
                arrived, newer = now, newer + 1
            if dropped:
                self._note_overflow(source, arrived, dropped)
            source.last_arrival = arrived
            batch.append((arrived, data, sender, source.deliver))
            if newer >= _MAX_BATCH:
                break
        return True

    def _note_overflow(self, source: _Source, until: float, dropped: int) -> None:
        index, name = source.interface.index, source.interface.name
        self.stalls.overflowed(index, name, source.last_arrival, until, dropped)
