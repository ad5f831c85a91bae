"""The map as the NetworkGraph that OpenWISP Network Topology can follow.

OpenWISP compares one graph with the next through netdiff, and that sets the rules:

- netdiff hashes a link's properties, so none is a list or an object.
- It keeps one link for each pair of routers.
- OpenWISP shows every listed link as up, so only symmetric links are listed.
- It has a link property "status" of its own, and room for 24 characters of "cost_text".
"""

from collections.abc import Iterator

from nhdpx.mesh.findings import network_text
from nhdpx.mesh.model import Link, Mesh, Router, Status, compact, worst_of
from nhdpx.topology.netjson import cost_of, graph_head, node_head
from nhdpx.topology.streaming import json_object


def render_openwisp(mesh: Mesh) -> Iterator[str]:
    links = (_link(edge, mesh) for edge in mesh.with_status(Status.SYMMETRIC))
    return json_object(graph_head(mesh) | {"nodes": map(_node, mesh.routers), "links": links})


def _node(node: Router) -> dict[str, object]:
    properties: dict[str, object] = {
        "role": node.role,
        "problem": node.problem,
        "addresses_inferred": node.is_inferred or None,
        "gateway_to": ", ".join(map(network_text, node.gateways)) or None,
    }
    return node_head(node) | {"properties": _known(properties)}


def _link(edge: Link, mesh: Mesh) -> dict[str, object]:
    properties: dict[str, object] = {
        "families": ", ".join(family.label for family in sorted(edge.families))
    }
    for side, end in (("source", edge.source), ("target", edge.target)):
        heard = [each for each in edge.receptions if each.listener is end]
        properties[f"{side}_interfaces"] = ", ".join(sorted({r.interface for r in heard})) or None
        if (worst := worst_of(heard)) and worst.quality is not None:
            kind = "lifetime_success" if worst.is_lifetime else "quality"
            properties[f"{side}_{kind}"] = round(worst.quality, 4)
        properties[f"metric_to_{side}"] = edge.metric_to(end)
    return {
        "source": edge.source.name,
        "target": edge.target.name,
        "cost": cost_of(edge, mesh),
        "cost_text": _cost_text(edge, mesh),
        "properties": _known(properties),
    }


def _cost_text(edge: Link, mesh: Mesh) -> str:
    if mesh.is_from_tcs:
        metrics = map(edge.metric_to, (edge.target, edge.source))
        return " / ".join(compact(each) if each else "?" for each in metrics)
    worst = worst_of(edge.receptions)
    if worst is None:
        return ""
    return f"{'lifetime success' if worst.is_lifetime else 'quality'} {worst.quality:.0%}"


def _known(properties: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in properties.items() if value is not None}
