"""The map in words: first what is wrong, then each router with its links."""

from collections import defaultdict
from collections.abc import Iterator
from textwrap import fill

from nhdpx.mesh.model import Link, Mesh, Role, Router, Status, compact
from nhdpx.topology.style import box_of
from nhdpx.topology.summary import caveats, network_text, summarize

_WIDTH = 100
_SCREENFUL = 12  # routers
_ARROWS = {
    Status.SYMMETRIC: "<->",
    Status.ONE_WAY: "<--",
    Status.PENDING: "<-?",
    Status.LOST: "-x-",
    Status.STALE: "-?-",
}


def render_text(mesh: Mesh, is_verbose: bool = False) -> Iterator[str]:
    lines = [mesh.title, ""]
    for heading, found in summarize(mesh).items():
        lines += (
            [f"{heading}:", *(f"  {line}" for line in found)] if found else [f"{heading}: none"]
        )
    is_listed = is_verbose or not (mesh.loss or len(mesh.routers) > _SCREENFUL)
    notes = caveats(mesh) + ([] if is_listed else ["--verbose lists every router and link."])
    yield "\n".join([*lines, *([""] if notes else []), *notes]) + "\n"
    links: dict[str, list[Link]] = defaultdict(list)
    for link in mesh.links if is_listed else ():
        links[link.source].append(link)
        links[link.target].append(link)
    order = list(Role)
    for router in sorted(mesh.routers if is_listed else (), key=lambda it: order.index(it.role)):
        yield "\n" + "\n".join(_describe(mesh, router, links.pop(router.name, []))) + "\n"


def _describe(mesh: Mesh, node: Router, edges: list[Link]) -> list[str]:
    address = f"{node.name}, " if node.label else ""
    lines = [f"{node.label or node.name} ({address}{box_of(node).meaning})"]
    if node.other_addresses:
        inferred = " (IPv4 and IPv6 matched by their links)" if node.is_inferred else ""
        lines.append(_wrapped("also", ", ".join(node.other_addresses) + inferred))
    for each in node.gateways:
        figures = (("distance", each.distance), ("metric", each.metric))
        known = (f", {name} {value}" for name, value in figures if value is not None)
        lines.append(f"  gateway to {network_text(each)}{''.join(known)}")
    if not node.has_view:
        edges = [edge for edge in edges if edge.status in (Status.SYMMETRIC, Status.STALE)]
    captions = [mesh.caption(edge.other_end(node.name)) for edge in edges]
    if not (node.has_view or mesh.is_from_tcs):
        return lines + ([_wrapped("<-> ", ", ".join(captions))] if captions else [])
    width = max(map(len, captions), default=0)
    for edge, other in zip(edges, captions, strict=True):
        arrow = _ARROWS[edge.status]
        if edge.source == node.name and edge.status in (Status.ONE_WAY, Status.PENDING):
            arrow = arrow[::-1].replace("<", ">")
        heard = ", ".join(edge.heard_by(node.name))
        words = "  ".join(
            filter(None, (heard, _metrics(edge, node.name), "relayed" * edge.is_relayed))
        )
        lines.append(f"  {arrow}  {other:{width}}  {edge.status:9}  {words}".rstrip())
    return lines


def _metrics(edge: Link, end: str) -> str:
    both = ("in", edge.metric_to(end)), ("out", edge.metric_to(edge.other_end(end)))
    known = [f"{direction} {compact(value)}" for direction, value in both if value]
    return f"metric {', '.join(known)}" if known else ""


def _wrapped(lead: str, text: str) -> str:
    first, later = f"  {lead} ", " " * (len(lead) + 3)
    if len(first + text) <= _WIDTH:
        return first + text
    return fill(text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
