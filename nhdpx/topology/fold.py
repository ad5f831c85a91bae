"""Cuts a map down to what a picture can show. The other formats keep every address and link."""

from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass, field, replace

from nhdpx.common.address import family_of, is_link_local
from nhdpx.mesh.model import Link, Mesh, Role, Router, count_of
from nhdpx.topology.summary import caveats, summarize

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
    beyond: Counter[str] = field(default_factory=Counter)
    """How many 2-hop addresses were left out behind each neighbour."""


def sketch_of(mesh: Mesh) -> Sketch:
    sketch = Sketch(mesh, mesh.title, summarize(mesh), caveats(mesh))
    if len(_two_hops(mesh)) <= _MOST_BUNDLED:
        sketch.mesh = _bundle_addresses(mesh)
    if (
        len(_two_hops(sketch.mesh)) > _MOST_TWO_HOP_BOXES
        or len(_near_and_far(sketch.mesh)) > _MOST_TWO_HOP_LINES
    ):
        _count_two_hops(sketch)
    shown = sketch.mesh
    kept = tuple(link for link in shown.links if not _is_between_neighbors(shown, link))
    if (between := len(shown.links) - len(kept)) > _MOST_LINES_BETWEEN_NEIGHBORS:
        sketch.mesh = replace(shown, links=kept)
        sketch.omissions.append(f"Too many to draw: {between:,} links between neighbours.")
    return sketch


def _bundle_addresses(mesh: Mesh) -> Mesh:
    """One box for the 2-hop addresses behind the same neighbours, if they are of several kinds.

    A dual-stack router with two radios has six addresses or more, and would be six boxes.
    """
    ways: dict[str, list[str]] = defaultdict(list)
    for near, far in _near_and_far(mesh):
        if mesh[far].is_mere_address:
            ways[far].append(near)
    alike: dict[frozenset[str], list[Router]] = defaultdict(list)
    for node in mesh.routers:
        if node.name in ways:
            alike[frozenset(ways[node.name])].append(node)
    boxes: dict[str, Router] = {}
    bundled: set[str] = set()
    for first, *rest in alike.values():
        if len({(family_of(n.address), is_link_local(n.address)) for n in (first, *rest)}) > 1:
            others = tuple(each.name for each in rest)
            label = f"{1 + len(rest)} addresses"
            boxes[first.name] = replace(first, label=label, other_addresses=others)
            bundled.update(others)
    routers = tuple(boxes.get(node.name, node) for node in mesh.routers)
    return _leaving_out(replace(mesh, routers=routers), bundled)


def _count_two_hops(sketch: Sketch) -> None:
    sizes = {node.name: 1 + len(node.other_addresses) for node in _two_hops(sketch.mesh)}
    for near, far in _near_and_far(sketch.mesh):
        sketch.beyond[near] += sizes[far]
    sketch.mesh = _leaving_out(sketch.mesh, sizes)
    sketch.omissions.append(
        f"Too many to draw: {count_of(sum(sizes.values()), '2-hop address', '2-hop addresses')}. "
        "Each neighbour shows how many it reaches."
    )


def _leaving_out(mesh: Mesh, names: Container[str]) -> Mesh:
    return replace(
        mesh,
        routers=tuple(node for node in mesh.routers if node.name not in names),
        links=tuple(it for it in mesh.links if it.source not in names and it.target not in names),
    )


def _two_hops(mesh: Mesh) -> list[Router]:
    return [node for node in mesh.routers if node.role is Role.TWO_HOP]


def _near_and_far(mesh: Mesh) -> list[tuple[str, str]]:
    """The ends of each link that reaches a 2-hop neighbour."""
    return [
        (link.other_end(end), end)
        for link in mesh.links
        for end in (link.source, link.target)
        if mesh[end].role is Role.TWO_HOP
    ]


def _is_between_neighbors(mesh: Mesh, link: Link) -> bool:
    """Whether it is known only from a 2-Hop Tuple, although we hear both of its ends."""
    roles = {mesh[link.source].role, mesh[link.target].role}
    return not link.is_advertised and roles <= {Role.NEIGHBOR, Role.SILENT}
