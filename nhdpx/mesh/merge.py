"""Merges routers' views into one map."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    family_of_text,
    format_address,
    naming_address,
    parse_address,
)
from nhdpx.common.names import RouterNames, as_label
from nhdpx.common.text import printable
from nhdpx.mesh.cuts import mark_reach_and_cuts
from nhdpx.mesh.facts import (
    BareAddresses,
    Fact,
    advertised_links,
    by_originator,
    hearsay,
    own_links,
    settled,
    two_hop_links,
)
from nhdpx.mesh.identity import Identities, Identity, join_advertised, join_silent
from nhdpx.mesh.model import Link, Mesh, Metric, Reception, Role, Router, Status
from nhdpx.mesh.tables.nhdp import INTERFACES
from nhdpx.mesh.tables.olsrv2 import (
    GATEWAYS,
    ORIGINATORS,
    SPEAKERS,
    GatewayRow,
    left_out,
)
from nhdpx.mesh.view import View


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
        join_advertised(identities, [(each.speaker, each.listener) for each in settled(usable)])
        facts = [*hearsay(each for each in advertised if each.family in families), *own]
    else:
        facts, bare = two_hop_links(identities)
        facts += own_links(identities)
    facts = [fact for fact in settled(facts) if fact.family in families]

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
            [it for it in view[GATEWAYS] if it.is_local and family_of_text(it.network) in families],
        )
        for originator, networks in offered.items():
            router = by_originator(identities, originator)
            if family_of_text(originator) in families:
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
