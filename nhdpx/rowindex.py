"""Indexes that are stable for a row's life, and reused only after wrapping.

They count up from 1, but those of a storm count down from the top. A walk that is slower than the
churn would chase rising indexes without end; this way, few new rows appear ahead of it.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from typing import Generic, TypeVar

from sortedcontainers import SortedDict

Row = TypeVar("Row")

MAX_ROW_INDEX = 65535
MAX_SERIAL = 2**31 - 1
_BURST, _RATE = 1024, 4  # indexes that count upward: at once, and then each second


class _Window:
    """The indexes from `low` to `high` have not been used since the last wrap."""

    def __init__(self, top: int) -> None:
        self.low, self.high = 1, top
        self._owed_until = 0.0

    def is_storm(self, now: float) -> bool:
        """Accounts for one new index."""
        if self._owed_until - now > _BURST / _RATE:
            return True
        self._owed_until = max(self._owed_until, now) + 1 / _RATE
        return False


class RowMap(dict[int, Row]):
    """Rows by index, in order. Change it only with put() and discard().

    The indexes in use are marked in pages, which costs far less under churn than a sorted list.
    """

    def __init__(self) -> None:
        self._pages: SortedDict[int, bytearray] = SortedDict()

    def put(self, index: int, row: Row) -> None:
        self[index] = row
        page = self._pages.get(index >> 8)
        if page is None:
            page = self._pages[index >> 8] = bytearray(256)
        page[index & 255] = 1

    def discard(self, index: int) -> None:
        if self.pop(index, None) is not None:
            page = self._pages[index >> 8]
            page[index & 255] = 0
            if 1 not in page:
                del self._pages[index >> 8]

    def irange(self, minimum: int) -> Iterator[int]:
        """As SortedDict has it."""
        for number in self._pages.irange(minimum >> 8):
            offset = max(0, minimum - (number << 8))
            while (offset := self._pages[number].find(1, offset) + 1) > 0:
                yield (number << 8) + offset - 1


class NumberedRows(_Window, Generic[Row]):
    """Rows under 16-bit indexes."""

    def __init__(self) -> None:
        super().__init__(MAX_ROW_INDEX)
        self.rows: RowMap[Row] = RowMap()
        self._taken = bytearray(MAX_ROW_INDEX + 1)  # finds a gap at C speed in a full table

    @property
    def room(self) -> int:
        return MAX_ROW_INDEX - len(self.rows)

    def add(self, row: Row, reserved: Container[int] = (), now: float | None = None) -> int | None:
        """The new row's index, or None if none is free. A table that can churn passes `now`."""
        is_falling = now is not None and self.is_storm(now)
        find = self._taken.rfind if is_falling else self._taken.find
        for _ in range(self.room):
            index = find(0, self.low, self.high + 1)
            if index < 0:
                self.low, self.high = 1, MAX_ROW_INDEX
                index = find(0, 1)
            if is_falling:
                self.high = index - 1
            else:
                self.low = index + 1
            if index not in reserved:
                self._taken[index] = 1
                self.rows.put(index, row)
                return index
        return None

    def remove(self, index: int) -> None:
        self.rows.discard(index)
        self._taken[index] = 0


class Serials(_Window):
    """31-bit indexes. Only days of flooding make them wrap, and then those in use are skipped."""

    def __init__(self, in_use: Callable[[], Iterable[int]], top: int = MAX_SERIAL) -> None:
        super().__init__(top)
        self._top = top
        self._in_use = in_use
        self._taken: set[int] = set()

    def take(self, now: float) -> int:
        is_falling = self.is_storm(now)
        while True:
            if self.low > self.high:
                self.low, self.high, self._taken = 1, self._top, set(self._in_use())
            if is_falling:
                index, self.high = self.high, self.high - 1
            else:
                index, self.low = self.low, self.low + 1
            if index not in self._taken:
                return index
