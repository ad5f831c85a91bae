"""Declares a table: the type of its rows, its columns in `nhdpx show`, and its SNMP objects."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

from nhdpx.agentx.values import Oid
from nhdpx.common.text import as_duration, as_text
from nhdpx.netsnmp.objects import Objects

Row = TypeVar("Row")
Facts: TypeAlias = dict[str, Any]
"""Some fields of a row, by their names."""


def served(name: str, convert: Callable[[Any], Any] | None = None, is_detail: bool = False) -> Any:
    """A field that an agent serves as this object, under the row's own index.

    A detail is polled only for `nhdpx show`.
    """
    return field(
        default=None, metadata={"object": name, "convert": convert, "is_detail": is_detail}
    )


def name_of_router(*address_fields: str) -> Any:
    """A field for the name that a file gives to any of the addresses in these fields."""
    return field(default=None, metadata={"named_by": address_fields})


def converted(convert: Callable[[Any], Any], **default: Any) -> Any:
    """A field whose type JSON does not have."""
    return field(metadata={"load": convert}, **default)


@dataclass(frozen=True)
class Column(Generic[Row]):
    heading: str
    field: str | Callable[[Row], object]
    """The name of a field, or a function of the row."""
    format: Callable[[Any], str] = as_text
    is_number: bool = False
    is_optional: bool = False
    """Whether the column is left out if no row has a value for it."""

    def value(self, row: Row) -> object:
        return self.field(row) if callable(self.field) else getattr(row, self.field)


AGE = Column[Any]("AGE", "age_s", as_duration, is_number=True)
NAME = Column[Any]("NAME", "name", is_optional=True)
EXPIRES = Column[Any]("EXPIRES", "expires_s", as_duration, is_number=True)


@dataclass(frozen=True, eq=False)
class Table(Generic[Row]):
    name: str
    row: type[Row]
    """A dataclass."""
    columns: Sequence[Column[Row]] = ()
    """Empty if `nhdpx show` does not offer the table."""
    from_agent: Callable[[Objects], Iterable[tuple[Oid, Facts]]] | None = None
    """The index of each row, with those of its facts that are not simply served()."""
    objects: Sequence[str] = ()
    """What `from_agent` reads."""
    details: Sequence[str] = ()
    """What it also reads, if it has been polled."""
    summaries: Sequence[str] | None = None
    """What gives the same rows, less their details, from an agent that has summaries."""

    @cached_property
    def fields(self) -> tuple[Field[Any], ...]:
        return fields(self.row)  # type: ignore[arg-type]

    def objects_to_poll(self, with_details: bool, has_summaries: bool = False) -> list[str]:
        if has_summaries and self.summaries is not None and not with_details:
            return list(self.summaries)
        own = [
            each.metadata["object"]
            for each in self.fields
            if "object" in each.metadata and (with_details or not each.metadata["is_detail"])
        ]
        return [*self.objects, *own, *(self.details if with_details else ())]

    def load(self, facts: Mapping[str, Any]) -> Row:
        """A daemon of another release may give more facts than we know, or fewer."""
        values = {}
        for each in self.fields:
            if each.name in facts:
                load = each.metadata.get("load")
                values[each.name] = load(facts[each.name]) if load else facts[each.name]
            elif each.default is MISSING:
                values[each.name] = None
        return self.row(**values)

    def facts(self, row: Row) -> Facts:
        return {each.name: getattr(row, each.name) for each in self.fields}

    def named(self, row: Row, names: Mapping[str, str]) -> Row:
        """`names` are by addresses as text."""
        found = {}
        for each in self.fields if names else ():
            for source in reversed(each.metadata.get("named_by", ())):
                if name := names.get(getattr(row, source)):
                    found[each.name] = name
        return replace(row, **found) if found else row  # type: ignore[type-var]

    def read(self, objects: Objects) -> list[Row]:
        """Rows that are incomplete are left out, since tables change during a poll."""
        assert self.from_agent
        rows = []
        for index, facts in self.from_agent(objects):
            for each in self.fields:
                if "object" in each.metadata and each.name not in facts:
                    value, convert = (
                        objects[each.metadata["object"]].get(index),
                        each.metadata["convert"],
                    )
                    facts[each.name] = convert(value) if convert and value is not None else value
            rows.append(self.row(**facts))
        return rows


TablesPart: TypeAlias = Sequence[Table[Any]]
