"""Ties records to routers: an index lasts for one visit, and a name may change during it."""

from collections import defaultdict

from nhdpx.address import Address, format_address, naming_address, parse_address
from nhdpx.control.history.recorder import NeighborRecord
from nhdpx.report.records import NeighborEvent, Records, TwoHopEvent
from nhdpx.topology.merge import address_order

STATES = (NeighborRecord.DOWN, NeighborRecord.ASYMMETRIC, NeighborRecord.SYMMETRIC)


def order(name: str) -> tuple[int, Address]:
    return address_order(parse_address(name.partition("%")[0]))


class Names:
    """A router goes by its name of today, or by the last one that it had."""

    def __init__(self, records: Records) -> None:
        routers = records.view.routers
        current = {i: format_address(naming_address(r.addresses)) for i, r in routers.items()}
        self._by_address = {
            format_address(address): current[index]
            for index, router in routers.items()
            for address in router.addresses
        }
        events: list[NeighborEvent | TwoHopEvent] = [*records.neighbors, *records.two_hops]
        events.sort(key=lambda event: event.time)
        self._by_index = {each.router: self.of_address(each.address) for each in events} | current
        for event in reversed(records.neighbors):
            if event.kind is NeighborRecord.MERGED and event.detail in self._by_index:
                self._by_index[event.router] = self._by_index[event.detail]
        self._add_zones(records)
        self.neighbor_indexes = {each.router for each in records.neighbors}.union(
            index for index, router in routers.items() if router.neighbor_since is not None
        )

    def of_index(self, router_index: int) -> str:
        return self._by_index[router_index]

    def of_address(self, address: str) -> str:
        return self._by_address.get(address, address)

    def _add_zones(self, records: Records) -> None:
        """Routers on different interfaces may have the same link-local address."""
        view = records.view
        index_of = {router: index for index, router in view.routers.items()}
        zones = {index_of[link.router]: link.interface for link in view.links}
        for event in records.neighbors:
            if event.kind in STATES and event.detail in records.interface_names:
                zones.setdefault(event.router, records.interface_names[event.detail])
        zones_by_name = defaultdict(set)
        for index, zone in zones.items():
            zones_by_name[self._by_index[index]].add(zone)
        for index, zone in zones.items():
            name = self._by_index[index]
            if name.startswith("fe80:") and len(zones_by_name[name]) > 1:
                self._by_index[index] = f"{name}%{zone}"
