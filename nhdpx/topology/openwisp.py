"""The map as the NetworkGraph that OpenWISP Network Topology can follow.

OpenWISP compares one graph with the next through netdiff, and that sets the rules:

- netdiff hashes a link's properties, so none is a list or an object.
- It keeps one link for each pair of routers.
- OpenWISP shows every listed link as up, so only symmetric links are listed.
- It has a link property "status" of its own, and room for 24 characters of "cost_text".
- It never forgets a node, and takes an id for any node that has that address. So a router is
  listed only if a fuller map would give it the same id.
"""

from collections.abc import Iterator

from nhdpx.common.address import Family, family_of, is_link_local, parse_address
from nhdpx.mesh.model import Link, Mesh, Router, Status, compact, worst_of
from nhdpx.topology.netjson import cost_of, graph_head, node_head
from nhdpx.topology.streaming import json_object
from nhdpx.topology.summary import network_text


def render_openwisp(mesh: Mesh) -> Iterator[str]:
    routers = list(_surely_named(mesh))
    names = {router.name for router in routers}
    symmetric = mesh.with_status(Status.SYMMETRIC)
    links = (_link(it, mesh) for it in symmetric if it.source in names and it.target in names)
    return json_object(graph_head(mesh) | {"nodes": map(_node, routers), "links": links})


def _surely_named(mesh: Mesh) -> Iterator[Router]:
    """Leaves out what may be a second address, or the IPv6 half, of a router."""
    heard = {end for link in mesh.links if link.receptions for end in (link.source, link.target)}
    known = [it for it in mesh.routers if it.address and (it.has_view or it.name in heard)]
    is_ipv4_the_name = any(family_of(router.address) is Family.IPV4 for router in known)
    has_several = {
        family_of(router.address)
        for router in known
        for other in map(parse_address, router.other_addresses)
        if len(other) == len(router.address)
        and is_link_local(other) == is_link_local(router.address)
    }
    for router in mesh.routers:
        if router.has_view:
            yield router
        elif router.address and not (is_ipv4_the_name and family_of(router.address) is Family.IPV6):
            is_whole = router.name in heard or mesh.is_from_tcs
            is_whole |= bool(router.other_addresses) and not router.is_inferred
            is_doubtful = family_of(router.address) in has_several or is_link_local(router.address)
            if is_whole or not is_doubtful:
                yield router


def _node(node: Router) -> dict[str, object]:
    properties: dict[str, object] = {
        "role": node.role,
        "reachable": node.reachable,
        "problem": node.problem,
        "addresses_inferred": node.is_inferred or None,
        "gateway_to": ", ".join(map(network_text, node.gateways)) or None,
    }
    return node_head(node) | {"properties": _known(properties)}


def _link(edge: Link, mesh: Mesh) -> dict[str, object]:
    properties: dict[str, object] = {
        "families": ", ".join(family.label for family in sorted(edge.families)),
        "relayed": edge.is_relayed or None,
    }
    for side, end in (("source", edge.source), ("target", edge.target)):
        heard = [each for each in edge.receptions if each.listener == end]
        properties[f"{side}_interfaces"] = ", ".join(sorted({r.interface for r in heard})) or None
        if (worst := worst_of(heard)) and worst.quality is not None:
            kind = "lifetime_success" if worst.is_lifetime else "quality"
            properties[f"{side}_{kind}"] = round(worst.quality, 4)
        properties[f"metric_to_{side}"] = edge.metric_to(end)
    return {
        "source": edge.source,
        "target": edge.target,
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
