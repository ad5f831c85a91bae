"""What the file and the command line say."""

import os
from collections.abc import Mapping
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

    def values(self, scope: str) -> dict[str, Any]:
        kind, _, name = scope.partition("/")
        if kind == "interface":
            return self._interface_values(name)
        return {**self.sections.get(scope, {}), **self.command_line.sections.get(scope, {})}

    def _interface_values(self, name: str) -> dict[str, Any]:
        """[defaults], then each pattern that matches, then the name, then the command line."""
        values = dict(self.sections.get("defaults", {}))
        matching = [key for key in self.interfaces if key != name and fnmatchcase(name, key)]
        if name in self.interfaces:
            matching.append(name)
        for key in matching:
            values.update(self.interfaces[key])
        if matching or name in self.command_line.interfaces:
            values[ROW] = "active"
            if name in self.command_line.interfaces or "manet" not in values:
                values["manet"] = True
        if self.command_line.passive:
            values["passive"] = True
        return values

    @property
    def named_interfaces(self) -> list[str]:
        """Those that are named outright, whether or not they exist."""
        exact = [name for name in self.interfaces if not is_pattern(name)]
        return list(dict.fromkeys([*self.command_line.interfaces, *exact]))


def is_pattern(name: str) -> bool:
    return any(character in name for character in "*?[")


def check_interface_name(name: str) -> None:
    """Raises ValueError for a name that Linux would never give an interface."""
    if not 0 < len(os.fsencode(name)) <= 15:
        raise ValueError("an interface's name has 1 to 15 octets")
    if any(character in "/: \t\r\n\0" for character in name):
        raise ValueError("an interface's name has no slash, colon or white space")
