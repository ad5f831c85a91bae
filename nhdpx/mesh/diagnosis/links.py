"""Causes on the air: links that fail or lose packets in one direction."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.model import WEAK_QUALITY, Finding, Reception, Status, compact
from nhdpx.mesh.tables.health import HEALTH

_BAD_QUALITY = 0.8  # below this a lossy link is a fault, as it is a warning for `nhdpx check`


class Direction(NamedTuple):
    sender: str
    receiver: str


def _weak(case: Case, direction: Direction) -> list[Reception]:
    """Silence does not lower a quality, so a link that is lost still shows how lossy it was."""
    return [
        each
        for each in case.receptions(direction.receiver, direction.sender)
        if each.row.quality is not None
        and each.row.quality < WEAK_QUALITY
        and each.row.has_gaps is not False
    ]


def _grouped(case: Case, failing: Iterable[Direction]) -> Iterator[list[Direction]]:
    """If all of a router's links fail at its receiver, or all at its sender, that is one cause."""
    left = dict.fromkeys(failing)
    for side in (1, 0):
        by_router = defaultdict(list)
        for each in left:
            by_router[each[side]].append(each)
        for name, group in by_router.items():
            if len(group) > 1 and {each[1 - side] for each in group} >= case.neighbors[name]:
                left = {each: None for each in left if each not in group}
                yield group
    yield from ([each] for each in left)


def _ends(case: Case, group: list[Direction]) -> tuple[list[str], list[str]]:
    return case.in_order(it.sender for it in group), case.in_order(it.receiver for it in group)


def check_one_way(case: Case) -> Iterator[Finding]:
    """The router that hears and is not heard is the sender of the direction that fails."""
    failing: dict[Direction, list[Reception]] = {}
    for link in case.mesh.with_status(Status.ONE_WAY):
        direction = Direction(link.target, link.source)
        lasting = [each for each in link.receptions if each.row.is_one_way is not False]
        is_rejected = any(each.row.status != "symmetric" for each in _weak(case, direction))
        if lasting and direction not in case.explained and not is_rejected:
            failing[direction] = lasting
    for group in _grouped(case, failing):
        senders, receivers = _ends(case, group)
        sender, receiver, evidence = case.named(*senders), case.named(*receivers), failing[group[0]]
        is_certain = any(each.row.is_one_way for it in group for each in failing[it])
        age = max(each.row.status_age_s or 0 for each in evidence)
        since = f"for {age:,.0f} s" if is_certain else "now; the link may be just forming"
        message = f"{receiver} {'does' if len(receivers) == 1 else 'do'} not hear {sender}"
        message += f", although the other direction works ({since})"
        fix = f"check that the firewall of {receiver} lets UDP port 269 in, "
        fix += f"and the power and antenna of {sender}"
        if group[0].receiver in case.symmetric[group[0].sender]:
            where = ", ".join(f"{each.interface} over {each.family.label}" for each in evidence)
            message += f"; that is on {where}, and another link between them is symmetric"
        elif any(it.row.is_heard for it in case.receptions(*reversed(group[0]))):
            message = f"{receiver} hears {sender} but rejects the link ({since})"
            fix = f"see hyst_accept and hyst_reject on {receiver}, or its routing daemon's own"
        elif any(it.hyst_reject for name, it in case.interfaces() if name in receivers):
            message += "; it may also be rejecting a lossy link, since it has a hyst_reject"
        if not all(name in case.mesh.views and case.mesh.views[name][HEALTH] for name in receivers):
            message += (
                "; the HELLOs are either lost on the way, or discarded there for their signature"
            )
            fix += f"; `nhdpx doctor` on {receiver} tells which"
        for each in group:
            case.explain(each.sender, [each.receiver])
        yield finding(
            "one-way", [*senders, *receivers], message, fix, "fault" if is_certain else "warning"
        )


def check_lossy(case: Case) -> Iterator[Finding]:
    """A link that is lossy both ways is one finding, with its worse direction."""
    found = {
        direction: min(weak, key=lambda each: each.row.quality or 0).row
        for receiver, senders in case.heard.items()
        for sender in senders
        if (direction := Direction(sender, receiver)) not in case.confused
        if (weak := _weak(case, direction))
    }
    losses = {direction: 1 - (row.quality or 0) for direction, row in found.items()}
    worse = [it for it in losses if (losses[it], it) > (losses.get(_back(it), 0), _back(it))]
    for group in _grouped(case, sorted(worse, key=losses.__getitem__, reverse=True)):
        senders, receivers = _ends(case, group)
        row, back = found[group[0]], losses.get(_back(group[0]))
        message = f"{'up to ' * (len(group) > 1)}{losses[group[0]]:.0%} of the packets from "
        message += f"{case.named(*senders)} to {case.named(*receivers)} are lost ({row.interface})"
        message += f", and {back:.0%} the other way" if back else ""
        message += ", over the link's whole life" if row.quality_is_lifetime else ""
        message += (
            "; the link is rejected for that" if row.status == "lost" and row.is_heard else ""
        )
        is_bad = 1 - losses[group[0]] < _BAD_QUALITY and not row.quality_is_lifetime
        fix = f"look for noise at {case.named(*receivers)}, and check the antennas"
        for each in group:
            case.explain(each.sender, [each.receiver])
        yield finding(
            "lossy", [*senders, *receivers], message, fix, "fault" if is_bad else "warning"
        )
    yield from _lopsided(case)


def _back(direction: Direction) -> Direction:
    return Direction(direction.receiver, direction.sender)


def _lopsided(case: Case) -> Iterator[Finding]:
    """Where the receiver gave no view, OLSRv2's metrics are the only sign of loss."""
    for link in case.mesh.with_status(Status.SYMMETRIC):
        if link.metrics and link.is_lopsided and (link.source, link.target) not in case.explained:
            costs = {end: link.metric_to(end) or 0 for end in (link.source, link.target)}
            sender, receiver = sorted(costs, key=costs.__getitem__)
            if not case.receptions(receiver, sender):
                yield finding(
                    "lossy",
                    [sender, receiver],
                    f"the link from {case.named(sender)} to {case.named(receiver)} costs "
                    f"{compact(costs[receiver])}, and {compact(costs[sender])} back: "
                    "that direction loses packets, or has a lower bit rate",
                    f"run `nhdpx show links` on {case.named(receiver)}, or poll it",
                    "warning",
                )
