"""The map in Graphviz's DOT language."""

from collections.abc import Iterator
from itertools import chain

from nhdpx.mesh.model import Link, Mesh, Router, Status
from nhdpx.topology.style import box_of, gateway_lines, line_of
from nhdpx.topology.summary import caveats

_DASHES = {
    Status.ONE_WAY: "dashed",
    Status.PENDING: "dashed",
    Status.LOST: "dotted",
    Status.STALE: "dotted",
}
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def render_dot(mesh: Mesh) -> Iterator[str]:
    head = [
        "digraph mesh {",
        f"  graph [layout=neato, overlap=false, splines=true, sep={_quoted('+30')},"
        f" label={_quoted(mesh.title, *caveats(mesh))}, labelloc=t, fontname=Helvetica];",
        '  node [shape=box, fontname=Helvetica, fontsize=10, margin="0.1,0.05"];',
        "  edge [fontname=Helvetica, fontsize=8, len=2.4, labeldistance=3];",
    ]
    for line in chain(head, map(_node, mesh.routers), (_edge(mesh, it) for it in mesh.links), "}"):
        yield line + "\n"


def _node(node: Router) -> str:
    box = box_of(node)
    notes = [f"({box.meaning})"] if node.problem or not node.reachable else []
    lines = node.caption, *node.other_addresses, *gateway_lines(node), *notes
    return (
        f"  {_quoted(node.name)} [label={_quoted(*lines)},"
        f' style="rounded,filled{",dashed" if box.dashes else ""}", fillcolor="{box.fill}",'
        f' color="{box.border}", fontcolor="{box.text}", peripheries={1 + node.splits_mesh}];'
    )


def _edge(mesh: Mesh, edge: Link) -> str:
    line = line_of(edge)
    return (
        f"  {_quoted(edge.source)} -> {_quoted(edge.target)}"
        f' [class="{edge.status}", dir={"forward" if line.has_arrow else "none"},'
        f' style={_DASHES.get(edge.status, "solid")}, color="{line.colour}", penwidth={line.width},'
        f" label={_quoted(*mesh.metric_words(edge), *['relayed'] * edge.is_relayed)},"
        f" taillabel={_quoted(*edge.heard_by(edge.source))},"
        f" headlabel={_quoted(*edge.heard_by(edge.target))}];"
    )


def _quoted(*lines: str) -> str:
    """Graphviz reads entities and backslash escapes even in a quoted string."""
    return '"' + "\\n".join(line.translate(_ESCAPES) for line in lines) + '"'
