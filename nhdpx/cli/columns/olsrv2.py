"""OLSRv2's tables in `nhdpx show`."""

from collections.abc import Callable, Mapping
from typing import Any

from nhdpx.cli.columns import EXPIRES, ColumnsPart
from nhdpx.cli.output import Column, as_duration, as_text


def _roles(suffix: str) -> Callable[[Mapping[str, Any]], object]:
    def read(row: Mapping[str, Any]) -> object:
        if row[f"routing_{suffix}"] is None:
            return None
        return [role for role in ("flooding", "routing") if row[f"{role}_{suffix}"]] or "no"

    return read


def _willingness(row: Mapping[str, Any]) -> str:
    return f"{as_text(row['will_flooding'])}/{as_text(row['will_routing'])}"


PART: ColumnsPart = {
    "olsrv2": (
        Column("INTERFACE", "interface"),
        Column("DAEMON", "state"),
        Column("LAST HELLO", "last_hello_s", as_duration, is_number=True),
        Column("ROUTERS", "routers", is_number=True),
        Column("TCS SENT", "tcs_sent", is_number=True),
        Column("FORWARDED", "tcs_forwarded", is_number=True),
        Column("RECEIVED", "tcs_received", is_number=True),
        Column("DISCARDED", lambda row: sum(row["tcs_discarded"].values()), is_number=True),
        Column("ORIGINATORS", "originators"),
    ),
    "mprs": (
        Column("NEIGHBOR", "address"),
        Column("ORIGINATOR", "originator"),
        Column("METRIC IN", "metric_in", is_number=True),
        Column("METRIC OUT", "metric_out", is_number=True),
        Column("WILLING", _willingness, is_number=True),
        Column("OUR MPR", _roles("mpr")),
        Column("CHOSE US", _roles("selector")),
        Column("ADVERTISED", "advertised"),
    ),
    "advertised": (
        Column("ROUTER", "router"),
        Column("NEIGHBOR", "neighbor"),
        Column("METRIC", "metric", is_number=True),
        Column("BACK", "metric_back", is_number=True),
        Column("ANSN", "ansn", is_number=True),
        EXPIRES,
    ),
    "gateways": (
        Column("NETWORK", "network"),
        Column("ROUTER", "router"),
        Column("LOCAL", "is_local"),
        Column("DISTANCE", "distance", is_number=True),
        Column("METRIC", "metric", is_number=True),
        EXPIRES,
    ),
}
