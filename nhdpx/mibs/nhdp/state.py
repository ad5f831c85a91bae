"""NHDP-MIB's state group: the Information Bases as they are at each poll."""

from bisect import bisect_left, bisect_right
from typing import Any, TypeAlias

from nhdpx.agentx.tree import OneRow, RowsByNumber, RowsByOid
from nhdpx.agentx.values import Oid
from nhdpx.common.address import Address, ip_of, prefix_length
from nhdpx.mibs.nhdp.oids import STATE
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import INET_ADDRESS, INET_ADDRESS_TYPE, TRUTH_VALUE, UNSIGNED32, Type
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.directory import AnyRow
from nhdpx.nhdp.numbering.records import Peer
from nhdpx.nhdp.numbering.tables import address_rows
from nhdpx.nhdp.tuples import Interface, Link, Neighbor

TwoHop: TypeAlias = tuple[Link, Address]


def state_tables(bases: InformationBases, time_stamp: Type) -> list[Table[Any]]:
    def address(row: AnyRow) -> Address:
        return row.address

    def lost_until(peer: Peer) -> float:
        return max(bases.lost[each.address] for each in peer.known if each.address in bases.lost)

    router = Table[InformationBases](
        STATE,
        OneRow(lambda: bases),
        [Column(1, "nhdpUpTime", time_stamp, lambda bases: bases.started)],
    )
    interfaces = Table[Interface](
        (*STATE, 2, 1),
        RowsByNumber(bases.interfaces),  # INDEX { nhdpIfIndex }
        [Column(1, "nhdpIfStateUpTime", time_stamp, lambda interface: interface.started)],
    )
    discovered = Table[AnyRow](
        (*STATE, 3, 1),
        address_rows(bases),  # INDEX { nhdpDiscIfSetIndex }
        [
            Column(2, "nhdpDiscIfIndex", UNSIGNED32, lambda row: row.interface_index),
            Column(3, "nhdpDiscRouterIndex", UNSIGNED32, lambda row: row.router_index),
            Column(4, "nhdpDiscIfSetIpAddrType", INET_ADDRESS_TYPE, address),
            Column(5, "nhdpDiscIfSetIpAddr", INET_ADDRESS, address),
            Column(
                6, "nhdpDiscIfSetIpAddrPrefixLen", UNSIGNED32, lambda r: prefix_length(address(r))
            ),
        ],
    )
    links = Table[Link](
        (*STATE, 4, 1),
        RowsByOid(bases.links),  # INDEX { nhdpIfIndex, nhdpDiscIfIndex }
        [
            Column(1, "nhdpIibLinkSetLHeardTime", time_stamp, lambda link: link.heard_time),
            Column(2, "nhdpIibLinkSetLSymTime", time_stamp, lambda link: link.sym_time),
            Column(3, "nhdpIibLinkSetLPending", TRUTH_VALUE, lambda link: link.pending),
            Column(4, "nhdpIibLinkSetLLost", TRUTH_VALUE, lambda link: link.lost),
            Column(5, "nhdpIibLinkSetLTime", time_stamp, lambda link: link.time),
        ],
    )
    two_hops = Table[TwoHop](
        (*STATE, 5, 1),
        TwoHopRows(bases),  # INDEX { nhdpIfIndex, nhdpDiscIfIndex, address type, address }
        [
            Column(3, "nhdpIib2HopSetIpAddrPrefixLen", UNSIGNED32, lambda row: row[1][-1]),
            Column(4, "nhdpIib2HopSet1HopIfIndex", UNSIGNED32, lambda row: row[0].remote.index),
            Column(
                5, "nhdpIib2HopSetN2Time", time_stamp, lambda row: row[0].two_hops.time_of(row[1])
            ),
            Column(6, "nhdpIib2HopSetN2Lost", TRUTH_VALUE, lambda row: row[0].lost),
        ],
    )
    neighbors = Table[Neighbor](
        (*STATE, 6, 1),
        RowsByNumber(bases.neighbors),  # INDEX { nhdpDiscRouterIndex }
        [Column(1, "nhdpNibNeighborSetNSymmetric", TRUTH_VALUE, lambda each: each.symmetric)],
    )
    lost = Table[Peer](
        (*STATE, 7, 1),
        RowsByNumber(bases.directory.lost_peers),  # INDEX { nhdpDiscRouterIndex }
        [Column(1, "nhdpNibLostNeighborSetNLTime", time_stamp, lost_until)],
    )
    return [router, interfaces, discovered, links, two_hops, neighbors, lost]


def _address_index(address: Address) -> Oid:
    """InetAddressType, then InetAddress with its length."""
    return (1, 4, *address[:4]) if len(address) == 5 else (2, 16, *address[:16])


class TwoHopRows:
    """Links are kept in order, and so are each link's addresses: a row is two bisections away.

    The index has no prefix length, so of tuples that differ only in that, the widest is the row.
    """

    def __init__(self, bases: InformationBases) -> None:
        self._links = bases.links_with_two_hops

    def get(self, index: Oid) -> TwoHop | None:
        link = self._links.get((index[0], index[1])) if len(index) > 2 else None
        if link is None:
            return None
        position = bisect_left(link.two_hops.order, index[2:], key=_address_index)
        for address in link.two_hops.order[position : position + 1]:
            if _address_index(address) == index[2:]:
                return link, address
        return None

    def after(self, index: Oid) -> tuple[Oid, TwoHop] | None:
        key: Any = index[:2]
        if link := self._links.get(key):
            order = link.two_hops.order
            position = _position_after(order, index)
            if position < len(order):
                return key + _address_index(order[position]), (link, order[position])
        for later in self._links.irange(key, inclusive=(False, True)):
            link = self._links[later]
            return later + _address_index(link.two_hops.order[0]), (link, link.two_hops.order[0])
        return None


def _position_after(order: list[Address], index: Oid) -> int:
    # A short cut for a well-formed index, which can be compared as octets.
    size = len(ip_of(order[0]))
    if len(index) == size + 4 and index[2:4] == ((1, 4) if size == 4 else (2, 16)):
        try:
            return bisect_right(order, bytes((*index[4:], 255)))
        except ValueError:
            pass
    return bisect_right(order, index[2:], key=_address_index)
