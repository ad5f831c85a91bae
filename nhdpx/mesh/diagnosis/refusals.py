"""Causes that make a router refuse HELLOs: keys, clocks, shared addresses, bad HELLOs, limits."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

from nhdpx.common.address import Address, format_address, is_link_local, parse_address
from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.model import Finding
from nhdpx.mesh.tables.health import DISCARDS, HEALTH, REFUSALS
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS

_SAME_KEY = "put the same ids and secrets in the key file of every router, and reload them"
_AUTHENTICATION = {
    "unsigned": ("are not signed", "give every router the same keys and mode of authentication"),
    "unknown-key": ("are signed with a key id that the receiver lacks", _SAME_KEY),
    "wrong-icv": ("have a known key id but another secret", _SAME_KEY),
    "stale-timestamp": (
        "have the right key but a time too far from the receiver's",
        "set its clock, or raise timestamp_tolerance_s on every router",
    ),
    "bad-timestamp": ("have no usable timestamp", "make it add the POSIX timestamp of RFC 7183"),
}
_SHARING_FIX = (
    "give each router an address of its own; if they are meant to share it, "
    "list it under ignore_addresses"
)
_WRONG_CLOCK_S = 10
_LIMITS_ON_LINKS = "links", "addresses-per-neighbor", "neighbor-addresses"


class Refused(NamedTuple):
    receiver: str
    sender: str
    """An address, if no router of the map has it."""
    reason: str


def _refused(case: Case) -> list[Refused]:
    """We cannot tell whose a source is that gave no view. So IPv6 counts only beyond IPv4."""
    found: dict[Refused, None] = {}
    unknown = defaultdict(set)
    for name, view in case.mesh.views.items():
        for each in view[DISCARDS]:
            sender = case.mesh.find(each.address)
            if each.reason and case.is_recent(name, each.age_s, sender.name if sender else ""):
                refused = Refused(name, sender.name if sender else each.address, each.reason)
                found[refused] = None
                if not (sender and sender.has_view):
                    unknown[name, each.reason, ":" in each.address].add(refused)
    for (name, reason, is_ipv6), group in unknown.items():
        if is_ipv6 and len(group) <= len(unknown.get((name, reason, False), ())):
            found = {each: None for each in found if each not in group}
    return list(found)


def check_authentication(case: Case) -> Iterator[Finding]:
    """Both ends of a refusal could be wrong. We blame the one that differs from the rest."""
    conflicts: dict[str, list[Refused]] = defaultdict(list)
    for each in _refused(case):
        if each.reason in _AUTHENTICATION and each.sender != each.receiver:
            conflicts[each.sender].append(each)
            conflicts[each.receiver].append(each)
    oddities = _oddities(case) if conflicts else {}

    def suspicion(name: str) -> tuple[bool, bool, int, bool]:
        own = conflicts[name]
        return (
            any((name, each.reason) in oddities for each in own),
            not case.symmetric[name],
            len({end for each in own for end in each[:2]}),
            any(each.sender == name for each in own),
        )

    while suspects := case.in_order(name for name, own in conflicts.items() if own):
        culprit = max(suspects, key=suspicion)
        own = conflicts.pop(culprit)
        others = case.in_order({end for each in own for end in each[:2]} - {culprit})
        for other in others:
            conflicts[other] = [each for each in conflicts[other] if each not in own]
        reason = Counter(each.reason for each in own).most_common(1)[0][0]
        what, fix = _AUTHENTICATION[reason]
        them, it = case.named(*others), case.named(culprit)
        if any(each.sender == culprit for each in own):
            message = f"{it} is refused by {them}: its HELLOs {what}"
        else:
            message = f"{it} refuses {them}: their HELLOs {what}"
        if oddity := oddities.get((culprit, reason)):
            message += f"; {oddity}"
        elif len(others) == 1 and not case.symmetric[others[0]]:
            message += f"; either {it} or {them} may be the one that is wrong"
        case.blame(culprit, others, confuses=True)
        yield finding("authentication", [culprit, *others], message, fix)


def _oddities(case: Case) -> dict[tuple[str, str], str]:
    """How routers differ from most, by the router and the reason that this would explain."""
    found = {}
    modes = {(name, it.authentication) for name, it in case.interfaces() if it.authentication}
    for usual, number in Counter(mode for _, mode in modes).most_common(1):
        for name, mode in modes if 2 * number > len(modes) else ():
            if mode not in (usual, "sign"):
                found[name, "unsigned"] = (
                    f'it has authentication = "{mode}", and most have "{usual}"'
                )
    errors = {
        name: it.clock_error_s for name, view in case.mesh.views.items() for it in view[HEALTH]
    }
    usual_error = median_low([0.0, *errors.values()])
    for name, error in errors.items():
        if abs(off := error - usual_error) > _WRONG_CLOCK_S:
            side = "ahead of" if off > 0 else "behind"
            found[name, "stale-timestamp"] = f"its clock is {abs(off):,.0f} s {side} the others'"
    return found


def check_duplicates(case: Case) -> Iterator[Finding]:
    holders: dict[Address, list[str]] = defaultdict(list)
    for name, view in case.mesh.views.items():
        for address in view.addresses:
            if not is_link_local(address):
                holders[address].append(name)
    shared: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for address, names in sorted(holders.items()):
        if len(names) > 1:
            shared[tuple(case.in_order(names))].append(format_address(address))
    for routers, addresses in shared.items():
        # Their neighbours cannot tell them apart, so the map may have a third with the address.
        doubles = [
            it.name
            for it in case.mesh.routers
            if it.name.partition("%")[0].partition("#")[0] in addresses
        ]
        for name in (*routers, *doubles):
            case.blame(name, routers, confuses=True)
        agents = [str(case.mesh.views[name].agent or name) for name in routers]
        polled = f" (polled as {', '.join(agents)})" if agents != list(routers) else ""
        message = f"{case.named(*routers)}{polled} share {', '.join(addresses)}"
        yield finding("duplicate-address", routers, message, _SHARING_FIX)
    yield from _claimed(case, {name for routers in shared for name in routers})


def _claimed(case: Case, known: set[str]) -> Iterator[Finding]:
    """Where only one of the two gave a view: it hears the other, or a third router does."""
    for receiver, sender, reason in _refused(case):
        if reason == "own-address" and receiver not in known:
            routers = case.in_order([receiver, sender])
            known.update(routers)
            case.blame(receiver, [sender], confuses=True)
            claimant = "another router" if sender == receiver else case.named(sender)
            message = f"{claimant} claims an address of {case.named(receiver)}"
            yield finding("duplicate-address", routers, message, _SHARING_FIX)
    for listener, speakers in case.heard.items():
        for speaker in speakers:
            is_open = case.blamed.isdisjoint((listener, speaker))
            if is_open and (evidence := _double_of(case, listener, speaker)):
                case.blame(speaker, confuses=True)
                message = f"another router seems to have an address of {case.named(speaker)}"
                yield finding(
                    "duplicate-address",
                    [speaker],
                    f"{message}: {evidence}",
                    _SHARING_FIX,
                    "warning",
                )


def _double_of(case: Case, listener: str, speaker: str) -> str | None:
    """A lasting symmetric link that its other end, polled at the same time, knows nothing of."""
    views = case.mesh.views
    if speaker not in views or case.receptions(speaker, listener):
        return None
    here, there = views[listener][HEALTH], views[speaker][HEALTH]
    settled = 2 * max(case.hold_time_s(listener), case.hold_time_s(speaker))
    if not (here and there) or 4 * abs(here[0].read_at - there[0].read_at) > settled:
        return None
    ours = views[listener].addresses
    if any(parse_address(link.address) in ours for link in views[speaker][LINKS]):
        return None
    watched = {  # beside olsrd2, nhdpx need not listen on every interface or in both IP versions
        (family, address.partition("/")[0])
        for interface in views[speaker][INTERFACES]
        for family in interface.families or ()
        for address in interface.addresses
    }
    for each in case.receptions(listener, speaker):
        if (each.family.label, each.row.address) not in watched:
            continue
        ages = each.row.status_age_s or 0, there[0].run_time_s or 0
        if each.row.status == "symmetric" and min(ages) > max(
            settled, 2 * (each.row.hold_time_ms or 0) / 1000
        ):
            return (
                f"{case.named(listener)} has a symmetric link to {each.row.address} on "
                f"{each.interface}, and {case.named(speaker)} has none back"
            )
    return None


def check_hellos(case: Case) -> Iterator[Finding]:
    by_sender: dict[str, list[Refused]] = defaultdict(list)
    for each in _refused(case):
        if each.reason not in (*_AUTHENTICATION, "own-address"):
            by_sender[each.sender].append(each)
    for sender, own in by_sender.items():
        receivers = case.in_order(each.receiver for each in own)
        case.blame(sender, receivers, confuses=True)
        yield finding(
            "hellos",
            [sender, *receivers],
            f"{case.named(sender)} is refused by {case.named(*receivers)}: {own[0].reason}",
            "capture UDP port 269 there with tcpdump, and run `nhdpx decode` on the file",
        )


def check_limits(case: Case) -> Iterator[Finding]:
    for name, view in case.mesh.views.items():
        limits = [each.limit for each in view[REFUSALS] if case.is_recent(name, each.age_s)]
        if set(limits) & set(_LIMITS_ON_LINKS):
            case.blame(name)
        if keys := [limit.replace("-", "_") for limit in limits if limit != "address-rows"]:
            message = f"{case.named(name)} is refusing neighbours at its limit of {', '.join(keys)}"
            yield finding("limits", [name], message, "raise it under [limits] there, and reload")
        elif any(each.topology_refusals for each in view[HEALTH]):
            message = (
                f"{case.named(name)} has left parts of the mesh out of its tables since it started"
            )
            yield finding(
                "limits",
                [name],
                message,
                "run `nhdpx doctor` there: it names the key under [olsrv2]",
                "warning",
            )
