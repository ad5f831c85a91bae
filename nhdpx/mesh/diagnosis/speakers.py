"""Causes in how a router speaks: its routing daemon, its timers, a muted interface."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median_low

from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.model import Finding
from nhdpx.mesh.tables.olsrv2 import SPEAKERS

_UNUSUAL = 2  # times longer or shorter than the usual interval


def check_routing_daemon(case: Case) -> Iterator[Finding]:
    stopped, unheard = defaultdict(list), defaultdict(list)
    for name, interface in case.interfaces():
        states = {each.interface: each.state for each in case.mesh.views[name][SPEAKERS]}
        if interface.mode == "silent":
            stopped[name].append(interface.name)
        elif interface.mode == "passive" and states.get(interface.name) == "awaited":
            rows = (it.row for each in case.heard[name].values() for it in each)
            if any(row.is_one_way and row.interface == interface.name for row in rows):
                unheard[name].append(interface.name)
    for name in {**stopped, **unheard}:
        what = "has stopped sending" if name in stopped else "has never sent a HELLO"
        interfaces = ", ".join(stopped.get(name) or unheard[name])
        message = f"the routing daemon of {case.named(name)} {what} on {interfaces}"
        if deaf := case.in_order(case.heard[name].keys() - case.symmetric[name]):
            message += f", so it has no link to {case.named(*deaf)}"
        case.blame(name)
        fix = "see `systemctl status olsrd2` there, and that its configuration names the interface"
        yield finding("routing-daemon", [name], message, fix)


def check_timers(case: Case) -> Iterator[Finding]:
    """A router's own word comes first. Its neighbours hear the same times in its HELLOs."""
    timers: dict[str, set[tuple[int, int]]] = defaultdict(set)
    for name, each in case.interfaces():
        if each.hello_interval_ms and each.hold_time_ms and each.mode != "down":
            timers[name].add((each.hello_interval_ms, each.hold_time_ms))
    polled = set(timers)
    for speakers in case.heard.values():
        for name in speakers.keys() - polled:
            rows = (each.row for each in speakers[name])
            timers[name] |= {
                (it.hello_interval_ms, it.hold_time_ms)
                for it in rows
                if it.hello_interval_ms and it.hold_time_ms
            }
    usual = median_low([interval for own in timers.values() for interval, _ in own] or [0])
    for name in case.in_order(timers):
        if unsafe := [(interval, hold) for interval, hold in timers[name] if hold < 2 * interval]:
            interval, hold = max(unsafe)
            case.blame(name)
            yield finding(
                "timers",
                [name],
                f"{case.named(name)} sends a HELLO every {interval / 1000:g} s that is valid for "
                f"only {hold / 1000:g} s, so one late or lost HELLO drops its links",
                f"set h_hold_time_ms to at least {3 * interval} there (in olsrd2, hello_validity)",
            )
        elif odd := [it for it, _ in timers[name] if not 1 / _UNUSUAL < it / usual < _UNUSUAL]:
            message = f"{case.named(name)} sends a HELLO every {max(odd) / 1000:g} s"
            yield finding(
                "timers", [name], f"{message}, and others every {usual / 1000:g} s", status="ok"
            )


def check_muted(case: Case) -> Iterator[Finding]:
    for name, interface in case.interfaces():
        if interface.mode == "muted":
            case.blame(name)
            yield finding(
                "interfaces",
                [name],
                f"{case.named(name)} sends nothing on {interface.name}, because another NHDP "
                "speaker on that host uses it",
                "set passive = true for the interface there, or stop the other program",
            )
