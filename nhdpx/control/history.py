"""Runs the recorder on the real clock, and answers `nhdpx report` and `nhdpx topology`."""

import time
from collections.abc import Iterator, Sequence
from itertools import chain

from nhdpx.control.history_recorder import Recorder
from nhdpx.control.neighborhood import describe_neighborhood
from nhdpx.nhdp.events import Event
from nhdpx.system.alarm import Alarm
from nhdpx.system.control import ControlServer, Request
from nhdpx.system.nhdp_driver import NhdpDriver


class History:
    """To be made before the driver is first configured, so that it misses no event."""

    def __init__(self, nhdp: NhdpDriver, server: ControlServer) -> None:
        self._nhdp = nhdp
        self._recorder = Recorder(nhdp.bases)
        self._alarm = Alarm(self._sample)
        nhdp.listeners.append(self._record)
        server.handlers["neighborhood"] = self._answer_neighborhood
        server.handlers["history"] = self._answer_history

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

    def _answer_neighborhood(self, _request: Request) -> Iterator[list[object]]:
        self._nhdp.catch_up()
        return describe_neighborhood(self._nhdp.bases)

    def _answer_history(self, request: Request) -> Iterator[list[object]]:
        """The neighbourhood and the records of one and the same moment."""
        return chain(self._answer_neighborhood(request), self._recorder.dump(time.monotonic()))
