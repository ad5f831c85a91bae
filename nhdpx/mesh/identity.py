"""Decides which of the routers that several views speak of are one and the same."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from nhdpx.common.address import Address, Family, family_of, is_host, is_link_local, parse_address
from nhdpx.common.names import RouterNames, is_unique
from nhdpx.mesh.tables.neighborhood import NAMES, Peer
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.mesh.tables.olsrv2 import ORIGINATORS
from nhdpx.mesh.view import View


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


class Identities:
    """A router that gave a view is what it says it is.

    Others are joined if they share an address, claim the same IPv4 originator, or have the same
    name in the file.
    """

    def __init__(self, views: Sequence[View], names: RouterNames) -> None:
        # One router may be polled by two addresses, and two routers may have the same ones.
        distinct = {(view.addresses, view.run, view.system_name): view for view in views}
        self.views = {view: Identity(set(view.addresses), view) for view in distinct.values()}
        self._names = {it.address: it.name for view in views for it in view[NAMES]} | names
        self._placed: dict[Peer, Identity] = {}
        self._owners: dict[Address, list[Identity]] = defaultdict(list)
        self._others: dict[Address, Identity] = {}
        self._named: dict[str, Identity] = {}
        for view, viewer in self.views.items():
            own = (each.originator for each in view[ORIGINATORS] if each.is_local)
            viewer.originators.update(map(parse_address, own))
            viewer.addresses |= viewer.originators
            for address in viewer.addresses:
                self._owners[address].append(viewer)
        for viewer in self.views.values():
            self._take_name(viewer, [a for a in viewer.addresses if len(self._owners[a]) == 1])
        for view in self.views:
            claims = view.claims()
            originators = {
                it.router_index: parse_address(it.originator) for it in view[ORIGINATORS]
            }
            for index, peer in view.peers.items():
                identity = self.place(peer, view, claims.get(index), originators.get(index))
                self._placed[peer] = identity

    def of(self, peer: Peer) -> Identity:
        return self._placed[peer].whole

    def of_distant(self, address: Address, observer: View) -> Identity | None:
        """None if nothing but 2-Hop Tuples speaks of the address, as is true of most."""
        is_known = address in self._owners or address in self._others or address in self._names
        if is_unique(address) and not is_known:
            return None
        return self.place(Peer(addresses=frozenset([address])), observer)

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

    def place(
        self,
        peer: Peer,
        observer: View,
        claim: Address | None = None,
        originator: Address | None = None,
    ) -> Identity:
        """The router that the peer is part of. `claim` is one of View.claims()."""
        if viewer := self._viewer_behind(peer, observer):
            return viewer
        claimed = {each for each in (claim, originator) if each}.difference(self._owners)
        addresses = peer.addresses | claimed
        keys = [each for each in addresses if is_unique(each) and each not in self._owners]
        identity = self._gather(addresses, keys)
        if originator and originator in claimed:
            identity.originators.add(originator)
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
            if is_unique(address):
                name = self._names[address]
                identity.name = identity.name or name
                identity = self.join(self._named.setdefault(name, identity), identity)
        return identity

    def _viewer_behind(self, peer: Peer, observer: View) -> Identity | None:
        holders: dict[Identity, None] = {}
        for address in sorted(peer.addresses):
            owners = [each for each in self._owners.get(address, ()) if each.view is not observer]
            if len(owners) == 1 and is_unique(address):
                return owners[0]
            holders.update(dict.fromkeys(owners))
        # Only addresses that several routers may have: it must have them all, and hear us back.
        fitting = [each for each in holders if peer.addresses <= each.addresses]
        if peer.is_symmetric:
            fitting = [each for each in fitting if each.view and _hears(each.view, observer)]
        return fitting[0] if len(fitting) == 1 else None


def _hears(listener: View, speaker: View) -> bool:
    return any(listener.peer_behind(it).addresses <= speaker.addresses for it in listener[LINKS])


def join_silent(identities: Identities, silent: Collection[Identity]) -> None:
    """An agent that does not answer: the same interfaces of the same routers hear both halves."""
    hearers: dict[Identity, set[tuple[View, str]]] = defaultdict(set)
    for view in identities.views:
        for link in view[LINKS]:
            far = identities.of(view.peer_behind(link))
            if far.view is None and link.status != "lost" and _family(far):
                hearers[far].add((view, link.interface))
    for pair in _pairs({identity: frozenset(places) for identity, places in hearers.items()}):
        if any(each in silent for each in pair):
            identities.join(*pair).is_inferred = True


def are_one_router(addresses: Collection[Address]) -> bool:
    """For all the 2-hop addresses that lie behind exactly the same neighbours.

    They must be what one interface has: an IPv4 address, and a routable IPv6 address or a
    link-local one or both.
    """
    if not 1 < len(addresses) <= 3 or not all(map(is_host, addresses)):
        return False
    kinds = {(family_of(each), is_link_local(each)) for each in addresses}
    return len(kinds) == len(addresses) and (Family.IPV4, False) in kinds


def join_advertised(identities: Identities, links: Iterable[tuple[Identity, Identity]]) -> None:
    """Routers known from TCs: both halves have the same place in a part of the mesh.

    This is colour refinement. The routers that are whole already each have a colour of their own,
    and the halves are told apart by their neighbours' colours until nothing changes. One link that
    only one IP version has sets apart all the halves around it, so that none of them is joined.
    """
    adjacent: dict[Identity, set[Identity]] = defaultdict(set)
    for first, second in links:
        adjacent[first].add(second)
        adjacent[second].add(first)
    reached = [each for each in adjacent if each.view or not _family(each)]
    colours = {each: -1 - number for number, each in enumerate(reached)}
    halves = []
    for identity in reached:
        for other in adjacent[identity].difference(colours):
            colours[other] = 0
            reached.append(other)
            halves.append(other)
    used = 0
    while len({_family(each) for each in halves}) == 2:
        palette: dict[Hashable, int] = {}
        marks = [(colours[h], *sorted(colours[other] for other in adjacent[h])) for h in halves]
        for half, mark in zip(halves, marks, strict=True):
            colours[half] = palette.setdefault(mark, len(palette))
        if len(palette) == used:
            break
        used = len(palette)
    for pair in _pairs({half: colours[half] for half in halves}):
        identities.join(*pair).is_inferred = True


def _family(identity: Identity) -> Family | None:
    """None if it has both."""
    families = set(map(family_of, identity.addresses))
    return families.pop() if len(families) == 1 else None


def _pairs(marks: Mapping[Identity, Hashable]) -> list[list[Identity]]:
    """The IPv4 and IPv6 halves whose mark no third has, unless both have names in the file."""
    alike: dict[Hashable, list[Identity]] = defaultdict(list)
    for identity, mark in marks.items():
        alike[mark].append(identity)
    return [
        group
        for group in alike.values()
        if Counter(map(_family, group)) == Counter(Family) and not all(each.name for each in group)
    ]
