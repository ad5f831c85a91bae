"""Notifications on their way to snmpd: throttled (RFC 7939 section 5.1.3.2) and queued."""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from nhdpx.agentx.values import VarBind
from nhdpx.settings.sections import NotificationParameters

log = logging.getLogger(__name__)

MAX_QUEUED = 4096
_BACKLOG_WINDOWS = 10  # under the throttle, more than this would only delay what is current
_MIN_BACKLOG = 64


@dataclass(frozen=True, eq=False)
class _Notification:
    varbinds: Sequence[VarBind]
    kind: str
    is_essential: bool


class NotificationOutbox:
    """The throttle acts twice: it suppresses at the event, and it paces what has queued up.

    No kind of notification can starve another. If the window is full, a kind that has had no place
    in it is delayed and not suppressed.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.parameters = NotificationParameters()
        self.suppressed = 0
        self.dropped = 0
        self._clock = clock
        self._queue: deque[_Notification] = deque()
        self._admitted: deque[float] = deque()
        self._delivered: deque[float] = deque()
        self._last_admitted: dict[str, float] = {}
        self._queued: Counter[str] = Counter()
        self._changed = asyncio.Event()

    def configure(self, parameters: NotificationParameters) -> None:
        self.parameters = parameters
        self._changed.set()

    def offer(
        self, varbinds: Sequence[VarBind], *, kind: str = "", is_essential: bool = False
    ) -> bool:
        """False if the throttle suppressed it. An essential one is delayed instead."""
        if not is_essential and self.suppresses(kind):
            return False
        self._record(self._admitted)
        self._last_admitted[kind] = self._clock()
        self._queue.append(_Notification(varbinds, kind, is_essential))
        self._queued[kind] += not is_essential
        self._trim()
        self._changed.set()
        return True

    def suppresses(self, kind: str = "", leaving: int = 0) -> bool:
        """Whether the throttle refuses one more now, which is then counted and need not be made.

        `leaving` is how many places in the window it must leave to other kinds.
        """
        window_start = self._clock() - self.parameters.throttle_window_ms / 1000
        had_its_turn = self._queued[kind] or self._last_admitted.get(kind, -math.inf) > window_start
        is_refused = bool(had_its_turn and self._wait(self._admitted, leaving))
        self.suppressed += is_refused
        return is_refused

    def due(self) -> Sequence[VarBind] | None:
        return self._queue[0].varbinds if self._queue and not self._wait(self._delivered) else None

    async def next(self) -> Sequence[VarBind]:
        while (varbinds := self.due()) is None:
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._wait(self._delivered) if self._queue else None):
                    await self._changed.wait()
        return varbinds

    def delivered(self) -> None:
        self._remove(0)
        self._record(self._delivered)

    def _wait(self, times: deque[float], leaving: int = 0) -> float:
        """The seconds until the throttle allows one more after these."""
        limit = max(1, self.parameters.throttle_limit - leaving)
        if not self.parameters.throttle_limit or len(times) < limit:
            return 0
        return max(0, times[-limit] + self.parameters.throttle_window_ms / 1000 - self._clock())

    def _record(self, times: deque[float]) -> None:
        times.append(self._clock())
        while len(times) > self.parameters.throttle_limit:
            times.popleft()

    def _trim(self) -> None:
        """The oldest of the commonest kind makes room. The first may be in flight, so it stays."""
        backlog = _BACKLOG_WINDOWS * self.parameters.throttle_limit or MAX_QUEUED
        if len(self._queue) <= min(MAX_QUEUED, max(_MIN_BACKLOG, backlog)):
            return
        ((kind, number),) = self._queued.most_common(1)
        queued = enumerate(self._queue) if number > 1 else ()  # a kind's only one stays too
        spare = (i for i, each in queued if i and each.kind == kind and not each.is_essential)
        position = next(spare, 1 if len(self._queue) > MAX_QUEUED else None)
        if position is not None:
            self._remove(position)
            self.dropped += 1
            if self.dropped == 1:
                log.warning("the queue of notifications is at its limit; some are dropped")

    def _remove(self, position: int) -> None:
        notification = self._queue[position]
        del self._queue[position]
        self._queued[notification.kind] -= not notification.is_essential
