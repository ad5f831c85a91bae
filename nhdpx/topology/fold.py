"""Cuts a map down to what a picture can show. The other formats keep every address and link."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from nhdpx.common.address import family_of, is_link_local
from nhdpx.mesh.findings import caveats, findings
from nhdpx.mesh.model import Link, Mesh, Role, Router, count_of

_MOST_BUNDLED = 2000
_MOST_TWO_HOP_BOXES = 100
_MOST_TWO_HOP_LINES = 300
_MOST_LINES_BETWEEN_NEIGHBORS = 1000


@dataclass
class Sketch:
    """What a picture shows of a map. Its words are about the whole map."""

    mesh: Mesh
    title: str
    findings: dict[str, list[str]]
    caveats: list[str]
    omissions: list[str] = field(default_factory=list)
    beyond: Counter[Router] = field(default_factory=Counter)
    """How many 2-hop addresses were left out behind each neighbour."""


def sketch_of(mesh: Mesh) -> Sketch:
    sketch = Sketch(replace(mesh), mesh.title, findings(mesh), caveats(mesh))
    shown = sketch.mesh
    if sum(map(_is_two_hop, shown.routers)) <= _MOST_BUNDLED:
        _bundle_addresses(shown)
    if (
        sum(map(_is_two_hop, shown.routers)) > _MOST_TWO_HOP_BOXES
        or sum(map(_reaches_two_hop, shown.links)) > _MOST_TWO_HOP_LINES
    ):
        _count_two_hops(sketch)
    if (between := sum(map(_is_between_neighbors, shown.links))) > _MOST_LINES_BETWEEN_NEIGHBORS:
        shown.links = [edge for edge in shown.links if not _is_between_neighbors(edge)]
        sketch.omissions.append(f"Too many to draw: {between:,} links between neighbours.")
    return sketch


def _bundle_addresses(mesh: Mesh) -> None:
    """One box for the 2-hop addresses behind the same neighbours, if they are of several kinds.

    A dual-stack router with two radios has six addresses or more, and would be six boxes.
    """
    ways: dict[Router, list[Router]] = defaultdict(list)
    for near, far in map(_near_and_far, filter(_reaches_two_hop, mesh.links)):
        if far.is_mere_address:
            ways[far].append(near)
    alike: dict[frozenset[Router], list[Router]] = defaultdict(list)
    for node in filter(ways.__contains__, mesh.routers):
        alike[frozenset(ways[node])].append(node)
    boxes: dict[Router, Router] = {}
    bundled: set[Router] = set()
    for first, *rest in alike.values():
        if len({(family_of(n.address), is_link_local(n.address)) for n in (first, *rest)}) > 1:
            others = [each.name for each in rest]
            boxes[first] = replace(
                first, label=f"{1 + len(rest)} addresses", other_addresses=others
            )
            bundled.update(rest)
    mesh.routers = [boxes.get(node, node) for node in mesh.routers if node not in bundled]
    mesh.links = [
        replace(e, source=boxes.get(e.source, e.source), target=boxes.get(e.target, e.target))
        for e in mesh.links
        if e.source not in bundled and e.target not in bundled
    ]


def _count_two_hops(sketch: Sketch) -> None:
    mesh = sketch.mesh
    for near, far in map(_near_and_far, filter(_reaches_two_hop, mesh.links)):
        sketch.beyond[near] += 1 + len(far.other_addresses)
    total = sum(1 + len(node.other_addresses) for node in filter(_is_two_hop, mesh.routers))
    mesh.routers = [node for node in mesh.routers if not _is_two_hop(node)]
    mesh.links = [edge for edge in mesh.links if not _reaches_two_hop(edge)]
    sketch.omissions.append(
        f"Too many to draw: {count_of(total, '2-hop address', '2-hop addresses')}. "
        "Each neighbour shows how many it reaches."
    )


def _is_two_hop(node: Router) -> bool:
    return node.role is Role.TWO_HOP


def _reaches_two_hop(edge: Link) -> bool:
    return Role.TWO_HOP in (edge.source.role, edge.target.role)


def _near_and_far(edge: Link) -> tuple[Router, Router]:
    return (edge.source, edge.target) if _is_two_hop(edge.target) else (edge.target, edge.source)


def _is_between_neighbors(edge: Link) -> bool:
    """Whether it is known only from a 2-Hop Tuple, although we hear both of its ends."""
    is_first_hand = edge.source.has_view or edge.target.has_view
    return not (is_first_hand or edge.is_advertised or _reaches_two_hop(edge))
