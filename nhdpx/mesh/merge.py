"""Merges routers' views into one map."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, TypeAlias

from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    format_address,
    naming_address,
    parse_address,
)
from nhdpx.common.names import RouterNames, as_label
from nhdpx.common.text import printable
from nhdpx.mesh.cuts import mark_reach_and_cuts, reached
from nhdpx.mesh.identity import Identities, Identity, are_one_router, join_advertised, join_silent
from nhdpx.mesh.model import Link, Mesh, Metric, Reception, Role, Router, Status
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, LinkRow
from nhdpx.mesh.tables.olsrv2 import (
    ADVERTISED_LINKS,
    GATEWAYS,
    ORIGINATORS,
    SPEAKERS,
    AdvertisedLinkRow,
    GatewayRow,
    left_out,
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


def _family(text: str) -> Family:
    return Family.IPV6 if ":" in text else Family.IPV4


def own_links(identities: Identities) -> Iterator[Fact]:
    for view, viewer in identities.views.items():
        heard, linked = set(), set()
        unrouted = {it.name for it in view[INTERFACES] if it.mode not in (None, "passive", "muted")}
        for link in view[LINKS]:
            far = identities.of(peer := view.peer_behind(link))
            is_routed = not (link.interface in unrouted or link.speaker_status in _UNUSED_BY_DAEMON)
            status, family = _STATUS_OF[link.status], _family(link.address)
            yield Fact(far, viewer, status, family, link, is_routed=is_routed)
            heard.add((far, _family(link.address)))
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
            family = _family(link.address)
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
            status, family = Status.SYMMETRIC if is_fresh else Status.STALE, _family(row.router)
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
    families = {_family(link.address) for link in _used_links(view)}
    ours = {
        it.originator
        for it in view[ORIGINATORS]
        if it.is_local and _family(it.originator) in families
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


def _hearsay(facts: Iterable[Fact]) -> Iterator[Fact]:
    """A viewer's links come only from itself, and a link that is up is not also stale."""
    facts = [
        fact
        for fact in _settled(facts)
        if fact.is_unwatched or not (fact.speaker.view or fact.listener.view)
    ]
    up = {frozenset(fact[:2]) for fact in facts if fact.status is Status.SYMMETRIC}
    return (it for it in facts if it.status is Status.SYMMETRIC or frozenset(it[:2]) not in up)


def by_originator(identities: Identities, text: str) -> Identity:
    identity = identities.holder([originator := parse_address(text)])
    identity.originators.add(originator)
    return identity


@dataclass(frozen=True)
class Silence:
    """An agent that gave no view. `addresses` are those that its `host` stands for."""

    host: str
    addresses: tuple[Address, ...]
    problem: str


def own_neighborhood(
    view: View, families: Collection[Family] = tuple(Family), names: RouterNames | None = None
) -> Mesh:
    return merge_views([view], families=families, names=names, viewer_role=Role.SELF)


