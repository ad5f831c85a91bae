"""Gives a neighbour its name from names_file, whichever of its addresses the file lists."""

import logging
from collections.abc import Callable, Iterator, Mapping

from nhdpx.common.address import Address, format_address, ip_of, naming_address, without_suffix
from nhdpx.common.names import as_label, caption, is_unique
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.records import Contact
from nhdpx.nhdp.tuples import Neighbor
from nhdpx.settings.config import Config

log = logging.getLogger(__name__)


class Names:
    def __init__(self, bases: InformationBases) -> None:
        self.originator: Callable[[Neighbor], Address | None] = lambda _: None
        """Set beside olsrd2, where a router's originator need not be among its addresses."""
        self.own_originator: Callable[[], Address | None] = lambda: None
        self._bases = bases
        self._file: Mapping[Address, str] = {}
        self._problem: str | None = None

    def configure(self, config: Config) -> None:
        if config.names_problem is None:
            self._file = config.names
        elif config.names_problem != self._problem:
            log.warning("%s; the names stay as they were", config.names_problem)
        self._problem = config.names_problem

    def of(self, address: Address) -> str | None:
        aliases = self._aliases(address) if self._file else iter(())
        return as_label(
            next((self._file[it] for it in aliases if it in self._file and is_unique(it)), None)
        )

    def of_contact(self, contact: Contact) -> str | None:
        return next(filter(None, map(self.of, (*contact.addresses, contact.router_name))), None)

    def own_address(self) -> Address | None:
        """The one by which neighbours name this router."""
        ours = self._bases.own.difference(self._bases.removed)
        return self.own_originator() or (naming_address(ours) if ours else None)

    def caption(self, address: Address) -> str:
        return caption(format_address(address), self.of(address))

    def rows(self) -> list[dict[str, str]]:
        """The file's lines, and the other addresses of the neighbours that it names."""
        named = dict(self._file)
        for contact in self._bases.contacts.values() if self._file else ():
            if name := self.of_contact(contact):
                named |= dict.fromkeys({*self._aliases(contact.address)} - named.keys(), name)
        return [
            {"address": format_address(it), "name": name}
            for it, name in named.items()
            if is_unique(it)
        ]

    def _aliases(self, address: Address) -> Iterator[Address]:
        """Its own half of the router comes first, and then the IPv4 half that it claims."""
        bases, ip = self._bases, ip_of(address)
        keys = ((index, 1 if len(ip) == 4 else 2, len(ip), *ip) for index in bases.interfaces)
        contacts = [bases.contacts[key] for key in keys if key in bases.contacts]
        neighbor = bases.neighbor_by_address.get(address)
        contacts += [link.contact for link in neighbor.links if link.contact] if neighbor else []
        for known in dict.fromkeys((address, *(each.router_name for each in contacts))):
            yield without_suffix(known)
            if half := bases.neighbor_by_address.get(known):
                yield from map(without_suffix, sorted(half.addresses))
                yield from filter(None, [self.originator(half)])
        for contact in contacts:
            yield from contact.peer.former_addresses
