"""Decides which of the routers that several views speak of are one and the same."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from nhdpx.address import Address, ip_of, is_link_local
from nhdpx.topology.names import RouterNames
from nhdpx.topology.view import Sighting, View


@dataclass(eq=False, slots=True)
class Identity:
    addresses: set[Address]
    view: View | None = None
    originators: set[Address] = field(default_factory=set)
    name: str | None = None
    """From the file of names."""
    is_inferred: bool = False
    part_of: "Identity | None" = None

    @property
    def whole(self) -> "Identity":
        """What it has been joined into, or else itself."""
        identity = self
        while identity.part_of:
            identity = identity.part_of
        return identity


def is_telling(address: Address) -> bool:
    """Whether it names a router beyond its link. Many routers may be given fe80::1."""
    return not is_link_local(address) or any(ip_of(address)[8:14])


class Identities:
    """A router that gave a view is what it says it is.

    Others are joined if they share an address, claim the same IPv4 originator, or have the same
    name in the file.
    """

    def __init__(self, views: Sequence[View], names: RouterNames) -> None:
        distinct = {view.addresses: view for view in views}  # one may be polled by two addresses
        self.views = {view: Identity(set(view.addresses), view) for view in distinct.values()}
        self._names = names
        self._placed: dict[Sighting, Identity] = {}
        self._owners: dict[Address, list[Identity]] = defaultdict(list)
        self._others: dict[Address, Identity] = {}
        self._named: dict[str, Identity] = {}
        for view, viewer in self.views.items():
            viewer.originators.update(
                view.advertisements.own_originators if view.advertisements else ()
            )
            viewer.addresses |= viewer.originators
            for address in viewer.addresses:
                self._owners[address].append(viewer)
        for viewer in self.views.values():
            self._take_name(viewer, [a for a in viewer.addresses if len(self._owners[a]) == 1])
        for view in self.views:
            claims = view.claims()
            for index, sighting in view.routers.items():
                self._placed[sighting] = self._place(sighting, view, claims.get(index))

    def of(self, sighting: Sighting) -> Identity:
        return self._placed[sighting].whole

    def of_distant(self, address: Address, observer: View) -> Identity | None:
        """None if nothing but 2-Hop Tuples speaks of the address, as is true of most."""
        is_known = address in self._owners or address in self._others or address in self._names
        if is_telling(address) and not is_known:
            return None
        return self._place(Sighting(frozenset([address])), observer)

    def holder(self, addresses: Collection[Address]) -> Identity:
        """The router that has one of these addresses. If there is none, a new one that has all."""
        for address in addresses:
            if owners := self._owners.get(address):
                return owners[0]
            if address in self._others:
                return self._others[address].whole
        return self._gather(addresses, addresses)

    def join(self, first: Identity, second: Identity) -> Identity:
        """Returns what `second` is now part of. Two routers that gave views stay apart."""
        first, second = first.whole, second.whole
        if first is second or (first.view and second.view):
            return second
        kept, joined = (second, first) if second.view else (first, second)
        kept.addresses |= joined.addresses
        kept.originators |= joined.originators
        kept.name = kept.name or joined.name
        kept.is_inferred |= joined.is_inferred
        joined.part_of = kept
        return kept

    def _place(self, sighting: Sighting, observer: View, claim: Address | None = None) -> Identity:
        if viewer := self._viewer_behind(sighting, observer):
            return viewer
        claimed = {each for each in (claim, sighting.originator) if each}.difference(self._owners)
        addresses = sighting.addresses | claimed
        keys = [each for each in addresses if is_telling(each) and each not in self._owners]
        identity = self._gather(addresses, keys)
        if sighting.originator in claimed:
            identity.originators.add(sighting.originator)
        return identity

    def _gather(self, addresses: Iterable[Address], keys: Collection[Address]) -> Identity:
        """The one router that has all the keys. It gains the addresses."""
        known = [self._others[key].whole for key in sorted(keys) if key in self._others]
        identity = known[0] if known else Identity(set())
        for other in known[1:]:
            identity = self.join(identity, other)
        identity.addresses.update(addresses)
        self._others.update(dict.fromkeys(keys, identity))
        return self._take_name(identity, keys)

    def _take_name(self, identity: Identity, addresses: Iterable[Address]) -> Identity:
        for address in sorted(each for each in addresses if each in self._names):
            if is_telling(address):
                name = self._names[address]
                identity.name = identity.name or name
                identity = self.join(self._named.setdefault(name, identity), identity)
        return identity

    def _viewer_behind(self, sighting: Sighting, observer: View) -> Identity | None:
        holders: dict[Identity, None] = {}
        for address in sorted(sighting.addresses):
            owners = [each for each in self._owners.get(address, ()) if each.view is not observer]
            if len(owners) == 1 and is_telling(address):
                return owners[0]
            holders.update(dict.fromkeys(owners))
        # Only addresses that several routers may have: it must have them all, and hear us back.
        fitting = [each for each in holders if sighting.addresses <= each.addresses]
        if sighting.is_symmetric:
            fitting = [each for each in fitting if each.view and _hears(each.view, observer)]
        return fitting[0] if len(fitting) == 1 else None


def _hears(listener: View, speaker: View) -> bool:
    return any(link.router.addresses <= speaker.addresses for link in listener.links)
