"""NHDP's tables, and how any agent of NHDP-MIB (RFC 7939) gives them. Ours gives more."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from ipaddress import ip_address

from nhdpx.agentx.values import Oid
from nhdpx.common.address import (
    format_address,
    format_ip,
    ip_of,
    naming_address,
    parse_address,
)
from nhdpx.common.text import as_percent
from nhdpx.control.records import name_of, texts_of, word
from nhdpx.mesh import smi
from nhdpx.mesh.table import (
    AGE,
    EXPIRES,
    NAME,
    Column,
    Facts,
    Table,
    TablesPart,
    name_of_router,
    served,
)
from nhdpx.mesh.tables.indexes import (
    ADDRESS_OBJECTS,
    SUMMARY_OBJECTS,
    discovered,
    link_indexes,
    link_summary,
    two_hop_tuples,
)
from nhdpx.netsnmp.objects import Objects
from nhdpx.nhdp.states import Reason

_detail = partial(served, is_detail=True)
_ACTIVE = 1
_FAMILIES = {"none": [], "ipv4": ["IPv4"], "ipv6": ["IPv6"], "both": ["IPv4", "IPv6"]}


def interface_name(objects: Objects, index: int) -> str:
    return objects["nhdpIfName"].get((index,)) or f"ifIndex {index}"


@dataclass(frozen=True, slots=True, kw_only=True)
class InterfaceRow:
    name: str
    index: int | None = None
    mode: str | None = served("nhdpxIfMode")
    addresses: list[str]
    """Each with its subnet's length."""
    families: list[str] | None = None
    hello_interval_ms: int | None = _detail("nhdpHelloInterval")
    hold_time_ms: int | None = _detail("nhdpHHoldTime")
    hyst_reject: float | None = _detail("nhdpHystRejectQuality")
    authentication: str | None = _detail("nhdpxIfAuthentication")
    links: int | None = None
    symmetric_links: int | None = _detail("nhdpxIfSymmetricLinks")
    hellos_sent: int | None = _detail("nhdpIfHelloMessageXmits")
    hellos_received: int | None = _detail("nhdpIfHelloMessageRecvd")
    discarded: dict[str, int] | None = None
    age_s: float | None = None


