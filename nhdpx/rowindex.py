"""Rows under small indexes that are stable for a row's life and reused only after wrapping."""

from collections.abc import Container
from typing import Generic, TypeVar

from sortedcontainers import SortedDict

Row = TypeVar("Row")

MAX_ROW_INDEX = 65535


class NumberedRows(Generic[Row]):
    def __init__(self) -> None:
        self.rows: SortedDict[int, Row] = SortedDict()
        self._taken = bytearray(MAX_ROW_INDEX + 1)  # finds a gap at C speed in a full table
        self._last = 0

    @property
    def room(self) -> int:
        return MAX_ROW_INDEX - len(self.rows)

    def add(self, row: Row, reserved: Container[int] = ()) -> int | None:
        """The new row's index, or None if there is none free."""
        for _ in range(self.room):
            index = self._taken.find(0, self._last + 1)
            self._last = index = index if index > 0 else self._taken.find(0, 1)
            if index not in reserved:
                self._taken[index] = 1
                self.rows[index] = row
                return index
        return None

    def remove(self, index: int) -> None:
        del self.rows[index]
        self._taken[index] = 0
