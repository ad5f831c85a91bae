"""LOADng's tables, and how an agent of LOADNG-MIB gives its routes."""

from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.agentx.values import Oid
from nhdpx.mesh import smi
from nhdpx.mesh.table import EXPIRES, Column, Facts, Table, TablesPart, served
from nhdpx.netsnmp.objects import Objects


@dataclass(frozen=True, slots=True, kw_only=True)
class RouteRow:
    destination: str
    next_hop: str | None = served("loadngRoutingSetNextIpAddr", smi.address_text)
    interface: str | None = None
    hops: int | None = served("loadngRoutingSetRouteCost")
    bidirectional: bool | None = served("loadngRoutingSetBidirectional")
    forwarding: bool | None = None
    sequence: int | None = served("loadngRoutingSetSeqnum", lambda it: it if it >= 0 else None)
    expires_s: float | None
    interface_index: int | None = None


def _routes(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for row, octets in objects["loadngRoutingSetDestIpAddr"].items():
        if destination := smi.address_text(octets):
            expiry = smi.seconds_until(objects, "loadngRoutingSetValidTime", row)
            yield row, {"destination": destination, "expires_s": expiry}


ROUTES = Table(
    "routes",
    RouteRow,
    (
        Column("DESTINATION", "destination"),
        Column("NEXT HOP", "next_hop"),
        Column("INTERFACE", "interface"),
        Column("HOPS", "hops", is_number=True),
        Column("BIDIRECTIONAL", "bidirectional"),
        Column("FORWARDING", "forwarding"),
        EXPIRES,
    ),
    _routes,
    objects=(
        "sysUpTime",
        "loadngUpTime",
        "loadngRoutingSetDestIpAddr",
        "loadngRoutingSetValidTime",
    ),
)


@dataclass(frozen=True, slots=True)
class CounterRow:
    counter: str
    name: str
    count: int


COUNTERS = Table(
    "loadng",
    CounterRow,
    (
        Column("COUNTER", "counter"),
        Column("NAME", "name"),
        Column("COUNT", "count", is_number=True),
    ),
)


@dataclass(frozen=True, slots=True)
class LongestRoute:
    hops: int = served("loadngMaxRouteCost")


LONGEST_ROUTE = Table(
    "longest-route",
    LongestRoute,
    from_agent=lambda objects: ((index, {}) for index in objects["loadngMaxRouteCost"]),
)

PART: TablesPart = ROUTES, COUNTERS
