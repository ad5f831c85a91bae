"""Leaves 2-hop neighbours out of a picture that they would swamp, and counts them instead."""

from collections import Counter
from dataclasses import dataclass, field

from nhdpx.topology.findings import caveats, findings
from nhdpx.topology.mesh import Edge, Mesh, Node, Role, count_of

MOST_TWO_HOPS = 100
MOST_TWO_HOP_LINKS = 300
MOST_HEARSAY_LINKS = 1000


@dataclass
class Sketch:
    """What a picture shows of a map. Its words are about the whole map."""

    mesh: Mesh
    title: str
    findings: dict[str, list[str]]
    caveats: list[str]
    omissions: list[str] = field(default_factory=list)
    beyond: Counter[Node] = field(default_factory=Counter)
    """How many 2-hop addresses were left out behind each neighbour."""


def sketch_of(mesh: Mesh) -> Sketch:
    sketch = Sketch(mesh, mesh.title, findings(mesh), caveats(mesh))
    nodes, edges = mesh.nodes, mesh.edges
    two_hops = [node for node in nodes if node.role is Role.TWO_HOP]
    if len(two_hops) > MOST_TWO_HOPS or sum(map(_reaches_two_hop, edges)) > MOST_TWO_HOP_LINKS:
        for edge in filter(_reaches_two_hop, edges):
            ends = edge.source, edge.target
            near, far = ends if edge.target.role is Role.TWO_HOP else reversed(ends)
            sketch.beyond[near] += 1 + len(far.other_addresses)
        nodes = [node for node in nodes if node.role is not Role.TWO_HOP]
        edges = [edge for edge in edges if not _reaches_two_hop(edge)]
        total = sum(1 + len(node.other_addresses) for node in two_hops)
        sketch.omissions.append(
            f"Too many to draw: {count_of(total, '2-hop address', '2-hop addresses')}. "
            "Each neighbour shows how many it reaches."
        )
    if (between := sum(map(_is_hearsay, edges))) > MOST_HEARSAY_LINKS:
        edges = [edge for edge in edges if not _is_hearsay(edge) or _reaches_two_hop(edge)]
        left_out = between - sum(map(_is_hearsay, edges))
        sketch.omissions.append(f"Too many to draw: {left_out:,} links between neighbours.")
    sketch.mesh = Mesh(nodes, edges, mesh.is_from_tcs)
    return sketch


def _reaches_two_hop(edge: Edge) -> bool:
    return edge.source.role is Role.TWO_HOP or edge.target.role is Role.TWO_HOP


def _is_hearsay(edge: Edge) -> bool:
    """Whether it is known only from a 2-Hop Tuple."""
    return not (edge.source.has_view or edge.target.has_view or edge.is_advertised)
