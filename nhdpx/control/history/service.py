"""Runs the recorder on the real clock."""

from collections.abc import Sequence

from nhdpx.common.journal import Journal
from nhdpx.control.history.recorder import Recorder
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.nhdp.events import Event


class History:
    """To be made before the driver is first configured, so that it misses no event."""

    def __init__(self, nhdp: NhdpDriver, journal: Journal) -> None:
        self.recorder = Recorder(nhdp.bases, journal)
        self._alarm = Alarm(self._sample)
        nhdp.listeners.append(self._record)

    def close(self) -> None:
        self._alarm.cancel()

    def _record(self, happened: Sequence[Event]) -> None:
        self.recorder.record(happened)
        self._alarm.ring_by(self.recorder.sampler.due)

    def _sample(self) -> None:
        sampler, now = self.recorder.sampler, clock.now()
        if sampler.due <= now:
            sampler.sample(now)
        self._alarm.ring_by(sampler.due)
