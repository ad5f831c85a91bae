"""The map in words: first what is wrong, then each router with its links."""

from collections import defaultdict
from collections.abc import Iterator
from textwrap import fill

from nhdpx.mesh.findings import caveats, findings, network_text
from nhdpx.mesh.model import Link, Mesh, Role, Router, Status, compact
from nhdpx.topology.style import box_of

_WIDTH = 100
_ARROWS = {
    Status.SYMMETRIC: "<->",
    Status.ONE_WAY: "<--",
    Status.PENDING: "<-?",
    Status.LOST: "-x-",
}


def render_text(mesh: Mesh) -> Iterator[str]:
    lines = [mesh.title, *caveats(mesh), ""]
    for heading, found in findings(mesh).items():
        lines += (
            [f"{heading}:", *(f"  {line}" for line in found)] if found else [f"{heading}: none"]
        )
    yield "\n".join(lines) + "\n"
    edges: dict[Router, list[Link]] = defaultdict(list)
    for edge in mesh.links:
        edges[edge.source].append(edge)
        edges[edge.target].append(edge)
    order = list(Role)
    for node in sorted(mesh.routers, key=lambda node: order.index(node.role)):
        yield "\n" + "\n".join(_describe(node, edges.pop(node, []), mesh.is_from_tcs)) + "\n"


def _describe(node: Router, edges: list[Link], is_from_tcs: bool) -> list[str]:
    address = f"{node.name}, " if node.label else ""
    lines = [f"{node.label or node.name} ({address}{box_of(node).meaning})"]
    if node.other_addresses:
        inferred = " (IPv4 and IPv6 matched by their links)" if node.is_inferred else ""
        lines.append(_wrapped("also", ", ".join(node.other_addresses) + inferred))
    for each in node.gateways:
        figures = (("distance", each.distance), ("metric", each.metric))
        known = (f", {name} {value}" for name, value in figures if value is not None)
        lines.append(f"  gateway to {network_text(each)}{''.join(known)}")
    others = {edge: edge.target if edge.source is node else edge.source for edge in edges}
    if not node.has_view:
        others = {edge: other for edge, other in others.items() if edge.status is Status.SYMMETRIC}
        if not is_from_tcs:
            linked = [other.caption for other in others.values()]
            return lines + ([_wrapped("<-> ", ", ".join(linked))] if linked else [])
    width = max((len(other.caption) for other in others.values()), default=0)
    for edge, other in others.items():
        arrow = _ARROWS[edge.status]
        if edge.source is node and edge.status in (Status.ONE_WAY, Status.PENDING):
            arrow = arrow[::-1].replace("<", ">")
        details = ", ".join(edge.heard_by(node)), _metrics(edge, node, other)
        words = "  ".join(filter(None, details))
        lines.append(f"  {arrow}  {other.caption:{width}}  {edge.status:9}  {words}".rstrip())
    return lines


def _metrics(edge: Link, node: Router, other: Router) -> str:
    both = ("in", edge.metric_to(node)), ("out", edge.metric_to(other))
    known = [f"{direction} {compact(value)}" for direction, value in both if value]
    return f"metric {', '.join(known)}" if known else ""


def _wrapped(lead: str, text: str) -> str:
    first, later = f"  {lead} ", " " * (len(lead) + 3)
    if len(first + text) <= _WIDTH:
        return first + text
    return fill(text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
