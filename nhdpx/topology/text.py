"""The map in words: first what is wrong, then each router with its links."""

from collections import defaultdict
from textwrap import fill

from nhdpx.text import printable
from nhdpx.topology.mesh import Edge, Mesh, Node, Role, Status
from nhdpx.topology.style import box_of

_WIDTH = 100
_ARROWS = {
    Status.SYMMETRIC: "<->",
    Status.ONE_WAY: "<--",
    Status.PENDING: "<-?",
    Status.LOST: "-x-",
}


def findings(mesh: Mesh) -> dict[str, list[str]]:
    """Lines under headings, any of which may have none."""
    is_whole = all(node.has_view for node in mesh.nodes)
    splitters = "Routers whose loss would split the mesh"
    return {
        "Routers that do not answer": [
            f"{node.name}: {printable(node.problem)}" for node in mesh.nodes if node.problem
        ],
        "One-way links": _one_way_links(mesh),
        splitters if is_whole else f"{splitters}, by the links that are known": [
            node.name for node in mesh.nodes if node.splits_mesh
        ],
    }


def _one_way_links(mesh: Mesh) -> list[str]:
    symmetric = {frozenset((k.source, k.target)) for k in mesh.with_status(Status.SYMMETRIC)}
    lines = []
    for edge in mesh.with_status(Status.ONE_WAY):
        heard, ending = ", ".join(edge.heard_by(edge.target)), ""
        if frozenset((edge.source, edge.target)) in symmetric:
            versions = " and ".join(family.label for family in sorted(edge.families))
            ending = f" there over {versions}; another link between them is symmetric"
        lines.append(
            f"{edge.target.name} hears {edge.source.name} ({heard}), but is not heard{ending}"
        )
    return lines


def caveats(mesh: Mesh) -> list[str]:
    unpolled = [node for node in mesh.nodes if not (node.has_view or node.is_inferred)]
    if len({":" in node.name for node in unpolled}) < 2:
        return []
    return ["A router that was not polled appears once for each IP version that it speaks."]


def render_text(mesh: Mesh) -> str:
    lines = [mesh.title, *caveats(mesh), ""]
    for heading, found in findings(mesh).items():
        if found:
            lines += [f"{heading}:", *(f"  {line}" for line in found)]
        elif not (mesh.own_node and "answer" in heading):
            lines.append(f"{heading}: none")
    edges: dict[Node, list[Edge]] = defaultdict(list)
    for edge in mesh.edges:
        edges[edge.source].append(edge)
        edges[edge.target].append(edge)
    order = list(Role)
    for node in sorted(mesh.nodes, key=lambda node: order.index(node.role)):
        lines += ["", *_describe(node, edges[node])]
    return "\n".join(lines) + "\n"


def _describe(node: Node, edges: list[Edge]) -> list[str]:
    lines = [f"{node.name} ({box_of(node).meaning})"]
    if node.other_addresses:
        inferred = " (IPv4 and IPv6 matched by who hears them)" if node.is_inferred else ""
        lines.append(_wrapped("also", ", ".join(node.other_addresses) + inferred))
    others = {edge: edge.target if edge.source is node else edge.source for edge in edges}
    if not node.has_view:
        linked = [other.name for edge, other in others.items() if edge.status is Status.SYMMETRIC]
        return lines + ([_wrapped("<-> ", ", ".join(linked))] if linked else [])
    width = max((len(other.name) for other in others.values()), default=0)
    for edge, other in others.items():
        arrow = _ARROWS[edge.status]
        if edge.source is node and edge.status in (Status.ONE_WAY, Status.PENDING):
            arrow = arrow[::-1].replace("<", ">")
        heard = ", ".join(edge.heard_by(node))
        lines.append(f"  {arrow}  {other.name:{width}}  {edge.status:9}  {heard}".rstrip())
    return lines


def _wrapped(lead: str, text: str) -> str:
    first, later = f"  {lead} ", " " * (len(lead) + 3)
    return fill(text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
