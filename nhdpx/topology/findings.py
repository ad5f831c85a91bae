"""What is worth saying about a map: what is wrong, and what the map cannot show."""

from nhdpx.address import family_of, format_ip, ip_of, prefix_length
from nhdpx.text import printable
from nhdpx.topology.mesh import Edge, Mesh, Role, Status
from nhdpx.topology.view import Gateway

LOPSIDED_LINKS = "Links that cost much more in one direction"
_DAEMON_SAYS = {"heard": "only hears", "lost": "has lost", "unlisted": "does not list"}


def findings(mesh: Mesh) -> dict[str, list[str]]:
    """Lines under headings. A heading is left out if the map has no way to know."""
    found = {}
    if not mesh.own_node:
        found["Routers that do not answer"] = [
            f"{node.caption}: {printable(node.problem)}" for node in mesh.nodes if node.problem
        ]
    one_way = "One-way links"
    if mesh.is_from_tcs:
        one_way += " to this router" if mesh.own_node else " to a polled router"
    found[one_way] = _one_way_links(mesh)
    if any(edge.metrics for edge in mesh.edges):
        found[LOPSIDED_LINKS] = [
            f"{edge.source.caption} and {edge.target.caption}: {', '.join(edge.metric_words())}"
            for edge in mesh.edges
            if edge.metrics and edge.is_lopsided
        ]
    if doubted := [line for edge in mesh.with_status(Status.SYMMETRIC) for line in _doubts(edge)]:
        found["Symmetric links that the routing daemon does not use"] = doubted
    found[_splitting(mesh)] = [node.caption for node in mesh.nodes if node.splits_mesh]
    return found


def caveats(mesh: Mesh) -> list[str]:
    notes = []
    if mesh.is_from_tcs:
        notes.append("TCs carry only the advertised links, so the mesh may have more.")
        if not any(edge.is_advertised for edge in mesh.edges):
            notes.append("No TC shows a link beyond the first hop; see nhdpx show olsrv2.")
    halves = {
        family_of(node.address)
        for node in mesh.nodes
        if node.address
        and not (node.has_view or node.is_mere_address)
        and len({":" in each for each in (node.name.partition("%")[0], *node.other_addresses)}) == 1
    }
    if len(halves) == 2:
        notes.append("A router may appear once for each IP version; --names can join the two.")
    if sum(node.is_mere_address for node in mesh.nodes) > 1:
        notes.append("Several 2-hop addresses may belong to one router; --names can join them.")
    if any(node.is_inferred for node in mesh.nodes):
        notes.append(
            "Some IPv4 and IPv6 addresses were matched by their links, which may be wrong."
        )
    if any(each.is_lifetime for edge in mesh.edges for each in edge.receptions):
        notes.append("~ marks a success rate over a link's whole life: its agent gives no quality.")
    return notes


def network_text(gateway: Gateway) -> str:
    return f"{format_ip(ip_of(gateway.network))}/{prefix_length(gateway.network)}"


def _splitting(mesh: Mesh) -> str:
    if mesh.is_from_tcs:
        return "Routers whose loss may split the mesh, by the advertised links"
    is_whole = all(node.role in (Role.SELF, Role.POLLED) for node in mesh.nodes)
    heading = "Routers whose loss would split the mesh"
    return heading if is_whole else f"{heading}, by the links that are known"


def _one_way_links(mesh: Mesh) -> list[str]:
    edges = mesh.with_status(Status.ONE_WAY)
    listeners = {edge.target for edge in edges}
    symmetric = {
        frozenset((edge.source, edge.target))
        for edge in mesh.with_status(Status.SYMMETRIC)
        if edge.source in listeners or edge.target in listeners
    }
    lines = []
    for edge in edges:
        heard, ending = ", ".join(edge.heard_by(edge.target)), ""
        if frozenset((edge.source, edge.target)) in symmetric:
            versions = " and ".join(family.label for family in sorted(edge.families))
            ending = f" there over {versions}; another link between them is symmetric"
        lines.append(
            f"{edge.target.caption} hears {edge.source.caption} ({heard}), but is not heard{ending}"
        )
    return lines


def _doubts(edge: Edge) -> list[str]:
    return [
        f"{each.listener.caption} {_DAEMON_SAYS[each.speaker_status]} "
        f"{(edge.target if each.listener is edge.source else edge.source).caption} "
        f"on {each.interface} over {each.family.label}"
        for each in edge.receptions
        if each.speaker_status in _DAEMON_SAYS
    ]
