"""What the views say about links, once it is settled which routers are the same."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from nhdpx.address import Address, Family, family_of, naming_address
from nhdpx.topology.halves import are_one_router
from nhdpx.topology.identity import Identities, Identity
from nhdpx.topology.mesh import Status
from nhdpx.topology.view import SeenLink, View

_STATUS_OF = {"heard": Status.ONE_WAY} | {status.value: status for status in Status}

Strangers: TypeAlias = dict[tuple[Identity, ...], list[Address]]
"""The 2-hop addresses of which nothing else is known, by the neighbours that reach them."""


class Fact(NamedTuple):
    speaker: Identity
    listener: Identity
    status: Status
    family: Family
    link: SeenLink | None = None
    """The listener's own record, if it gave a view."""
    is_advertised: bool = False
    metric: int | None = None
    """From the speaker to the listener, by a TC."""


def own_links(identities: Identities) -> Iterator[Fact]:
    for view, viewer in identities.views.items():
        for link in view.links:
            far = identities.of(link.router)
            yield Fact(far, viewer, _STATUS_OF[link.status], family_of(link.address), link)
        linked = {link.router for link in view.links}
        heard = {(identities.of(each.router), family_of(each.address)) for each in view.links}
        for sighting in view.routers.values():
            if sighting.is_lost and sighting not in linked:
                far, family = identities.of(sighting), family_of(naming_address(sighting.addresses))
                if (far, family) not in heard:
                    yield Fact(far, viewer, Status.LOST, family)


def two_hop_links(identities: Identities) -> tuple[list[Fact], Strangers]:
    """A router's own word about its links is fresher, so no link here has a viewer at one end."""
    reports: dict[Identity, list[tuple[View, SeenLink]]] = defaultdict(list)
    for view in identities.views:
        for link in view.links:
            if link.status == "symmetric" and not (far := identities.of(link.router)).view:
                reports[far].append((view, link))
    facts = []
    ways: dict[Address, tuple[Identity, ...]] = {}
    for far, links in reports.items():
        only_way = (far,)
        for view, link in links:
            beyond = [identities.of(sighting) for sighting in link.beyond]
            for address in link.distant:
                if known := identities.of_distant(address, view):
                    beyond.append(known)
                elif (way := ways.setdefault(address, only_way))[-1] is not far:
                    ways[address] = (*way, far)
            family = family_of(link.address)
            facts += [Fact(each, far, Status.SYMMETRIC, family) for each in beyond if not each.view]
    strangers: Strangers = defaultdict(list)
    for address, way in ways.items():
        strangers[way].append(address)
    for way in [way for way, addresses in strangers.items() if are_one_router(addresses)]:
        router = Identity(set(strangers.pop(way)), is_inferred=True)
        families = set(map(family_of, router.addresses))
        facts += [Fact(router, far, Status.SYMMETRIC, each) for far in way for each in families]
    return facts, strangers


def advertised_links(identities: Identities) -> Iterator[Fact]:
    """A dead router's TC stays valid for minutes, so a viewer's links come only from itself."""
    for said in filter(None, (view.advertisements for view in identities.views)):
        for ends, metric in said.metrics.items():
            speaker, listener = (by_originator(identities, each) for each in ends)
            if not (speaker.view or listener.view):
                family = family_of(ends[0])
                yield Fact(speaker, listener, Status.SYMMETRIC, family, None, True, metric)


def by_originator(identities: Identities, originator: Address) -> Identity:
    identity = identities.holder([originator])
    identity.originators.add(originator)
    return identity
