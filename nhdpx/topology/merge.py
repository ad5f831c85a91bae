"""Merges routers' views into one map."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from nhdpx.address import Address, Family, family_of, format_address, naming_address
from nhdpx.text import printable
from nhdpx.topology.cuts import articulation_points
from nhdpx.topology.identity import Identities, Identity
from nhdpx.topology.mesh import Edge, Mesh, Node, Reception, Role, Status
from nhdpx.topology.view import View

_STATUS_OF = {"heard": Status.ONE_WAY} | {status.value: status for status in Status}


@dataclass(frozen=True)
class Silence:
    """An agent that gave no view. `addresses` are those that its `host` stands for."""

    host: str
    addresses: tuple[Address, ...]
    problem: str


@dataclass(frozen=True)
class _Fact:
    speaker: Identity
    listener: Identity
    status: Status
    family: Family
    interface: str | None = None
    quality: float | None = None


def own_neighborhood(view: View, families: Collection[Family] = tuple(Family)) -> Mesh:
    mesh = merge_views([view], families=families)
    for node in mesh.nodes:
        if node.role is Role.POLLED:
            node.role = Role.SELF
    return mesh


def merge_views(
    views: Sequence[View],
    silences: Sequence[Silence] = (),
    families: Collection[Family] = tuple(Family),
) -> Mesh:
    """Only links of the given IP versions are drawn."""
    identities = Identities(views)
    identities.join_ip_versions(filter(None, (identities.holder(s.addresses) for s in silences)))
    facts = [
        fact
        for viewer in identities.viewers
        for fact in _facts(viewer, identities)
        if fact.family in families and fact.speaker is not fact.listener
    ]
    problems: dict[Identity, str] = {}
    nameless: dict[str, Node] = {}
    for silence in silences:
        if not silence.addresses:
            nameless[silence.host] = Node(printable(silence.host), [], Role.SILENT, silence.problem)
        elif holder := identities.holder(silence.addresses):
            problems[holder] = silence.problem
        elif not any(each.addresses == set(silence.addresses) for each in problems):
            problems[Identity(set(silence.addresses))] = silence.problem

    roles = {fact.speaker: Role.TWO_HOP for fact in facts}
    roles |= {fact.speaker: Role.NEIGHBOR for fact in facts if fact.listener.view}
    roles |= dict.fromkeys(problems, Role.SILENT) | dict.fromkeys(identities.viewers, Role.POLLED)
    nodes = _name_nodes(roles, {fact.speaker: fact.interface for fact in facts if fact.interface})
    for identity, problem in problems.items():
        nodes[identity].problem = None if identity.view else problem
    mesh = Mesh([*nodes.values(), *nameless.values()], _edges(facts, nodes))
    # Routes are found in one IP version at a time, so the other's links are no way round.
    for family in Family:
        usable = [each for each in mesh.with_status(Status.SYMMETRIC) if family in each.families]
        for node in articulation_points((edge.source, edge.target) for edge in usable):
            node.splits_mesh = True
    return mesh


def address_order(address: Address) -> tuple[int, Address]:
    return len(address), address


def _facts(viewer: Identity, identities: Identities) -> Iterator[_Fact]:
    assert viewer.view is not None
    for link in viewer.view.links:
        far, family = identities.of[link.router], family_of(link.address)
        status = _STATUS_OF[link.status]
        # Silence does not lower a quality, so that of a lost link would mislead.
        quality = None if status is Status.LOST else link.quality
        yield _Fact(far, viewer, status, family, link.interface, quality)
        # A router's own word about its links is fresher than what others heard from it.
        if far.view is None and link.status == "symmetric":
            for beyond in (identities.of[sighting] for sighting in link.beyond):
                if beyond.view is None:
                    yield _Fact(beyond, far, Status.SYMMETRIC, family)
    linked = {identities.of[link.router] for link in viewer.view.links}
    for sighting in viewer.view.routers.values():
        if sighting.is_lost and identities.of[sighting] not in linked:
            family = family_of(naming_address(sighting.addresses))
            yield _Fact(identities.of[sighting], viewer, Status.LOST, family)


def _name_nodes(roles: dict[Identity, Role], zones: dict[Identity, str]) -> dict[Identity, Node]:
    """In the order of their names, which are unique even where routers share addresses."""
    holders = Counter(address for identity in roles for address in identity.addresses)
    names = {
        each: naming_address([a for a in each.addresses if holders[a] == 1] or each.addresses)
        for each in roles
        if each.addresses
    }
    nodes, taken = {}, Counter[str]()
    for identity in sorted(roles, key=lambda each: address_order(names.get(each, b""))):
        address = names.get(identity)
        name = format_address(address) if address else "(no address)"
        if address and holders[address] > 1 and identity in zones:
            name += f"%{printable(zones[identity])}"
        taken[name] += 1
        others = sorted(identity.addresses - {address}, key=address_order)
        nodes[identity] = Node(
            name if taken[name] == 1 else f"{name}#{taken[name]}",
            [format_address(each) for each in others if each],
            roles[identity],
            is_inferred=identity.is_inferred,
        )
    return nodes


def _edges(facts: list[_Fact], nodes: dict[Identity, Node]) -> list[Edge]:
    place = {node: position for position, node in enumerate(nodes.values())}
    edges: dict[tuple[int, int, Status], Edge] = {}
    for fact in facts:
        source, target = nodes[fact.speaker], nodes[fact.listener]
        ends = place[source], place[target]
        if fact.status in (Status.SYMMETRIC, Status.LOST) and ends[0] > ends[1]:
            source, target, ends = target, source, (ends[1], ends[0])
        edge = edges.setdefault((*ends, fact.status), Edge(source, target, fact.status))
        edge.families.add(fact.family)
        if fact.interface is not None:
            interface, listener = printable(fact.interface), nodes[fact.listener]
            edge.receptions.append(Reception(listener, interface, fact.family, fact.quality))
    return [edges[key] for key in sorted(edges)]
