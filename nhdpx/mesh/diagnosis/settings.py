"""A pending trial, and the next step with the keys."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

from nhdpx.mesh.diagnosis.case import Case, finding
from nhdpx.mesh.model import Finding
from nhdpx.mesh.rotation import next_steps
from nhdpx.mesh.table import Table
from nhdpx.mesh.tables.health import HEALTH
from nhdpx.mesh.tables.settings import KEYS, PENDING_TRIAL_FIX, TRIAL

TABLES = TRIAL, KEYS


class DiagnosisPart(NamedTuple):
    """The check of a routing protocol's settings."""

    tables: Sequence[Table[Any]]
    check: Callable[[Case], Iterator[Finding]]
    """Its findings are named after the protocol."""


def check_trials(case: Case) -> Iterator[Finding]:
    views = case.mesh.views
    pending = {name: it for name in views for it in views[name][TRIAL] if it.state == "pending"}
    if routers := case.in_order(pending):
        last = max(pending.values(), key=lambda trial: trial.left_s or 0)
        message = f"{case.named(*routers)}: {last.describe()}"
        yield finding("trial", routers, message, PENDING_TRIAL_FIX, "warning")


def check_keys(case: Case) -> Iterator[Finding]:
    """A router that does not show its keys may lag behind, although all that do are ready."""
    views = case.mesh.views
    unseen = [router.name for router in case.mesh.routers if not router.has_view]
    old = case.in_order(name for name, view in views.items() if not view[HEALTH])
    for advice in next_steps(views):
        if advice.is_safe and unseen:
            message = f"{advice.message}, but {case.named(*unseen)} gave no view"
            yield finding("keys", unseen, message, "poll every router, as with --follow", "warning")
        elif advice.is_safe and old:
            message = f"{advice.message}, but we cannot read the keys of {case.named(*old)}"
            fix = "check their key files, or have nhdpx 0.3.0 there and NHDPX-MIB in the SNMP view"
            yield finding("keys", old, message, fix, "warning")
        else:
            status: Literal["ok", "warning"] = "ok" if advice.is_safe else "warning"
            yield finding("keys", advice.routers, advice.message, advice.fix, status)
