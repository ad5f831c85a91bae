"""OLSRv2's tables, and how any agent of OLSRv2-MIB (RFC 7184) gives them.

A metric is a cost from 1 to 16776960, where lower is better. None stands for any value that the
wire has not shown. OLSRv2 runs once for each IP version, so a dual-stack router is two routers.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from nhdpx.agentx.values import Oid
from nhdpx.common.address import format_address, format_ip, network
from nhdpx.common.text import as_duration, as_text
from nhdpx.control.records import ProblemRecord, name_of
from nhdpx.mesh import smi
from nhdpx.mesh.table import EXPIRES, NAME, Column, Facts, Table, TablesPart, name_of_router, served
from nhdpx.mesh.tables.indexes import discovered
from nhdpx.mesh.tables.neighborhood import PEERS
from nhdpx.mesh.tables.nhdp import interface_name
from nhdpx.netsnmp.objects import Objects

# olsrv2OrigIpAddr has room for only one IP version.
_OWN_ORIGINATORS = "olsrv2OrigIpAddr", "nhdpxMeshIpv4Originator", "nhdpxMeshIpv6Originator"


def _own_originators(objects: Objects) -> list[str]:
    found = (smi.address_text(objects.scalar(name)) for name in _OWN_ORIGINATORS)
    return list(dict.fromkeys(filter(None, found)))


@dataclass(frozen=True, slots=True, kw_only=True)
class SpeakerRow:
    """The routing daemon on one passive interface."""

    interface: str
    state: str | None = served("nhdpxIfSpeakerState")
    """One of sending, silent, awaited and unknown."""
    problem: ProblemRecord | None = None
    """Why its packets cannot be heard."""
    last_hello_s: float | None = None
    originators: list[str]
    routers: int | None = None
    """From how many others we hold a TC, whichever interface it arrived on."""
    tcs_sent: int | None = served("olsrv2IfTcMessageXmits", is_detail=True)
    tcs_forwarded: int | None = served("olsrv2IfTcMessageForwardedXmits", is_detail=True)
    tcs_received: int | None = served("olsrv2IfTcMessageRecvd", is_detail=True)
    tcs_outdated: int | None = None
    """Those with an older ANSN than the one that we hold."""
    tcs_multi_topology: int | None = served("nhdpxIfMultiTopologyTcs")
    """Those with several types of metric, of which only one is read."""
    tcs_discarded: dict[str, int] | None = None
    """By the reason for which they were invalid. An agent gives only their sum, as "invalid"."""
    last_discarded: str | None = None
    """The originator of the last of those and its fault, in words."""
    refusals: dict[str, int] | None = None
    """By the key of [olsrv2] that refused something. These count for the whole router."""


def _speakers(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for row in objects["nhdpxIfSpeakerState"]:
        if len(row) == 1:
            invalid = objects["nhdpxIfInvalidTcs"].get(row)
            facts = {
                "interface": interface_name(objects, row[0]),
                "originators": _own_originators(objects),
                "routers": objects.scalar("nhdpxMeshRouters"),
                "tcs_discarded": None
                if invalid is None
                else {"invalid": invalid}
                if invalid
                else {},
            }
            yield row, facts


def left_out(speakers: Sequence[SpeakerRow]) -> Iterator[str]:
    """What olsrd2 may route by, and the tables of the mesh lack."""
    for each in speakers:
        if number := sum((each.tcs_discarded or {}).values()):
            last = f"; the last was {each.last_discarded}" if each.last_discarded else ""
            yield f"invalid TCs on {each.interface} that were left out: {number}{last}"
    if any(each.tcs_multi_topology for each in speakers):
        yield "some routers have several routing domains, and only the first is shown"
    for key in sorted({key for each in speakers for key in each.refusals or ()}):
        yield f"the limit {key} under [olsrv2] has left part of the mesh out"


SPEAKERS = Table(
    "olsrv2",
    SpeakerRow,
    (
        Column("INTERFACE", "interface"),
        Column("DAEMON", "state"),
        Column("LAST HELLO", "last_hello_s", as_duration, is_number=True),
        Column("ROUTERS", "routers", is_number=True),
        Column("TCS SENT", "tcs_sent", is_number=True),
        Column("FORWARDED", "tcs_forwarded", is_number=True),
        Column("RECEIVED", "tcs_received", is_number=True),
        Column(
            "DISCARDED",
            lambda row: None if row.tcs_discarded is None else sum(row.tcs_discarded.values()),
            is_number=True,
        ),
        Column("ORIGINATORS", "originators"),
    ),
    _speakers,
    objects=("nhdpIfName", "nhdpxIfInvalidTcs"),
    details=(*_OWN_ORIGINATORS, "nhdpxMeshRouters"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class MprRow:
    """A neighbour on a passive interface, as OLSRv2 sees it."""

    address: str
    originator: str | None = served("olsrv2NibNeighborSetNOrigIpAddr", smi.address_text)
    name: str | None = name_of_router("address", "originator")
    metric_in: int | None = served("olsrv2NibNeighborSetNInMetricValue", smi.metric_of)
    metric_out: int | None = served("olsrv2NibNeighborSetNOutMetricValue", smi.metric_of)
    will_flooding: int | None = served("olsrv2NibNeighborSetNWillFlooding")
    will_routing: int | None = served("olsrv2NibNeighborSetNWillRouting")
    flooding_mpr: bool | None = served("olsrv2NibNeighborSetNFloodingMpr")
    routing_mpr: bool | None = served("olsrv2NibNeighborSetNRoutingMpr")
    flooding_selector: bool | None = None
    routing_selector: bool | None = served("olsrv2NibNeighborSetNMprSelector")
    advertised: bool | None = served("olsrv2NibNeighborSetNAdvertised")
    router_index: int


def _mprs(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    names = [name for name in MPRS.objects_to_poll(False) if name.startswith("olsrv2Nib")]
    router_of = discovered(objects).router_of
    for peer in PEERS.read(objects):
        row = (peer.router_index or 0,)
        if any(row in objects[name] for name in names):
            said = [
                is_selector
                for link, is_selector in objects["olsrv2IibLinkSetMprSelector"].items()
                if link and router_of.get(link[-1]) == peer.router_index
            ]
            facts = {"address": name_of(peer.addresses), "router_index": peer.router_index}
            yield row, facts | {"flooding_selector": any(said) if said else None}


def _roles(suffix: str) -> Callable[[MprRow], object]:
    def read(row: MprRow) -> object:
        if getattr(row, f"routing_{suffix}") is None:
            return None
        return [it for it in ("flooding", "routing") if getattr(row, f"{it}_{suffix}")] or "no"

    return read


MPRS: Table[MprRow] = Table(
    "mprs",
    MprRow,
    (
        Column("NEIGHBOR", "address"),
        Column("ORIGINATOR", "originator"),
        NAME,
        Column("METRIC IN", "metric_in", is_number=True),
        Column("METRIC OUT", "metric_out", is_number=True),
        Column(
            "WILLING",
            lambda row: f"{as_text(row.will_flooding)}/{as_text(row.will_routing)}",
            is_number=True,
        ),
        Column("OUR MPR", _roles("mpr")),
        Column("CHOSE US", _roles("selector")),
        Column("ADVERTISED", "advertised"),
    ),
    _mprs,
    objects=("olsrv2IibLinkSetMprSelector", *PEERS.objects),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class AdvertisedLinkRow:
    router: str
    name: str | None = name_of_router("router")
    neighbor: str
    neighbor_name: str | None = name_of_router("neighbor")
    metric: int | None = served("olsrv2TibRouterTopologySetMetricValue", smi.metric_of)
    metric_back: int | None = None
    ansn: int | None = served("olsrv2TibRouterTopologySetSeqNo", is_detail=True)
    expires_s: float | None = None


def _superseded(objects: Objects, is_network: bool) -> set[Oid]:
    """The indexes of the rows that OLSRv2-MIB still has, and olsrd2 does not."""
    found = set()
    for row in objects["nhdpxSupersededSeqNo"]:
        at = 6 if row[:1] == (1,) else 18  # the kind comes after the router
        if row[at : at + 1] == (1 + is_network,):
            found.add(row[:at] + row[at + 1 : None if is_network else -1])
    return found


def _advertised_links(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    superseded = _superseded(objects, is_network=False)
    for row in objects["olsrv2TibRouterTopologySetMetricValue"]:
        if len(ips := smi.addresses_in(row)) == 2 and row not in superseded:
            expiry = smi.seconds_until(objects, "olsrv2TibRouterTopologySetExpireTime", row)
            yield (
                row,
                {"router": format_ip(ips[0]), "neighbor": format_ip(ips[1]), "expires_s": expiry},
            )


ADVERTISED_LINKS = Table(
    "advertised",
    AdvertisedLinkRow,
    (
        Column("ROUTER", "router"),
        NAME,
        Column("NEIGHBOR", "neighbor"),
        Column("NEIGHBOR NAME", "neighbor_name", is_optional=True),
        Column("METRIC", "metric", is_number=True),
        Column("BACK", "metric_back", is_number=True),
        Column("ANSN", "ansn", is_number=True),
        EXPIRES,
    ),
    _advertised_links,
    objects=("nhdpxSupersededSeqNo",),
    details=("sysUpTime", "olsrv2TibRouterTopologySetExpireTime"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class GatewayRow:
    """A network that a router offers a route to."""

    network: str
    source: str | None = None
    """The sources that the route is for, if it is not for all."""
    router: str | None
    name: str | None = name_of_router("router")
    is_local: bool
    distance: int | None
    metric: int | None
    expires_s: float | None


def _gateways(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    """An index ends in the network and its length. The router comes first, unless it is ours."""
    own = {":" in each: each for each in _own_originators(objects)}
    superseded = _superseded(objects, is_network=True)
    for is_local, distance, metric in (
        (True, "olsrv2LibLocAttNetSetDistance", "olsrv2LibLocAttNetSetMetricValue"),
        (False, "olsrv2TibAttNetworksSetDist", "olsrv2TibAttNetworksSetMetricValue"),
    ):
        for row in {**objects[distance], **objects[metric]}:
            if row in superseded:
                continue
            ips = smi.addresses_in(row[:-1])
            if len(ips) == (1 if is_local else 2) and row[-1] <= 8 * len(ips[-1]):
                facts = {
                    "network": format_address(network(ips[-1], row[-1])),
                    "router": own.get(len(ips[0]) == 16) if is_local else format_ip(ips[0]),
                    "is_local": is_local,
                    "distance": objects[distance].get(row),
                    "metric": smi.metric_of(objects[metric].get(row)),
                    "expires_s": smi.seconds_until(
                        objects, "olsrv2TibAttNetworksSetExpireTime", row
                    ),
                }
                yield row, facts
    for row, hops in objects["nhdpxSourceNetDistance"].items():
        width = 6 if row[:1] == (1,) else 18  # of an address in the index
        ips = smi.addresses_in(row[: 2 * width] + row[2 * width + 1 : -1])
        if len(ips) == 3 and max(row[2 * width], row[-1]) <= 8 * len(ips[0]):
            facts = {
                "network": format_address(network(ips[1], row[2 * width])),
                "source": format_address(network(ips[2], row[-1])),
                "router": format_ip(ips[0]),
                "is_local": format_ip(ips[0]) in own.values(),
                "distance": hops,
                "metric": objects["nhdpxSourceNetMetric"].get(row),
                "expires_s": None,
            }
            yield row, facts


GATEWAYS = Table(
    "gateways",
    GatewayRow,
    (
        Column("NETWORK", "network"),
        Column("FROM", "source", is_optional=True),
        Column("ROUTER", "router"),
        NAME,
        Column("LOCAL", "is_local"),
        Column("DISTANCE", "distance", is_number=True),
        Column("METRIC", "metric", is_number=True),
        EXPIRES,
    ),
    _gateways,
    objects=(
        *_OWN_ORIGINATORS,
        "olsrv2LibLocAttNetSetDistance",
        "olsrv2LibLocAttNetSetMetricValue",
        "olsrv2TibAttNetworksSetDist",
        "olsrv2TibAttNetworksSetMetricValue",
        "nhdpxSupersededSeqNo",
        "nhdpxSourceNetDistance",
        "nhdpxSourceNetMetric",
    ),
    details=("sysUpTime", "olsrv2TibAttNetworksSetExpireTime"),
)

PART: TablesPart = SPEAKERS, MPRS, ADVERTISED_LINKS, GATEWAYS


@dataclass(frozen=True, slots=True, kw_only=True)
class Originator:
    """The address by which TCs name a router: this one, a neighbour, or one that sends TCs."""

    originator: str
    is_local: bool = False
    addresses: list[str] | None = None
    """If it is ours, all our addresses of its IP version."""
    router_index: int | None = None
    """If it is a neighbour's."""


def _originators(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for name in _own_originators(objects):
        yield (), {"originator": name, "is_local": True}
    for row, octets in objects["olsrv2NibNeighborSetNOrigIpAddr"].items():
        if len(row) == 1 and (text := smi.address_text(octets)):
            yield row, {"originator": text, "router_index": row[0]}
    for row in objects["olsrv2TibAdRemoteRouterSetMaxSeqNo"]:
        if len(ips := smi.addresses_in(row)) == 1:
            yield row, {"originator": format_ip(ips[0])}


ORIGINATORS = Table(
    "originators",
    Originator,
    from_agent=_originators,
    objects=(
        *_OWN_ORIGINATORS,
        "olsrv2NibNeighborSetNOrigIpAddr",
        "olsrv2TibAdRemoteRouterSetMaxSeqNo",
    ),
)
WHOLE_MESH = ORIGINATORS, ADVERTISED_LINKS, GATEWAYS
