"""A router's settings, its trial and the identifiers of its keys."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.common.address import format_ip
from nhdpx.common.schema import parameters_of
from nhdpx.common.text import as_duration, utf8_name
from nhdpx.mesh.smi import addresses_in
from nhdpx.mesh.table import Column, Facts, Table, served
from nhdpx.netsnmp.objects import Objects, definitions
from nhdpx.protocols import PROTOCOLS
from nhdpx.settings.config import file_sections, settings_part
from nhdpx.settings.scope import INTERFACE, Scope, interface_scope

_OPTIONAL = {it.name: keys for it in PROTOCOLS if (keys := settings_part(it).writable_objects)}
PROBES = {section: next(iter(keys.values())) for section, keys in _OPTIONAL.items()}
"""For each optional section, an object that is served only while its protocol is on."""

WRITABLE: dict[str, Mapping[str, str]] = {
    INTERFACE: {
        "manet": "nhdpIfStatus",
        "hello_interval_ms": "nhdpHelloInterval",
        "hello_min_interval_ms": "nhdpHelloMinInterval",
        "refresh_interval_ms": "nhdpRefreshInterval",
        "l_hold_time_ms": "nhdpLHoldTime",
        "h_hold_time_ms": "nhdpHHoldTime",
        "hyst_accept": "nhdpHystAcceptQuality",
        "hyst_reject": "nhdpHystRejectQuality",
        "initial_quality": "nhdpInitialQuality",
        "initial_pending": "nhdpInitialPending",
        "hp_max_jitter_ms": "nhdpHpMaxJitter",
        "ht_max_jitter_ms": "nhdpHtMaxJitter",
    },
    "nhdp": {"n_hold_time_ms": "nhdpNHoldTime", "i_hold_time_ms": "nhdpIHoldTime"},
    "notifications": {
        "neighbor_threshold": "nhdpNbrStateChangeThreshold",
        "neighbor_window_ms": "nhdpNbrStateChangeWindow",
        "two_hop_threshold": "nhdp2HopNbrStateChangeThreshold",
        "two_hop_window_ms": "nhdp2HopNbrStateChangeWindow",
        "bad_packet_threshold": "nhdpxIfRxBadPacketThreshold",
        "bad_packet_window_ms": "nhdpxIfRxBadPacketWindow",
        "throttle_limit": "nhdpxThrottleLimit",
        "throttle_window_ms": "nhdpxThrottleWindow",
        "startup_silence_intervals": "nhdpxStartupSilence",
    },
    **_OPTIONAL,
}
"""The object that stands for each key which SET can write, by the kind of scope."""

SETTING_OBJECTS = (
    *("nhdpIfName", "nhdpxTrialState", *PROBES.values()),
    *("nhdpxSettingValue", "nhdpxSettingSource", "nhdpxSettingFileValue"),
)
"""All that CONFIG needs of an agent that has trials."""


@dataclass(frozen=True, slots=True)
class SettingRow:
    section: str
    name: str | None
    key: str
    value: Any
    source: str | None
    """One of default, file, set and trial. None if the agent does not say."""
    file_value: Any = None
    """What would apply if no SET had been made."""

    @property
    def scope(self) -> Scope:
        return Scope(self.section, self.name)


def _settings(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    rows = _all_settings(objects) if objects["nhdpxTrialState"] else _writable_settings(objects)
    for (scope, key), facts in rows.items():
        yield (), {"section": scope.kind, "name": scope.row, "key": key, **facts}


def _writable_settings(objects: Objects) -> dict[tuple[Scope, str], Facts]:
    """All that an agent without nhdpxSettingTable tells."""
    scopes = {index: interface_scope(name) for index, name in objects["nhdpIfName"].items()}
    places = [*scopes.items(), *(((0,), Scope(kind)) for kind in WRITABLE if kind != INTERFACE)]
    rows = {}
    for index, scope in places:
        for key, name in WRITABLE[scope.kind].items():
            if (value := objects[name].get(index)) is not None:
                is_ticks = definitions()[name].syntax == "TimeTicks"
                rows[scope, key] = {"value": 10 * value if is_ticks else value, "source": None}
    return rows


def _all_settings(objects: Objects) -> dict[tuple[Scope, str], Facts]:
    """nhdpxSettingTable has no rows for defaults, which are the same in every release."""
    given = {}
    for index, text in objects["nhdpxSettingValue"].items():
        source = objects["nhdpxSettingSource"].get(index)
        with suppress(ValueError, IndexError):
            scope = Scope.parse(utf8_name(os.fsdecode(bytes(index[1 : 1 + index[0]]))))
            given[scope, bytes(index[2 + index[0] :]).decode()] = {
                "value": _from_json(text),
                "source": source,
                "file_value": _from_json(objects["nhdpxSettingFileValue"].get(index, text)),
            }
    scopes = [*map(interface_scope, objects["nhdpIfName"].values())]
    scopes += map(Scope, ("nhdp", "limits", "notifications"))
    if any(key == "passive" and facts["value"] for (_, key), facts in given.items()):
        scopes.append(Scope("olsrv2"))
    scopes += (Scope(section) for section, probe in PROBES.items() if objects[probe])
    rows, sections = {}, file_sections()
    for scope in scopes:
        for key, each in parameters_of(sections["defaults" if scope.row else scope.kind]).items():
            default = list(each.default) if isinstance(each.default, tuple) else each.default
            rows[scope, key] = {"value": default, "source": "default", "file_value": default}
    return rows | given


def _from_json(text: bytes) -> Any:
    """A long list is cut short, and then stays text."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return text.decode(errors="backslashreplace")


