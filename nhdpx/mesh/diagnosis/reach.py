"""Routers that are cut off or do not answer, once every other cause has had its say."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from nhdpx.common.address import Family
from nhdpx.mesh.cuts import Edge, Graph, edge_of, known_parts
from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.journal import JOURNAL, JOURNAL_EXTENT
from nhdpx.mesh.model import Finding, Link, Role, Status, count_of
from nhdpx.mesh.tables.health import DEPARTURES

_MISSED_SECONDS = 900  # for how long a router that has left the map counts as cut off


def check_ip_versions(case: Case) -> Iterator[Finding]:
    versions: dict[str, set[str]] = defaultdict(set)
    for name, interface in case.interfaces():
        versions[name].update(interface.families or ())
    running = Counter(frozenset(each) for each in versions.values() if each)
    for usual, _ in running.most_common(1):
        for name, own in versions.items():
            if own and not own & usual and not case.neighbors[name]:
                case.blame(name)
                yield finding(
                    "ip-version",
                    [name],
                    f"{case.named(name)} runs NHDP only over {min(own)}, most routers run it only "
                    f"over {min(usual)}, and it hears nobody",
                    f"turn {min(usual).lower()} on there, and give its interface such an address",
                )
    if len(set().union(*running)) > 1 and all(router.has_view for router in case.mesh.routers):
        for family in Family:
            members = {name for name in versions if family.label in versions[name]}
            yield from _split_in(case, family, members)


def _split_in(case: Case, family: Family, members: set[str]) -> Iterator[Finding]:
    """The mesh may be whole in one IP version, and in parts in the other."""
    good = _taken_for_good(case)
    parts = [part for part in Graph(case.mesh, [family]).parts(good) if part[0] in members]
    whole = Graph(case.mesh).parts(good)[0]
    apart = case.in_order({name for part in parts[1:] for name in part}.intersection(whole))
    if lacking := case.in_order({it for name in apart for it in case.symmetric[name]} - members):
        cause = f"{family.label} does not run on {case.named(*lacking)}"
        fix = f"turn {family.label.lower()} on there, and give the interface such an address"
    else:
        running = {
            (name, it.name) for name, it in case.interfaces() if family.label in (it.families or ())
        }
        lacking = next(
            (
                [link.source, link.target]
                for link in case.mesh.with_status(Status.SYMMETRIC)
                if (link.source in apart) != (link.target in apart)
                and all(
                    (it.listener, it.row.interface) in running
                    and (it.row.status_age_s or 0) > case.hold_time_s(it.listener)
                    for it in link.receptions
                )
            ),
            [],
        )
        cause = f"{family.label} fails between {case.named(*lacking)}, although both run it"
        fix = f"check that their firewalls let UDP port 269 in over {family.label}"
    if lacking:
        message = f"{cause}, so it does not reach {case.named(*apart)}"
        yield finding("ip-version", dict.fromkeys([*lacking, *apart]), message, fix, "warning")


def _taken_for_good(case: Case) -> set[Edge]:
    """The links that a named cause has spoilt, and those that may be just forming."""
    young = (it for it in case.mesh.links if it.status in (Status.ONE_WAY, Status.PENDING))
    return case.explained | {(link.source, link.target) for link in young}


def check_partition(case: Case) -> Iterator[Finding]:
    mesh = case.mesh
    main, *others = known_parts(mesh, _taken_for_good(case)) or [[]]
    inside, outside = set(main), {name for part in others for name in part}
    # If the map has all of the main part, whoever is known and not in it is outside.
    if edge_of(mesh).isdisjoint(inside):
        outside |= _missing(case, inside)
    # A router that its own fault has isolated needs no second finding, unless others are with it.
    in_company = {name for part in others if set(part) - case.blamed for name in part}
    cut_off = case.in_order(_once_each(case, outside) - (case.blamed - in_company))
    if len(inside) == 1 < len(cut_off) and not others and not inside & case.blamed:
        yield _partition(case, set(cut_off), main, [])
    elif cut_off:
        yield _partition(case, inside, cut_off, others)
    elif len(mesh.routers) == 1 and not case.blamed:
        fix = "run `sudo nhdpx doctor` there, which listens on its interfaces"
        yield finding("partition", main, f"{case.named(*main)} hears no router", fix, "warning")
    # If a router's neighbour answers, the cut is not why its own agent is silent.
    case.blamed |= {name for name in outside if case.symmetric[name].isdisjoint(mesh.views)}
    for name, interface in case.interfaces():
        if interface.mode in ("down", "absent") and name in inside and not cut_off:
            message = f"{interface.name} of {case.named(name)} is {interface.mode}"
            fix = "check its cable or radio, and that it has an address"
            yield finding("interfaces", [name], message, fix, "warning")


def _missing(case: Case, inside: set[str]) -> set[str]:
    """Routers without a view that TCs, a neighbour's memory or the command line speak of."""
    mesh, departed = case.mesh, set()
    for view in mesh.views.values():
        for each in view[DEPARTURES]:
            if (each.age_s or 0) < _MISSED_SECONDS:
                departed.add(router.name if (router := mesh.find(each.router)) else each.router)
    found = departed & mesh.places.keys()
    # A router whose addresses are the fault may be the one that has gone under its old name.
    if len(departed - found) > len(case.blamed & mesh.views.keys()):
        found = departed
    # An agent that is silent at an address that nobody knows may be any router without a view.
    unaccounted = any(not (mesh[name].has_view or mesh[name].problem) for name in inside)
    for router in mesh.routers:
        if router.role is Role.SILENT:
            if router.address and not unaccounted and str(router.problem).startswith("no answer"):
                found.add(router.name)
        elif mesh.is_from_tcs:
            found.add(router.name)
    return (found | _vanished(case)) - inside


