"""What is remembered of departed neighbours, so that one that returns gets its old indexes.

No rule of the protocol reads this. contacts.py decides what comes in and what goes.
"""

from collections import OrderedDict
from collections.abc import Collection, Iterable, Set

from nhdpx.common.address import Address, is_link_local, without_suffix
from nhdpx.common.deadlines import Deadlines
from nhdpx.nhdp.numbering.records import Contact, Peer
from nhdpx.nhdp.tuples import Interface

MAX_ADDRESSES = 16  # remembered of one link, and of one router


class Memory:
    def __init__(self) -> None:
        self.departed: OrderedDict[Contact, None] = OrderedDict()
        """In the order in which they went."""
        self.routers: dict[Address, Peer] = {}
        """Former neighbours, by the addresses that they last had. None is link-local."""
        self._by_address: dict[Address, tuple[Contact, ...]] = {}
        self._by_time_heard: Deadlines[Contact] = Deadlines()

    def add(self, contact: Contact) -> None:
        self.departed[contact] = None
        self._by_time_heard.set(contact, contact.heard_seconds)
        for address in contact.addresses:
            self._by_address[address] = (*self._by_address.get(address, ()), contact)

    def remove(self, contact: Contact) -> None:
        del self.departed[contact]
        self._by_time_heard.cancel(contact)
        for address in contact.addresses:
            if others := tuple(
                each for each in self._by_address.pop(address) if each is not contact
            ):
                self._by_address[address] = others

    def least_known(self) -> Contact:
        """Of the contacts that were heard for the shortest time, the first to have gone."""
        return next(self._by_time_heard.pop_due(self._by_time_heard.earliest()))[1]

    def matching(self, interface: Interface, addresses: Iterable[Address]) -> list[Contact]:
        """The departed contacts that had one of these addresses, those of this interface first."""
        found = {
            contact: None
            for address in sorted(addresses)
            for contact in self._by_address.get(without_suffix(address), ())
            if contact.interface_name == interface.name or not is_link_local(address)
        }
        return sorted(found, key=lambda contact: contact.interface_name != interface.name)

    def remember_router(self, peer: Peer, addresses: Collection[Address]) -> None:
        routable = sorted(address for address in addresses if not is_link_local(address))
        peer.former_addresses = tuple(routable[:MAX_ADDRESSES])
        self.routers.update(dict.fromkeys(peer.former_addresses, peer))

    def claim(self, peer: Peer, addresses: Set[Address]) -> None:
        """Notes that a neighbour has these addresses, and so is any router that had only such."""
        self.forget_router(peer)
        for other in {self.routers.pop(address) for address in addresses & self.routers.keys()}:
            if addresses >= set(other.former_addresses):
                for contact in self.departed:
                    if contact.remote.peer is other:
                        contact.remote.peer = peer

    def forget_router(self, peer: Peer) -> None:
        for address in peer.former_addresses:
            if self.routers.get(address) is peer:
                del self.routers[address]
        peer.former_addresses = ()
