"""NHDPX-MIB's objects for a change on trial, and its table of settings."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from sortedcontainers import SortedDict

from nhdpx.agentx.tree import OneRow, RowsByOid
from nhdpx.agentx.values import Oid, Syntax, VarBind
from nhdpx.common.schema import Section, parameters_of
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Assignment, Column, Table
from nhdpx.mibs.types import INTEGER, UNSIGNED32, Type
from nhdpx.mibs.writing import check_constraints
from nhdpx.settings.config import stored_section
from nhdpx.settings.events import Event, TrialChanged
from nhdpx.settings.keeper import SettingsKeeper, now
from nhdpx.settings.listing import listed_keys
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW, AddedAddress
from nhdpx.settings.trial import Trial, TrialAction, TrialRequest, TrialState

_SNMP_TRAP_OID = (1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0)
_NOT_SERVED = ("defaults", "daemon", "snmp")  # the first is in each interface's values
_LONGEST_VALUE = 255
_SOURCES = {"default": 1, "file": 2, "set": 3, "trial": 4}

_ACTION = Type(Syntax.INTEGER, decode=TrialAction)
_SOURCE = Type(Syntax.INTEGER, _SOURCES.get, {2: "file"}.__getitem__)
_JSON = Type(Syntax.OCTET_STRING)


def settings_tables(
    root: Oid,
    keeper: SettingsKeeper,
    outbox: NotificationOutbox,
    interfaces: Callable[[], Iterable[str]],
) -> list[Table[Any]]:
    """They must come first: the other tables' constraints depend on what is forgotten here."""
    keeper.event_listeners.append(partial(_notify, root, outbox))
    trial = Table[Trial](
        (*root, 1, 14),
        OneRow(lambda: keeper.current.trial),
        [
            Column(1, "nhdpxTrialId", UNSIGNED32, lambda trial: trial.identity, "identity"),
            Column(2, "nhdpxTrialTimeLeft", UNSIGNED32, _seconds_left, "seconds"),
            Column(3, "nhdpxTrialAction", _ACTION, lambda _: TrialAction.NONE, "action"),
            Column(4, "nhdpxTrialState", INTEGER, lambda trial: trial.state),
            Column(5, "nhdpxTrialEndAge", UNSIGNED32, _seconds_since_end),
            Column(6, "nhdpxSettingsSerial", UNSIGNED32, lambda _: keeper.serial, "serial"),
        ],
        _TrialWriter(),
    )
    settings = Table[_Setting](
        (*root, 1, 15, 1),
        _SettingRows(keeper, interfaces),  # INDEX { nhdpxSettingScope, nhdpxSettingKey }
        [
            Column(3, "nhdpxSettingValue", _JSON, lambda row: _as_json(row.value)),
            Column(4, "nhdpxSettingSource", _SOURCE, lambda row: row.source, "source"),
            Column(5, "nhdpxSettingFileValue", _JSON, _file_value),
        ],
        _Forgetter(),
    )
    return [trial, settings]


def _seconds_left(trial: Trial) -> int:
    return max(0, math.ceil(trial.ends - now())) if trial.is_pending else 0


def _seconds_since_end(trial: Trial) -> int:
    return 0 if trial.state in (TrialState.NONE, TrialState.PENDING) else int(now() - trial.ends)


def _notify(root: Oid, outbox: NotificationOutbox, happened: Sequence[Event]) -> None:
    for event in happened:
        if isinstance(event, TrialChanged) and event.trial.is_rolled_back:
            varbinds = [
                VarBind(_SNMP_TRAP_OID, Syntax.OBJECT_IDENTIFIER, (*root, 0, 4)),
                VarBind((*root, 1, 14, 1, 0), Syntax.GAUGE32, event.trial.identity),
                VarBind((*root, 1, 14, 4, 0), Syntax.INTEGER, event.trial.state),
            ]
            outbox.offer(varbinds, is_essential=True)


class _TrialWriter:
    """These objects bear on the whole request, so MibSetHandler applies them itself, last."""

    section = TrialRequest

    def could_exist(self, index: Oid) -> bool:
        return index == (0,)

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        return settings


class _Setting(NamedTuple):
    value: Any
    source: str
    in_file: Any


def _as_json(value: Any) -> bytes:
    """A checksum lets a manager see that two long lists differ."""
    text = json.dumps(value).encode()
    if len(text) <= _LONGEST_VALUE:
        return text
    from binascii import crc32  # it brings in zlib

    return b"%b... %08x" % (text[: _LONGEST_VALUE - 12], crc32(text))


def _file_value(row: _Setting) -> bytes | None:
    return None if row.source == "file" else _as_json(row.in_file)


class _SettingRows:
    """Made at the first poll after a change."""

    def __init__(self, keeper: SettingsKeeper, interfaces: Callable[[], Iterable[str]]) -> None:
        self._keeper, self._interfaces = keeper, interfaces
        self._names: list[str] = []
        self._rows: SortedDict[Oid, _Setting] = SortedDict()
        keeper.listeners.append(self._rows.clear)

    def get(self, index: Oid) -> _Setting | None:
        return self._current().get(index)

    def after(self, index: Oid) -> tuple[Oid, _Setting] | None:
        return self._current().after(index)

    def _current(self) -> RowsByOid[_Setting]:
        settings, interfaces = self._keeper.current, list(self._interfaces())
        if not self._rows or self._names != interfaces:
            self._names, file_only = interfaces, Settings(settings.config)
            self._rows.clear()
            for scope, keys in listed_keys(settings, interfaces):
                name, values = os.fsencode(str(scope)), settings.values(scope)
                is_stored_row = ROW in settings.stored.get(scope, {})
                for key in values.keys() & {*keys, *[ROW] * is_stored_row}:
                    if scope.kind not in _NOT_SERVED:
                        self._rows[len(name), *name, len(key), *key.encode()] = _Setting(
                            values[key], settings.source(scope, key), file_only.value(scope, key)
                        )
        return RowsByOid(self._rows)


class _Forgetter:
    """Writing file(2) to nhdpxSettingSource forgets what a SET has made of that key."""

    section = Section

    def could_exist(self, index: Oid) -> bool:
        try:
            scope, key = _parse_index(index)
        except (ValueError, IndexError):
            return False
        section = stored_section(scope.kind)
        return bool(section and section is not AddedAddress and key in parameters_of(section))

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        scope, key = _parse_index(index)
        return settings.with_values(scope, {key: None})

    def verify(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> None:
        check_constraints(settings, _parse_index(index)[0], assigned)


def _parse_index(index: Oid) -> tuple[Scope, str]:
    """Raises ValueError or IndexError."""
    end = 1 + index[0]
    if index[end] != len(index) - end - 1:
        raise ValueError
    return Scope.parse(os.fsdecode(bytes(index[1:end]))), bytes(index[end + 1 :]).decode()
