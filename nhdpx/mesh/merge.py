"""Merges routers' views into one map."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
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
from nhdpx.mesh.cuts import mark_cuts
from nhdpx.mesh.identity import Identities, Identity, are_one_router, join_advertised, join_silent
from nhdpx.mesh.model import Link, Mesh, Metric, Reception, Role, Router, Status
from nhdpx.mesh.tables.nhdp import LINKS, LinkRow
from nhdpx.mesh.tables.olsrv2 import ADVERTISED_LINKS, GATEWAYS, ORIGINATORS, GatewayRow
from nhdpx.mesh.view import View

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


def _family(text: str) -> Family:
    return Family.IPV6 if ":" in text else Family.IPV4


def own_links(identities: Identities) -> Iterator[Fact]:
    for view, viewer in identities.views.items():
        heard, linked = set(), set()
        for link in view[LINKS]:
            far = identities.of(peer := view.peer_behind(link))
            yield Fact(far, viewer, _STATUS_OF[link.status], _family(link.address), link)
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


def advertised_links(identities: Identities) -> Iterator[Fact]:
    """A dead router's TC stays valid for minutes, so a viewer's links come only from itself."""
    for view in identities.views:
        metrics = {
            (each.neighbor, each.router): each.metric_back for each in view[ADVERTISED_LINKS]
        }
        metrics |= {(each.router, each.neighbor): each.metric for each in view[ADVERTISED_LINKS]}
        for (source, target), metric in metrics.items():
            speaker, listener = by_originator(identities, source), by_originator(identities, target)
            if not (speaker.view or listener.view):
                yield Fact(speaker, listener, Status.SYMMETRIC, _family(source), None, True, metric)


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
    mesh = merge_views([view], families=families, names=names)
    for router in mesh.routers:
        if router.role is Role.POLLED:
            router.role = Role.SELF
    return mesh


def merge_views(
    views: Sequence[View],
    silences: Sequence[Silence] = (),
    families: Collection[Family] = tuple(Family),
    names: RouterNames | None = None,
) -> Mesh:
    """Only links of the given IP versions are drawn. TCs, if any, replace the 2-hop links."""
    identities = Identities(views, names or {})
    problems = {identities.holder(s.addresses): s.problem for s in silences if s.addresses}
    join_silent(identities, [each.whole for each in problems])
    is_from_tcs = any(view.has_tcs for view in views)
    gateways = list(_gateways(identities, families))
    bare: BareAddresses = {}
    if is_from_tcs:
        facts = [*advertised_links(identities), *own_links(identities)]
        usable = (each for each in _settled(facts) if each.status is Status.SYMMETRIC)
        join_advertised(identities, [(each.speaker, each.listener) for each in usable])
    else:
        facts, bare = two_hop_links(identities)
        facts += own_links(identities)
    facts = [fact for fact in _settled(facts) if fact.family in families]

    far = Role.REMOTE if is_from_tcs else Role.TWO_HOP
    roles = {end: far for fact in facts for end in (fact.speaker, fact.listener)}
    roles |= {router.whole: far for router, _ in gateways}
    roles |= {fact.speaker: Role.NEIGHBOR for fact in facts if fact.listener.view}
    roles |= {each.whole: Role.SILENT for each in problems}
    roles |= dict.fromkeys(identities.views.values(), Role.POLLED)
    routers = _name_routers(
        roles, {fact.speaker: fact.link.interface for fact in facts if fact.link}
    )
    for identity, problem in problems.items():
        routers[identity.whole].problem = None if identity.whole.view else problem
    for identity, offered in gateways:
        router = routers[identity.whole]
        by_network = {
            (address_order(parse_address(each.network)), each.source or ""): each
            for each in (*router.gateways, *offered)
        }
        router.gateways = tuple(by_network[each] for each in sorted(by_network))

    mesh = Mesh(list(routers.values()), _links(facts, routers), is_from_tcs)
    _add_bare_addresses(mesh, bare, routers, families)
    _sort(mesh)
    for host, problem in {s.host: s.problem for s in silences if not s.addresses}.items():
        mesh.routers.append(Router(printable(host), b"", Role.SILENT, problem=problem))
    mark_cuts(mesh)
    return mesh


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
            [format_address(each) for each in others],
            as_label(system_name) or as_label(identity.name),
            is_inferred=identity.is_inferred,
        )
    return routers


def _links(facts: list[Fact], routers: dict[Identity, Router]) -> list[Link]:
    place = {router: position for position, router in enumerate(routers.values())}
    edges: dict[tuple[Router, Router, Status], Link] = {}
    for fact in facts:
        source, target = speaker, listener = routers[fact.speaker], routers[fact.listener]
        if fact.status in (Status.SYMMETRIC, Status.LOST) and place[source] > place[target]:
            source, target = target, source
        edge = edges.setdefault((source, target, fact.status), Link(source, target, fact.status))
        edge.families = _with_family(edge.families, fact.family)
        edge.is_advertised |= fact.is_advertised
        metrics = [(listener, fact.metric)]
        if link := fact.link:
            edge.receptions += (Reception(listener, link),)
            metrics = [(listener, link.metric_in), (speaker, link.metric_out)]
        edge.metrics += tuple(Metric(to, fact.family, value) for to, value in metrics if value)
    return list(edges.values())


def _add_bare_addresses(
    mesh: Mesh, bare: BareAddresses, routers: dict[Identity, Router], families: Collection[Family]
) -> None:
    """There may be 100,000 of them, so they skip the identities and the facts."""
    for way, addresses in bare.items():
        neighbors = dict.fromkeys(each.whole for each in way)
        for address in addresses:
            if (family := family_of(address)) not in families:
                continue
            router = Router(format_address(address), address, Role.TWO_HOP)
            mesh.routers.append(router)
            for near in (routers[each] for each in neighbors):
                is_after = address_order(near.address) <= address_order(address)
                ends = (near, router) if is_after else (router, near)
                mesh.links.append(Link(*ends, Status.SYMMETRIC, _with_family(frozenset(), family)))


@cache
def _with_family(families: frozenset[Family], family: Family) -> frozenset[Family]:
    """Cached so that all edges share three sets."""
    return families | {family}


def _sort(mesh: Mesh) -> None:
    """By address, IPv4 first. Several stable sorts take less memory than one by tuples."""
    mesh.routers.sort(key=lambda router: router.address)
    mesh.routers.sort(key=lambda router: len(router.address))
    mesh.links.sort(key=lambda edge: edge.status)
    mesh.links.sort(key=lambda edge: edge.target.address)
    mesh.links.sort(key=lambda edge: len(edge.target.address))
    mesh.links.sort(key=lambda edge: edge.source.address)
    mesh.links.sort(key=lambda edge: len(edge.source.address))
