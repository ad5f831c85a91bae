"""What one router knows of the mesh, whether it came by the control socket or by SNMP."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from nhdpx.address import Address, Family, family_of, is_host, naming_address, parse_address
from nhdpx.control.nhdp.records import HistoryItem


@dataclass(eq=False, slots=True)
class Sighting:
    """Another router, as this one knows it. The times are the daemon's, and SNMP gives none."""

    addresses: frozenset[Address]
    is_lost: bool = False
    is_symmetric: bool = False
    neighbor_since: float | None = None
    two_hop_since: float | None = None
    originator: Address | None = None
    """Its name in TCs."""


@dataclass(slots=True)
class SeenLink:
    interface: str
    router: Sighting
    address: Address
    status: str
    """symmetric, heard, pending or lost."""
    quality: float | None
    is_lifetime: bool = False
    """The agent serves no link quality, so `quality` is the share of all packets that arrived."""
    speaker_status: str | None = None
    metric_in: int | None = None
    metric_out: int | None = None
    beyond: list[Sighting] = field(default_factory=list)
    """The 2-hop neighbours that are also known in another way."""
    distant: list[Address] = field(default_factory=list)
    """The others. There may be 100,000 in a view, so each is no more than its address."""


class Gateway(NamedTuple):
    """A network that a router offers a route to. A value that an agent does not serve is None."""

    network: Address
    distance: int | None
    metric: int | None


@dataclass
class Advertisements:
    """What TCs say. They name each router by its originator address."""

    own_originators: list[Address] = field(default_factory=list)
    own_gateways: list[Gateway] = field(default_factory=list)
    routers: dict[Address, list[Gateway]] = field(default_factory=dict)
    """Each other router that sends TCs."""
    metrics: dict[tuple[Address, Address], int | None] = field(default_factory=dict)
    """Of each link, from its first router to its second."""


@dataclass(eq=False)
class View:
    addresses: frozenset[Address] = frozenset()
    interfaces: list[str] = field(default_factory=list)
    """The MANET interfaces."""
    routers: dict[int, Sighting] = field(default_factory=dict)
    """By NeighborRouterIndex. An address in a link's `distant` has no entry."""
    links: list[SeenLink] = field(default_factory=list)
    distant_since: dict[Address, float] = field(default_factory=dict)
    names: dict[int, Address] = field(default_factory=dict)
    """nhdpxNbrRouterText by NeighborRouterIndex, also for neighbours that have gone."""
    contacts: dict[tuple[str, str], int] = field(default_factory=dict)
    """The NeighborRouterIndex of each link, present or gone, by its interface and address."""
    system_name: str | None = None
    advertisements: Advertisements | None = None

    def claims(self) -> dict[int, Address]:
        """The names that join halves of a router, by NeighborRouterIndex.

        Anyone can claim any name. So that one router cannot hide another, a name joins nothing if
        it is ours, or if two neighbours of one IP version use it at the same time.
        """
        heard = {link.router for link in self.links if link.status != "lost"}
        users = Counter(
            (self.names.get(index), family_of(naming_address(router.addresses)))
            for index, router in self.routers.items()
            if router in heard
        )
        void = self.addresses | {name for (name, _), number in users.items() if number > 1}
        return {
            index: name
            for index, name in self.names.items()
            if family_of(name) is Family.IPV4 and is_host(name) and name not in void
        }


def read_neighborhood(items: Iterable[HistoryItem]) -> View:
    """The inverse of control/nhdp/neighborhood.py. Items of other kinds are passed over."""
    view = View()
    distant: dict[int, Address] = {}
    times: dict[float, float] = {}  # all the addresses of one HELLO can share their time
    for item in items:
        match item:
            case ["router", index, [address], None, False, since, False] if since is not None:
                distant[index] = parse_address(address)
                view.distant_since[distant[index]] = times.setdefault(since, since)
            case ["router", index, addresses, neighbor_since, symmetric, two_hop_since, lost]:
                parsed = frozenset(map(parse_address, addresses))
                view.routers[index] = Sighting(
                    parsed, lost, symmetric, neighbor_since, two_hop_since
                )
            case ["interface", name, is_manet, addresses]:
                view.addresses |= frozenset(map(parse_address, addresses))
                view.interfaces += [name] if is_manet else []
            case ["contact", interface, index, address, name]:
                view.contacts[interface, address] = index
                view.names[index] = parse_address(name)
                if only := distant.pop(index, None):  # it has been a neighbour, and may have a link
                    arrival = view.distant_since.pop(only, None)
                    view.routers[index] = Sighting(frozenset([only]), two_hop_since=arrival)
            case ["link", interface, index, address, status, quality]:
                named = parse_address(address)
                router = view.routers.setdefault(index, Sighting(frozenset([named])))
                view.links.append(SeenLink(interface, router, named, status, quality))
            case ["speaker", status, metric_in, metric_out]:
                link = view.links[-1]
                link.speaker_status, link.metric_in, link.metric_out = status, metric_in, metric_out
            case ["beyond", indexes]:
                link = view.links[-1]
                link.distant += [distant[index] for index in indexes if index in distant]
                link.beyond += [view.routers[index] for index in indexes if index not in distant]
    return view
