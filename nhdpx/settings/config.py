"""What the file and the command line say."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

from nhdpx.protocols import PROTOCOLS, Protocol
from nhdpx.rfc5444.integrity import Key
from nhdpx.settings.catalog import owner_of, settings_part
from nhdpx.settings.scope import Scope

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
    protocol_interfaces: Mapping[str, Mapping[str, Values]] = field(default_factory=dict)
    """[PROTOCOL.interface.NAME]: by protocol, and then like `interfaces`."""

    def values(self, scope: Scope) -> dict[str, Any]:
        if scope.row is not None:
            return settings_part(owner_of(scope.kind)).row_values(self, scope)
        return {
            **self.sections.get(scope.kind, {}),
            **self.command_line.sections.get(scope.kind, {}),
        }

    @property
    def protocols(self) -> list[Protocol]:
        """Those that are on."""
        return list(filter(self._is_on, PROTOCOLS))

    def _is_on(self, protocol: Protocol) -> bool:
        if protocol.interface_key is None:
            return protocol.is_named_in(self.sections)
        flags = {"passive": self.command_line.passive}
        tables = flags, self.sections.get("defaults", {}), *self.interfaces.values()
        return any(table.get(protocol.interface_key) for table in tables)

    @property
    def needs_interfaces(self) -> bool:
        """Whether the daemon would be idle without one: no protocol names its own."""
        return all(each.interface_key or not each.is_optional for each in self.protocols)

    @property
    def named_interfaces(self) -> list[str]:
        """Those that are named outright, whether or not they exist."""
        exact = [name for name in self.interfaces if not is_pattern(name)]
        return list(dict.fromkeys([*self.command_line.interfaces, *exact]))


def matching_keys(name: str, keys: Collection[str]) -> list[str]:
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