def merge_views(
    views: Sequence[View],
    silences: Sequence[Silence] = (),
    families: Collection[Family] = tuple(Family),
    names: RouterNames | None = None,
    viewer_role: Role = Role.POLLED,
) -> Mesh:
    """Only links of the given IP versions are drawn. TCs, if any, replace the 2-hop links."""
    identities = Identities(views, names or {})
    problems = {identities.holder(s.addresses): s.problem for s in silences if s.addresses}
    join_silent(identities, [each.whole for each in problems])
    is_from_tcs = any(view.has_tcs for view in views)
    gateways = list(_gateways(identities, families))
    bare: BareAddresses = {}
    if is_from_tcs:
        advertised, own = advertised_links(identities), list(own_links(identities))
        usable = [*advertised, *(each for each in own if each.status is Status.SYMMETRIC)]
        join_advertised(identities, [(each.speaker, each.listener) for each in _settled(usable)])
        facts = [*_hearsay(each for each in advertised if each.family in families), *own]
    else:
        facts, bare = two_hop_links(identities)
        facts += own_links(identities)
    facts = [fact for fact in _settled(facts) if fact.family in families]

    far = Role.REMOTE if is_from_tcs else Role.TWO_HOP
    roles = {end: far for fact in facts for end in (fact.speaker, fact.listener)}
    roles |= {router.whole: far for router, _ in gateways}
    roles |= {fact.speaker: Role.NEIGHBOR for fact in facts if fact.listener.view}
    roles |= {each.whole: Role.SILENT for each in problems}
    roles |= dict.fromkeys(identities.views.values(), viewer_role)
    named = _name_routers(roles, {it.speaker: it.link.interface for it in facts if it.link})
    for identity, relays in _relays(identities, facts).items():
        named[identity] = replace(named[identity], relays=relays)
    for identity, problem in problems.items():
        if not identity.whole.view:
            named[identity.whole] = replace(named[identity.whole], problem=problem)
    for identity, offered in gateways:
        named[identity.whole] = _with_gateways(named[identity.whole], offered)

    routers, links = list(named.values()), _links(facts, named)
    _add_bare_addresses(routers, links, bare, named, families)
    _sort(routers, links)
    for host, problem in {s.host: s.problem for s in silences if not s.addresses}.items():
        routers.append(Router(printable(host), b"", Role.SILENT, problem=problem))
    by_name = {named[viewer].name: view for view, viewer in identities.views.items()}
    notes = tuple(dict.fromkeys(printable(it) for view in views for it in left_out(view[SPEAKERS])))
    if any(fact.is_unwatched for fact in facts):
        notes += ("olsrd2 has neighbours on an interface that nhdpx does not watch.",)
    return mark_reach_and_cuts(
        Mesh(tuple(routers), tuple(links), is_from_tcs, by_name, notes=notes)
    )


def _relays(identities: Identities, facts: Iterable[Fact]) -> dict[Identity, bool]:
    """A router's neighbours hear its willingness. Without that, its own modes or its TCs tell."""
    found = {}
    for view, viewer in identities.views.items():
        modes = {each.mode for each in view[INTERFACES]}
        if modes and not modes & {None, "muted"}:
            found[viewer] = "passive" in modes
    willing: dict[Identity, bool] = {}
    for fact in facts:
        if fact.is_advertised:
            found[fact.speaker] = found[fact.listener] = True
        elif fact.link and fact.link.will_routing is not None and fact.status is Status.SYMMETRIC:
            willing[fact.speaker] = willing.get(fact.speaker, False) or fact.link.will_routing > 0
    return found | willing


def _with_gateways(router: Router, offered: Iterable[GatewayRow]) -> Router:
    by_network = {
        (address_order(parse_address(each.network)), each.source or ""): each
        for each in (*router.gateways, *offered)
    }
    return replace(router, gateways=tuple(by_network[each] for each in sorted(by_network)))


def address_order(address: Address) -> tuple[int, Address]:
    return len(address), address


def _settled(facts: Iterable[Fact]) -> Iterator[Fact]:
    """A router may have been joined to another since the fact was noted."""
    for fact in facts:
        speaker, listener = fact.speaker.whole, fact.listener.whole
        if speaker is not listener:
            yield fact._replace(speaker=speaker, listener=listener)


def _gateways(
    identities: Identities, families: Collection[Family]
) -> Iterator[tuple[Identity, list[GatewayRow]]]:
    """Every router that sends TCs, with the networks that it offers."""
    for view, viewer in identities.views.items():
        others = (each.originator for each in view[ORIGINATORS] if not each.is_local)
        offered: dict[str, list[GatewayRow]] = {originator: [] for originator in others}
        for each in view[GATEWAYS]:
            if each.router and not each.is_local:
                offered.setdefault(each.router, []).append(each)
        yield (
            viewer,
            [it for it in view[GATEWAYS] if it.is_local and _family(it.network) in families],
        )
        for originator, networks in offered.items():
            router = by_originator(identities, originator)
            if _family(originator) in families:
                yield router, networks


