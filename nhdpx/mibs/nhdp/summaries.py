"""NHDPX-MIB's objects for thin links: summaries, lists of addresses, counts and checksums."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from nhdpx.agentx.tree import ComputedRows, OneRow, RowsByOid
from nhdpx.agentx.values import Oid
from nhdpx.common.address import Address
from nhdpx.control.records import Row
from nhdpx.mibs.summary import (
    ROUTER_OBJECTS,
    AddressRole,
    addresses_in_a_part,
    checksum,
    pack_addresses,
    pack_summary,
    ticks,
)
from nhdpx.mibs.table import Column, Table, instances
from nhdpx.mibs.types import OCTETS, TICKS, UNSIGNED32
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering import tables as numbered
from nhdpx.nhdp.tuples import Link

_Part: TypeAlias = tuple[Link, int]


def summary_tables(
    root: Oid,
    bases: InformationBases,
    link_row: Callable[[Link], Row],
    clock: Callable[[], float],
    others: list[Table[Any]],
) -> list[Table[Any]]:
    """`others` are the tables that hold the rest of what nhdpxRouterChecksum covers."""

    def summary(link: Link) -> bytes:
        changed_at = link.contact.changed_at if link.contact else link.created
        return pack_summary(link_row(link), ticks(max(0, changed_at - bases.started)))

    def link_checksum(link: Link) -> int:
        parts = [("nhdpxLinkAddrs", (*link.key, n), _part((link, n))) for n in _part_numbers(link)]
        return checksum([("nhdpxLinkSummary", link.key, summary(link)), *parts])

    def links_checksum(_: InformationBases) -> int:
        return sum(map(link_checksum, bases.links.values())) % 2**32

    def router_checksum(_: InformationBases) -> int:
        return checksum(instances([*others, router_addresses], ROUTER_OBJECTS))

    def count_parts(_: InformationBases) -> int:
        return sum(len(_part_numbers(link)) for link in bases.links.values())

    links = Table[Link](
        (*root, 1, 1, 1),
        RowsByOid(bases.links),  # INDEX { nhdpIfIndex, nhdpDiscIfIndex }
        [
            Column(7, "nhdpxLinkSummary", OCTETS, summary),
            Column(8, "nhdpxLinkChecksum", UNSIGNED32, link_checksum),
        ],
    )
    scalars = Table[InformationBases](
        (*root, 1, 18),
        OneRow(lambda: bases),
        [
            Column(1, "nhdpxRunTime", TICKS, lambda _: clock() - bases.started),
            Column(2, "nhdpxIfRows", UNSIGNED32, lambda _: len(bases.interfaces)),
            Column(3, "nhdpxLinkRows", UNSIGNED32, lambda _: len(bases.links)),
            Column(4, "nhdpxLinkAddrsRows", UNSIGNED32, count_parts),
            Column(5, "nhdpxRouterChecksum", UNSIGNED32, router_checksum),
            Column(6, "nhdpxLinksChecksum", UNSIGNED32, links_checksum),
        ],
    )
    link_addresses = Table[_Part](
        (*root, 1, 19, 1),
        _Parts(bases),  # INDEX { nhdpIfIndex, nhdpDiscIfIndex, nhdpxLinkAddrsPart }
        [Column(2, "nhdpxLinkAddrs", OCTETS, _part)],
    )
    router_addresses = Table[bytes](
        (*root, 1, 20, 1),
        # INDEX { nhdpDiscRouterIndex, nhdpxRouterAddrsPart }
        ComputedRows(lambda: _router_parts(bases), version=lambda: bases.step),
        [Column(2, "nhdpxRouterAddrs", OCTETS, bytes)],
    )
    return [links, scalars, link_addresses, router_addresses]


def _part_numbers(link: Link) -> range:
    size = addresses_in_a_part(min(link.addresses))
    return range(1, 1 + -(-(len(link.addresses) + len(link.two_hops)) // size))


def _part(row: _Part) -> bytes:
    """The link's own addresses come first, and its 2-hop addresses fill up."""
    link, number = row
    own = sorted(link.addresses)
    size = addresses_in_a_part(own[0])
    start, stop = size * (number - 1), size * number
    beyond = link.two_hops.order[max(0, start - len(own)) : max(0, stop - len(own))]
    return pack_addresses(AddressRole.LINK, own[start:stop]) + pack_addresses(
        AddressRole.TWO_HOP, beyond
    )


class _Parts:
    def __init__(self, bases: InformationBases) -> None:
        self._links = bases.links

    def get(self, index: Oid) -> _Part | None:
        link = self._links.get((index[0], index[1])) if len(index) == 3 else None
        return (link, index[2]) if link and index[2] in _part_numbers(link) else None

    def after(self, index: Oid) -> tuple[Oid, _Part] | None:
        start: Any = index[:2]
        for key in self._links.irange(start):
            number = index[2] + 1 if key == start and len(index) > 2 else 1
            if number in _part_numbers(link := self._links[key]):
                return (*key, number), (link, number)
        return None


def _router_parts(bases: InformationBases) -> Iterator[tuple[Oid, bytes]]:
    """Most routers have just the addresses of their links, and need no row."""
    for peer in numbered.peers(bases):
        addresses: list[Address] = sorted(known.address for known in peer.known)
        is_lost = peer.index in bases.directory.lost_peers
        is_two_hop_only = len(addresses) == 1 and not (is_lost or peer.neighbor)
        if is_two_hop_only or all(known.links for known in peer.known):
            continue
        role, size = (
            AddressRole.LOST if is_lost else AddressRole.ROUTER,
            addresses_in_a_part(addresses[0]),
        )
        for number, start in enumerate(range(0, len(addresses), size), 1):
            yield (peer.index, number), pack_addresses(role, addresses[start : start + size])
