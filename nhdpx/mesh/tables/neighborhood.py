"""What a map needs of a router, besides the tables that `nhdpx show` offers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.agentx.values import Oid
from nhdpx.common.address import (
    Address,
    parse_address,
)
from nhdpx.mesh.table import (
    Facts,
    Table,
    converted,
)
from nhdpx.mesh.tables.indexes import (
    ADDRESS_OBJECTS,
    SUMMARY_OBJECTS,
    discovered,
    link_indexes,
    link_summary,
    listed_addresses,
    two_hop_tuples,
)
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mibs.summary import AddressRole
from nhdpx.netsnmp.objects import Objects


def _parse_all(texts: list[str]) -> frozenset[Address]:
    return frozenset(map(parse_address, texts))


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Peer:
    """Another router as this one knows it, unless that is only as one 2-hop address."""

    addresses: frozenset[Address] = converted(_parse_all)
    router_index: int | None = None
    is_lost: bool = False
    is_symmetric: bool = False
    neighbor_age_s: float | None = None
    two_hop_age_s: float | None = None


def _peers(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    found = discovered(objects)
    linked = {found.router_of.get(row[1]) for row in link_indexes(objects)}
    lost = {*objects["nhdpNibLostNeighborSetNLTime"]}
    lost |= {row for row, _ in listed_addresses(objects, "nhdpxRouterAddrs", AddressRole.LOST)}
    symmetric = {row for row, is_so in objects["nhdpNibNeighborSetNSymmetric"].items() if is_so}
    for summary in filter(
        None, (link_summary(objects, row) for row in objects["nhdpxLinkSummary"])
    ):
        symmetric |= {(summary["router_index"],)} if summary["status"] == "symmetric" else set()
    for index, addresses in found.routers.items():
        if index in linked or (index,) in lost or len(addresses) > 1:
            facts: Facts = {"addresses": frozenset(addresses), "router_index": index}
            facts |= {"is_lost": (index,) in lost, "is_symmetric": (index,) in symmetric}
            yield (index,), facts


PEERS = Table(
    "peers",
    Peer,
    from_agent=_peers,
    objects=(
        "nhdpIibLinkSetLHeardTime",
        "nhdpNibNeighborSetNSymmetric",
        "nhdpNibLostNeighborSetNLTime",
        *ADDRESS_OBJECTS,
    ),
    summaries=SUMMARY_OBJECTS,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class TwoHopList:
    """Some of a link's 2-hop neighbours. A router may have 100,000, so this is kept small."""

    interface_index: int
    neighbor_interface_index: int
    peers: tuple[int, ...] = converted(tuple, default=())
    """Those that are a Peer, by its index."""
    addresses: tuple[Address, ...] = converted(lambda it: tuple(map(parse_address, it)), default=())
    age_s: float | None = None
    """For how long each of `addresses` has been two hops away."""


def _two_hop_lists(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    """An agent need not list 2-hop neighbours in nhdpDiscIfSetTable, so we do not look there."""
    peer_of = {a: peer.router_index for peer in PEERS.read(objects) for a in peer.addresses}
    listed = defaultdict(list)
    for row, address in two_hop_tuples(objects):
        listed[row[:2]].append(address)
    for link, addresses in listed.items():
        facts = {
            "interface_index": link[0],
            "neighbor_interface_index": link[1],
            "peers": tuple(peer_of[each] for each in addresses if each in peer_of),
            "addresses": tuple(each for each in addresses if each not in peer_of),
        }
        yield link, facts


TWO_HOP_LISTS = Table(
    "two-hop-lists",
    TwoHopList,
    from_agent=_two_hop_lists,
    objects=("nhdpIib2HopSetIpAddrPrefixLen", *PEERS.objects),
    summaries=SUMMARY_OBJECTS,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class GoneLink:
    interface: str
    address: str
    router: str
    router_index: int


GONE_LINKS = Table("gone-links", GoneLink)


@dataclass(frozen=True, slots=True, kw_only=True)
class Name:
    address: Address = converted(parse_address)
    name: str


NAMES = Table("names", Name)
"""The daemon's names_file, and what it has made of it."""
NEIGHBORHOOD = INTERFACES, LINKS, PEERS, TWO_HOP_LISTS, GONE_LINKS, NAMES
