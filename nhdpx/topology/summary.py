"""What is worth saying about a map: what is wrong, and what the map cannot show."""

from collections.abc import Mapping

from nhdpx.common.address import Family, family_of, format_ip, ip_of, parse_address, prefix_length
from nhdpx.common.text import printable
from nhdpx.mesh.cuts import known_parts
from nhdpx.mesh.model import Link, Loss, Mesh, Role, Status, count_of, some_of
from nhdpx.mesh.tables.nhdp import INTERFACES
from nhdpx.mesh.tables.olsrv2 import GatewayRow

LOSSY_LINKS = "Lossy links"
LOPSIDED_LINKS = "Links that cost much more in one direction"
_DAEMON_SAYS = {"heard": "only hears", "lost": "has lost", "unlisted": "does not list"}


def summarize(mesh: Mesh) -> dict[str, list[str]]:
    """Lines under headings, the worst first. A heading is left out if the map cannot know."""
    if mesh.loss:
        return _after_loss(mesh, mesh.loss)
    found = _parts(mesh)
    if stopped := [
        f"{mesh.caption(name)} on {printable(each.name)}"
        for name, view in mesh.views.items()
        for each in view[INTERFACES]
        if each.mode == "silent"
    ]:
        found["Routing daemons that have stopped"] = stopped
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
    symmetric = [link for link in mesh.with_status(Status.SYMMETRIC) if link.receptions]
    if lossy := [line for link in symmetric for line in _lossy(mesh, link)]:
        found[LOSSY_LINKS] = lossy
    if any(link.metrics for link in mesh.links):
        found[LOPSIDED_LINKS] = [
            f"{_ends(mesh, link)}: {', '.join(mesh.metric_words(link))}"
            for link in mesh.links
            if link.metrics and link.is_lopsided and link.status is not Status.STALE
        ]
    if doubted := [line for link in symmetric for line in _doubts(mesh, link)]:
        found["Symmetric links that the routing daemon does not use"] = doubted
    for status in (Status.LOST, Status.PENDING):
        if links := mesh.with_status(status):
            found[f"{status.title()} links"] = [_ends(mesh, link) for link in links]
    found[_splitting(mesh)] = [router.caption for router in mesh.routers if router.splits_mesh]
    return found


def _parts(mesh: Mesh) -> dict[str, list[str]]:
    found = {}
    if len(mesh.views) > 1 and len(parts := known_parts(mesh)) > 1:
        found[f"The mesh is in {len(parts)} parts"] = [
            f"{count_of(len(part), 'router')}: {some_of(mesh, part)}" for part in parts
        ]
    if mesh.is_from_tcs and (far := [it.caption for it in mesh.routers if not it.reachable]):
        found["Routers that are out of reach"] = far
    return found


def _after_loss(mesh: Mesh, loss: Loss) -> dict[str, list[str]]:
    def lines(losers: Mapping[str, list[Family]]) -> list[str]:
        is_mixed = len({tuple(families) for families in losers.values()}) > 1
        return [
            mesh.caption(name)
            + (
                f" over {lost[0].label}"
                if len(lost) == 1 and (is_mixed or mesh[name].reachable)
                else ""
            )
            for name, lost in losers.items()
        ]

    found = {}
    if loss.origin:
        found[f"Routers that would be cut off from {mesh.caption(loss.origin)}"] = lines(
            loss.cut_off
        )
    if loss.gateways:
        found["Routers that would be cut off from every gateway"] = lines(loss.without_gateway)
    return found


def _ends(mesh: Mesh, link: Link) -> str:
    return f"{mesh.caption(link.source)} and {mesh.caption(link.target)}"


def _lossy(mesh: Mesh, link: Link) -> list[str]:
    listeners = {it.listener for it in link.receptions if it.is_weak} if link.is_weak else set()
    return [
        f"{mesh.caption(end)} hears {mesh.caption(link.other_end(end))} "
        f"({', '.join(link.heard_by(end))})"
        for end in (link.source, link.target)
        if end in listeners
    ]


def caveats(mesh: Mesh) -> list[str]:
    notes = list(mesh.notes)
    if mesh.loss and not mesh.loss.gateways:
        notes.append("No gateway is known; --mesh finds them beside olsrd2.")
    if mesh.loss and any(router.role is Role.TWO_HOP for router in mesh.routers):
        notes.append("The map ends two hops from a polled router, so the answer may be wrong.")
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
            f"{mesh.caption(link.target)} hears {mesh.caption(link.source)} ({heard}), "
            f"but is not heard{ending}"
        )
    return lines


def _doubts(mesh: Mesh, link: Link) -> list[str]:
    return [
        f"{mesh.caption(each.listener)} {_DAEMON_SAYS[each.row.speaker_status]} "
        f"{mesh.caption(link.other_end(each.listener))} "
        f"on {each.interface} over {each.family.label}"
        for each in link.receptions
        if each.row.speaker_status in _DAEMON_SAYS
    ]
