"""The sections that belong to no single protocol."""

from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.agentx.endpoint import ENDPOINT_FORMS, parse_endpoint
from nhdpx.agentx.values import parse_oid
from nhdpx.common.address import parse_address
from nhdpx.common.schema import (
    UNSIGNED32_MAX,
    Choice,
    Integer,
    Section,
    Text,
    Violation,
    parameter,
)

DEFAULT_CONFIG_FILE = "/etc/nhdpx/nhdpx.toml"
NHDP_MIB_ROOT = "1.3.6.1.2.1.213"


def _check_path(text: str) -> None:
    if not text:
        raise ValueError


def _check_root(text: str) -> None:
    oid = parse_oid(text)
    if oid[:4] != (1, 3, 6, 1) or not 6 <= len(oid) <= 64:
        raise ValueError


_PATH = Text("a path", _check_path)
_ROOT = Text("a numeric OID under 1.3.6.1", _check_root)
_THRESHOLD = Integer(0, 255, "changes")
_WINDOW = Integer(0, 10 * UNSIGNED32_MAX, "milliseconds", step=10)  # TimeTicks in the MIBs


@dataclass(frozen=True)
class DaemonParameters(Section):
    state_dir: str = parameter(
        "/var/lib/nhdpx", _PATH, "Where settings made by SET are stored.", needs_restart=True
    )
    control_socket: str = parameter(
        "/run/nhdpx/control", _PATH, "The socket for the other commands.", needs_restart=True
    )
    log_level: str = parameter(
        "info", Choice(("debug", "info", "warning", "error")), "The least severity that is logged."
    )
    key_file: str = parameter(
        "/etc/nhdpx/keys.toml",
        _PATH,
        "The authentication keys. Others must not be able to read it.",
    )
    names_file: str = parameter(
        "",
        Text("a path", str),
        "Routers' names, as in /etc/hosts, for the commands, the log and NHDPX-MIB.",
    )


@dataclass(frozen=True)
class SnmpParameters(Section):
    agentx_socket: str = parameter(
        "/var/agentx/master",
        Text(ENDPOINT_FORMS, parse_endpoint),
        "snmpd's AgentX socket.",
        needs_restart=True,
    )
    nhdpx_root: str = parameter(
        "1.3.6.1.4.1.8072.9999.9999.1", _ROOT, "Where NHDPX-MIB is served.", needs_restart=True
    )
    loadng_root: str = parameter(
        "1.3.6.1.4.1.8072.9999.9999.2", _ROOT, "Where LOADNG-MIB is served.", needs_restart=True
    )

    def violations(self) -> Iterator[Violation]:
        roots = sorted(map(parse_oid, (NHDP_MIB_ROOT, self.nhdpx_root, self.loadng_root)))
        if any(roots[i + 1][: len(roots[i])] == roots[i] for i in range(2)):
            rule = "the roots must not contain each other or NHDP-MIB"
            yield self.violation(rule, "nhdpx_root", "loadng_root")


@dataclass(frozen=True)
class NotificationParameters(Section):
    neighbor_threshold: int = parameter(
        10, _THRESHOLD, "nhdpNbrStateChange is sent after more changes than this in its window."
    )
    neighbor_window_ms: int = parameter(10000, _WINDOW, "The window for nhdpNbrStateChange.")
    two_hop_threshold: int = parameter(
        10, _THRESHOLD, "nhdp2HopNbrStateChange is sent after more changes than this in its window."
    )
    two_hop_window_ms: int = parameter(10000, _WINDOW, "The window for nhdp2HopNbrStateChange.")
    bad_packet_threshold: int = parameter(
        10,
        Integer(0, 255, "packets"),
        "nhdpxIfRxBadPacket is sent after more bad packets than this in its window.",
    )
    bad_packet_window_ms: int = parameter(10000, _WINDOW, "The window for nhdpxIfRxBadPacket.")
    throttle_limit: int = parameter(
        6,
        Integer(0, 65535, "notifications"),
        "At most this many go out in the throttle's window. 0 turns the throttle off.",
    )
    throttle_window_ms: int = parameter(10000, _WINDOW, "The throttle's window.")
    startup_silence_intervals: int = parameter(
        3,
        Integer(0, 255, "HELLO intervals"),
        "Neighbour changes are not counted for this long after an interface starts.",
    )


@dataclass(frozen=True)
class AddedAddress(Section):
    """A row of an address table that a manager made. None is a column not yet set."""

    version: int | None = parameter(None, Integer(4, 6, step=2), "The IP version.")
    address: str | None = parameter(None, Text("an IP address", parse_address), "The address.")
    prefix_length: int | None = parameter(None, Integer(0, 2040), "As RFC 4001 allows it.")
    interface: str | None = parameter(None, Text("a name"), "The interface that the agent picked.")


SHARED_SECTIONS: dict[str, type[Section]] = {
    "notifications": NotificationParameters,
    "snmp": SnmpParameters,
    "daemon": DaemonParameters,
}

ROW = "row"
"""The key, in the scope of a row, that says whether the row exists and is in service."""
ROW_STATES = Choice(("active", "notInService", "destroyed"))
