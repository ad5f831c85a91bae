"""A router's journal: its events, how far back they go, and how an agent serves them."""

import math
from collections.abc import Awaitable, Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.common.journal import KINDS, read_details
from nhdpx.mesh.smi import valid_address
from nhdpx.mesh.table import Facts, Table
from nhdpx.mesh.tables.daemon import Extent
from nhdpx.netsnmp.bulk import Reading, Want
from nhdpx.netsnmp.client import PollError
from nhdpx.netsnmp.objects import Objects

_RUN, _CLOCK, _LAST = "nhdpxJournalRun", "nhdpxJournalClock", "nhdpxJournalLast"
_LOSSES = "nhdpxLostEventsUntil"
_COLUMNS = "nhdpxEventTime", "nhdpxEventKind", "nhdpxEventDetails"
CACHED_OBJECTS = _RUN, _LAST, _LOSSES, *_COLUMNS
_MOST_CACHED = 20_000  # events of one router


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Something that one router saw. docs/reports.md lists the kinds and their fields."""

    time: float
    """A POSIX time by this host's clock, whatever the router's says."""
    router: str
    """The address of the router that saw it."""
    event: str
    """Its kind, such as link or carrier."""
    interface: str | None = None
    address: str | None = None
    state: str | None = None
    reason: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The fields that only some kinds have."""

    def as_dict(self) -> dict[str, Any]:
        """As `nhdpx events --json` prints it."""
        named = {key: value for key in _TEXTS if (value := getattr(self, key)) is not None}
        head = {"time": round(self.time, 3), "router": self.router, "event": self.event}
        return head | named | dict(self.details)

    def number(self, key: str) -> float:
        """A detail that is a count or a duration. 0 if there is none."""
        value = self.details.get(key)
        return value if isinstance(value, int | float) and 0 <= value < 1e9 else 0.0


_TEXTS = "interface", "address", "state", "reason"


@dataclass(frozen=True, slots=True)
class JournalRow:
    sequence: int
    time: float
    kind: str
    details: str

    def event(self, router: str) -> Event:
        """An agent may serve anything, so an address that is none is left out."""
        details = read_details(self.details)
        texts = {key: str(details.pop(key)) for key in _TEXTS if key in details}
        for key in ("time", "router", "event"):
            details.pop(key, None)
        address = valid_address(texts.pop("address", None))
        return Event(
            time=self.time,
            router=router,
            event=self.kind,
            address=address,
            details=details,
            **texts,
        )


def _posix(objects: Objects, tenths: int) -> float:
    """The router's wall clock plays no part: we count back from when we read the journal's."""
    return float(objects.read_at[_CLOCK] - (objects.scalar(_CLOCK) - tenths) / 10)


def _has_journal(objects: Objects) -> bool:
    return all(objects.scalar(name) is not None for name in (_RUN, _CLOCK, _LAST))


def _sequences(objects: Objects) -> list[int]:
    """Of the whole rows. One that was added or overwritten during the poll may not be."""
    whole = set(objects[_COLUMNS[0]]).intersection(*(objects[name] for name in _COLUMNS[1:]))
    return sorted(row[0] for row in whole if len(row) == 1 and row[0] <= objects.scalar(_LAST))


def _rows(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for sequence in _sequences(objects) if _has_journal(objects) else ():
        tenths, kind, details = (objects[name][sequence,] for name in _COLUMNS)
        facts = {"time": _posix(objects, tenths), "kind": kind, "details": details}
        yield (sequence,), {"sequence": sequence, **facts}


def _extent(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    if not _has_journal(objects):
        return
    # What the agent has overwritten may still be in our cache.
    held, unbroken_from = set(_sequences(objects)), objects.scalar(_LAST) + 1
    while unbroken_from - 1 in held:
        unbroken_from -= 1
    unbroken_since = objects[_COLUMNS[0]].get((unbroken_from,), math.inf)
    lost = {
        KINDS[row[0] - 1]: _posix(objects, min(tenths, unbroken_since))
        for row, tenths in objects[_LOSSES].items()
        if unbroken_from > 1 and len(row) == 1 and 0 < row[0] <= len(KINDS)
    }
    yield (
        (),
        {"now": objects.read_at[_CLOCK], "started": _posix(objects, 0), "complete_after": lost},
    )


JOURNAL = Table("journal", JournalRow, from_agent=_rows)
JOURNAL_EXTENT = Table("journal-extent", Extent, from_agent=_extent, objects=(_RUN, _CLOCK, _LAST))
"""No row if the agent has no journal."""
JOURNAL_TABLES = JOURNAL, JOURNAL_EXTENT


async def fetch_events(
    reading: Reading, kept: Objects, fetch_anew: Callable[[list[str]], Awaitable[Objects]]
) -> None:
    """Once the scalars are read, adds the events. Only those that are not `kept` are fetched."""
    objects = reading.objects
    if not _has_journal(objects):
        return
    last, position = objects.scalar(_LAST), kept.scalar(_LAST) or 0
    if kept.scalar(_RUN) != objects.scalar(_RUN) or position > last:
        kept, position = Objects(), 0
    for name in _COLUMNS:
        objects.add(name, dict(sorted(kept.raw.get(name, {}).items())[-_MOST_CACHED:]))
    objects.add(_LOSSES, kept.raw.get(_LOSSES, {}))
    if position == last:
        return
    try:
        await reading.fetch(
            Want(name, after=(position,), rows=last - position) for name in _COLUMNS
        )
        afterwards = await fetch_anew([_RUN, _LOSSES])
    except PollError:  # so that the next poll goes on from here
        objects.add(_LAST, {(0,): max(position, max(_sequences(objects), default=0) - 1)})
        raise
    if afterwards.scalar(_RUN) != objects.scalar(_RUN):
        objects.add(_LAST, {(0,): position})
        raise PollError("nhdpx or snmpd restarted during the poll")
    objects.add(_LOSSES, afterwards.raw[_LOSSES])
