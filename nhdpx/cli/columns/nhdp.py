"""NHDP's tables in `nhdpx show`."""

from collections.abc import Mapping
from typing import Any

from nhdpx.cli.columns import AGE, EXPIRES, ColumnsPart
from nhdpx.cli.output import Column, as_percent


def _as_dbm(signal: int | None) -> str:
    return "-" if signal is None else f"{signal} dBm"


def _as_megabits(kilobits: int | None) -> str:
    return "-" if kilobits is None else f"{kilobits / 1000:.1f}"


def _other_addresses(record: Mapping[str, Any]) -> list[str]:
    return [each for each in record["addresses"] if each != record["address"]]


PART: ColumnsPart = {
    "interfaces": (
        Column("INTERFACE", "name"),
        Column("MODE", "mode"),
        Column("LINKS", "links", is_number=True),
        Column("SYMMETRIC", "symmetric_links", is_number=True),
        Column("SENT", "hellos_sent", is_number=True),
        Column("RECEIVED", "hellos_received", is_number=True),
        Column("DISCARDED", lambda row: sum(row["discarded"].values()), is_number=True),
        AGE,
        Column("ADDRESSES", "addresses"),
    ),
    "links": (
        Column("INTERFACE", "interface"),
        Column("ADDRESS", "address"),
        Column("NEIGHBOR", "neighbor"),
        Column("STATUS", "status"),
        Column("QUALITY", "quality", as_percent, is_number=True),
        Column("RECEIVED", "received", is_number=True),
        Column("MISSED", "missed", is_number=True),
        AGE,
        EXPIRES,
        Column("METRIC IN", "metric_in", is_number=True, is_optional=True),
        Column("METRIC OUT", "metric_out", is_number=True, is_optional=True),
        Column("DAEMON SAYS", "speaker_status", is_optional=True),
        Column("SIGNAL", "signal_dbm", _as_dbm, is_number=True, is_optional=True),
        Column("TX MBIT/S", "tx_rate_kbps", _as_megabits, is_number=True, is_optional=True),
        Column("RX MBIT/S", "rx_rate_kbps", _as_megabits, is_number=True, is_optional=True),
        Column("RETRIES", "tx_retries", is_number=True, is_optional=True),
        Column("FAILURES", "tx_failures", is_number=True, is_optional=True),
        Column("PATH", "path", is_optional=True),
    ),
    "neighbors": (
        Column("NEIGHBOR", "address"),
        Column("ROUTER", "router"),
        Column("STATE", lambda row: "symmetric" if row["symmetric"] else "asymmetric"),
        Column("INTERFACES", "interfaces"),
        Column("BEST QUALITY", "quality", as_percent, is_number=True),
        Column("CHANGES", "changes", is_number=True),
        AGE,
        Column("OTHER ADDRESSES", _other_addresses),
    ),
    "two-hop": (
        Column("ADDRESS", "address"),
        Column("VIA", "via"),
        Column("INTERFACE", "interface"),
        Column("STATE", lambda row: "lost" if row["lost"] else "up"),
        AGE,
        EXPIRES,
    ),
}
