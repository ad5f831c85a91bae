"""The state table of RowStatus (RFC 2579)."""

from collections.abc import Mapping

from nhdpx.agentx.values import Error, SetError
from nhdpx.mibs.table import Assignment
from nhdpx.mibs.types import RowStatus
from nhdpx.mibs.writing import first_position
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW

_CREATING = (RowStatus.CREATE_AND_GO, RowStatus.CREATE_AND_WAIT)
_ACTIVATING = (RowStatus.CREATE_AND_GO, RowStatus.ACTIVE)


def next_row_state(
    row: Scope | str,
    state: str | None,
    assigned: Mapping[str, Assignment],
    is_complete: bool = True,
) -> str | None:
    """The stored state that a request leaves a row in; None is no row.

    notReady is stored as notInService: it is that state with a column missing. `is_complete` says
    whether none would be missing after the request, and `row` names the row for the log.
    """
    if ROW not in assigned:
        if state is None:  # note 4
            reason = f"{row} does not exist; create it with its RowStatus"
            raise SetError(Error.INCONSISTENT_NAME, reason, first_position(assigned))
        return state
    action, position = assigned[ROW]
    if action is RowStatus.DESTROY:
        return None
    if (action in _CREATING) != (state is None):
        reason = f"{row} exists already" if state else f"{row} does not exist"
        raise SetError(Error.INCONSISTENT_VALUE, reason, position)
    if not is_complete and action is not RowStatus.CREATE_AND_WAIT:  # notes 2 and 3
        raise SetError(Error.INCONSISTENT_VALUE, f"{row} has columns that are not set", position)
    return "active" if action in _ACTIVATING else "notInService"


def is_destroy(assigned: Mapping[str, Assignment]) -> bool:
    return ROW in assigned and assigned[ROW].value is RowStatus.DESTROY


def row_status(is_active: bool, is_complete: bool = True) -> RowStatus:
    if is_active:
        return RowStatus.ACTIVE
    return RowStatus.NOT_IN_SERVICE if is_complete else RowStatus.NOT_READY
