"""Indexes that are stable for a row's life, and reused only after wrapping.

They count up from 1, but those of a storm count down from the top. A walk that is slower than the
churn would chase rising indexes without end; this way, few new rows appear ahead of it.
"""

import mmap
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

from sortedcontainers import SortedList

Row = TypeVar("Row")

MAX_ROW_INDEX = 65535
MAX_SERIAL = 2**31 - 1
_BURST, _RATE = 1024, 4  # indexes that count upward: at once, and then each second
_PAGE_BITS, _PAGE_SIZE, _IN_PAGE = 5, 32, 31


class _Window:
    """The indexes from `low` to `high` have not been used since the last wrap."""

    def __init__(self, top: int) -> None:
        self.low, self.high = 1, top
        self._owed_until = 0.0

    def _rising(self, count: int, now: float) -> int:
        """Accounts for new indexes. Returns how many of them count upward."""
        start = max(self._owed_until, now)
        rising = max(0, min(count, int((_BURST - (start - now) * _RATE) // 1) + 1))
        self._owed_until = start + rising / _RATE
        return rising

    def _take_ends(self, rising: int, falling: int) -> list[int]:
        low, high = self.low, self.high
        self.low, self.high = low + rising, high - falling
        return [*range(low, self.low), *range(high, self.high, -1)]


class RowMap(Mapping[int, Row]):
    """Rows by index, in order.

    They are kept in small pages, which take a fraction of the memory and time of a SortedDict.
    """

    def __init__(self) -> None:
        self._pages: dict[int, list[Row | None]] = {}
        self._page_numbers: SortedList[int] = SortedList()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> Row:
        row = self._pages[index >> _PAGE_BITS][index & _IN_PAGE]
        if row is None:
            raise KeyError(index)
        return row

    def __iter__(self) -> Iterator[int]:
        return self.irange(0)

    def put(self, index: int, row: Row) -> None:
        self.put_all((index,), (row,))

    def put_all(self, indexes: Iterable[int], rows: Iterable[Row]) -> None:
        pages = self._pages
        for index, row in zip(indexes, rows, strict=True):
            page = pages.get(index >> _PAGE_BITS)
            if page is None:
                page = pages[index >> _PAGE_BITS] = [None] * _PAGE_SIZE
                self._page_numbers.add(index >> _PAGE_BITS)
            if page[index & _IN_PAGE] is None:
                self._length += 1
            page[index & _IN_PAGE] = row

    def discard(self, index: int) -> None:
        self.discard_all((index,))

    def discard_all(self, indexes: Iterable[int]) -> None:
        pages, thinned = self._pages, set()
        for index in indexes:
            page = pages.get(index >> _PAGE_BITS)
            if page and page[index & _IN_PAGE] is not None:
                page[index & _IN_PAGE] = None
                self._length -= 1
                thinned.add(index >> _PAGE_BITS)
        for number in thinned:
            if pages[number].count(None) == _PAGE_SIZE:
                del pages[number]
                self._page_numbers.remove(number)

    def irange(self, minimum: int) -> Iterator[int]:
        """As SortedDict has it."""
        while (index := self.first_from(minimum)) is not None:
            yield index
            minimum = index + 1

    def first_from(self, minimum: int) -> int | None:
        """The least index in use that is not below this one."""
        if page := self._pages.get(minimum >> _PAGE_BITS):
            for offset in range(minimum & _IN_PAGE, _PAGE_SIZE):
                if page[offset] is not None:
                    return minimum & ~_IN_PAGE | offset
        for number in self._page_numbers.irange((minimum >> _PAGE_BITS) + 1):
            return self.first_from(number << _PAGE_BITS)
        return None


class NumberedRows(_Window, Generic[Row]):
    """Rows under 16-bit indexes."""

    def __init__(self) -> None:
        super().__init__(MAX_ROW_INDEX)
        self.rows: RowMap[Row] = RowMap()
        # It finds a gap at C speed in a full table. A page takes memory only once it is written.
        self._taken = mmap.mmap(-1, MAX_ROW_INDEX + 1, mmap.MAP_PRIVATE)

    @property
    def room(self) -> int:
        return MAX_ROW_INDEX - len(self.rows)

    def add(self, row: Row, reserved: Container[int] = (), now: float | None = None) -> int | None:
        """The new row's index, or None if none is free. A table that can churn passes `now`."""
        is_falling = now is not None and not self._rising(1, now)
        for _ in range(self.room):
            index = self._next_free(is_falling)
            if index not in reserved:
                self._taken[index] = 1
                self.rows.put(index, row)
                return index
        return None

    def add_all(self, rows: Sequence[Row], now: float) -> list[int]:
        """As add() for each of them. There must be room."""
        rising = self._rising(len(rows), now)
        falling, low, high, taken = len(rows) - rising, self.low, self.high + 1, self._taken
        if low + len(rows) <= high and not (
            1 in taken[low : low + rising] or 1 in taken[high - falling : high]
        ):
            indexes = self._take_ends(rising, falling)
            taken[low : low + rising] = b"\1" * rising
            taken[high - falling : high] = b"\1" * falling
        else:
            indexes = []
            for position in range(len(rows)):
                indexes.append(self._next_free(position >= rising))
                taken[indexes[-1]] = 1
        self.rows.put_all(indexes, rows)
        return indexes

    def _next_free(self, is_falling: bool) -> int:
        find = self._taken.rfind if is_falling else self._taken.find
        index = find(b"\0", self.low, self.high + 1)
        if index < 0:
            self.low, self.high = 1, MAX_ROW_INDEX
            index = find(b"\0", 1, MAX_ROW_INDEX + 1)
        if is_falling:
            self.high = index - 1
        else:
            self.low = index + 1
        return index

    def remove(self, index: int) -> None:
        self.remove_all((index,))

    def remove_all(self, indexes: Sequence[int]) -> None:
        self.rows.discard_all(indexes)
        for index in indexes:
            self._taken[index] = 0


class Serials(_Window):
    """31-bit indexes. Only days of flooding make them wrap, and then those in use are skipped."""

    def __init__(self, in_use: Callable[[], Iterable[int]], top: int = MAX_SERIAL) -> None:
        super().__init__(top)
        self._top = top
        self._in_use = in_use
        self._taken: set[int] = set()

    def take(self, now: float) -> int:
        return self.take_many(1, now)[0]

    def take_many(self, count: int, now: float) -> list[int]:
        rising = self._rising(count, now)
        if self.low + count <= self.high and not self._taken:
            return self._take_ends(rising, count - rising)
        indexes: list[int] = []
        while len(indexes) < count:
            if self.low > self.high:
                self.low, self.high, self._taken = 1, self._top, {*self._in_use(), *indexes}
            (index,) = self._take_ends(1, 0) if len(indexes) < rising else self._take_ends(0, 1)
            if index not in self._taken:
                indexes.append(index)
        return indexes
