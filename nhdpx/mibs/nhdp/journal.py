"""NHDPX-MIB's journal."""

from collections.abc import Callable
from typing import Any

from nhdpx.agentx.tree import OneRow
from nhdpx.agentx.values import Oid
from nhdpx.common.journal import KINDS, Entry, Journal
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import INTEGER, OCTETS, UNSIGNED32, Type


def journal_tables(root: Oid, journal: Journal, clock: Callable[[], float]) -> list[Table[Any]]:
    def tenths(time: float) -> int:
        return max(0, round(10 * (time - journal.started))) & 0xFFFFFFFF

    journal_time = Type(UNSIGNED32.syntax, tenths)
    scalars = Table[Journal](
        (*root, 1, 12),
        OneRow(lambda: journal),
        [
            Column(1, "nhdpxJournalRun", UNSIGNED32, lambda j: j.run),
            Column(2, "nhdpxJournalClock", journal_time, lambda _: clock()),
            Column(3, "nhdpxJournalLast", UNSIGNED32, lambda j: j.last_sequence),
        ],
    )
    losses = Table[float](
        (*root, 1, 12, 4, 1),
        _Losses(journal),  # INDEX { nhdpxLostEventsKind }
        [Column(2, "nhdpxLostEventsUntil", journal_time, lambda time: time)],
    )
    events = Table[Entry](
        (*root, 1, 13, 1),
        _Entries(journal),  # INDEX { nhdpxEventSequence }
        [
            Column(2, "nhdpxEventTime", journal_time, lambda e: e.time),
            Column(3, "nhdpxEventKind", INTEGER, lambda e: KINDS.index(e.kind) + 1),
            Column(4, "nhdpxEventDetails", OCTETS, lambda e: e.details),
            Column(5, "nhdpxEventAge", UNSIGNED32, lambda e: int(max(0, clock() - e.time))),
        ],
    )
    return [scalars, losses, events]


class _Entries:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def get(self, index: Oid) -> Entry | None:
        entry = self._journal.after(index[0] - 1) if index else None
        return entry if entry and (entry.sequence,) == index else None

    def after(self, index: Oid) -> tuple[Oid, Entry] | None:
        entry = self._journal.after(index[0] if index else 0)
        return ((entry.sequence,), entry) if entry else None


class _Losses:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def get(self, index: Oid) -> float | None:
        return self._rows().get(index)

    def after(self, index: Oid) -> tuple[Oid, float] | None:
        return min((row for row in self._rows().items() if row[0] > index), default=None)

    def _rows(self) -> dict[Oid, float]:
        return {(KINDS.index(kind) + 1,): time for kind, time in self._journal.lost_until.items()}
