"""Numbers the rows of nhdpDiscIfSetTable.

A row's own index has only 16 bits, so the indexes can run out. Addresses that are two hops away
must leave a reserve for nearer ones. A row that gets no index waits, unseen by SNMP, until there is
room. The protocol itself is not affected.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TypeAlias

from nhdpx.nhdp.tuples import AddressRow, DistantAddress
from nhdpx.rowindex import NumberedRows

AnyRow: TypeAlias = AddressRow | DistantAddress

_RESERVE = 16384


class AddressRows(NumberedRows[AnyRow]):
    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[AnyRow, None] = {}
        self._near_waiting: dict[AnyRow, None] = {}
        self._refused = 0

    def number(self, rows: Sequence[AnyRow], now: float, is_near: bool = False) -> None:
        """Gives an index to each that there is room for. The others wait."""
        room = max(0, self.room - (0 if is_near else _RESERVE))
        admitted = rows[:room]
        for row, index in zip(admitted, self.add_all(admitted, now), strict=True):
            row.row = index
        if self._waiting or len(rows) > room:
            for row in admitted:
                self._waiting.pop(row, None)
                self._near_waiting.pop(row, None)
            before = len(self._waiting)
            self._waiting.update(dict.fromkeys(rows[room:]))
            if is_near:
                self._near_waiting.update(dict.fromkeys(rows[room:]))
            self._refused += len(self._waiting) - before

    def release(self, rows: Iterable[AnyRow]) -> None:
        indexes = []
        for row in rows:
            if row.row is None:
                del self._waiting[row]
                self._near_waiting.pop(row, None)
            else:
                indexes.append(row.row)
        self.remove_all(indexes)

    def substitute(self, old: AnyRow, new: AnyRow) -> None:
        new.row = old.row
        if new.row is None:
            self._waiting[new] = self._waiting.pop(old)
        else:
            self.rows.put(new.row, new)

    def admit_waiting(self, now: float) -> int:
        """Ends a step. Returns how many rows it has left without an index."""
        if self._near_waiting and self.room:
            self.number(list(islice(self._near_waiting, self.room)), now, is_near=True)
        if self._waiting and self.room > _RESERVE:
            self.number(list(islice(self._waiting, self.room - _RESERVE)), now)
        refused, self._refused = self._refused, 0
        return refused
