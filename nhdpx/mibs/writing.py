"""SET for every MIB: the checks of RFC 3416 section 4.2.5, then the store, then the protocol."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nhdpx.agentx.values import Error, Oid, SetError, VarBind, format_oid
from nhdpx.common.schema import Section, parameters_of
from nhdpx.mibs.table import Assignment, Column, Table, Verifier, Writer
from nhdpx.mibs.types import RowStatus
from nhdpx.settings.config import section_of
from nhdpx.settings.keeper import SettingsKeeper, now
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW
from nhdpx.settings.trial import TrialAction, TrialRequest

log = logging.getLogger(__name__)


@dataclass
class SettingsChange:
    keeper: SettingsKeeper
    before: Settings
    after: Settings
    description: str
    is_stored: bool
    is_published: bool = False

    async def commit(self) -> None:
        if self.is_stored and self.keeper.current is self.before:
            await self._save(self.after, Error.COMMIT_FAILED, 1)
        if self.keeper.current is not self.before:  # its rollback has been reported already
            with suppress(SetError):  # the keeper goes on trying
                await self.undo()
            raise SetError(Error.COMMIT_FAILED, "the trial ran out during the request", 1)

    def publish(self) -> None:
        if not self.is_published:
            self.is_published = True
            if self.after.stored is not self.before.stored:
                log.info("SET %s", self.description)
            self.keeper.adopt(self.after)

    async def undo(self) -> None:
        if self.is_published:
            self.keeper.adopt(self.before)
        if self.is_stored:
            await self._save(self.before, Error.UNDO_FAILED, 0)

    async def _save(self, settings: Settings, error: Error, position: int) -> None:
        try:
            await self.keeper.save(settings)
        except OSError as failure:
            reason = f"cannot write {self.keeper.store.path}: {failure.strerror}"
            raise SetError(error, reason, position) from None


class MibSetHandler:
    def __init__(self, tables: Iterable[Table[Any]], keeper: SettingsKeeper) -> None:
        self.lock = keeper.lock
        self._keeper = keeper
        self._writable: dict[Oid, tuple[Writer, Column[Any]]] = {}
        self.add(tables)

    def add(self, tables: Iterable[Table[Any]]) -> None:
        self._writable |= {
            (*table.entry, column.number): (table.writer, column)
            for table in tables
            for column in table.columns
            if table.writer and column.key
        }
        self._writers = list(dict.fromkeys(writer for writer, _ in self._writable.values()))

    def test(self, varbinds: Sequence[VarBind]) -> SettingsChange:
        rows: dict[tuple[int, Oid], dict[str, Assignment]] = {}
        of_trial: dict[str, Assignment] = {}
        refusals, described = [], []
        for position, varbind in enumerate(varbinds, 1):
            try:
                writer, column, index = self._locate(varbind.name)
                value = _check_varbind(writer, column, index, varbind)
            except SetError as refusal:
                refusal.position = position
                refusals.append(refusal)
                continue
            is_of_trial = writer.section is TrialRequest
            row = (
                of_trial
                if is_of_trial
                else rows.setdefault((self._writers.index(writer), index), {})
            )
            row[str(column.key)] = Assignment(value, position)
            described.append(f"{column.name}.{format_oid(index)} = {getattr(value, 'name', value)}")

        # In the order of declaration, so that a table sees what was done to those it depends on.
        is_whole = not refusals
        before = after = self._keeper.current
        for (number, index), assigned in sorted(rows.items()):
            try:
                after = self._writers[number].write(after, index, assigned)
            except SetError as refusal:
                # With a value missing, the rest cannot be judged inconsistent.
                if is_whole or refusal.error is not Error.INCONSISTENT_VALUE:
                    refusals.append(refusal)
        if refusals:
            raise min(refusals, key=lambda refusal: refusal.position)
        for (number, index), assigned in rows.items():
            if isinstance(verifier := self._writers[number], Verifier):
                verifier.verify(after, index, assigned)
        request = TrialRequest(**{key: each.value for key, each in of_trial.items()})
        if of_trial or before.trial.is_pending:
            position = first_position(of_trial) if of_trial else 1
            after = self._with_trial(after if rows else None, request, position)
        if rows:
            self._check_store(
                is_later=request.identity is not None or request.action is TrialAction.CHECK
            )
        is_stored = not of_trial or after.durable is not before.durable
        return SettingsChange(self._keeper, before, after, ", ".join(described[:32]), is_stored)

    def _with_trial(
        self, changed: Settings | None, request: TrialRequest, position: int
    ) -> Settings:
        from nhdpx.settings.trial_rules import TrialError, apply_request  # the idle daemon need not

        try:
            return apply_request(self._keeper.current, changed, request, self._keeper.serial, now())
        except TrialError as error:
            raise SetError(Error.INCONSISTENT_VALUE, str(error), position) from None

    def _check_store(self, is_later: bool) -> None:
        """A trial that could never be confirmed is refused at its start."""
        store = self._keeper.store
        if store.problem:
            raise SetError(Error.RESOURCE_UNAVAILABLE, str(store.problem))
        if is_later and not store.is_writable:
            raise SetError(Error.RESOURCE_UNAVAILABLE, f"cannot write in {store.directory}")

    def _locate(self, name: Oid) -> tuple[Writer, Column[Any], Oid]:
        """Step 2."""
        for oid, (writer, column) in self._writable.items():
            if name[: len(oid)] == oid:
                return writer, column, name[len(oid) :]
        raise SetError(Error.NOT_WRITABLE, f"{format_oid(name)} is not a writable object")


def _check_varbind(writer: Writer, column: Column[Any], index: Oid, varbind: VarBind) -> Any:
    """Steps 3 to 7. Returns the value as the settings hold it."""
    name, wire = f"{column.name}.{format_oid(index)}", varbind.value
    if varbind.syntax is not column.type.syntax:
        reason = f"{name} is {column.type.syntax.name}, not {varbind.syntax.name}"
        raise SetError(Error.WRONG_TYPE, reason)
    if isinstance(wire, bytes) and column.type.lengths and len(wire) not in column.type.lengths:
        sizes = " or ".join(map(str, column.type.lengths))
        raise SetError(Error.WRONG_LENGTH, f"{name} has {sizes} octets, not {len(wire)}")
    parameter = parameters_of(writer.section).get(str(column.key))
    shown, rule = wire.hex() if isinstance(wire, bytes) else wire, ""
    try:
        value = column.type.decode(wire)
        if parameter:
            rule = f": it must be {parameter.kind.allowed}"
            value = parameter.kind.check(value)
    except (KeyError, ValueError):
        raise SetError(Error.WRONG_VALUE, f"{name} can never be {shown}{rule}") from None
    if not writer.could_exist(index):
        raise SetError(Error.NO_CREATION, f"{name} could never exist")
    return value


def first_position(assigned: Mapping[str, Assignment], keys: Iterable[str] = ()) -> int:
    """Of the first varbind that sets one of these keys; failing that, of the row's first."""
    blamed = [assigned[key] for key in keys if key in assigned] or list(assigned.values())
    return min(each.position for each in blamed)


def write_values(settings: Settings, scope: Scope, assigned: Mapping[str, Assignment]) -> Settings:
    """Step 10: the constraints are judged on the values that the whole request leaves."""
    parameters = parameters_of(section_of(scope))
    values = {key: each.value for key, each in assigned.items() if key in parameters}
    settings = settings.with_values(scope, values)
    check_constraints(settings, scope, assigned)
    return settings


def check_constraints(settings: Settings, scope: Scope, assigned: Mapping[str, Assignment]) -> None:
    refusals = [
        SetError(
            Error.INCONSISTENT_VALUE,
            f"{scope}: {violation.message}",
            first_position(assigned, violation.keys),
        )
        for violation in settings.violations(scope)
    ]
    if refusals:
        raise min(refusals, key=lambda refusal: refusal.position)


@dataclass(frozen=True)
class ScalarWriter:
    scope: Scope

    @property
    def section(self) -> type[Section]:
        return section_of(self.scope)

    def could_exist(self, index: Oid) -> bool:
        return index == (0,)

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        return write_values(settings, self.scope, assigned)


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
