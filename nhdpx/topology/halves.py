"""Joins IPv4 and IPv6 halves that do not say that they are one, where their links leave no choice.

Each rule can be fooled by a router with only IPv4 beside one with only IPv6. So each marks its
result as inferred, and every format says so.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping

from nhdpx.address import Address, Family, family_of, is_host, is_link_local
from nhdpx.topology.identity import Identities, Identity
from nhdpx.topology.view import View


def join_silent(identities: Identities, silent: Collection[Identity]) -> None:
    """An agent that does not answer: the same interfaces of the same routers hear both halves."""
    hearers: dict[Identity, set[tuple[View, str]]] = defaultdict(set)
    for view in identities.views:
        for link in view.links:
            far = identities.of(link.router)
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
