"""A router's journal: its events, how far back they go, and how an agent serves them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.common.journal import KINDS, read_details
from nhdpx.mesh.smi import valid_address
from nhdpx.mesh.table import Facts, Table
from nhdpx.mesh.tables.daemon import Extent
from nhdpx.netsnmp.objects import Objects

RUN, _CLOCK, LAST = "nhdpxJournalRun", "nhdpxJournalClock", "nhdpxJournalLast"
LOSSES = "nhdpxLostEventsUntil"
EVENT_COLUMNS = "nhdpxEventTime", "nhdpxEventKind", "nhdpxEventDetails"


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


def has_journal(objects: Objects) -> bool:
    return all(objects.scalar(name) is not None for name in (RUN, _CLOCK, LAST))


def sequences(objects: Objects) -> list[int]:
    """Of the whole rows. One that was added or overwritten during the poll may not be."""
    whole = set(objects[EVENT_COLUMNS[0]]).intersection(
        *(objects[name] for name in EVENT_COLUMNS[1:])
    )
    return sorted(row[0] for row in whole if len(row) == 1 and row[0] <= objects.scalar(LAST))


def _rows(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for sequence in sequences(objects) if has_journal(objects) else ():
        tenths, kind, details = (objects[name][sequence,] for name in EVENT_COLUMNS)
        facts = {"time": _posix(objects, tenths), "kind": kind, "details": details}
        yield (sequence,), {"sequence": sequence, **facts}


def _extent(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    if not has_journal(objects):
        return
    # What the agent has overwritten may still be in our cache.
    held, unbroken_from = set(sequences(objects)), objects.scalar(LAST) + 1
    while unbroken_from - 1 in held:
        unbroken_from -= 1
    unbroken_since = objects[EVENT_COLUMNS[0]].get((unbroken_from,), math.inf)
    lost = {
        KINDS[row[0] - 1]: _posix(objects, min(tenths, unbroken_since))
        for row, tenths in objects[LOSSES].items()
        if unbroken_from > 1 and len(row) == 1 and 0 < row[0] <= len(KINDS)
    }
    yield (
        (),
        {"now": objects.read_at[_CLOCK], "started": _posix(objects, 0), "complete_after": lost},
    )


JOURNAL = Table("journal", JournalRow, from_agent=_rows)
JOURNAL_EXTENT = Table("journal-extent", Extent, from_agent=_extent, objects=(RUN, _CLOCK, LAST))
"""No row if the agent has no journal."""
JOURNAL_TABLES = JOURNAL, JOURNAL_EXTENT
