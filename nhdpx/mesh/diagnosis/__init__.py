"""Names the causes of a mesh's troubles, from the facts that its routers serve.

One cause has many symptoms: a router with a wrong key shows as several one-way links and a split
mesh. So the checks run from the most specific to the most general, and each marks in the Case the
links that its cause explains. The later checks pass over those.
"""

from collections.abc import Iterator
from dataclasses import replace

from nhdpx.mesh.diagnosis import links, reach, refusals, settings, speakers
from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.diagnosis.settings import DiagnosisPart
from nhdpx.mesh.model import Finding, Mesh, count_of
from nhdpx.mesh.tables.health import DEPARTURES, DISCARDS, HEALTH, REFUSALS
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.tables.olsrv2 import SPEAKERS
from nhdpx.protocols import routing_parts

_ROUTING: dict[str, DiagnosisPart] = routing_parts("diagnosis")

TABLES = (
    *(*NEIGHBORHOOD, HEALTH, DEPARTURES, DISCARDS, REFUSALS, SPEAKERS, *settings.TABLES),
    *(table for part in _ROUTING.values() for table in part.tables),
)

CHECKS = (
    *("authentication", "duplicate-address", "routing-daemon", "timers"),
    *("hellos", "limits", "ip-version", "interfaces"),
    *("one-way", "partition", "lossy", "no-answer"),
    *(*_ROUTING, "trial", "keys"),
)
"""In the order in which findings are ranked."""

_IN_THE_ORDER_RUN = (
    refusals.check_authentication,
    refusals.check_duplicates,
    speakers.check_routing_daemon,
    speakers.check_timers,
    refusals.check_hellos,
    refusals.check_limits,
    speakers.check_muted,
    links.check_one_way,
    links.check_lossy,
    reach.check_ip_versions,
    reach.check_partition,
    reach.check_answers,
    *(part.check for part in _ROUTING.values()),
    settings.check_trials,
    settings.check_keys,
)


def diagnosed(mesh: Mesh) -> Mesh:
    """The mesh with its findings: faults and warnings, then remarks, then what was not checked."""
    case = Case(mesh)
    found = [each for check in _IN_THE_ORDER_RUN for each in check(case)]
    found += _not_checked(case)
    found.sort(key=lambda it: (it.status == "skipped", it.status == "ok", CHECKS.index(it.check)))
    return replace(mesh, findings=tuple(found))


def _not_checked(case: Case) -> Iterator[Finding]:
    views = case.mesh.views
    old = case.in_order(name for name, view in views.items() if view.agent and not view[HEALTH])
    modeless = [name for name in old if all(it.mode is None for it in views[name][INTERFACES])]
    timeless = [
        name for name in old if all(it.hold_time_ms is None for it in views[name][INTERFACES])
    ]
    ageless = [name for name in old if any(it.is_one_way is None for it in views[name][LINKS])]
    latest = "nhdpx 0.3.0 there, and NHDPX-MIB in the SNMP view"
    for check, routers, what, need in (
        ("authentication", old, "whose HELLOs are refused", latest),
        ("duplicate-address", old, "whether two agents are one router", latest),
        ("limits", old, "whether a limit is refusing", latest),
        ("ip-version", old, "which IP versions run", latest),
        ("partition", old, "which neighbours have gone", latest),
        ("one-way", ageless, "how long a link has been one-way", latest),
        ("routing-daemon", modeless, "what each interface is doing", latest),
        ("timers", timeless, "the HELLO times", "all of nhdpInterfaceTable in the SNMP view"),
    ):
        if routers:
            message = f"we cannot read {what} on {case.named(*routers)}"
            yield finding(check, routers, message, f"this needs {need}", "skipped")
    if unseen := [it.name for it in case.mesh.routers if not it.has_view and it.role != "silent"]:
        number = count_of(len(unseen), "router or address", "routers or addresses")
        message = f"{number} gave no view, so we know only what others hear of them"
        fix = "give more AGENTs, or --follow PREFIX"
        yield finding("no-answer", (), message, fix, "skipped")
