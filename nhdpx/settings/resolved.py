"""The values in force. Between the file and a SET, the later change of a value wins."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from nhdpx.common.schema import Section, Violation, parameters_of
from nhdpx.settings.config import Config, section_of, settings_part
from nhdpx.settings.scope import SNMP, Scope
from nhdpx.settings.sections import ROW, SnmpParameters
from nhdpx.settings.trial import Trial, TrialState

S = TypeVar("S", bound=Section)


class StoredValue(NamedTuple):
    value: Any
    file: Any
    """What the file said when the SET was made, or None. If it now differs, the file is later."""


Stored: TypeAlias = Mapping[Scope, Mapping[str, StoredValue]]
"""By scope, then by key."""


@dataclass(frozen=True)
class Settings:
    """Immutable: a SET in progress works on a copy."""

    config: Config
    stored: Stored = field(default_factory=dict)
    """What SETs have made, with the values of a pending trial."""
    trial: Trial = field(default_factory=Trial)

    @property
    def durable(self) -> Stored:
        """What belongs on the disk."""
        return self.stored if self.trial.kept is None else self.trial.kept

    def rolled_back(self, state: TrialState, now: float) -> "Settings":
        """Without the pending trial, if there is one."""
        if not self.trial.is_pending:
            return self
        return Settings(self.config, self.durable, self.trial.finished(state, now))

    def values(self, scope: Scope) -> dict[str, Any]:
        """Those that are not defaults."""
        stored = {key: each.value for key, each in self.stored.get(scope, {}).items()}
        return self.config.values(scope) | stored

    def read(self, section: type[S], scope: Scope) -> S:
        values = self.values(scope)
        values.pop(ROW, None)
        return section(**values)

    def value(self, scope: Scope, key: str) -> Any:
        return self.values(scope).get(key, getattr(section_of(scope), key, None))

    def source(self, scope: Scope, key: str) -> Literal["default", "file", "set", "trial"]:
        """The command line counts as the file."""
        if stored := self.stored.get(scope, {}).get(key):
            return "set" if self.durable.get(scope, {}).get(key) == stored else "trial"
        return "file" if key in self.config.values(scope) else "default"

    def violations(self, scope: Scope) -> list[Violation]:
        return list(self.read(section_of(scope), scope).violations())

    def row_state(self, scope: Scope) -> Literal["active", "notInService"] | None:
        """None for a row that does not exist."""
        state = self.values(scope).get(ROW)
        return None if state == "destroyed" else state

    def stored_rows(self, kind: str) -> list[str]:
        """The names of the rows of one kind that exist and that a SET has touched."""
        scopes = (each for each in self.stored if each.kind == kind and self.row_state(each))
        return [scope.row for scope in scopes if scope.row is not None]

    def served_subtrees(self) -> list[str]:
        """The OIDs of the MIBs of the protocols that are on, with no leading dot."""
        snmp, parts = self.read(SnmpParameters, SNMP), map(settings_part, self.config.protocols)
        return [subtree.lstrip(".") for part in parts for subtree in part.subtrees(snmp)]

    def with_values(self, scope: Scope, values: Mapping[str, Any]) -> "Settings":
        """A value of None forgets what was stored."""
        in_file = self.config.values(scope)
        changed = {key: StoredValue(value, in_file.get(key)) for key, value in values.items()}
        merged = {**self.stored.get(scope, {}), **changed}
        return self._with_scope(scope, {k: v for k, v in merged.items() if v.value is not None})

    def without_row(self, scope: Scope) -> "Settings":
        """Forgets a row's values. One that the file makes is marked, so that it stays away."""
        cleared = self._with_scope(scope, {})
        return (
            cleared.with_values(scope, {ROW: "destroyed"}) if cleared.row_state(scope) else cleared
        )

    def reconciled(self) -> tuple["Settings", list[str]]:
        """Drops the stored values that the file has since overruled, and says which."""
        remaining, notes = {}, []
        for scope, stored in self.stored.items():
            in_file = self.config.values(scope)
            kept = {key: each for key, each in stored.items() if each.file == in_file.get(key)}
            if dropped := sorted(stored.keys() - kept.keys()):
                notes.append(f"{scope}: the configuration has changed {', '.join(dropped)} since")
            while conflict := Settings(self.config, {scope: kept})._stored_conflict(scope):
                notes.append(f"{scope}: the configuration has changed, and {conflict.message}")
                kept = {key: each for key, each in kept.items() if key not in conflict.keys}
            if kept:
                remaining[scope] = kept
        return replace(self, stored=remaining), notes

    def overrides(self) -> list[str]:
        """Each stored value that differs from what the file or the default would give."""
        found = []
        for scope, stored in self.stored.items():
            defaults = {key: each.default for key, each in parameters_of(section_of(scope)).items()}
            otherwise = defaults | self.config.values(scope)
            if differing := [
                f"{key} = {each.value}"
                for key, each in stored.items()
                if each.value != otherwise.get(key)
            ]:
                found.append(f"{scope}: {', '.join(differing)}")
        return found

    def _stored_conflict(self, scope: Scope) -> Violation | None:
        stored = self.stored.get(scope, {}).keys()
        return next((each for each in self.violations(scope) if stored & each.keys), None)

    def _with_scope(self, scope: Scope, values: Mapping[str, StoredValue]) -> "Settings":
        stored = {**self.stored, scope: values}
        return replace(self, stored={name: each for name, each in stored.items() if each})
