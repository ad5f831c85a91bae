"""What is worth saying about a map: what is wrong, and what the map cannot show."""

from nhdpx.common.address import family_of, format_ip, ip_of, parse_address, prefix_length
from nhdpx.common.text import printable
from nhdpx.mesh.model import Link, Mesh, Role, Status
from nhdpx.mesh.tables.olsrv2 import GatewayRow

LOPSIDED_LINKS = "Links that cost much more in one direction"
_DAEMON_SAYS = {"heard": "only hears", "lost": "has lost", "unlisted": "does not list"}


def findings(mesh: Mesh) -> dict[str, list[str]]:
    """Lines under headings. A heading is left out if the map has no way to know."""
    found = {}
    if not mesh.own_router:
        found["Routers that do not answer"] = [
            f"{router.caption}: {printable(router.problem)}"
            for router in mesh.routers
            if router.problem
        ]
    one_way = "One-way links"
    if mesh.is_from_tcs:
        one_way += " to this router" if mesh.own_router else " to a polled router"
    found[one_way] = _one_way_links(mesh)
    if any(link.metrics for link in mesh.links):
        found[LOPSIDED_LINKS] = [
            f"{link.source.caption} and {link.target.caption}: {', '.join(link.metric_words())}"
            for link in mesh.links
            if link.metrics and link.is_lopsided
        ]
    if doubted := [line for link in mesh.with_status(Status.SYMMETRIC) for line in _doubts(link)]:
        found["Symmetric links that the routing daemon does not use"] = doubted
    found[_splitting(mesh)] = [router.caption for router in mesh.routers if router.splits_mesh]
    return found


def caveats(mesh: Mesh) -> list[str]:
    notes = []
    if mesh.is_from_tcs:
        notes.append("TCs carry only the advertised links, so the mesh may have more.")
        if not any(link.is_advertised for link in mesh.links):
            notes.append("No TC shows a link beyond the first hop; see nhdpx show olsrv2.")
    halves = {
        family_of(router.address)
        for router in mesh.routers
        if router.address
        and not (router.has_view or router.is_mere_address)
        and len({":" in each for each in (router.name.partition("%")[0], *router.other_addresses)})
        == 1
    }
    if len(halves) == 2:
        notes.append("A router may appear once for each IP version; --names can join the two.")
    if sum(router.is_mere_address for router in mesh.routers) > 1:
        notes.append("Several 2-hop addresses may belong to one router; --names can join them.")
    if any(router.is_inferred for router in mesh.routers):
        notes.append(
            "Some IPv4 and IPv6 addresses were matched by their links, which may be wrong."
        )
    if any(each.is_lifetime for link in mesh.links for each in link.receptions):
        notes.append("~ marks a success rate over a link's whole life: its agent gives no quality.")
    return notes


def network_text(gateway: GatewayRow) -> str:
    address = parse_address(gateway.network)
    sources = f" from {gateway.source}" if gateway.source else ""
    return f"{format_ip(ip_of(address))}/{prefix_length(address)}{sources}"


def _splitting(mesh: Mesh) -> str:
    if mesh.is_from_tcs:
        return "Routers whose loss may split the mesh, by the advertised links"
    is_whole = all(router.role in (Role.SELF, Role.POLLED) for router in mesh.routers)
    heading = "Routers whose loss would split the mesh"
    return heading if is_whole else f"{heading}, by the links that are known"


def _one_way_links(mesh: Mesh) -> list[str]:
    edges = mesh.with_status(Status.ONE_WAY)
    listeners = {link.target for link in edges}
    symmetric = {
        frozenset((link.source, link.target))
        for link in mesh.with_status(Status.SYMMETRIC)
        if link.source in listeners or link.target in listeners
    }
    lines = []
    for link in edges:
        heard, ending = ", ".join(link.heard_by(link.target)), ""
        if frozenset((link.source, link.target)) in symmetric:
            versions = " and ".join(family.label for family in sorted(link.families))
            ending = f" there over {versions}; another link between them is symmetric"
        lines.append(
            f"{link.target.caption} hears {link.source.caption} ({heard}), but is not heard{ending}"
        )
    return lines


def _doubts(link: Link) -> list[str]:
    return [
        f"{each.listener.caption} {_DAEMON_SAYS[each.row.speaker_status]} "
        f"{(link.target if each.listener is link.source else link.source).caption} "
        f"on {each.interface} over {each.family.label}"
        for each in link.receptions
        if each.row.speaker_status in _DAEMON_SAYS
    ]
