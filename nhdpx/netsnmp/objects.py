"""Objects by their names, as our MIB modules define them, and their values in plain types."""

import re
import struct
import time
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from nhdpx import mibfiles
from nhdpx.agentx.values import Oid

Raw: TypeAlias = int | bytes | Oid
"""A value as it is on the wire."""

_TEXT_OR_COMMENT = re.compile(r'"[^"]*"|--.*')
_KINDS = "OBJECT-TYPE|OBJECT IDENTIFIER(?= ::=)|MODULE-IDENTITY|NOTIFICATION-TYPE"
_DEFINITION = re.compile(rf"^(\w+) +(?:{_KINDS})([^:]*)::= {{ (\w+) (\d+) }}", re.MULTILINE)
_SYNTAX = re.compile(r"SYNTAX +(\w+(?: {.*?}|(?: STRING)? \(SIZE.*?\)\))?)", re.DOTALL)
_CONVENTION = re.compile(rf"^(\w+) ::= TEXTUAL-CONVENTION.*?{_SYNTAX.pattern}", re.M | re.S)
_LONGEST = re.compile(r"SIZE.*?(\d+)\)")
_INDEX = re.compile(r"(?:INDEX|AUGMENTS) +{(.*?)}", re.DOTALL)
_STRINGS = {"DisplayString", "SnmpAdminString"}
_OCTETS = {"OCTET", "InetAddress", "Float32TC"}
_SYSTEM = 1, 3, 6, 1, 2, 1, 1
_ANCHORS: dict[str, Oid] = {
    "mib_2": (1, 3, 6, 1, 2, 1),
    "netSnmpPlaypen": (1, 3, 6, 1, 4, 1, 8072, 9999, 9999),
    "system": _SYSTEM,
}


class Definition(NamedTuple):
    parent: str
    number: int
    syntax: str
    words: Mapping[int, str]
    """An enumeration's labels, in the spelling of our JSON: nonManet is non-manet."""
    longest: int | None = None
    """The most octets that a string may have, if its definition says."""
    indexed_by: tuple[str, ...] = ()
    """Of an entry: the objects that index it, or the entry that it augments."""

    @property
    def is_string(self) -> bool:
        return self.syntax in _STRINGS | _OCTETS

    def decode(self, value: Raw) -> Any:
        """None if the value has the wrong type."""
        if isinstance(value, tuple) or self.syntax == "RowPointer":
            return value if isinstance(value, tuple) and self.syntax == "RowPointer" else None
        if isinstance(value, int):
            if self.is_string:
                return None
            if self.syntax == "TruthValue":
                return value == 1
            return self.words.get(value) if self.words else value
        if self.syntax in _STRINGS:
            return value.decode(errors="backslashreplace")
        if self.syntax == "Float32TC":  # rounded, since a Float32 turns 0.9 into 0.89999998
            return round(struct.unpack("!f", value)[0], 6) if len(value) == 4 else None
        return value if self.syntax in _OCTETS else None


@cache
def definitions() -> dict[str, Definition]:
    found = {
        "sysUpTime": Definition("system", 3, "TimeTicks", {}),
        "sysName": Definition("system", 5, "DisplayString", {}),
    }
    modules = mibfiles.locate().modules
    for module in mibfiles.OUR_MODULES:
        text = _TEXT_OR_COMMENT.sub("", (modules / f"{module}.txt").read_text())
        text = text.replace("mib-2", "mib_2")
        conventions = dict(_CONVENTION.findall(text))
        for name, clauses, parent, number in _DEFINITION.findall(text):
            syntax = given[1] if (given := _SYNTAX.search(clauses)) else ""
            syntax = str(conventions.get(syntax, syntax))
            words = {
                int(value): re.sub("[A-Z]", r"-\g<0>", label).lower()
                for label, value in re.findall(r"(\w+)\((\d+)\)", syntax)
            }
            longest, index = _LONGEST.search(syntax), _INDEX.search(clauses)
            found[name] = Definition(
                parent,
                int(number),
                syntax.partition(" ")[0],
                words,
                int(longest[1]) if longest else None,
                tuple(re.findall(r"\b[a-z]\w+", index[1])) if index else (),
            )
    return found


def oid_of(name: str, roots: Mapping[str, Oid] | None = None) -> Oid:
    """`roots` moves modules, by the names of their MODULE-IDENTITY."""
    if anchor := (roots or {}).get(name) or _ANCHORS.get(name):
        return anchor
    definition = definitions()[name]
    return (*oid_of(definition.parent, roots), definition.number)


class Objects:
    """What an agent served: each object's values, by their indexes."""

    def __init__(self, roots: Mapping[str, Oid] | None = None) -> None:
        self.roots = roots or {}
        self.raw: dict[str, dict[Oid, Raw]] = {}
        self.read_at: dict[str, float] = {}
        """The POSIX time at which each object's last values came."""
        self._columns: dict[str, dict[Oid, Any]] = {}

    def __getitem__(self, name: str) -> Mapping[Oid, Any]:
        return self._columns.get(name, {})

    def scalar(self, name: str) -> Any:
        return self[name].get((0,))

    def add(self, name: str, values: Mapping[Oid, Raw]) -> None:
        """Takes values by their indexes, unless they have the wrong type."""
        decode, self.read_at[name] = definitions()[name].decode, time.time()
        column, raw = self._columns.setdefault(name, {}), self.raw.setdefault(name, {})
        for index, value in values.items():
            if (decoded := decode(value)) is not None:
                column[index], raw[index] = decoded, value
