"""An IPv6 link-local address identifies a router only on its link.

RFC 6130 takes every address to be unique, yet two routers on different links may both use
fe80::1. So such an address matches a neighbour only through a link. If a second router uses the
same address, we store it with a suffix. All the other rules can then treat addresses as unique, as
the RFC does.
"""

from collections.abc import Iterator
from dataclasses import replace

from nhdpx.common.address import Address, without_suffix
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.hello import Hello
from nhdpx.nhdp.tuples import Interface, Neighbor


def neighbors_by_link_local(
    bases: InformationBases, interface: Interface, hello: Hello
) -> Iterator[Neighbor]:
    for address in hello.link_local:
        if address in hello.sending:
            link = interface.link_by_address.get(address)
            if link and link.neighbor:
                yield link.neighbor
        elif len(hello.link_local) == len(hello.addresses) and bases.own.isdisjoint(
            hello.addresses
        ):
            # With no other addresses to go by, two interfaces that name each other are one router.
            for other in bases.interfaces.values():
                link = other.link_by_address.get(address)
                neighbor = link.neighbor if link else None
                if neighbor and set(map(without_suffix, neighbor.addresses)) == hello.addresses:
                    yield neighbor


def disambiguate(
    bases: InformationBases, interface: Interface, hello: Hello, matching: list[Neighbor]
) -> Hello:
    """The HELLO, with a suffix on each link-local address that another router holds already."""
    held = {without_suffix(name): name for each in reversed(matching) for name in each.addresses}
    names = {
        address: held.get(address) or _free_name(bases, interface, hello, address)
        for address in hello.link_local
    }
    if all(address == name for address, name in names.items()):
        return hello
    return replace(
        hello,
        sending=frozenset(names.get(address, address) for address in hello.sending),
        addresses=frozenset(names.get(address, address) for address in hello.addresses),
    )


def _free_name(
    bases: InformationBases, interface: Interface, hello: Hello, address: Address
) -> Address:
    name = address
    is_taken = False
    if address in hello.sending:
        if link := interface.link_by_address.get(address):
            name = next(each for each in link.addresses if without_suffix(each) == address)
        else:
            is_taken = any(address in other.link_by_address for other in bases.interfaces.values())
    if is_taken or name in bases.neighbor_by_address:
        bases.link_local_suffixes += 1
        return address + bases.link_local_suffixes.to_bytes(8)
    return name