def _vanished(case: Case) -> set[str]:
    """A router at the edge sends no TCs, so it leaves the map when it is cut off."""
    last: dict[str, str | None] = {}
    for name, view in case.mesh.views.items():
        since = max((each.now for each in view[JOURNAL_EXTENT]), default=0) - _MISSED_SECONDS
        events = (row.event(name) for row in view[JOURNAL] if row.kind == "reachable")
        last |= {it.address: it.state for it in events if it.address and it.time > since}
    return {it for it, state in last.items() if state == "down" and not case.mesh.find(it)}


def _once_each(case: Case, names: set[str]) -> set[str]:
    """Leaves out IPv6 halves that the map could not join, if there are IPv4 halves for them all."""
    routers = {name: case.mesh.find(name) for name in names}
    halves = {
        name
        for name, it in routers.items()
        if not it or (it.role is Role.REMOTE and not it.other_addresses)
    }
    ipv6 = {name for name in halves if ":" in name}
    return names - ipv6 if 2 * len(ipv6) <= len(halves) else names


def _partition(case: Case, inside: set[str], cut_off: list[str], parts: list[list[str]]) -> Finding:
    mesh, members = case.mesh, set(cut_off)

    def crosses(link: Link) -> bool:
        return (link.source in members) != (link.target in members)

    message = f"{case.named(*cut_off)} {'is' if len(cut_off) == 1 else 'are'} cut off from the "
    message += count_of(len(inside), "other router")
    message += f"; the mesh is in {len(parts) + 1} parts" if len(parts) > 1 else ""
    broken = [it for it in mesh.links if crosses(it) and it.status in (Status.LOST, Status.STALE)]
    for link in broken[:3]:
        message += f"; the link between {case.named(link.source, link.target)} is {link.status}"
    for name, interface in case.interfaces():
        if interface.mode in ("down", "absent"):
            message += f"; {interface.name} of {case.named(name)} is {interface.mode}"
    if not members <= mesh.views.keys():
        message += "; a link has failed, or a router is off or has lost its routing daemon"
    unseen = [it for it in case.blamed if it not in mesh.views or not case.neighbors.get(it)]
    if unseen:
        message += f"; the cause may be the fault of {case.named(*case.in_order(unseen))}"
    fix = f"`nhdpx events --about {cut_off[0]}` tells when it happened, and at which link"
    return finding("partition", cut_off, message, fix)


def check_answers(case: Case) -> Iterator[Finding]:
    for router in case.mesh.routers:
        if router.problem and router.name not in case.blamed:
            hearers = case.in_order(case.symmetric[router.name])
            message = f"{router.caption} cannot be polled: {router.problem}"
            if hearers:
                message += f"; its links to {case.named(*hearers)} are symmetric"
            else:
                message += "; no polled router hears that address, so it may also be off or cut off"
            fix = "check the route to it and the credentials, or run `sudo nhdpx doctor` there"
            yield finding("no-answer", [router.name], message, fix)
