"""What one router knows of its neighbourhood, whether it came by the control socket or by SNMP."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from nhdpx.address import Address, parse_address
from nhdpx.control.nhdp.records import HistoryItem


@dataclass(eq=False)
class Sighting:
    """Another router, as this one knows it. The times are the daemon's, and SNMP gives none."""

    addresses: frozenset[Address]
    is_lost: bool = False
    is_symmetric: bool = False
    neighbor_since: float | None = None
    two_hop_since: float | None = None


@dataclass
class SeenLink:
    interface: str
    router: Sighting
    address: Address
    status: str
    """symmetric, heard, pending or lost."""
    quality: float | None
    beyond: list[Sighting] = field(default_factory=list)


@dataclass(eq=False)
class View:
    addresses: frozenset[Address] = frozenset()
    interfaces: list[str] = field(default_factory=list)
    """The MANET interfaces."""
    routers: dict[int, Sighting] = field(default_factory=dict)
    """By NeighborRouterIndex."""
    links: list[SeenLink] = field(default_factory=list)


def read_neighborhood(items: Iterable[HistoryItem]) -> View:
    """The inverse of control/nhdp/neighborhood.py. Items of other kinds are passed over."""
    view = View()
    for item in items:
        match item:
            case ["interface", name, is_manet, addresses]:
                view.addresses |= frozenset(map(parse_address, addresses))
                view.interfaces += [name] if is_manet else []
            case ["router", index, addresses, neighbor_since, symmetric, two_hop_since, lost]:
                parsed = frozenset(map(parse_address, addresses))
                view.routers[index] = Sighting(
                    parsed, lost, symmetric, neighbor_since, two_hop_since
                )
            case ["link", interface, index, address, status, quality]:
                router = view.routers[index]
                view.links.append(
                    SeenLink(interface, router, parse_address(address), status, quality)
                )
            case ["beyond", indexes]:
                view.links[-1].beyond += [view.routers[index] for index in indexes]
    return view
