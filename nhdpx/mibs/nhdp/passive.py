"""The SETs that a passive interface refuses, because the routing daemon there never sees them.

Whatever only takes back an earlier SET is allowed, so that no old store leaves a manager stuck.
The first SET imports this, so that the idle daemon does not hold it.
"""

from collections.abc import Collection, Iterable, Mapping

from nhdpx.agentx.values import Error, SetError
from nhdpx.mibs.table import Assignment
from nhdpx.mibs.writing import first_position
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope
from nhdpx.settings.sections import ROW


def is_passive(settings: Settings, interface: str) -> bool:
    return bool(settings.values(interface_scope(interface)).get("passive"))


def off_the_air(error: Error, interface: str, change: str, position: int) -> SetError:
    reason = (
        f"{interface} is passive, so {change} would never reach the air; "
        "change it in the configuration of the routing daemon that speaks there"
    )
    return SetError(error, reason, position)


def check_interface(
    settings: Settings, name: str, state: str | None, assigned: Mapping[str, Assignment]
) -> None:
    """`settings` are those before the request, and `state` is the row's after it."""
    if not is_passive(settings, name):
        return
    if keys := assigned.keys() - {ROW, "manet"}:
        raise _not_writable(name, keys, assigned)
    scope = interface_scope(name)
    if settings.row_state(scope) == "active" and settings.values(scope).get("manet"):
        if "manet" in assigned and not assigned["manet"].value:
            key = "manet"
        elif state != "active" and ROW in settings.config.values(scope):
            key = ROW
        else:
            return
        raise off_the_air(Error.INCONSISTENT_VALUE, name, "stopping NHDP", assigned[key].position)


def check_router(
    settings: Settings, interfaces: Iterable[str], assigned: Mapping[str, Assignment]
) -> None:
    """The router's hold times reach the air if we speak on any interface."""
    scopes = {name: interface_scope(name) for name in interfaces}
    running = sorted(
        name
        for name, scope in scopes.items()
        if settings.row_state(scope) == "active" and settings.values(scope).get("manet")
    )
    if running and all(is_passive(settings, name) for name in running):
        raise _not_writable(running[0], assigned.keys(), assigned)


def _not_writable(name: str, keys: Collection[str], assigned: Mapping[str, Assignment]) -> SetError:
    position = first_position(assigned, keys)
    return off_the_air(Error.NOT_WRITABLE, name, ", ".join(sorted(keys)), position)
