"""LOADng's sections and rows."""

import re
from dataclasses import dataclass
from typing import Any

from nhdpx.common.address import Address, parse_address
from nhdpx.common.schema import Integer, ListOf, Section, Text, parameter
from nhdpx.loadng.parameters import LinkParameters, ProtocolParameters
from nhdpx.settings.config import Config, SettingsPart, is_pattern, matching_keys
from nhdpx.settings.resolved import Settings, Stored
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW, AddedAddress

LOADNG = Scope("loadng")
_LINK, _ADDRESS, _DESTINATION = "loadng-interface", "loadng-address", "loadng-destination"
REMOVED = ("0.0.0.0", "::")
"""What a SET writes over a destination of the file, to take it away."""


def _check_device(text: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,15}", text):
        raise ValueError


@dataclass(frozen=True)
class _LoadngOnHost(Section):
    interfaces: tuple[str, ...] = parameter(
        (), ListOf(Text("a name or a pattern")), "The interfaces on which LOADng runs."
    )
    uplinks: tuple[str, ...] = parameter(
        (),
        ListOf(Text("a name or a pattern")),
        "A gateway's interfaces to the outside. While none is up, it leaves the destinations "
        "outside its prefixes to other gateways.",
    )
    device: str = parameter(
        "nhdpx0",
        Text("a name of 1 to 15 letters, digits, - or _", _check_device),
        "The TUN device that LOADng makes, to catch data that has no route.",
        needs_restart=True,
    )
    route_protocol: int = parameter(
        213,
        Integer(19, 255),  # the kernel and well-known programs have those below
        "Marks our routes in the kernel. No other program may use this number.",
        needs_restart=True,
    )


@dataclass(frozen=True)
class LoadngParameters(ProtocolParameters, _LoadngOnHost):
    """[loadng]. LOADng is off unless the file has this section."""


def link_scope(name: str) -> Scope:
    return Scope(_LINK, name)


def address_scope(index: int) -> Scope:
    return Scope(_ADDRESS, str(index))


def destination_scope(index: int) -> Scope:
    return Scope(_DESTINATION, str(index))


def is_on(config: Config) -> bool:
    return LOADNG.kind in config.sections


def named_interfaces(config: Config) -> list[str]:
    return [name for name in config.values(LOADNG).get("interfaces", ()) if not is_pattern(name)]


def stored_by_loadng(settings: Settings) -> Stored:
    return {
        scope: each for scope, each in settings.stored.items() if scope.kind in PART.stored_sections
    }


def added_addresses(settings: Settings) -> dict[int, AddedAddress]:
    """The rows that managers made in the Local Interface Set."""
    indexes = map(int, settings.stored_rows(_ADDRESS))
    return {index: settings.read(AddedAddress, address_scope(index)) for index in indexes}


def configured_destinations(settings: Settings) -> dict[int, Address]:
    """By row: those of the file count from 1, and a SET may change them or add more."""
    in_file = len(settings.config.values(LOADNG).get("destinations", ()))
    stored = (int(row) for kind, row in settings.stored if kind == _DESTINATION and row)
    indexes = sorted({*range(1, in_file + 1), *stored})
    texts = {n: settings.values(destination_scope(n)).get("address") for n in indexes}
    return {n: parse_address(text) for n, text in texts.items() if text and text not in REMOVED}


def _row_values(config: Config, scope: Scope) -> dict[str, Any]:
    """An interface has only its own values: [loadng] fills in the rest, and a SET may change it."""
    section, values = config.values(LOADNG), {}
    if scope.kind == _DESTINATION:
        for number, text in enumerate(section.get("destinations", ()), 1):
            if scope == destination_scope(number):
                values["address"] = text
    elif scope.kind == _LINK and scope.row is not None:
        tables = config.protocol_interfaces.get(LOADNG.kind, {})
        for key in matching_keys(scope.row, tables):
            values.update(tables[key])
        if matching_keys(scope.row, section.get("interfaces", ())):
            values[ROW] = "active"
    return values


PART = SettingsPart(
    file_sections={LOADNG.kind: LoadngParameters},
    stored_sections={
        LOADNG.kind: LoadngParameters,
        _LINK: LinkParameters,
        _ADDRESS: AddedAddress,
        _DESTINATION: AddedAddress,
    },
    subtrees=lambda snmp: (snmp.loadng_root,),
    row_values=_row_values,
    interface_scope=link_scope,
    rows_have_defaults=False,
    interface_section=LinkParameters,
    writable_objects={
        "net_traversal_time_ms": "loadngNetTraversalTime",
        "rreq_retries": "loadngRREQRetries",
        "rreq_rate_limit": "loadngRREQRatelimit",
        "r_hold_time_ms": "loadngRHoldTime",
        "max_dist": "loadngMaxRouteCost",
        "max_weak_links": "loadngMaxWeakLinks",
        "rrep_ack_required": "loadngRREPAckRequired",
        "rrep_ack_timeout_ms": "loadngRREPAckTimeout",
        "b_hold_time_ms": "loadngBHoldTime",
        "use_bidirectional_link_only": "loadngUseBidirectionalLinkOnly",
    },
    service_lines=(
        "# For [loadng]: routes, a TUN device, raw sockets and nftables.",
        "CapabilityBoundingSet=CAP_NET_ADMIN CAP_NET_RAW",
        "AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW",
        "PrivateDevices=no",
        "DeviceAllow=/dev/net/tun rw",
    ),
    reference_note=(
        "`[loadng]` turns [LOADng](loadng.md) on, and `[loadng.interface.NAME]` takes its keys "
        "from\n`rreq_max_jitter_ms` to `use_bidirectional_link_only`."
    ),
)
