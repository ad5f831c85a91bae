"""A change on trial is in force but not stored. Unless it is confirmed, the old values return."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING

from nhdpx.common.schema import UNSIGNED32_MAX, Integer, Section, parameter

if TYPE_CHECKING:
    from nhdpx.settings.resolved import Stored

MAX_TRIAL_SECONDS = 86400
_REMEMBERED = 32


class TrialState(IntEnum):
    """As nhdpxTrialState numbers them. After the last four, the old values are in force."""

    NONE = 1
    PENDING = 2
    CONFIRMED = 3
    CANCELLED = 4
    EXPIRED = 5
    RELOADED = 6
    FORGOTTEN = 7


class TrialAction(IntEnum):
    NONE = 1
    CONFIRM = 2
    CANCEL = 3
    CHECK = 4


@dataclass(frozen=True)
class TrialRequest(Section):
    """What one SET says about a trial. None is an object that it does not name."""

    identity: int | None = parameter(None, Integer(1, UNSIGNED32_MAX), "nhdpxTrialId")
    seconds: int | None = parameter(None, Integer(1, MAX_TRIAL_SECONDS), "nhdpxTrialTimeLeft")
    action: TrialAction = TrialAction.NONE
    serial: int | None = None


@dataclass(frozen=True)
class Trial:
    """The pending trial, or else the last one."""

    identity: int = 0
    state: TrialState = TrialState.NONE
    ends: float = 0.0
    """Its deadline, or when it ended."""
    kept: "Stored | None" = None
    """While it is pending: what the store holds, and what would return."""
    ended: tuple[tuple[int, bool], ...] = ()
    """The latest identities that are used up, each with whether it was confirmed."""

    @property
    def is_pending(self) -> bool:
        return self.state is TrialState.PENDING

    @property
    def is_rolled_back(self) -> bool:
        return self.state >= TrialState.CANCELLED

    def finished(self, state: TrialState, now: float) -> "Trial":
        trial = self.using_up(self.identity, state is TrialState.CONFIRMED)
        return replace(trial, state=state, ends=now, kept=None)

    def using_up(self, identity: int, is_confirmed: bool = False) -> "Trial":
        return replace(self, ended=(*self.ended, (identity, is_confirmed))[-_REMEMBERED:])
