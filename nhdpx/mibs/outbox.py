"""Notifications on their way to snmpd: throttled (RFC 7939 section 5.1.3.2) and queued."""

import asyncio
import logging
import time
from collections import deque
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
    is_essential: bool


class NotificationOutbox:
    """The throttle acts twice: it suppresses at the event, and it paces what has queued up."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.parameters = NotificationParameters()
        self.suppressed = 0
        self.dropped = 0
        self._clock = clock
        self._queue: deque[_Notification] = deque()
        self._admitted: deque[float] = deque()
        self._delivered: deque[float] = deque()
        self._changed = asyncio.Event()

    def configure(self, parameters: NotificationParameters) -> None:
        self.parameters = parameters
        self._changed.set()

    def offer(self, varbinds: Sequence[VarBind], *, is_essential: bool = False) -> bool:
        """False if the throttle suppressed it. An essential one is delayed instead."""
        if not is_essential and self.suppresses():
            return False
        self._record(self._admitted)
        self._queue.append(_Notification(varbinds, is_essential))
        self._trim()
        self._changed.set()
        return True

    def suppresses(self) -> bool:
        """Whether the throttle refuses one more now, which is then counted and need not be made."""
        is_refused = bool(self._wait(self._admitted))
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
        self._queue.popleft()
        self._record(self._delivered)

    def _wait(self, times: deque[float]) -> float:
        """The seconds until the throttle allows one more after these."""
        limit = self.parameters.throttle_limit
        if not limit or len(times) < limit:
            return 0
        return max(0, times[-limit] + self.parameters.throttle_window_ms / 1000 - self._clock())

    def _record(self, times: deque[float]) -> None:
        times.append(self._clock())
        while len(times) > self.parameters.throttle_limit:
            times.popleft()

    def _trim(self) -> None:
        """The oldest that is not essential makes room. The first may be in flight, so it stays."""
        backlog = _BACKLOG_WINDOWS * self.parameters.throttle_limit or MAX_QUEUED
        if len(self._queue) <= min(MAX_QUEUED, max(_MIN_BACKLOG, backlog)):
            return
        spare = (i for i, each in enumerate(self._queue) if i and not each.is_essential)
        position = next(spare, 1 if len(self._queue) > MAX_QUEUED else None)
        if position is not None:
            del self._queue[position]
            self.dropped += 1
            if self.dropped == 1:
                log.warning("the queue of notifications is at its limit; the oldest are dropped")
