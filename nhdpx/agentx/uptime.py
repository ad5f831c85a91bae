"""The master's sysUpTime, in which TimeStamps count (RFC 2579)."""

import math

_WRAP_SECONDS = 2**32 / 100
_TOLERANCE_SECONDS = 0.05


class MasterClock:
    def __init__(self) -> None:
        self._origin = math.inf
        """Our monotonic time at which the master's sysUpTime was 0."""

    def learn(self, uptime: int, sent: float, received: float) -> None:
        """Takes in a Response. The origin moves only when it is wrong, so values do not wobble."""
        elapsed = uptime / 100
        if self._origin != math.inf:
            wraps = max(0, round((received - self._origin - elapsed) / _WRAP_SECONDS))
            unwrapped = elapsed + wraps * _WRAP_SECONDS
            earliest, latest = sent - unwrapped - 0.01, received - unwrapped
            if earliest - _TOLERANCE_SECONDS <= self._origin <= latest + _TOLERANCE_SECONDS:
                return
        self._origin = received - elapsed

    def timestamp(self, time: float) -> int:
        """0 for a time before the master's start, and for one that was never set."""
        return int((time - self._origin) * 100) & 0xFFFFFFFF if time > self._origin else 0
