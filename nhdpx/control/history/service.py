"""Runs the recorder on the real clock, and answers `nhdpx report` and `nhdpx topology`."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from nhdpx.control.history.recorder import Recorder
from nhdpx.control.nhdp.neighborhood import describe_neighborhood
from nhdpx.control.nhdp.records import HISTORY, NEIGHBORHOOD, HistoryItem, NeighborhoodItem
from nhdpx.control.nhdp.tables import speaker_says
from nhdpx.control.records import Request
from nhdpx.control.server import ControlServer
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.linux.alarm import Alarm
from nhdpx.nhdp.events import Event


class History:
    """To be made before the driver is first configured, so that it misses no event."""

    def __init__(self, nhdp: NhdpDriver, server: ControlServer) -> None:
        self._nhdp = nhdp
        self._recorder = Recorder(nhdp.bases)
        self._alarm = Alarm(self._sample)
        nhdp.listeners.append(self._record)
        server.answer(NEIGHBORHOOD, self._answer_neighborhood)
        server.answer(HISTORY, self._answer_history)

    def close(self) -> None:
        self._alarm.cancel()

    def _record(self, happened: Sequence[Event]) -> None:
        self._recorder.record(happened)
        self._alarm.ring_by(self._recorder.sampler.due)

    def _sample(self) -> None:
        sampler, now = self._recorder.sampler, time.monotonic()
        if sampler.due <= now:
            sampler.sample(now)
        self._alarm.ring_by(sampler.due)

    def _answer_neighborhood(self, _request: Request) -> Iterator[NeighborhoodItem]:
        self._nhdp.catch_up()
        return describe_neighborhood(self._nhdp.bases, partial(speaker_says, self._nhdp))

    def _answer_history(self, request: Request) -> Iterator[HistoryItem]:
        """The neighbourhood and the records of one and the same moment."""
        return chain(self._answer_neighborhood(request), self._recorder.dump(time.monotonic()))
