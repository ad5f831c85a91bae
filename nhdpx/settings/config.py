"""What the file and the command line say."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

from nhdpx.rfc5444.integrity import Key
from nhdpx.settings.sections import ROW

Values: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class CommandLine:
    interfaces: tuple[str, ...] = ()
    passive: bool = False
    sections: Mapping[str, Values] = field(default_factory=dict)
    """Flags that stand for keys of the file."""


@dataclass(frozen=True)
class Config:
    """Holds only the values that were given, so that `show config` can tell them from defaults."""

    path: str | None = None
    sections: Mapping[str, Values] = field(default_factory=dict)
    interfaces: Mapping[str, Values] = field(default_factory=dict)
    """By name or pattern, in the file's order."""
    command_line: CommandLine = field(default_factory=CommandLine)
    keys: tuple[Key, ...] = ()
    loadng_interfaces: Mapping[str, Values] = field(default_factory=dict)
    """[loadng.interface.NAME], by name or pattern, in the file's order."""

    def values(self, scope: str) -> dict[str, Any]:
        kind, _, name = scope.partition("/")
        if kind == "interface":
            return self._interface_values(name)
        if kind == "loadng-interface":
            return self._loadng_interface_values(name)
        if kind == "loadng-destination":
            in_file = enumerate(self.values("loadng").get("destinations", ()), 1)
            return next(({"address": text} for number, text in in_file if str(number) == name), {})
        return {**self.sections.get(scope, {}), **self.command_line.sections.get(scope, {})}

    def _interface_values(self, name: str) -> dict[str, Any]:
        """[defaults], then each pattern that matches, then the name, then the command line."""
        values = dict(self.sections.get("defaults", {}))
        matching = _matching(name, self.interfaces)
        for key in matching:
            values.update(self.interfaces[key])
        if matching or name in self.command_line.interfaces:
            values[ROW] = "active"
            if name in self.command_line.interfaces or "manet" not in values:
                values["manet"] = True
        if self.command_line.passive:
            values["passive"] = True
        return values

    def _loadng_interface_values(self, name: str) -> dict[str, Any]:
        """Only the interface's own: [loadng] fills in the rest, and a SET may change that."""
        values: dict[str, Any] = {}
        for key in _matching(name, self.loadng_interfaces):
            values.update(self.loadng_interfaces[key])
        if _matching(name, self.values("loadng").get("interfaces", ())):
            values[ROW] = "active"
        return values

    @property
    def has_loadng(self) -> bool:
        return "loadng" in self.sections

    @property
    def named_loadng_interfaces(self) -> list[str]:
        return [
            name for name in self.values("loadng").get("interfaces", ()) if not is_pattern(name)
        ]

    @property
    def named_interfaces(self) -> list[str]:
        """Those that are named outright, whether or not they exist."""
        exact = [name for name in self.interfaces if not is_pattern(name)]
        return list(dict.fromkeys([*self.command_line.interfaces, *exact]))


def _matching(name: str, keys: Collection[str]) -> list[str]:
    """The patterns that match, in order, and then the name itself."""
    patterns = [key for key in keys if key != name and fnmatchcase(name, key)]
    return [*patterns, name] if name in keys else patterns


def is_pattern(name: str) -> bool:
    return any(character in name for character in "*?[")


def check_interface_name(name: str) -> None:
    """Raises ValueError for a name that Linux would never give an interface."""
    if not 0 < len(os.fsencode(name)) <= 15:
        raise ValueError("an interface's name has 1 to 15 octets")
    if any(character in "/: \t\r\n\0" for character in name):
        raise ValueError("an interface's name has no slash, colon or white space")
