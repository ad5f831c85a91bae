"""What a change of the settings in force is reported as."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope
from nhdpx.settings.trial import Trial


class TrialChanged(NamedTuple):
    trial: Trial


class SettingChanged(NamedTuple):
    scope: Scope
    key: str
    value: Any
    previous: Any
    cause: str
    """One of set, trial, rollback and forget."""


Event: TypeAlias = TrialChanged | SettingChanged


def events_between(before: Settings, after: Settings, cause: str) -> Iterator[Event]:
    """An extension of a trial is no news, and nor is what a reload reads from the file."""
    if (before.trial.identity, before.trial.state) != (after.trial.identity, after.trial.state):
        yield TrialChanged(after.trial)
        if cause == "set":
            cause = "trial" if after.trial.is_pending else "rollback"
    elif after.trial.is_pending:
        cause = "trial"
    if before.config is not after.config or before.stored is after.stored:
        return
    for scope in dict.fromkeys((*before.stored, *after.stored)):
        old, new = before.stored.get(scope, {}), after.stored.get(scope, {})
        for key in dict.fromkeys((*old, *new)) if old is not new else ():
            if (value := after.value(scope, key)) != (previous := before.value(scope, key)):
                yield SettingChanged(scope, key, value, previous, cause)
