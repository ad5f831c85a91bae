"""Declares a table or a group of scalars: its rows, and a line for each column."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

from nhdpx.agentx.tree import Leaf, Rows
from nhdpx.agentx.values import Oid, Value
from nhdpx.common.schema import Section
from nhdpx.mibs.types import Type
from nhdpx.settings.resolved import Settings

Row = TypeVar("Row")


@dataclass(frozen=True)
class Column(Generic[Row]):
    number: int
    name: str
    type: Type
    read: Callable[[Row], Any]
    """The updater: called at each poll, on the live row."""
    key: str | None = None
    """For a writable column, the setting that it stands for."""


def setting(number: int, name: str, type: Type, key: str, within: str = "") -> Column[Any]:
    """A writable column whose value is the attribute `key` of the row, or of one `within` it."""
    return Column(number, name, type, attrgetter(f"{within}.{key}" if within else key), key)


class Assignment(NamedTuple):
    value: Any
    position: int
    """Of its varbind in the request, from 1."""


class Writer(Protocol):
    @property
    def section(self) -> type[Section]:
        """Declares the keys of the writable columns, apart from the row's status."""

    def could_exist(self, index: Oid) -> bool: ...

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        """The settings with all of a request's assignments to one row. Raises SetError."""


@runtime_checkable
class Verifier(Protocol):
    """A Writer with constraints between its rows."""

    def verify(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> None:
        """Judges a row beside all the others as the request leaves them. Raises SetError."""


@dataclass(frozen=True, eq=False)
class Table(Generic[Row]):
    entry: Oid
    rows: Rows[Row]
    columns: Sequence[Column[Row]]
    writer: Writer | None = None

    def leaves(self) -> Iterator[Leaf]:
        for column in self.columns:
            oid = (*self.entry, column.number)
            yield Leaf(oid, column.type.syntax, self.rows, _wire_reader(column))


def instances(
    tables: Iterable[Table[Any]], names: Collection[str]
) -> Iterator[tuple[str, Oid, Value]]:
    """All that a walk of the named columns would give."""
    for table in tables:
        readers = {each.name: _wire_reader(each) for each in table.columns if each.name in names}
        index: Oid = ()
        while readers and (entry := table.rows.after(index)):
            index, row = entry
            for name, read in readers.items():
                if (value := read(row)) is not None:
                    yield name, index, value


def _wire_reader(column: Column[Row]) -> Callable[[Row], Value]:
    read, encode = column.read, column.type.encode
    return read if encode is None else lambda row: encode(read(row))
