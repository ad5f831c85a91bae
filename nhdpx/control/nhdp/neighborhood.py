"""This router's view of its neighbourhood, for `nhdpx topology` and `nhdpx report`."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from nhdpx.address import Address, format_address, naming_address
from nhdpx.control.nhdp.records import LinkItem, NeighborhoodItem
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.counting import clear_backlog
from nhdpx.nhdp.tuples import NEVER, Link
from nhdpx.text import utf8_name

_ROUTERS_IN_AN_ITEM = 16  # small items keep each turn of the loop short


def describe_neighborhood(
    bases: InformationBases,
    speaker_says: Callable[[Link], tuple[str | None, int | None, int | None]] | None = None,
) -> Iterator[NeighborhoodItem]:
    """Items of a kind and its fields. All is copied at once, and put into words later."""
    clear_backlog(bases)
    directory = bases.directory
    known, lost = directory.known, directory.lost_peers
    distant = list(directory.distant.values())
    interfaces: list[NeighborhoodItem] = [
        ("interface", utf8_name(each.name), each.parameters.manet, _texts(each.addresses))
        for each in bases.interfaces.values()
    ]
    peers = {each.peer: None for each in known.values()}
    routers = [
        (peer.index, peer.known, peer.neighbor, peer.two_hop_since, peer.index in lost)
        for peer in peers
    ]
    links = [
        (link, _describe_link(bases, link), list(map(directory.router_index, link.two_hops)))
        for link in bases.links.values()
    ]
    symmetric = {index for index, neighbor in bases.neighbors.items() if neighbor.symmetric}
    # Live links come last, since a departed one's claim may be out of date.
    contacts = [
        (each.interface_name, each.peer.index, each.address, each.router_name)
        for each in sorted(bases.contacts.values(), key=lambda each: each.link is not None)
    ]

    def later() -> Iterator[NeighborhoodItem]:
        for index, records, neighbor, two_hop_since, is_lost in routers:
            yield (
                "router",
                index,
                _texts(each.address for each in records),
                neighbor.created if neighbor else None,
                index in symmetric,
                None if two_hop_since == NEVER else two_hop_since,
                is_lost,
            )
        for each in distant:
            addresses = [format_address(each.address)]
            yield "router", each.router_index, addresses, None, False, each.two_hop_since, False
        for ours, index, address, name in contacts:
            yield "contact", utf8_name(ours), index, format_address(address), format_address(name)
        for link, item, beyond in links:
            yield item
            if speaker_says and any(said := speaker_says(link)):
                yield "speaker", *said
            for start in range(0, len(beyond), _ROUTERS_IN_AN_ITEM):
                yield "beyond", beyond[start : start + _ROUTERS_IN_AN_ITEM]

    return chain(interfaces, later())


def _describe_link(bases: InformationBases, link: Link) -> LinkItem:
    name = naming_address(link.addresses)
    return (
        "link",
        utf8_name(link.interface.name),
        bases.directory.known[name].peer.index,
        format_address(name),
        link.status.name.lower(),
        link.quality,
    )


def _texts(addresses: Iterable[Address]) -> list[str]:
    return [format_address(address) for address in addresses]
