"""What a request means for each router, and how long its effects take to show."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nhdpx.common.errors import UserError
from nhdpx.common.schema import parameters_of
from nhdpx.common.text import as_duration
from nhdpx.mesh.tables.settings import WRITABLE, SettingRow, TrialRow
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.quality import WINDOW
from nhdpx.rollout.request import FROM_FILE, Assignment, key_name
from nhdpx.rollout.routing import routing_protocols
from nhdpx.settings.config import matching_keys, owner_of, section_of
from nhdpx.settings.scope import INTERFACE, Scope, interface_scope

_MAX_CHANGES = 120  # snmpset takes 128 objects, and the trial needs some
_HELLO_KEYS = {
    *("manet", "hello_interval_ms", "hello_min_interval_ms", "refresh_interval_ms"),
    *("h_hold_time_ms", "hp_max_jitter_ms", "ht_max_jitter_ms"),
}
_QUALITY_KEYS = {"hyst_accept", "hyst_reject", "initial_quality", "initial_pending"}
_LONGEST_OUTAGE = 600


class Link(NamedTuple):
    interface: str
    address: str
    is_symmetric: bool
    losses: int
    age_s: int
    """Since its status last changed."""


@dataclass(frozen=True)
class Status:
    trial: TrialRow | None
    """None for an agent that has no trials."""
    links: Sequence[Link]


@dataclass(frozen=True)
class Router:
    """As it was read."""

    status: Status
    settings: Mapping[tuple[Scope, str], SettingRow]
    interfaces: Mapping[str, int]
    """The ifIndex of each row of nhdpInterfaceTable."""
    passive: frozenset[str] = frozenset()


class Change(NamedTuple):
    scope: Scope
    key: str
    old: Any
    new: Any
    forgets: bool = False
    """It returns the key to the file's value, which is `new`."""

    def is_made_in(self, router: Router) -> bool:
        row = router.settings.get((self.scope, self.key))
        return bool(row and row.value == self.new and not (self.forgets and row.source == "set"))


def changes_for(
    router: Router, assignments: Sequence[Assignment], only: Sequence[str]
) -> list[Change]:
    """`only` names the interfaces for the keys of [defaults]. Raises UserError with the rule."""
    wanted: dict[tuple[Scope, str], Any] = {}
    for scope, key, value in sorted(assignments, key=lambda each: _precedence(each.scope)):
        wanted |= {(each, key): value for each in _scopes(router, scope, only)}
    changes = []
    for (scope, key), value in wanted.items():
        if (row := router.settings.get((scope, key))) is None:
            owner = owner_of(scope.kind)
            cause = f"{owner.title} is off there, or" if owner.is_optional else "it is"
            raise UserError(f"it does not serve {key_name(scope, key)}: {cause} outside the view")
        if value == FROM_FILE and row.source is None:
            raise UserError(f"it cannot return {key} to the file's value; run `nhdpx forget` there")
        if value == FROM_FILE and row.source == "set":
            changes.append(Change(scope, key, row.value, row.file_value, forgets=True))
        elif value not in (FROM_FILE, row.value):
            changes.append(Change(scope, key, row.value, value))
        if value != FROM_FILE:
            _refuse_if_passive(router, scope)
    for scope in dict.fromkeys(each.scope for each in changes):
        for violation in section_of(scope)(**_values(router, scope, changes)).violations():
            raise UserError(f"{scope.row or scope.kind}: {violation.message}")
    if len(changes) > _MAX_CHANGES:
        raise UserError(f"one SET takes at most {_MAX_CHANGES} values; use --interface")
    return changes


def refuse_long_outages(router: Router, changes: Sequence[Change]) -> None:
    """These times act only once a packet is lost or late, so a trial would pass them."""
    for name, part in routing_protocols().items():
        after = _values(router, scope := Scope(name), changes)
        for key, seconds in part.outages(after, _changed_keys(scope, changes)).items():
            if seconds > _LONGEST_OUTAGE:
                raise UserError(
                    f"with {key_name(scope, key)} that long, one lost packet could cut it off for "
                    f"{as_duration(seconds)}, which no trial shows; "
                    "lower it, or give --may-lose-links"
                )


def _changed_keys(scope: Scope, changes: Sequence[Change]) -> set[str]:
    return {each.key for each in changes if each.scope == scope and each.old != each.new}


def _precedence(scope: Scope) -> tuple[bool, bool]:
    """As in the file: [defaults], then patterns, then names."""
    return scope.row is not None, not set(scope.row or "*") & set("*?[")


def _scopes(router: Router, scope: Scope, only: Sequence[str]) -> list[Scope]:
    if scope.kind != INTERFACE:
        return [scope]
    patterns = [scope.row] if scope.row else only or ["*"]
    names = [name for name in router.interfaces if matching_keys(name, patterns)]
    if not names and not scope.row:
        raise UserError(f"it has no NHDP interface {' or '.join(only)}".strip())
    return [interface_scope(name) for name in names]


def _refuse_if_passive(router: Router, scope: Scope) -> None:
    reason = "so the change would never reach the air; make it in the routing daemon"
    if scope.row in router.passive:
        raise UserError(f"{scope.row} is passive, {reason}, or name others with --interface")
    if scope.kind == "nhdp" and router.passive and router.passive >= router.interfaces.keys():
        raise UserError(f"all its interfaces are passive, {reason}")


def _values(router: Router, scope: Scope, changes: Iterable[Change] = ()) -> dict[str, Any]:
    """Of the scope's writable keys, after these changes."""
    parameters, values = parameters_of(section_of(scope)), {}
    for key in WRITABLE[scope.kind]:
        if row := router.settings.get((scope, key)):
            try:
                values[key] = parameters[key].kind.check(row.value)
            except ValueError:
                raise UserError(f"it serves a value of {key} that is not valid") from None
    return values | {each.key: each.new for each in changes if each.scope == scope}


def settling_seconds(planned: Iterable[tuple[Router, Sequence[Change]]]) -> float:
    """How long it takes until what the old values made has gone, and the new ones have acted."""
    planned = list(planned)
    intervals = [
        _values(router, interface_scope(name), changes).get("hello_interval_ms", 0) / 1000
        for router, changes in planned
        for name in router.interfaces
    ]
    slowest = max(intervals, default=0)
    return max((each for it in planned for each in _delays(*it, slowest)), default=0)


def _delays(router: Router, changes: Sequence[Change], slowest_hello: float) -> Iterator[float]:
    for scope in {each.scope for each in changes}:
        keys = _changed_keys(scope, changes)
        before, after = _values(router, scope), _values(router, scope, changes)
        if scope.kind == INTERFACE:
            old, new = InterfaceParameters(**before), InterfaceParameters(**after)
            if keys & _HELLO_KEYS:
                yield _hold_seconds(old) + _hold_seconds(new)
            is_stricter = (
                new.hyst_reject > old.hyst_reject or new.initial_quality < old.initial_quality
            )
            if is_stricter and new.hyst_reject:
                yield WINDOW * slowest_hello  # a link's quality is that of so many packets
            elif keys & _QUALITY_KEYS:
                yield slowest_hello
        elif keys and (part := routing_protocols().get(scope.kind)):
            yield part.settling_seconds(after)


def _hold_seconds(parameters: InterfaceParameters) -> float:
    """Each HELLO replaces the last one's validity, so a long hold time need not be waited out."""
    return min(parameters.h_hold_time_ms, 3 * parameters.refresh_interval_ms) / 1000