def _overridden(row: SettingRow) -> str | None:
    return json.dumps(row.file_value) if row.source in ("set", "trial") else None


CONFIG = Table(
    "config",
    SettingRow,
    (
        Column("SECTION", lambda row: ".".join(filter(None, row.scope))),
        Column("KEY", "key"),
        Column("SOURCE", "source"),
        Column("VALUE", "value", json.dumps),
        Column("OVERRIDES", _overridden, is_optional=True),
    ),
    _settings,
    objects=(
        *SETTING_OBJECTS,
        *(name for names in WRITABLE.values() for name in names.values()),
    ),
)


@dataclass(frozen=True, slots=True)
class TrialRow:
    """The pending trial, or else the last one."""

    id: int | None = served("nhdpxTrialId")
    state: str | None = served("nhdpxTrialState")
    left_s: float | None = served("nhdpxTrialTimeLeft")
    end_age_s: int | None = served("nhdpxTrialEndAge")
    serial: int | None = served("nhdpxSettingsSerial")

    def describe(self, of_what: str = "") -> str:
        return f"a trial{of_what} is pending; the old values return in {as_duration(self.left_s)}"


PENDING_TRIAL_FIX = "let `nhdpx set` finish, or wait; other SETs are refused meanwhile"


TRIAL = Table(
    "trial",
    TrialRow,
    from_agent=lambda objects: ((it, {}) for it in objects["nhdpxTrialState"]),
    summaries=("nhdpxTrialState", "nhdpxTrialTimeLeft"),
)


@dataclass(frozen=True, slots=True)
class KeyRow:
    """One of the router's own keys, or a signature on the last HELLO of a `neighbor`."""

    id: str | None
    """None for a HELLO that is unsigned."""
    signs: bool | None
    interface: str | None = None
    neighbor: str | None = None
    """The source address, even of a HELLO that was refused."""
    verdict: str | None = None
    """One of valid, unsigned, unknown-key, wrong-icv, bad-timestamp and stale-timestamp."""
    age_s: float | None = None


def _keys(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for index, identifier in objects["nhdpxKeyId"].items():
        yield index, {"id": identifier, "signs": objects["nhdpxKeySigns"].get(index)}
    for index, failure in objects["nhdpxSignatureFailure"].items():
        for ip in addresses_in(index[1:-1]):
            facts = {
                "id": objects["nhdpxSignatureKeyId"].get(index),
                "signs": failure != "unsigned",
                "interface": objects["nhdpIfName"].get(index[:1]),
                "neighbor": format_ip(ip),
                "verdict": "valid" if failure == "none" else failure,
                "age_s": objects["nhdpxSignatureAge"].get(index),
            }
            yield index, facts


KEYS = Table(
    "keys",
    KeyRow,
    (
        Column("ROUTER", lambda row: row.neighbor or "(own)"),
        Column("INTERFACE", "interface", is_optional=True),
        Column("KEY", lambda row: '""' if row.id == "" else row.id),
        Column("SIGNS", "signs"),
        Column("SIGNATURE", "verdict", is_optional=True),
        Column("AGE", "age_s", as_duration, is_number=True, is_optional=True),
    ),
    _keys,
    objects=(
        *("nhdpIfName", "nhdpxKeyId", "nhdpxKeySigns"),
        *("nhdpxSignatureKeyId", "nhdpxSignatureFailure"),
    ),
    details=("nhdpxSignatureAge",),
)
