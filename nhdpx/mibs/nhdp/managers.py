"""NHDPX-MIB's objects for management systems: a lasting row for each neighbour, and totals."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

from nhdpx.agentx.tree import ComputedRows, OneRow, RowsByOid
from nhdpx.agentx.values import Oid, Syntax
from nhdpx.common.address import format_address, ip_of
from nhdpx.control.neighborhood import departed_routers, imbalance, is_one_way
from nhdpx.control.records import Row
from nhdpx.drivers.nhdp.names import Names
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import (
    COUNTER32,
    DISPLAYED_ADDRESS,
    INTEGER,
    INTERFACE_NAME,
    OCTETS,
    TICKS,
    UNSIGNED32,
    Type,
    inet_address_type,
)
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.records import Contact
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Link

_LONGEST_NAME = 64  # octets
_POINTER = Type(Syntax.OBJECT_IDENTIFIER)
STATUSES = {
    LinkStatus.PENDING: 1,
    LinkStatus.HEARD: 2,
    LinkStatus.SYMMETRIC: 3,
    LinkStatus.LOST: 4,
    None: 5,  # gone
}


def quality_percent(link: Link | None) -> int:
    return round(100 * link.quality) if link else 0


def manager_tables(
    root: Oid,
    bases: InformationBases,
    time_stamp: Type,
    clock: Callable[[], float],
    link_row: Callable[[Link], Row],
    names: Names,
) -> list[Table[Any]]:
    def age(contact: Contact) -> int:
        return int(max(0, clock() - contact.changed_at))

    def name(contact: Contact) -> bytes:
        text = names.of_contact(contact) or format_address(contact.router_name)
        return text.encode()[:_LONGEST_NAME].decode(errors="ignore").encode()

    def departed() -> Iterator[tuple[Oid, float]]:
        for router, since in departed_routers(bases, clock()).items():
            yield (inet_address_type(router), len(ip_of(router)), *ip_of(router)), since

    def one_way_links() -> list[Link]:
        return [link for link in bases.links.values() if is_one_way(link, clock())]

    def worst(links: Iterable[Link], badness: Callable[[Row], float | None]) -> Oid:
        """A RowPointer. Equals are ordered by their names, so that the choice does not wander."""
        ranked = [
            (-figure, row["address"], row["interface"], link.key)
            for link in links
            if (figure := badness(row := link_row(link))) is not None
        ]
        return (*root, 1, 1, 1, 1, *min(ranked)[-1]) if ranked else (0, 0)

    neighbors = Table[Contact](
        (*root, 1, 7, 1),
        RowsByOid(bases.contacts),  # INDEX { nhdpIfIndex, nhdpxNbrAddrType, nhdpxNbrAddr }
        [
            Column(3, "nhdpxNbrAddrText", DISPLAYED_ADDRESS, lambda c: c.address),
            Column(4, "nhdpxNbrIfName", INTERFACE_NAME, lambda c: c.interface_name),
            Column(5, "nhdpxNbrRouterText", DISPLAYED_ADDRESS, lambda c: c.router_name),
            Column(6, "nhdpxNbrStatus", INTEGER, lambda c: STATUSES[c.status]),
            Column(7, "nhdpxNbrQualityPercent", UNSIGNED32, lambda c: quality_percent(c.link)),
            Column(8, "nhdpxNbrLastChange", time_stamp, lambda c: c.changed_at),
            Column(9, "nhdpxNbrStatusAge", UNSIGNED32, age),
            Column(10, "nhdpxNbrLosses", COUNTER32, lambda c: c.losses),
            Column(11, "nhdpxNbrReceivedPackets", COUNTER32, lambda c: c.received),
            Column(12, "nhdpxNbrMissedPackets", COUNTER32, lambda c: c.missed),
            Column(13, "nhdpxNbrDiscIfIndex", UNSIGNED32, lambda c: c.remote.index),
            Column(14, "nhdpxNbrDiscRouterIndex", UNSIGNED32, lambda c: c.peer.index),
            Column(15, "nhdpxNbrName", OCTETS, name),
        ],
    )
    totals = Table[InformationBases](
        (*root, 1, 8),
        OneRow(lambda: bases),
        [
            Column(1, "nhdpxSymmetricRouters", UNSIGNED32, _symmetric_routers),
            Column(2, "nhdpxSymmetricLinks", UNSIGNED32, _count(LinkStatus.SYMMETRIC)),
            Column(3, "nhdpxOneWayLinks", UNSIGNED32, _count(LinkStatus.HEARD)),
            Column(
                4, "nhdpxUnusableLinks", UNSIGNED32, _count(LinkStatus.PENDING, LinkStatus.LOST)
            ),
            Column(5, "nhdpxGoneLinks", UNSIGNED32, lambda b: len(b.directory.memory.departed)),
            Column(6, "nhdpxLinkLosses", COUNTER32, lambda b: b.link_losses),
            Column(7, "nhdpxWorstQualityPercent", UNSIGNED32, _worst_quality),
            Column(8, "nhdpxTwoHopTuples", UNSIGNED32, lambda b: b.two_hop_count),
            Column(9, "nhdpxInterfacesDown", UNSIGNED32, _interfaces_down),
            Column(10, "nhdpxLastingOneWayLinks", UNSIGNED32, lambda _: len(one_way_links())),
            Column(11, "nhdpxWorstQualityLink", _POINTER, lambda b: worst(_symmetric(b), _loss)),
            Column(
                12, "nhdpxWorstImbalanceLink", _POINTER, lambda b: worst(_symmetric(b), _imbalance)
            ),
            Column(13, "nhdpxOneWayLink", _POINTER, lambda _: worst(one_way_links(), lambda _: 0)),
            Column(14, "nhdpxSystemTime", UNSIGNED32, lambda _: int(time.time()) % 2**32),
            Column(15, "nhdpxRouterText", DISPLAYED_ADDRESS, lambda _: names.own_address()),
        ],
    )
    departures = Table[float](
        (*root, 1, 22, 1),
        # INDEX { nhdpxDepartedAddrType, nhdpxDepartedAddr }
        ComputedRows(departed, version=lambda: (int(clock()), bases.step)),
        [Column(3, "nhdpxDepartedAge", TICKS, lambda since: clock() - since)],
    )
    return [neighbors, totals, departures]


def _loss(row: Row) -> float:
    return -round(100 * cast(float, row["quality"]))


def _imbalance(row: Row) -> float | None:
    return imbalance(*(cast(int | None, row.get(key)) for key in ("metric_in", "metric_out")))


def _symmetric(bases: InformationBases) -> list[Link]:
    return [link for link in bases.links.values() if link.status is LinkStatus.SYMMETRIC]


def _count(*statuses: LinkStatus) -> Callable[[InformationBases], int]:
    return lambda bases: sum(link.status in statuses for link in bases.links.values())


def _symmetric_routers(bases: InformationBases) -> int:
    return len({link.contact.router_name for link in _symmetric(bases) if link.contact})


def _worst_quality(bases: InformationBases) -> int:
    return min(map(quality_percent, _symmetric(bases)), default=0)


def _interfaces_down(bases: InformationBases) -> int:
    return sum(each.parameters.manet and not each.channels for each in bases.interfaces.values())
