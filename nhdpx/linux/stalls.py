"""The times when this router could not listen, so that no link is blamed for them."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from nhdpx.linux import clock

log = logging.getLogger(__name__)

SHORTEST_STALL = 1.0
_REPORT_SECONDS = 5  # a flood makes a stall at each read, and these are reported as one


@dataclass(slots=True)
class Stall:
    time: float
    end: float
    cause: Literal["asleep", "paused", "overloaded", "overflow"]
    interface: str = ""
    """Of a socket that overflowed."""
    dropped: int = 0


class Stalls:
    def __init__(self) -> None:
        self.listeners: list[Callable[[Sequence[Stall]], None]] = [_log]
        self.excusers: list[Callable[[float, float, int], None]] = []
        """Each is told from when to when packets may have been lost, and on which ifIndex.

        0 stands for every interface. It is told before it gets any later packet.
        """
        self.overflows: Counter[int] = Counter()
        """The packets that found a socket full, by ifIndex."""
        self._slept = clock.slept()
        self._unreported: dict[tuple[str, int], Stall] = {}
        self._quiet_until = -math.inf

    def look_back(self, since: float, due: float, now: float, arrivals: Iterable[float]) -> None:
        """We last ran at `since`, and should have run again by `due`."""
        slept, self._slept = self._slept, clock.slept()
        if self._slept > slept:
            self.excuse(since, now)
            # If we were idle, we may have last run long before the sleep.
            began = max(since, now - (self._slept - slept) - SHORTEST_STALL)
            self._report([Stall(began, now, "asleep")])
        elif now - due > SHORTEST_STALL:
            # The kernel receives for a process that is stopped, but not in a virtual machine that
            # is paused. Either way, it was listening wherever it stamped a packet.
            silences = pairwise((since, *arrivals, now))
            self.excuse(*max(silences, key=lambda silence: silence[1] - silence[0]))
            self._report([Stall(due, now, "paused")])

    def fell_behind(self, since: float, now: float) -> None:
        """Timers must run although packets from as long ago as `since` still wait."""
        self.excuse(since, now)
        self._gather(Stall(since, now, "overloaded"), 0)

    def overflowed(self, index: int, name: str, since: float, until: float, dropped: int) -> None:
        self.overflows[index] += dropped
        self.excuse(since, until, index)
        self._gather(Stall(since, until, "overflow", name, dropped), index)

    def excuse(self, since: float, until: float, index: int = 0) -> None:
        for excuser in self.excusers:
            excuser(since, until, index)

    def report_gathered(self, now: float) -> None:
        if self._unreported and now >= self._quiet_until:
            stalls, self._unreported = [*self._unreported.values()], {}
            self._quiet_until = now + _REPORT_SECONDS
            self._report(stalls)

    def _gather(self, stall: Stall, index: int) -> None:
        if (earlier := self._unreported.setdefault((stall.cause, index), stall)) is not stall:
            earlier.end, earlier.dropped = stall.end, earlier.dropped + stall.dropped

    def _report(self, stalls: Sequence[Stall]) -> None:
        for listener in self.listeners:
            listener(stalls)


_CAUSES = {
    "asleep": "the host was asleep",
    "paused": "nhdpx was stopped, frozen or kept from the CPU",
    "overloaded": "packets came faster than nhdpx could read them",
}


def _log(stalls: Sequence[Stall]) -> None:
    for stall in stalls:
        if stall.cause == "overflow":
            log.warning(
                "%s: our receive buffer overflowed and dropped %d packets, for which no link is "
                "blamed; if nhdpx was not stalled, raise net.core.rmem_max",
                stall.interface,
                stall.dropped,
            )
        else:
            log.warning("stalled for %.1f s: %s", stall.end - stall.time, _CAUSES[stall.cause])
