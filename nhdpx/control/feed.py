"""Hands events to the journal, and to those who watch."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from nhdpx.common.address import Address, parse_address
from nhdpx.common.errors import UserError
from nhdpx.common.journal import Journal
from nhdpx.control.records import EventRecord, Request
from nhdpx.linux import clock

MAX_QUEUED_EVENTS = 4096
_BATCH = 256

Listener: TypeAlias = Callable[[Sequence[Any]], None]
Describe: TypeAlias = Callable[[Any], tuple[EventRecord, bool]]
"""An event's record, and whether it is a detail that only `watch --all` shows."""
Split: TypeAlias = Callable[[Sequence[Any]], Iterable[Any]]
"""Takes apart the events that stand for several records."""


@dataclass(eq=False)
class _Watcher:
    wants_details: bool
    queue: list[EventRecord] = field(default_factory=list)
    dropped: int = 0
    has_news: asyncio.Event = field(default_factory=asyncio.Event)

    def offer(self, record: EventRecord) -> None:
        # Once one is dropped, so are all until the reader is told: the gap is then in one place.
        if self.dropped or len(self.queue) >= MAX_QUEUED_EVENTS:
            self.dropped += 1
        else:
            self.queue.append(record)
        self.has_news.set()

    def take(self) -> list[EventRecord]:
        batch, self.queue = self.queue[:_BATCH], self.queue[_BATCH:]
        if not self.queue:
            self.has_news.clear()
            if self.dropped:
                batch.append({"time": _now(), "event": "dropped", "count": self.dropped})
                self.dropped = 0
        return batch


class EventFeed:
    def __init__(self, journal: Journal) -> None:
        self.name_of: Callable[[Address], str | None] = lambda _: None
        self._journal = journal
        self._sources: list[tuple[list[Listener], Listener]] = []
        self._watchers: list[_Watcher] = []

    def add_source(
        self,
        listeners: list[Listener],
        describe: Describe,
        split: Split = iter,
        is_journalled: bool = True,
    ) -> None:
        """`listeners` is the list through which a protocol's driver tells of its events.

        A source with many events keeps the journal itself, and calls us only while someone watches.
        """
        if is_journalled:
            listeners.append(partial(self._keep, describe, split))
        listener = partial(self._publish, describe, split)
        self._sources.append((listeners, listener))
        if self._watchers:  # a reload has started the protocol
            listeners.append(listener)

    async def answer_watch(self, request: Request) -> AsyncGenerator[list[EventRecord], None]:
        """Begins with a "watching" event, and goes on for "seconds", or else for ever."""
        duration = request.get("seconds")
        if not (duration is None or (isinstance(duration, int | float) and 0 <= duration < 1e6)):
            raise UserError('"seconds" must be a number from 0 to a million')
        end = None if duration is None else asyncio.get_running_loop().time() + duration
        watcher = _Watcher(bool(request.get("all")))
        if not self._watchers:
            for listeners, listener in self._sources:
                listeners.append(listener)
        self._watchers.append(watcher)
        try:
            yield [{"time": _now(), "event": "watching"}]
            while end is None or asyncio.get_running_loop().time() < end:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(end):
                        await watcher.has_news.wait()
                yield watcher.take()
        finally:
            self._watchers.remove(watcher)
            if not self._watchers:
                for listeners, listener in self._sources:
                    listeners.remove(listener)

    def announce(self, record: EventRecord, time: float) -> None:
        """For an event that has no source."""
        self._journal.add(time, record)
        self._offer(time, record, False)

    def _keep(self, describe: Describe, split: Split, happened: Sequence[Any]) -> None:
        for event in split(happened):
            self._journal.add(_time_of(event), describe(event)[0])

    def _publish(self, describe: Describe, split: Split, happened: Sequence[Any]) -> None:
        for event in split(happened):
            self._offer(_time_of(event), *describe(event))

    def _offer(self, time: float, record: EventRecord, is_detail: bool) -> None:
        record = {"time": round(clock.posix_time(time), 3), **record}
        with suppress(KeyError, ValueError):
            if name := self.name_of(parse_address(str(record["address"]))):
                record["name"] = name
        for watcher in self._watchers:
            if watcher.wants_details or not is_detail:
                watcher.offer(record)


def _time_of(event: object) -> float:
    """After a stall, an event may be much older than its telling."""
    return getattr(event, "time", None) or clock.now()


def _now() -> float:
    return round(time.time(), 3)
