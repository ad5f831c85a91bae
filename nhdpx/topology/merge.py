"""Merges routers' views into one map."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from nhdpx.address import Address, Family, family_of, format_address, naming_address
from nhdpx.text import printable
from nhdpx.topology.cuts import mark_cuts
from nhdpx.topology.facts import (
    Fact,
    Strangers,
    advertised_links,
    by_originator,
    own_links,
    two_hop_links,
)
from nhdpx.topology.halves import join_advertised, join_silent
from nhdpx.topology.identity import Identities, Identity
from nhdpx.topology.mesh import Edge, Mesh, Metric, Node, Reception, Role, Status
from nhdpx.topology.names import RouterNames, as_label
from nhdpx.topology.view import Gateway, View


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
    for node in mesh.nodes:
        if node.role is Role.POLLED:
            node.role = Role.SELF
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
    is_from_tcs = any(view.advertisements for view in views)
    gateways = list(_gateways(identities, families))
    strangers: Strangers = {}
    if is_from_tcs:
        facts = [*advertised_links(identities), *own_links(identities)]
        usable = (each for each in _settled(facts) if each.status is Status.SYMMETRIC)
        join_advertised(identities, [(each.speaker, each.listener) for each in usable])
    else:
        facts, strangers = two_hop_links(identities)
        facts += own_links(identities)
    facts = [fact for fact in _settled(facts) if fact.family in families]

    far = Role.REMOTE if is_from_tcs else Role.TWO_HOP
    roles = {end: far for fact in facts for end in (fact.speaker, fact.listener)}
    roles |= {router.whole: far for router, _ in gateways}
    roles |= {fact.speaker: Role.NEIGHBOR for fact in facts if fact.listener.view}
    roles |= {each.whole: Role.SILENT for each in problems}
    roles |= dict.fromkeys(identities.views.values(), Role.POLLED)
    nodes = _name_nodes(roles, {fact.speaker: fact.link.interface for fact in facts if fact.link})
    for identity, problem in problems.items():
        nodes[identity.whole].problem = None if identity.whole.view else problem
    for identity, offered in gateways:
        node = nodes[identity.whole]
        by_network = {each.network: each for each in (*node.gateways, *offered)}
        node.gateways = tuple(by_network[each] for each in sorted(by_network, key=address_order))

    mesh = Mesh(list(nodes.values()), _edges(facts, nodes), is_from_tcs)
    _add_strangers(mesh, strangers, nodes, families)
    _sort(mesh)
    for host, problem in {s.host: s.problem for s in silences if not s.addresses}.items():
        mesh.nodes.append(Node(printable(host), b"", Role.SILENT, problem=problem))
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
) -> Iterator[tuple[Identity, list[Gateway]]]:
    """Every router that sends TCs, with the networks that it offers."""
    for view, viewer in identities.views.items():
        if said := view.advertisements:
            yield viewer, [g for g in said.own_gateways if family_of(g.network) in families]
            for originator, offered in said.routers.items():
                router = by_originator(identities, originator)
                if family_of(originator) in families:
                    yield router, offered


def _name_nodes(roles: dict[Identity, Role], zones: dict[Identity, str]) -> dict[Identity, Node]:
    """Names are unique even where routers share addresses."""
    holders = Counter(address for identity in roles for address in identity.addresses)
    names = {
        each: naming_address(
            each.originators or [a for a in each.addresses if holders[a] == 1] or each.addresses
        )
        for each in roles
        if each.addresses
    }
    nodes, taken = {}, Counter[str]()
    for identity in sorted(roles, key=lambda each: address_order(names.get(each, b""))):
        address = names.get(identity, b"")
        name = format_address(address) if address else "(no address)"
        if address and holders[address] > 1 and identity in zones:
            name += f"%{printable(zones[identity])}"
        taken[name] += 1
        others = sorted(identity.addresses - {address}, key=address_order)
        system_name = identity.view.system_name if identity.view else None
        nodes[identity] = Node(
            name if taken[name] == 1 else f"{name}#{taken[name]}",
            address,
            roles[identity],
            [format_address(each) for each in others],
            as_label(system_name) or as_label(identity.name),
            is_inferred=identity.is_inferred,
        )
    return nodes


def _edges(facts: list[Fact], nodes: dict[Identity, Node]) -> list[Edge]:
    place = {node: position for position, node in enumerate(nodes.values())}
    edges: dict[tuple[Node, Node, Status], Edge] = {}
    for fact in facts:
        source, target = speaker, listener = nodes[fact.speaker], nodes[fact.listener]
        if fact.status in (Status.SYMMETRIC, Status.LOST) and place[source] > place[target]:
            source, target = target, source
        edge = edges.setdefault((source, target, fact.status), Edge(source, target, fact.status))
        edge.families = _with_family(edge.families, fact.family)
        edge.is_advertised |= fact.is_advertised
        metrics = [(listener, fact.metric)]
        if link := fact.link:
            # Silence does not lower a quality, so that of a lost link would mislead.
            quality = None if fact.status is Status.LOST else link.quality
            is_lifetime = link.is_lifetime and quality is not None
            heard = printable(link.interface), fact.family, quality, is_lifetime
            edge.receptions += (Reception(listener, *heard, link.speaker_status),)
            metrics = [(listener, link.metric_in), (speaker, link.metric_out)]
        edge.metrics += tuple(Metric(to, fact.family, value) for to, value in metrics if value)
    return list(edges.values())


def _add_strangers(
    mesh: Mesh, strangers: Strangers, nodes: dict[Identity, Node], families: Collection[Family]
) -> None:
    """There may be 100,000 of them, so they skip the identities and the facts."""
    for way, addresses in strangers.items():
        neighbors = dict.fromkeys(each.whole for each in way)
        for address in addresses:
            if (family := family_of(address)) not in families:
                continue
            node = Node(format_address(address), address, Role.TWO_HOP)
            mesh.nodes.append(node)
            for near in (nodes[each] for each in neighbors):
                is_after = address_order(near.address) <= address_order(address)
                ends = (near, node) if is_after else (node, near)
                mesh.edges.append(Edge(*ends, Status.SYMMETRIC, _with_family(frozenset(), family)))


@cache
def _with_family(families: frozenset[Family], family: Family) -> frozenset[Family]:
    """Cached so that all edges share three sets."""
    return families | {family}


def _sort(mesh: Mesh) -> None:
    """By address, IPv4 first. Several stable sorts take less memory than one by tuples."""
    mesh.nodes.sort(key=lambda node: node.address)
    mesh.nodes.sort(key=lambda node: len(node.address))
    mesh.edges.sort(key=lambda edge: edge.status)
    mesh.edges.sort(key=lambda edge: edge.target.address)
    mesh.edges.sort(key=lambda edge: len(edge.target.address))
    mesh.edges.sort(key=lambda edge: edge.source.address)
    mesh.edges.sort(key=lambda edge: len(edge.source.address))
