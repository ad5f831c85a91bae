"""What a SET may do to a trial, and during one. Any request may come late, or more than once."""

from dataclasses import replace

from nhdpx.settings.resolved import Settings
from nhdpx.settings.trial import Trial, TrialAction, TrialRequest, TrialState


class TrialError(Exception):
    """The request does not fit the state of the trials."""


def apply_request(
    before: Settings, changed: Settings | None, request: TrialRequest, serial: int, now: float
) -> Settings:
    """`changed` is what the request's other varbinds would leave, or None if it has none."""
    trial, identity = before.trial, request.identity
    is_for_pending = trial.is_pending and trial.identity == identity
    if request.action in (TrialAction.CONFIRM, TrialAction.CANCEL):
        if identity is None or changed or request.seconds:
            raise TrialError("to confirm or cancel, give nhdpxTrialId and nothing else")
        return _end(before, identity, request.action is TrialAction.CONFIRM, now)
    if trial.is_pending and not is_for_pending:
        raise TrialError(f"trial {trial.identity} is pending for {trial.ends - now:.0f} s more")
    if request.serial not in (None, serial) and not is_for_pending:
        raise TrialError("the settings have changed since nhdpxSettingsSerial was read")
    if request.action is TrialAction.CHECK:
        return before
    if identity is None:
        if request.seconds:
            raise TrialError("a trial needs an nhdpxTrialId")
        return changed or before

    deadline = now + (request.seconds or 0)
    if is_for_pending:  # a late copy of an earlier request must not cut the time short
        return replace(changed or before, trial=replace(trial, ends=max(trial.ends, deadline)))
    if identity in dict(trial.ended):
        raise TrialError(f"trial {identity} has ended")
    if not (changed and request.seconds):
        raise TrialError(f"there is no trial {identity}; a new one needs a time and some values")
    started = Trial(identity, TrialState.PENDING, deadline, before.stored, trial.ended)
    return replace(changed, trial=started)


def _end(settings: Settings, identity: int, is_confirmed: bool, now: float) -> Settings:
    trial = settings.trial
    if trial.is_pending and trial.identity == identity:
        if is_confirmed:
            return replace(settings, trial=trial.finished(TrialState.CONFIRMED, now))
        return settings.rolled_back(TrialState.CANCELLED, now)
    was_confirmed = dict(trial.ended).get(identity)
    if was_confirmed == is_confirmed:
        return settings
    if was_confirmed is None and not is_confirmed:  # its start may still be on the way
        return replace(settings, trial=trial.using_up(identity))
    raise TrialError(f"trial {identity} {'is confirmed' if was_confirmed else 'is not pending'}")
