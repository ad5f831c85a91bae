"""The map as a NetJSON NetworkGraph (https://netjson.org/rfc.html)."""

import json

from nhdpx import __version__
from nhdpx.topology.mesh import Edge, Mesh, Node, Status

_UNUSABLE_COST = 4096.0  # JSON has no infinity, and a link must have a cost


def render_netjson(mesh: Mesh) -> str:
    graph = {
        "type": "NetworkGraph",
        "protocol": "NHDP",
        "version": __version__,
        "metric": "etx",
        **({"router_id": mesh.own_node.name} if mesh.own_node else {}),
        "label": mesh.title,
        "nodes": [_node(node) for node in mesh.nodes],
        "links": [_link(edge) for edge in mesh.edges],
    }
    return json.dumps(graph, indent=2) + "\n"


def _node(node: Node) -> dict[str, object]:
    return {
        "id": node.name,
        "local_addresses": node.other_addresses,
        "properties": {
            "role": node.role,
            "splits_mesh": node.splits_mesh,
            "problem": node.problem,
            "addresses_inferred": node.is_inferred,
        },
    }


def _link(edge: Edge) -> dict[str, object]:
    receptions = [
        {
            "router": each.listener.name,
            "interface": each.interface,
            "family": each.family.label,
            "quality": None if each.quality is None else round(each.quality, 4),
        }
        for each in edge.receptions
    ]
    return {
        "source": edge.source.name,
        "target": edge.target.name,
        "cost": _cost(edge),
        "properties": {
            "status": edge.status,
            "families": [family.label for family in sorted(edge.families)],
            "heard_by": receptions,
        },
    }


def _cost(edge: Edge) -> float:
    """ETX, by each end's best reception. A direction that nobody measured counts as perfect."""
    delivery = float(edge.status is Status.SYMMETRIC)
    for end in (edge.source, edge.target):
        qualities = [each.quality for each in edge.receptions if each.listener is end]
        delivery *= max((each for each in qualities if each is not None), default=1.0)
    return round(1 / max(delivery, 1 / _UNUSABLE_COST), 3)
