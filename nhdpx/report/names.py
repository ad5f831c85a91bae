"""Ties records to routers: an index lasts for one visit, and a name may change during it."""

from collections import defaultdict

from nhdpx.common.address import (
    Address,
    format_address,
    naming_address,
    parse_address,
)
from nhdpx.common.names import RouterNames, as_label
from nhdpx.control.history.recorder import NeighborRecord
from nhdpx.mesh.identity import Identities, Identity
from nhdpx.mesh.merge import address_order
from nhdpx.mesh.tables.daemon import (
    NEIGHBOR_EVENTS,
    TWO_HOP_EVENTS,
    NeighborEvent,
    TwoHopEvent,
)
from nhdpx.mesh.tables.neighborhood import GONE_LINKS, Peer
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.mesh.view import View

STATES = (NeighborRecord.DOWN, NeighborRecord.ASYMMETRIC, NeighborRecord.SYMMETRIC)


def order(name: str) -> tuple[int, Address]:
    return address_order(parse_address(name.partition("%")[0]))


class Names:
    """A router goes by its name of today, or by the last one that it had."""

    def __init__(self, view: View) -> None:
        routers = view.peers
        current = {i: format_address(naming_address(r.addresses)) for i, r in routers.items()}
        self._by_address = {
            format_address(address): current[index]
            for index, router in routers.items()
            for address in router.addresses
        }
        events: list[NeighborEvent | TwoHopEvent] = [*view[NEIGHBOR_EVENTS], *view[TWO_HOP_EVENTS]]
        events.sort(key=lambda event: event.time)
        self._by_index = {each.router: self.of_address(each.address) for each in events} | current
        for event in reversed(view[NEIGHBOR_EVENTS]):
            if event.kind is NeighborRecord.MERGED and event.merged_into in self._by_index:
                self._by_index[event.router] = self._by_index[event.merged_into]
        self._add_zones(view)
        self.neighbor_indexes = {each.router for each in view[NEIGHBOR_EVENTS]}.union(
            index for index, router in routers.items() if router.neighbor_age_s is not None
        )

    def of_index(self, router_index: int) -> str:
        return self._by_index[router_index]

    def of_address(self, address: str) -> str:
        return self._by_address.get(address, address)

    def _add_zones(self, view: View) -> None:
        """Routers on different interfaces may have the same link-local address."""
        zones = {link.router_index or 0: link.interface for link in view[LINKS]}
        for event in view[NEIGHBOR_EVENTS]:
            if event.kind in STATES and event.interface:
                zones.setdefault(event.router, event.interface)
        zones_by_name = defaultdict(set)
        for index, zone in zones.items():
            zones_by_name[self._by_index[index]].add(zone)
        for index, zone in zones.items():
            name = self._by_index[index]
            if name.startswith("fe80:") and len(zones_by_name[name]) > 1:
                self._by_index[index] = f"{name}%{zone}"


class Routers:
    """A router goes by the name of its IPv4 half, or by the address that its IPv6 half claims."""

    def __init__(self, view: View, names: Names, file: RouterNames) -> None:
        self._names = names
        identities = Identities([view], file)
        self._contacts = {
            (it.interface, it.address): it.router_index for it in (*view[GONE_LINKS], *view[LINKS])
        }
        claims, placed = view.claims(), []
        for index in sorted(names.neighbor_indexes):
            neighbor = names.of_index(index)
            peer = view.peers.get(index) or Peer(addresses=frozenset([_address(neighbor)]))
            claim = [format_address(claims[index])] if index in claims else []
            placed.append((identities.place(peer, view, claims.get(index)), neighbor, claim))
        halves: dict[Identity, set[str]] = defaultdict(set)
        claimed: dict[Identity, set[str]] = defaultdict(set)
        for identity, neighbor, claim in placed:
            halves[identity.whole].add(neighbor)
            claimed[identity.whole].update(claim)
        self._routers: dict[str, str] = {}
        self._labels: dict[str, str | None] = {}
        # A link-local name may be in two groups. The larger one has the last word.
        for identity, own in sorted(halves.items(), key=lambda each: len(each[1])):
            candidates = own if any(":" not in each for each in own) else own | claimed[identity]
            router = min(candidates, key=lambda each: (each.startswith("fe80:"), order(each)))
            self._routers |= dict.fromkeys(candidates, router)
            self._labels[router] = identity.name

    def of_neighbor(self, neighbor: str) -> str:
        return self._routers.get(neighbor, neighbor)

    def of_link(self, interface: str, address: str) -> str:
        index = self._contacts.get((interface, address))
        if index is not None and index in self._names.neighbor_indexes:
            return self.of_neighbor(self._names.of_index(index))
        return self.of_neighbor(self._names.of_address(address))

    def label(self, router: str) -> str | None:
        return as_label(self._labels.get(router))


def _address(name: str) -> Address:
    return parse_address(name.partition("%")[0])
