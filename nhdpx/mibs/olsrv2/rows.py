"""The rows of the topology tables, in the order in which SNMP walks them."""

import heapq
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import TypeAlias

from nhdpx.agentx.values import Oid
from nhdpx.common.address import Address, host, ip_of, prefix_length
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.ownership import Ownership
from nhdpx.olsrv2.tc import split_source_network
from nhdpx.olsrv2.topology import (
    LINKS,
    NETWORKS,
    SOURCE_NETWORKS,
    Advertised,
    AdvertisingRouter,
    Topology,
)

_first = itemgetter(0)


def address_index(address: Address) -> Oid:
    """InetAddressType, then InetAddress with its length."""
    ip = ip_of(address)
    return (1 if len(ip) == 4 else 2, len(ip), *ip)


def network_index(address: Address) -> Oid:
    return (*address_index(address), prefix_length(address))


class RouterRows:
    """INDEX { address type, originator }"""

    def __init__(self, *topologies: Topology) -> None:
        self._topologies = topologies

    def get(self, index: Oid) -> AdvertisingRouter | None:
        return next((router for name, router in self.starting_at(index) if name == index), None)

    def after(self, index: Oid) -> tuple[Oid, AdvertisingRouter] | None:
        return next((row for row in self.starting_at(index) if row[0] > index), None)

    def starting_at(self, index: Oid) -> Iterator[tuple[Oid, AdvertisingRouter]]:
        """The router whose index begins this one, if there is one, and all that come after."""
        each = [_starting_at(topology, index) for topology in self._topologies]
        return each[0] if len(each) == 1 else heapq.merge(*each, key=_first)


def _starting_at(topology: Topology, index: Oid) -> Iterator[tuple[Oid, AdvertisingRouter]]:
    for originator in topology.routers.irange(_lower_bound(index)):
        if (name := address_index(originator)) >= index[: len(name)]:
            yield name, topology.routers[originator]


def _lower_bound(index: Oid) -> Address | None:
    """An originator at or before the first that any sub-identifiers at all could name."""
    if index[:2] < (1, 4):
        return None
    if index[:2] > (2, 16):
        return host(b"\xff" * 16)
    if index[:2] not in ((1, 4), (2, 16)):
        return host(bytes(16))
    octets = bytes(min(each, 255) for each in index[2 : 2 + index[1]])
    too_large = next((at for at, each in enumerate(index[2:]) if each > 255), len(octets))
    return host(octets[: too_large + 1].ljust(index[1], b"\0"))


_Rows: TypeAlias = list[tuple[Oid, Advertised]]


class _RowsOfRouters(ABC):
    """INDEX { the router's index, then that of one of its tuples }"""

    def __init__(self, listener: Listener, *topologies: Topology) -> None:
        self._listener = listener
        self._routers = RouterRows(*topologies)
        self._sorted: tuple[tuple[AdvertisingRouter, int, Ownership], _Rows] | None = None

    @abstractmethod
    def _unsorted(self, router: AdvertisingRouter) -> Iterator[tuple[Oid, Advertised]]: ...

    def get(self, index: Oid) -> Advertised | None:
        for name, router in self._routers.starting_at(index):
            if index[: len(name)] != name:
                break
            rows, rest = self._rows_of(router), index[len(name) :]
            position = bisect_left(rows, rest, key=_first)
            if position < len(rows) and rows[position][0] == rest:
                return rows[position][1]
        return None

    def after(self, index: Oid) -> tuple[Oid, Advertised] | None:
        for name, router in self._routers.starting_at(index):
            rows, position = self._rows_of(router), 0
            if index[: len(name)] == name:
                position = bisect_right(rows, index[len(name) :], key=_first)
            if position < len(rows):
                return name + rows[position][0], rows[position][1]
        return None

    def _rows_of(self, router: AdvertisingRouter) -> _Rows:
        """A walk stays with one router for a while, so the last one's order is kept."""
        state = router, router.revision, self._listener.ownership
        if not (self._sorted and self._sorted[0] == state):
            self._sorted = state, sorted(self._unsorted(router), key=_first)
        return self._sorted[1]


class TupleRows(_RowsOfRouters):
    """One of the RFC's three sets.

    Section 16.3.3 of RFC 7181 makes no tuple for an address of our own, so those have no row.
    """

    def __init__(self, listener: Listener, kind: int) -> None:
        super().__init__(listener, listener.topology)
        self._kind = kind

    def count(self) -> int:
        topology, ownership, kind = self._listener.topology, self._listener.ownership, self._kind
        ours = ownership.hosts | ownership.networks if kind == NETWORKS else ownership.hosts
        sets = (
            it[kind] for each in topology.routers.values() for it in (each.tuples, each.superseded)
        )
        return topology.sizes[kind] - sum(len(each.keys() & ours) for each in sets)

    def _unsorted(self, router: AdvertisingRouter) -> Iterator[tuple[Oid, Advertised]]:
        ownership, is_network = self._listener.ownership, self._kind == NETWORKS
        is_ours = ownership.owns_fully if is_network else ownership.owns_partially
        index_of = network_index if is_network else address_index
        tuples = router.superseded[self._kind] | router.tuples[self._kind]
        return ((index_of(each), tuples[each]) for each in sorted(tuples) if not is_ours(each))


class SupersededRows(_RowsOfRouters):
    """The tuple's index is { link(1) or network(2), address type, address, prefix length }."""

    def _unsorted(self, router: AdvertisingRouter) -> Iterator[tuple[Oid, Advertised]]:
        for number, kind in enumerate((LINKS, NETWORKS), 1):
            for address, row in router.superseded[kind].items():
                yield (number, *network_index(address)), row


class SourceNetworkRows(_RowsOfRouters):
    """The tuple's index is that of the network, and then that of the sources."""

    def _unsorted(self, router: AdvertisingRouter) -> Iterator[tuple[Oid, Advertised]]:
        for key, row in router.tuples[SOURCE_NETWORKS].items():
            network, sources = split_source_network(key)
            yield network_index(network) + network_index(sources), row


class LocalNetworkRows:
    """INDEX { address type, network, prefix length }"""

    def __init__(self, own: Topology) -> None:
        self._own = own

    def get(self, index: Oid) -> Advertised | None:
        return next((row for name, row in self._rows() if name == index), None)

    def after(self, index: Oid) -> tuple[Oid, Advertised] | None:
        return min((each for each in self._rows() if each[0] > index), key=_first, default=None)

    def _rows(self) -> Iterator[tuple[Oid, Advertised]]:
        for router in self._own.routers.values():
            for address, row in router.tuples[NETWORKS].items():
                yield network_index(address), row