def _name_routers(
    roles: dict[Identity, Role], zones: dict[Identity, str]
) -> dict[Identity, Router]:
    """Names are unique even where routers share addresses."""
    holders = Counter(address for identity in roles for address in identity.addresses)
    names = {
        each: naming_address(
            each.originators or [a for a in each.addresses if holders[a] == 1] or each.addresses
        )
        for each in roles
        if each.addresses
    }
    routers, taken = {}, Counter[str]()
    for identity in sorted(roles, key=lambda each: address_order(names.get(each, b""))):
        address = names.get(identity, b"")
        name = format_address(address) if address else "(no address)"
        if address and holders[address] > 1 and identity in zones:
            name += f"%{printable(zones[identity])}"
        taken[name] += 1
        others = sorted(identity.addresses - {address}, key=address_order)
        system_name = identity.view.system_name if identity.view else None
        routers[identity] = Router(
            name if taken[name] == 1 else f"{name}#{taken[name]}",
            address,
            roles[identity],
            tuple(map(format_address, others)),
            as_label(system_name) or as_label(identity.name),
            is_inferred=identity.is_inferred,
        )
    return routers


def _links(facts: list[Fact], routers: Mapping[Identity, Router]) -> list[Link]:
    place = {identity: position for position, identity in enumerate(routers)}
    grouped: dict[tuple[Identity, Identity, Status], list[Fact]] = defaultdict(list)
    for fact in facts:
        source, target = fact.speaker, fact.listener
        is_directed = fact.status in (Status.ONE_WAY, Status.PENDING)
        if not is_directed and place[source] > place[target]:
            source, target = target, source
        grouped[source, target, fact.status].append(fact)
    links = []
    for (source, target, status), group in grouped.items():
        receptions, metrics = [], []
        for fact in group:
            speaker, listener = routers[fact.speaker].name, routers[fact.listener].name
            values = [(listener, fact.metric)]
            if row := fact.link:
                receptions.append(Reception(listener, row, fact.is_routed))
                values = [(listener, row.metric_in), (speaker, row.metric_out)]
            metrics += [Metric(to, fact.family, value) for to, value in values if value]
        links.append(
            Link(
                routers[source].name,
                routers[target].name,
                status,
                _shared(frozenset(fact.family for fact in group)),
                tuple(receptions),
                tuple(metrics),
                any(fact.is_advertised for fact in group),
            )
        )
    return links


def _add_bare_addresses(
    routers: list[Router],
    links: list[Link],
    bare: BareAddresses,
    named: Mapping[Identity, Router],
    families: Collection[Family],
) -> None:
    """There may be 100,000 of them, so they skip the identities and the facts."""
    for way, addresses in bare.items():
        neighbors = [named[each] for each in dict.fromkeys(each.whole for each in way)]
        for address in addresses:
            if (family := family_of(address)) not in families:
                continue
            routers.append(Router(name := format_address(address), address, Role.TWO_HOP))
            for near in neighbors:
                is_after = address_order(near.address) <= address_order(address)
                ends = (near.name, name) if is_after else (name, near.name)
                links.append(Link(*ends, Status.SYMMETRIC, _shared(frozenset([family]))))


@cache
def _shared(families: frozenset[Family]) -> frozenset[Family]:
    """So that all links share three sets."""
    return families


def _sort(routers: list[Router], links: list[Link]) -> None:
    """By address, IPv4 first. Several stable sorts take less memory than one by tuples."""
    routers.sort(key=lambda router: router.address)
    routers.sort(key=lambda router: len(router.address))
    place = {router.name: position for position, router in enumerate(routers)}
    links.sort(key=lambda link: link.status)
    links.sort(key=lambda link: place[link.target])
    links.sort(key=lambda link: place[link.source])