def _interfaces(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    addresses: dict[Oid, list[str]] = {row: [] for row in objects["nhdpIfName"] if len(row) == 1}
    for row, octets in objects["nhdpLibLocalIfSetIpAddr"].items():
        is_active = objects["nhdpLibLocalIfSetRowStatus"].get(row, _ACTIVE) == _ACTIVE
        if is_active and (address := smi.inet_address(octets)):
            ip, index = ip_of(address), objects["nhdpLibLocalIfSetIfIndex"].get(row, 0)
            length = objects["nhdpLibLocalIfSetIpAddrPrefixLen"].get(row, 8 * len(ip))
            if not ip_address(ip).is_loopback:
                addresses.setdefault((index,), []).append(f"{format_ip(ip)}/{length}")
    links = Counter(row[:1] for row in objects["nhdpIibLinkSetLPending"])
    for row, own in addresses.items():
        facts: Facts = {"name": interface_name(objects, row[0]), "index": row[0], "addresses": own}
        facts["age_s"] = smi.seconds_since(objects, "nhdpIfStateUpTime", row)
        facts["discarded"] = _discarded(objects, row)
        facts["families"] = _FAMILIES.get(objects["nhdpxIfIpVersions"].get(row, ""))
        if (status := objects["nhdpIfRowStatus"].get(row)) is not None:
            facts["links"] = links[row]
            facts |= {} if status == _ACTIVE else {"mode": "not-in-service"}
        yield row, facts


def _discarded(objects: Objects, row: Oid) -> dict[str, int] | None:
    if row not in objects["nhdpxIfMalformedPackets"]:
        return None
    counts = {each: objects["nhdpxInvalidHellos"].get((*row, each)) for each in Reason}
    counts[Reason.MALFORMED_PACKET] = objects["nhdpxIfMalformedPackets"].get(row)
    counts[Reason.MALFORMED_MESSAGE] = objects["nhdpxIfMalformedMessages"].get(row)
    return {word(reason): count for reason, count in counts.items() if count}


INTERFACES = Table(
    "interfaces",
    InterfaceRow,
    (
        Column("INTERFACE", "name"),
        Column("MODE", "mode"),
        Column("LINKS", "links", is_number=True),
        Column("SYMMETRIC", "symmetric_links", is_number=True),
        Column("SENT", "hellos_sent", is_number=True),
        Column("RECEIVED", "hellos_received", is_number=True),
        Column(
            "DISCARDED",
            lambda row: None if row.discarded is None else sum(row.discarded.values()),
            is_number=True,
        ),
        AGE,
        Column("ADDRESSES", "addresses"),
    ),
    _interfaces,
    objects=(
        "nhdpIfName",
        "nhdpLibLocalIfSetIfIndex",
        "nhdpLibLocalIfSetIpAddr",
        "nhdpLibLocalIfSetIpAddrPrefixLen",
        "nhdpLibLocalIfSetRowStatus",
    ),
    details=(
        "sysUpTime",
        "nhdpIfStateUpTime",
        "nhdpIfRowStatus",
        "nhdpIibLinkSetLPending",
        "nhdpxIfMalformedPackets",
        "nhdpxIfMalformedMessages",
        "nhdpxInvalidHellos",
        "nhdpxIfIpVersions",
    ),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkRow:
    interface: str
    address: str
    addresses: list[str]
    neighbor: str
    router: str
    """The same for a router's IPv4 and IPv6 halves, if it says that they are one."""
    name: str | None = name_of_router("address", "neighbor", "router")
    status: str
    """One of symmetric, heard, pending and lost."""
    quality: float | None = None
    quality_is_lifetime: bool = False
    """The agent serves no link quality, so `quality` is the share of all packets that arrived."""
    received: int | None = None
    missed: int | None = None
    is_heard: bool | None = None
    """Whether its last HELLO is valid. A lost link that is heard was rejected for its quality."""
    has_gaps: bool | None = None
    """Whether over 3 of 32 packets were missed. A new link's quality can be low without that."""
    is_one_way: bool | None = None
    """Whether its status has been "heard" for a hold time, which no new link's is."""
    hello_interval_ms: int | None = None
    hold_time_ms: int | None = None
    """This and the interval are the neighbour's, as its HELLOs give them."""
    status_age_s: float | None = None
    age_s: float | None = None
    expires_s: float | None = None
    interface_index: int = 0
    neighbor_interface_index: int = 0
    router_index: int | None = None
    speaker_status: str | None = served("nhdpxLinkSpeakerStatus")
    """On a passive interface, the status that the routing daemon gives the link."""
    metric_in: int | None = served("olsrv2IibLinkSetInMetricValue", smi.metric_of)
    metric_out: int | None = served("olsrv2IibLinkSetOutMetricValue", smi.metric_of)
    will_routing: int | None = None
    """OLSRv2's willingness of the neighbour. With 0, no route leads through it."""
    mac: str | None = None
    """As the neighbour's HELLOs give it."""
    signal_dbm: int | None = _detail("nhdpxLinkSignal")
    tx_rate_kbps: int | None = _detail("nhdpxLinkTxRate")
    rx_rate_kbps: int | None = _detail("nhdpxLinkRxRate")
    tx_retries: int | None = _detail("nhdpxLinkTxRetries")
    tx_failures: int | None = _detail("nhdpxLinkTxFailures")
    path: str | None = served("nhdpxLinkPath")
    """Either "direct" or "relayed", where the link layer says."""


def _links(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    """NHDPX-MIB alone is enough, and spares a poll the addresses of all 2-hop neighbours."""
    found = discovered(objects)
    for row in link_indexes(objects):
        text = smi.valid_address(objects["nhdpxLinkAddrText"].get(row))
        addresses = found.interfaces.get(row[1]) or ({parse_address(text)} if text else set())
        if not addresses:
            continue
        router, ip = found.router_of.get(row[1]), ip_of(naming_address(addresses))
        neighbor = name_of(addresses if router is None else found.routers[router])
        contact = row[0], 1 if len(ip) == 4 else 2, len(ip), *ip
        summary = link_summary(objects, row) or {}
        claim = summary.pop("router", None) or objects["nhdpxNbrRouterText"].get(contact)
        facts: Facts = {
            "interface": interface_name(objects, row[0]),
            "address": name_of(addresses),
            "addresses": texts_of(addresses),
            "neighbor": neighbor,
            "router": smi.valid_address(claim) or neighbor,
            "status": objects["nhdpxLinkStatus"].get(row) or _status(objects, row, router),
            "expires_s": smi.seconds_until(objects, "nhdpIibLinkSetLTime", row),
            "interface_index": row[0],
            "neighbor_interface_index": row[1],
            "router_index": router,
            "name": None
            if smi.valid_address(name := objects["nhdpxNbrName"].get(contact))
            else name,
            "status_age_s": objects["nhdpxNbrStatusAge"].get(contact),
            "will_routing": objects["olsrv2NibNeighborSetNWillRouting"].get((router or 0,)),
        }
        age, hold_time = facts["status_age_s"], objects["nhdpHHoldTime"].get(row[:1])
        if age is not None and hold_time is not None:
            facts["is_one_way"] = facts["status"] == "heard" and 1000 * age >= hold_time
        for name, key in ("nhdpxLinkMetricIn", "metric_in"), ("nhdpxLinkMetricOut", "metric_out"):
            if metric := smi.metric_of(objects[name].get(row)):
                facts[key] = metric
        yield row, facts | _quality(objects, row, bool(summary)) | summary


def _status(objects: Objects, row: Oid, router: int | None) -> str:
    """RFC 6130 section 7.1."""
    if objects["nhdpIibLinkSetLPending"].get(row):
        return "pending"
    if objects["nhdpIibLinkSetLLost"].get(row):
        return "lost"
    heard, symmetric = (objects[f"nhdpIibLinkSetL{n}Time"].get(row) for n in ("Heard", "Sym"))
    if (now := objects.scalar("sysUpTime")) is not None:
        is_heard, is_symmetric = smi.is_ahead(heard, now), smi.is_ahead(symmetric, now)
    else:
        # The view hides sysUpTime. A neighbour stays as long as it is heard, and a HELLO that
        # keeps a link symmetric sets both of its times alike.
        state = objects["nhdpNibNeighborSetNSymmetric"].get((router or 0,))
        is_heard = state is not None
        is_symmetric = bool(state) and smi.is_ahead(symmetric, (heard or 0) - 1)
    return "symmetric" if is_symmetric else "heard" if is_heard else "lost"


def _quality(objects: Objects, row: Oid, has_summary: bool) -> Facts:
    """nhdpDiscIfExpectedPackets counts the missed ones, whatever its name suggests."""
    received = objects["nhdpDiscIfRecvdPackets"].get(row[1:])
    missed = objects["nhdpDiscIfExpectedPackets"].get(row[1:])
    facts: Facts = {"received": received, "missed": missed}
    if 0 <= (quality := objects["nhdpxLinkQuality"].get(row, -1)) <= 1:
        facts["quality"] = quality
    elif not has_summary and received and missed is not None and received > 0 and missed >= 0:
        facts |= {"quality": received / (received + missed), "quality_is_lifetime": True}
    return facts


def _as_dbm(signal: int | None) -> str:
    return "-" if signal is None else f"{signal} dBm"


def _as_megabits(kilobits: int | None) -> str:
    return "-" if kilobits is None else f"{kilobits / 1000:.1f}"


LINKS = Table(
    "links",
    LinkRow,
    (
        Column("INTERFACE", "interface"),
        Column("ADDRESS", "address"),
        Column("NEIGHBOR", "neighbor"),
        NAME,
        Column("STATUS", "status"),
        Column(
            "QUALITY",
            lambda row: "~" * row.quality_is_lifetime + as_percent(row.quality),
            is_number=True,
        ),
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
    _links,
    objects=(
        "nhdpIfName",
        "sysUpTime",
        "nhdpIibLinkSetLHeardTime",
        "nhdpIibLinkSetLSymTime",
        "nhdpIibLinkSetLPending",
        "nhdpIibLinkSetLLost",
        "nhdpNibNeighborSetNSymmetric",
        *ADDRESS_OBJECTS,
        "nhdpDiscIfRecvdPackets",
        "nhdpDiscIfExpectedPackets",
        "nhdpxLinkQuality",
        "nhdpxNbrRouterText",
        "olsrv2NibNeighborSetNWillRouting",
    ),
    details=(
        *("nhdpIibLinkSetLTime", "nhdpxLinkMetricIn", "nhdpxLinkMetricOut"),
        *("nhdpxRunTime", "nhdpxLinkSummary", "nhdpxNbrName"),
    ),
    summaries=SUMMARY_OBJECTS,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class NeighborRow:
    address: str
    addresses: list[str]
    router: str
    name: str | None = name_of_router("address", "router")
    symmetric: bool
    interfaces: list[str]
    quality: float | None
    changes: int | None = served("nhdpDiscNeighborNibNeighborSetChanges")
    age_s: float | None
    router_index: int


def _neighbors(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    routers, links = discovered(objects).routers, defaultdict(list)
    for link in LINKS.read(objects):
        links[link.router_index].append(link)
    for row, is_symmetric in objects["nhdpNibNeighborSetNSymmetric"].items():
        if len(row) == 1 and (addresses := routers.get(row[0])):
            own = links[row[0]]
            facts = {
                "address": name_of(addresses),
                "addresses": texts_of(addresses),
                "router": name_of([parse_address(link.router) for link in own] or addresses),
                "name": next((link.name for link in own if link.name), None),
                "symmetric": is_symmetric,
                "interfaces": sorted({link.interface for link in own}),
                "quality": max(
                    (each.quality for each in own if each.quality is not None), default=None
                ),
                "age_s": smi.seconds_since(objects, "nhdpDiscNeighborNibNeighborSetUpTime", row),
                "router_index": row[0],
            }
            yield row, facts


NEIGHBORS = Table(
    "neighbors",
    NeighborRow,
    (
        Column("NEIGHBOR", "address"),
        Column("ROUTER", "router"),
        NAME,
        Column("STATE", lambda row: "symmetric" if row.symmetric else "asymmetric"),
        Column("INTERFACES", "interfaces"),
        Column("BEST QUALITY", "quality", as_percent, is_number=True),
        Column("CHANGES", "changes", is_number=True),
        AGE,
        Column("OTHER ADDRESSES", lambda row: [it for it in row.addresses if it != row.address]),
    ),
    _neighbors,
    objects=(*LINKS.objects, "nhdpDiscNeighborNibNeighborSetUpTime"),
    details=("nhdpxNbrName",),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class TwoHopRow:
    address: str
    router: str
    name: str | None = name_of_router("address", "router")
    via: str
    via_name: str | None = name_of_router("via")
    interface: str
    lost: bool | None = served("nhdpIib2HopSetN2Lost")
    age_s: float | None
    expires_s: float | None
    interface_index: int
    neighbor_interface_index: int
    router_index: int | None


def _two_hops(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    found = discovered(objects)
    router_of = {address: index for index, own in found.routers.items() for address in own}
    for row, address in two_hop_tuples(objects):
        if row[1] in found.router_of:
            router = router_of.get(address)
            facts = {
                "address": format_address(address),
                "router": name_of([address] if router is None else found.routers[router]),
                "via": name_of(found.routers[found.router_of[row[1]]]),
                "interface": interface_name(objects, row[0]),
                "age_s": smi.seconds_since(objects, "nhdpIib2HopSetPerfUpTime", (router or 0,)),
                "expires_s": smi.seconds_until(objects, "nhdpIib2HopSetN2Time", row),
                "interface_index": row[0],
                "neighbor_interface_index": row[1],
                "router_index": router,
            }
            yield row, facts


TWO_HOPS = Table(
    "two-hop",
    TwoHopRow,
    (
        Column("ADDRESS", "address"),
        NAME,
        Column("VIA", "via"),
        Column("VIA NAME", "via_name", is_optional=True),
        Column("INTERFACE", "interface"),
        Column("STATE", lambda row: None if row.lost is None else "lost" if row.lost else "up"),
        AGE,
        EXPIRES,
    ),
    _two_hops,
    objects=(
        "nhdpIfName",
        "sysUpTime",
        "nhdpIib2HopSetIpAddrPrefixLen",
        "nhdpIib2HopSetN2Time",
        "nhdpIib2HopSetPerfUpTime",
        *ADDRESS_OBJECTS,
    ),
)

PART: TablesPart = INTERFACES, LINKS, NEIGHBORS, TWO_HOPS
