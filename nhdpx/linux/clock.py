"""The daemon's clock. Unlike time.monotonic(), it goes on while the host sleeps.

Neighbours' hold times run out meanwhile, and what happened before the sleep keeps its date.
"""

import asyncio
import time
from functools import partial

now = partial(time.clock_gettime, time.CLOCK_BOOTTIME)

_SHORTEST_SLEEP = 0.1
_slept = 0.0


def slept() -> float:
    """For how many seconds the host has slept since it booted. It changes only with a sleep."""
    global _slept
    if (seconds := now() - time.monotonic()) > _slept + _SHORTEST_SLEEP:
        _slept = seconds
    return _slept


def posix_time(then: float) -> float:
    return time.time() - (now() - then)


class EventLoop(asyncio.SelectorEventLoop):
    """A timer that fell due during a sleep runs as soon as anything wakes the loop."""

    def time(self) -> float:
        return now()
