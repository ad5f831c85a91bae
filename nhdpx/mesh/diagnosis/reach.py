"""Routers that are cut off or do not answer, once every other cause has had its say."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from nhdpx.common.address import Family
from nhdpx.mesh.cuts import Graph, known_parts
from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.journal import JOURNAL, JOURNAL_EXTENT
from nhdpx.mesh.model import Finding, Link, Role, Status, count_of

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
    # A router with one IP version can part the mesh in the other alone.
    if len(running) > 1 and all(router.has_view for router in case.mesh.routers):
        for family in Family:
            yield from _split_in(
                case, family, {it for it in versions if family.label in versions[it]}
            )


def _split_in(case: Case, family: Family, members: set[str]) -> Iterator[Finding]:
    parts = [
        part for part in Graph(case.mesh, [family]).parts(case.explained) if part[0] in members
    ]
    whole = Graph(case.mesh).parts(case.explained)[0]
    if apart := case.in_order({name for part in parts[1:] for name in part}.intersection(whole)):
        lacking = case.in_order({it for name in apart for it in case.symmetric[name]} - members)
        if lacking:
            yield finding(
                "ip-version",
                [*lacking, *apart],
                f"{family.label} does not run on {case.named(*lacking)}, so it does not reach "
                f"{case.named(*apart)}",
                f"turn {family.label.lower()} on there, and give the interface such an address",
                "warning",
            )


def check_partition(case: Case) -> Iterator[Finding]:
    """Links that a named cause has spoilt count as good, so that only a further split shows."""
    mesh = case.mesh
    main, *others = known_parts(mesh, case.explained) or [[]]
    inside, outside = set(main), {name for part in others for name in part}
    # With no end of the known mesh open, whoever is known and not in it is outside.
    is_closed = not any(mesh[name].role is Role.TWO_HOP for name in main if name in mesh.places)
    forming = {it.source for it in mesh.links if it.status in (Status.ONE_WAY, Status.PENDING)}
    for router in mesh.routers if is_closed else ():
        is_expected = router.role is Role.SILENT or (
            mesh.is_from_tcs and router.name not in forming
        )
        if is_expected and router.address and router.name not in inside:
            outside.add(router.name)
    if cut_off := case.in_order(_once_each(case, outside | _vanished(case)) - case.blamed):
        yield _partition(case, inside, cut_off, others)
    case.blamed |= outside
    for name, interface in case.interfaces():
        if interface.mode in ("down", "absent") and name in inside and not cut_off:
            message = f"{interface.name} of {case.named(name)} is {interface.mode}"
            fix = "check its cable or radio, and that it has an address"
            yield finding("interfaces", [name], message, fix, "warning")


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
                message += (
                    "; it may also be off or cut off, since no polled router has a link to it"
                )
            fix = "check the route to it and the credentials, or run `sudo nhdpx doctor` there"
            yield finding("no-answer", [router.name], message, fix)
