"""Decides which of the routers that several views speak of are one and the same."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from nhdpx.address import Address, family_of, ip_of, is_link_local
from nhdpx.topology.view import Sighting, View


@dataclass(eq=False)
class Identity:
    addresses: set[Address]
    view: View | None = None
    sightings: list[Sighting] = field(default_factory=list)
    is_inferred: bool = False


def is_telling(address: Address) -> bool:
    """Whether it names a router beyond its link. Many routers may be given fe80::1."""
    return not is_link_local(address) or any(ip_of(address)[8:14])


class Identities:
    """A router that gave a view is what it says it is. Others are joined by shared addresses."""

    def __init__(self, views: Sequence[View]) -> None:
        distinct = {view.addresses: view for view in views}  # one may be polled by two addresses
        self.viewers = [Identity(set(view.addresses), view) for view in distinct.values()]
        self.of: dict[Sighting, Identity] = {}
        self._owners: dict[Address, list[Identity]] = defaultdict(list)
        self._others: dict[Address, Identity] = {}
        for viewer in self.viewers:
            for address in viewer.addresses:
                self._owners[address].append(viewer)
        for view in distinct.values():
            for sighting in view.routers.values():
                self._place(sighting, view)

    def holder(self, addresses: Iterable[Address]) -> Identity | None:
        for address in addresses:
            if owners := self._owners.get(address):
                return owners[0]
            if address in self._others:
                return self._others[address]
        return None

    def join_ip_versions(self, silent: Iterable[Identity]) -> None:
        """NHDP shows a dual-stack router as two, and a silent one cannot say that it is both.

        We take them for one if the same interfaces of the same routers hear both, and no third.
        """
        hearers: dict[Identity, set[tuple[View, str]]] = defaultdict(set)
        for view in (each.view for each in self.viewers if each.view):
            for link in view.links:
                if self.of[link.router].view is None and link.status != "lost":
                    hearers[self.of[link.router]].add((view, link.interface))
        alike: dict[frozenset[tuple[View, str]], list[Identity]] = defaultdict(list)
        for identity, places in hearers.items():
            alike[frozenset(places)].append(identity)
        wanted = set(silent)
        for group in alike.values():
            versions = Counter(f for each in group for f in set(map(family_of, each.addresses)))
            if len(group) == 2 and list(versions.values()) == [1, 1] and wanted & set(group):
                self._absorb(*group)
                group[0].is_inferred = True

    def _place(self, sighting: Sighting, observer: View) -> None:
        identity = self._viewer_behind(sighting, observer)
        if identity is None:
            keys = sorted(a for a in sighting.addresses if is_telling(a) and a not in self._owners)
            known = list(dict.fromkeys(self._others[a] for a in keys if a in self._others))
            identity = known[0] if known else Identity(set())
            for other in known[1:]:
                self._absorb(identity, other)
            identity.addresses |= sighting.addresses
            self._others.update(dict.fromkeys(keys, identity))
        identity.sightings.append(sighting)
        self.of[sighting] = identity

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

    def _absorb(self, identity: Identity, other: Identity) -> None:
        identity.addresses |= other.addresses
        identity.sightings += other.sightings
        self.of.update(dict.fromkeys(other.sightings, identity))
        self._others.update({a: identity for a in other.addresses if a in self._others})


def _hears(listener: View, speaker: View) -> bool:
    return any(link.router.addresses <= speaker.addresses for link in listener.links)
