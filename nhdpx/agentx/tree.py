"""The OID tree: columns in order, each over rows that their owner keeps in order (section 7.2.3).

Each answer is read from the live row at the time of the request.
"""

from asyncio import Future
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from sortedcontainers import SortedDict

from nhdpx.agentx.values import Oid, SearchRange, Syntax, Value, VarBind
from nhdpx.common.rowindex import RowMap

Row = TypeVar("Row")
Row_co = TypeVar("Row_co", covariant=True)


class Postponed(BaseException):
    """Raised by a column whose value is being fetched. The request is answered anew after that.

    Like a cancellation it is no error, so what handles errors must let it pass.
    """

    def __init__(self, until: Future[None]) -> None:
        self.until = until


class Rows(Protocol[Row_co]):
    """Both methods take any sub-identifiers at all, not only a well-formed index."""

    def get(self, index: Oid) -> Row_co | None: ...

    def after(self, index: Oid) -> tuple[Oid, Row_co] | None:
        """The row with the least index greater than this."""


class RowsByNumber(Generic[Row]):
    """Rows with an index of one sub-identifier."""

    def __init__(self, rows: SortedDict[int, Row] | RowMap[Row]) -> None:
        self._rows = rows

    def get(self, index: Oid) -> Row | None:
        return self._rows.get(index[0]) if len(index) == 1 else None

    def after(self, index: Oid) -> tuple[Oid, Row] | None:
        for number in self._rows.irange(index[0] + 1 if index else 0):
            return (number,), self._rows[number]
        return None


class RowsByOid(Generic[Row]):
    """Rows whose keys are their indexes."""

    def __init__(self, rows: SortedDict[Any, Row]) -> None:
        self._rows = rows

    def get(self, index: Oid) -> Row | None:
        return self._rows.get(index)

    def after(self, index: Oid) -> tuple[Oid, Row] | None:
        for key in self._rows.irange(index, inclusive=(False, True)):
            return key, self._rows[key]
        return None


class ComputedRows(RowsByOid[Row]):
    """A few rows that nobody keeps in order. They are listed anew whenever `version` changes."""

    def __init__(
        self, compute: Callable[[], Iterable[tuple[Oid, Row]]], version: Callable[[], object]
    ) -> None:
        super().__init__(SortedDict())
        self._compute = compute
        self._version = version
        self._computed_at: object = None

    def get(self, index: Oid) -> Row | None:
        self._refresh()
        return super().get(index)

    def after(self, index: Oid) -> tuple[Oid, Row] | None:
        self._refresh()
        return super().after(index)

    def _refresh(self) -> None:
        if (version := self._version()) != self._computed_at:
            self._rows, self._computed_at = SortedDict(self._compute()), version


class OneRow(Generic[Row]):
    """The instance .0 of a group of scalars."""

    def __init__(self, row: Callable[[], Row]) -> None:
        self._row = row

    def get(self, index: Oid) -> Row | None:
        return self._row() if index == (0,) else None

    def after(self, index: Oid) -> tuple[Oid, Row] | None:
        return None if index else ((0,), self._row())


@dataclass(frozen=True, slots=True)
class Leaf:
    """A column or a scalar. `read` returns None for a row that has no value in it."""

    oid: Oid
    syntax: Syntax
    rows: Rows[Any]
    read: Callable[[Any], Value]


class Tree:
    def __init__(self, leaves: Iterable[Leaf]) -> None:
        self.leaves: list[Leaf] = []
        self.add(leaves)

    def add(self, leaves: Iterable[Leaf]) -> None:
        self.leaves = sorted((*self.leaves, *leaves), key=lambda leaf: leaf.oid)
        self._oids = [leaf.oid for leaf in self.leaves]

    def locate(self, name: Oid) -> tuple[int, Oid | None]:
        """The leaf that holds this name, with the index; or else the next leaf, with None."""
        position = bisect_right(self._oids, name)
        if position and name[: len(oid := self._oids[position - 1])] == oid:
            return position - 1, name[len(oid) :]
        return position, None

    def get(self, name: Oid) -> VarBind:
        """Section 7.2.3.1."""
        position, index = self.locate(name)
        if index is None:
            return VarBind(name, Syntax.NO_SUCH_OBJECT)
        leaf = self.leaves[position]
        row = leaf.rows.get(index)
        value = None if row is None else leaf.read(row)
        return VarBind(name, Syntax.NO_SUCH_INSTANCE if value is None else leaf.syntax, value)

    def get_next(self, search: SearchRange) -> VarBind:
        """Section 7.2.3.2."""
        found: VarBind | None = self.get(search.start) if search.include else None
        if found is None or found.value is None:
            found = self._successor(search.start)
        if found is None or (search.end and found.name >= search.end):
            return VarBind(search.start, Syntax.END_OF_MIB_VIEW)
        return found

    def _successor(self, name: Oid) -> VarBind | None:
        position, start = self.locate(name)
        index = start or ()
        for leaf in self.leaves[position:]:
            while entry := leaf.rows.after(index):
                index, row = entry
                if (value := leaf.read(row)) is not None:
                    return VarBind(leaf.oid + index, leaf.syntax, value)
            index = ()
        return None
