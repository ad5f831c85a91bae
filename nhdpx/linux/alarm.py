"""One loop timer that follows a protocol core's next deadline, which is a time of clock.py."""

import asyncio
import math
from collections.abc import Callable

from nhdpx.linux import clock


class Alarm:
    def __init__(self, callback: Callable[[], object]) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None
        self._deadline = math.inf

    def ring_by(self, deadline: float) -> None:
        """Only an earlier deadline moves the timer: that costs more than a call too early."""
        if deadline < self._deadline:
            self.cancel()
            self._deadline = deadline
            self._handle = asyncio.get_running_loop().call_later(deadline - clock.now(), self._ring)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
        self._handle, self._deadline = None, math.inf

    def _ring(self) -> None:
        self._handle, self._deadline = None, math.inf
        self._callback()
