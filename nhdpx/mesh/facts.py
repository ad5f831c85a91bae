"""What each view says of the links between routers: its own, its neighbours', and those in TCs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    family_of_text,
    format_address,
    naming_address,
    parse_address,
)
from nhdpx.mesh.cuts import reached
from nhdpx.mesh.identity import Identities, Identity, are_one_router
from nhdpx.mesh.model import Status
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, LinkRow
from nhdpx.mesh.tables.olsrv2 import (
    ADVERTISED_LINKS,
    ORIGINATORS,
    AdvertisedLinkRow,
)
from nhdpx.mesh.view import View

_UNUSED_BY_DAEMON = "heard", "lost", "unlisted"
_STATUS_OF = {"heard": Status.ONE_WAY} | {status.value: status for status in Status}

BareAddresses: TypeAlias = dict[tuple[Identity, ...], list[Address]]
"""The 2-hop addresses of which nothing else is known, by the neighbours that reach them."""


class Fact(NamedTuple):
    speaker: Identity
    listener: Identity
    status: Status
    family: Family
    link: LinkRow | None = None
    """The listener's own record, if it gave a view."""
    is_advertised: bool = False
    metric: int | None = None
    """From the speaker to the listener, by a TC."""
    is_routed: bool = True
    is_unwatched: bool = False
    """A viewer's own TC shows it, on an interface that nhdpx does not watch."""


def own_links(identities: Identities) -> Iterator[Fact]:
    for view, viewer in identities.views.items():
        heard, linked = set(), set()
        unrouted = {it.name for it in view[INTERFACES] if it.mode not in (None, "passive", "muted")}
        for link in view[LINKS]:
            far = identities.of(peer := view.peer_behind(link))
            is_routed = not (link.interface in unrouted or link.speaker_status in _UNUSED_BY_DAEMON)
            status, family = _STATUS_OF[link.status], family_of_text(link.address)
            yield Fact(far, viewer, status, family, link, is_routed=is_routed)
            heard.add((far, family_of_text(link.address)))
            linked.add(peer)
        for peer in view.peers.values():
            if peer.is_lost and peer not in linked:
                far, family = identities.of(peer), family_of(naming_address(peer.addresses))
                if (far, family) not in heard:
                    yield Fact(far, viewer, Status.LOST, family)


def two_hop_links(identities: Identities) -> tuple[list[Fact], BareAddresses]:
    """A router's own word about its links is fresher, so no link here has a viewer at one end."""
    reports: dict[Identity, list[tuple[View, LinkRow]]] = defaultdict(list)
    for view in identities.views:
        for link in view[LINKS]:
            far = identities.of(view.peer_behind(link))
            if link.status == "symmetric" and not far.view:
                reports[far].append((view, link))
    facts = []
    ways: dict[Address, tuple[Identity, ...]] = {}
    for far, links in reports.items():
        only_way = (far,)
        for view, link in links:
            beyond = [identities.of(peer) for peer in view.peers_beyond(link)]
            for address in view.addresses_beyond(link):
                if known := identities.of_distant(address, view):
                    beyond.append(known)
                elif (way := ways.setdefault(address, only_way))[-1] is not far:
                    ways[address] = (*way, far)
            family = family_of_text(link.address)
            facts += [Fact(each, far, Status.SYMMETRIC, family) for each in beyond if not each.view]
    bare: BareAddresses = defaultdict(list)
    for address, way in ways.items():
        bare[way].append(address)
    for way in [way for way, addresses in bare.items() if are_one_router(addresses)]:
        router = Identity(set(bare.pop(way)), is_inferred=True)
        families = set(map(family_of, router.addresses))
        facts += [Fact(router, far, Status.SYMMETRIC, each) for far in way for each in families]
    return facts, bare


def advertised_links(identities: Identities) -> list[Fact]:
    """A dead router's TC stays valid for minutes. As for olsrd2, it counts only within reach."""
    facts: dict[tuple[Identity, Identity, Status, Family], Fact] = {}
    for view in identities.views:
        unwatched = _unwatched(view)
        in_reach = _originators_in_reach(view, [each.neighbor for each in unwatched])
        for row in view[ADVERTISED_LINKS]:
            is_fresh = row.router in in_reach or row in unwatched
            near, far = (by_originator(identities, it) for it in (row.router, row.neighbor))
            status, family = (
                Status.SYMMETRIC if is_fresh else Status.STALE,
                family_of_text(row.router),
            )
            fact = Fact(
                near, far, status, family, is_advertised=True, is_unwatched=row in unwatched
            )
            # A router's own word on the way out outranks its neighbour's on the way back.
            back = fact._replace(speaker=far, listener=near, metric=row.metric_back)
            facts.setdefault((far, near, status, family), back)
            facts[near, far, status, family] = fact._replace(metric=row.metric)
    return list(facts.values())


def _used_links(view: View) -> list[LinkRow]:
    symmetric = (link for link in view[LINKS] if link.status == "symmetric")
    return [link for link in symmetric if link.speaker_status not in _UNUSED_BY_DAEMON]


def _unwatched(view: View) -> list[AdvertisedLinkRow]:
    """Our own TCs are sent, and so are up to date, only while we have a neighbour."""
    families = {family_of_text(link.address) for link in _used_links(view)}
    ours = {
        it.originator
        for it in view[ORIGINATORS]
        if it.is_local and family_of_text(it.originator) in families
    }
    peers = (view.peer_behind(link) for link in view[LINKS])
    watched = {format_address(address) for peer in peers for address in peer.addresses}
    watched |= {each.originator for each in view[ORIGINATORS] if each.router_index}
    return [it for it in view[ADVERTISED_LINKS] if it.router in ours and it.neighbor not in watched]


def _originators_in_reach(view: View, also: Iterable[str]) -> set[str]:
    """Those to which the advertised links lead from our symmetric neighbours."""
    onward = defaultdict(list)
    for each in view[ADVERTISED_LINKS]:
        onward[each.router].append(each.neighbor)
    for originator in view[ORIGINATORS]:
        if originator.is_local:
            onward.pop(originator.originator, None)
    indexes = {link.router_index for link in _used_links(view)} - {None}
    first = [each.originator for each in view[ORIGINATORS] if each.router_index in indexes]
    return set(reached([*first, *also], onward))


def hearsay(facts: Iterable[Fact]) -> Iterator[Fact]:
    """A viewer's links come only from itself, and a link that is up is not also stale."""
    facts = [
        fact
        for fact in settled(facts)
        if fact.is_unwatched or not (fact.speaker.view or fact.listener.view)
    ]
    up = {frozenset(fact[:2]) for fact in facts if fact.status is Status.SYMMETRIC}
    return (it for it in facts if it.status is Status.SYMMETRIC or frozenset(it[:2]) not in up)


def by_originator(identities: Identities, text: str) -> Identity:
    identity = identities.holder([originator := parse_address(text)])
    identity.originators.add(originator)
    return identity


def settled(facts: Iterable[Fact]) -> Iterator[Fact]:
    """A router may have been joined to another since the fact was noted."""
    for fact in facts:
        speaker, listener = fact.speaker.whole, fact.listener.whole
        if speaker is not listener:
            yield fact._replace(speaker=speaker, listener=listener)
