"""The map as a NetJSON NetworkGraph (https://netjson.org/rfc.html)."""

from collections.abc import Iterator

from nhdpx import __version__
from nhdpx.mesh.model import Link, Mesh, Reception, Router, Status
from nhdpx.mesh.smi import MAXIMUM_METRIC
from nhdpx.topology.streaming import json_object
from nhdpx.topology.summary import caveats, network_text

_UNUSABLE_COST = 4096.0  # JSON has no infinity, and a link must have a cost


def render_netjson(mesh: Mesh) -> Iterator[str]:
    return json_object(
        graph_head(mesh)
        | {
            "properties": {"notes": caveats(mesh), **_loss(mesh)},
            "nodes": map(_node, mesh.routers),
            "links": (_link(edge, mesh) for edge in mesh.links),
        }
    )


def _loss(mesh: Mesh) -> dict[str, object]:
    if not (loss := mesh.loss):
        return {}
    return {
        "without": loss.routers,
        "cut_off": list(loss.cut_off),
        "cut_off_from_gateways": list(loss.without_gateway) if loss.gateways else None,
    }


def graph_head(mesh: Mesh) -> dict[str, object]:
    own = mesh.own_router
    return {
        "type": "NetworkGraph",
        "protocol": "OLSRv2" if mesh.is_from_tcs else "NHDP",
        "version": __version__,
        "metric": "olsrv2" if mesh.is_from_tcs else "etx",
        **({"router_id": own.name} if own else {}),
        "label": mesh.title,
    }


def node_head(node: Router) -> dict[str, object]:
    return {
        "id": node.name,
        **({"label": node.label} if node.label else {}),
        "local_addresses": node.other_addresses,
    }


def cost_of(edge: Link, mesh: Mesh) -> float:
    if not mesh.is_from_tcs:
        return _expected_transmissions(edge)
    known = filter(None, map(edge.metric_to, (edge.source, edge.target)))
    worse = max(known, default=MAXIMUM_METRIC)
    return worse if edge.status is Status.SYMMETRIC else MAXIMUM_METRIC


def _node(node: Router) -> dict[str, object]:
    gateways = [
        {"network": network_text(each).split()[0], "distance": each.distance, "metric": each.metric}
        | ({"source": each.source} if each.source else {})
        for each in node.gateways
    ]
    return node_head(node) | {
        "properties": {
            "role": node.role,
            "reachable": node.reachable,
            "relays": node.relays,
            "splits_mesh": node.splits_mesh,
            "problem": node.problem,
            "addresses_inferred": node.is_inferred,
            "gateway_to": gateways,
        },
    }


def _link(edge: Link, mesh: Mesh) -> dict[str, object]:
    return {
        "source": edge.source,
        "target": edge.target,
        "cost": cost_of(edge, mesh),
        "properties": {
            "status": edge.status,
            "families": [family.label for family in sorted(edge.families)],
            "relayed": edge.is_relayed,
            "heard_by": list(map(_reception, edge.receptions)),
            "metric_to_target": edge.metric_to(edge.target),
            "metric_to_source": edge.metric_to(edge.source),
        },
    }


def _reception(reception: Reception) -> dict[str, object]:
    return {
        "router": reception.listener,
        "interface": reception.interface,
        "family": reception.family.label,
        "quality": None if reception.quality is None else round(reception.quality, 4),
        "quality_is_lifetime": reception.is_lifetime,
        "speaker_status": reception.row.speaker_status,
        "path": reception.row.path,
    }


def _expected_transmissions(edge: Link) -> float:
    """ETX, by each end's best reception. A direction that nobody measured counts as perfect."""
    delivery = float(edge.status is Status.SYMMETRIC)
    for end in (edge.source, edge.target) if edge.receptions else ():
        qualities = [each.quality for each in edge.receptions if each.listener == end]
        delivery *= max((each for each in qualities if each is not None), default=1.0)
    return round(1 / max(delivery, 1 / _UNUSABLE_COST), 3)
