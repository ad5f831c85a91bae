"""Every section of the file and of the store. A protocol's are imported when first asked for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from nhdpx.protocols import PROTOCOLS, Protocol
from nhdpx.schema import Section
from nhdpx.settings.scope import NOTIFICATIONS, Scope
from nhdpx.settings.sections import SHARED_SECTIONS, NotificationParameters, SnmpParameters

if TYPE_CHECKING:
    from nhdpx.settings.config import Config
    from nhdpx.settings.resolved import Settings


@dataclass(frozen=True)
class SettingsPart:
    file_sections: Mapping[str, type[Section]]
    stored_sections: Mapping[str, type[Section]]
    """By the kind of scope: what a SET can change."""
    subtrees: Callable[[SnmpParameters], Sequence[str]]
    """The OIDs under which its MIBs are served."""
    row_values: Callable[["Config", Scope], dict[str, Any]]
    """What the file and the command line say about one of its rows."""
    shown_rows: Callable[["Settings", Sequence[str]], Mapping[Scope, Iterable[str]]]
    """The rows and keys that `show config` lists, given the names of all known interfaces."""
    interface_section: type[Section] | None = None
    """The keys of [PROTOCOL.interface.NAME], if it has such sections."""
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
