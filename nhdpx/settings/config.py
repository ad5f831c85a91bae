"""What the file and the command line say, and the sections that each protocol adds to them."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

from nhdpx.common.schema import Section
from nhdpx.protocols import PROTOCOLS, Protocol
from nhdpx.rfc5444.integrity import Key
from nhdpx.settings.scope import NOTIFICATIONS, Scope
from nhdpx.settings.sections import SHARED_SECTIONS, NotificationParameters, SnmpParameters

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
    names: Mapping[bytes, str] = field(default_factory=dict)
    """From names_file, by address."""
    names_problem: str | None = None
    """Why that file could not be read. The daemon runs on without it."""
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
    patterns = [key for key in keys if is_pattern(key) and key != name and fnmatchcase(name, key)]
    return [*patterns, name] if name in keys else patterns


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name or "[" in name


def check_interface_name(name: str) -> None:
    """Raises ValueError for a name that Linux would never give an interface."""
    if not 0 < len(os.fsencode(name)) <= 15:
        raise ValueError("an interface's name has 1 to 15 octets")
    if any(character in "/: \t\r\n\0" for character in name):
        raise ValueError("an interface's name has no slash, colon or white space")


@dataclass(frozen=True)
class SettingsPart:
    file_sections: Mapping[str, type[Section]]
    stored_sections: Mapping[str, type[Section]]
    """By the kind of scope: what a SET can change."""
    subtrees: Callable[[SnmpParameters], Sequence[str]]
    """The OIDs under which its MIBs are served."""
    row_values: Callable[[Config, Scope], dict[str, Any]]
    """What the file and the command line say about one of its rows."""
    interface_scope: Callable[[str], Scope] | None = None
    """The scope of its row for the interface of this name."""
    rows_have_defaults: bool = True
    """False if a key that a row lacks takes its value from the protocol's own section."""
    interface_section: type[Section] | None = None
    """The keys of [PROTOCOL.interface.NAME], if it has such sections."""
    writable_objects: Mapping[str, str] = field(default_factory=dict)
    """For an optional protocol: the scalar through which SET writes each key of its section."""
    service_lines: Sequence[str] = ()
    """What the systemd unit needs in addition while the protocol is on."""
    reference_note: str = ""


def settings_part(protocol: Protocol) -> SettingsPart:
    part: SettingsPart = protocol.part("settings")
    return part


def owner_of(kind: str) -> Protocol:
    """The protocol whose name begins this kind of scope. All other kinds are the first one's."""
    return next((each for each in PROTOCOLS if each.name == kind.partition("-")[0]), PROTOCOLS[0])


def file_sections(protocols: Sequence[Protocol] = PROTOCOLS) -> dict[str, type[Section]]:
    """In the order of the reference page."""
    sections: dict[str, type[Section]] = {}
    for protocol in protocols:
        sections |= {**settings_part(protocol).file_sections, **SHARED_SECTIONS}
    return sections


def stored_section(kind: str) -> type[Section] | None:
    if kind == NOTIFICATIONS.kind:
        return NotificationParameters
    return settings_part(owner_of(kind)).stored_sections.get(kind)


def section_of(scope: Scope) -> type[Section]:
    """Raises KeyError."""
    return stored_section(scope.kind) or file_sections([owner_of(scope.kind)])[scope.kind]
