"""NHDP-MIB's interface table and router parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from nhdpx.agentx.tree import OneRow, RowsByNumber
from nhdpx.agentx.values import Error, Oid, SetError
from nhdpx.drivers.nhdp.driver import InterfaceRow, NhdpDriver
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.mibs.nhdp.addresses import without_added_addresses
from nhdpx.mibs.nhdp.oids import CONFIGURATION, INTERFACE_ENTRY
from nhdpx.mibs.table import Assignment, Column, Table, setting
from nhdpx.mibs.types import FLOAT32, INTERFACE_NAME, ROW_STATUS, TRUTH_VALUE, UNSIGNED32
from nhdpx.mibs.writing import (
    ScalarWriter,
    first_position,
    is_destroy,
    next_row_state,
    row_status,
    write_values,
)
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.settings.nhdp import NHDP
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope
from nhdpx.settings.sections import ROW

_parameter = partial(setting, within="parameters")


def configuration_tables(driver: NhdpDriver, monitor: InterfaceMonitor) -> list[Table[Any]]:
    interfaces = Table[InterfaceRow](
        INTERFACE_ENTRY,
        RowsByNumber(driver.rows),  # INDEX { nhdpIfIndex }
        [
            Column(2, "nhdpIfName", INTERFACE_NAME, lambda row: row.kernel.name),
            _parameter(3, "nhdpIfStatus", TRUTH_VALUE, "manet"),
            _parameter(4, "nhdpHelloInterval", UNSIGNED32, "hello_interval_ms"),
            _parameter(5, "nhdpHelloMinInterval", UNSIGNED32, "hello_min_interval_ms"),
            _parameter(6, "nhdpRefreshInterval", UNSIGNED32, "refresh_interval_ms"),
            _parameter(7, "nhdpLHoldTime", UNSIGNED32, "l_hold_time_ms"),
            _parameter(8, "nhdpHHoldTime", UNSIGNED32, "h_hold_time_ms"),
            _parameter(9, "nhdpHystAcceptQuality", FLOAT32, "hyst_accept"),
            _parameter(10, "nhdpHystRejectQuality", FLOAT32, "hyst_reject"),
            _parameter(11, "nhdpInitialQuality", FLOAT32, "initial_quality"),
            _parameter(12, "nhdpInitialPending", TRUTH_VALUE, "initial_pending"),
            _parameter(13, "nhdpHpMaxJitter", UNSIGNED32, "hp_max_jitter_ms"),
            _parameter(14, "nhdpHtMaxJitter", UNSIGNED32, "ht_max_jitter_ms"),
            Column(15, "nhdpIfRowStatus", ROW_STATUS, lambda row: row_status(row.is_active), ROW),
        ],
        InterfaceWriter(monitor),
    )
    router = Table(
        CONFIGURATION,
        OneRow(lambda: driver.bases.parameters),
        [
            setting(2, "nhdpNHoldTime", UNSIGNED32, "n_hold_time_ms"),
            setting(3, "nhdpIHoldTime", UNSIGNED32, "i_hold_time_ms"),
        ],
        RouterWriter(NHDP, monitor),
    )
    return [interfaces, router]


@dataclass(frozen=True)
class InterfaceWriter:
    """Rows are stored by the interface's name, since its ifIndex changes from boot to boot."""

    monitor: InterfaceMonitor
    section = InterfaceParameters

    def could_exist(self, index: Oid) -> bool:
        return len(index) == 1 and 0 < index[0] < 2**31

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        from nhdpx.mibs.nhdp import passive

        kernel = self.monitor.interfaces.get(index[0])
        if kernel is None:
            if is_destroy(assigned):
                return settings
            next_row_state(f"the row for ifIndex {index[0]}", None, assigned)
            reason = f"there is no interface with ifIndex {index[0]}"
            raise SetError(Error.INCONSISTENT_NAME, reason, first_position(assigned))

        scope = interface_scope(kernel.name)
        before = settings.row_state(scope)
        state = next_row_state(scope, before, assigned)
        passive.check_interface(settings, kernel.name, state, assigned)
        if state != "active" or before is None:
            settings = without_added_addresses(settings, kernel.name)
        if state is None:
            return settings.without_row(scope)
        if before is None:
            # A new row has nothing of an earlier one's, and nhdpIfStatus has its DEFVAL.
            settings = settings.without_row(scope).with_values(scope, {"manet": False})
        if state != before:
            settings = settings.with_values(scope, {ROW: state})
        return write_values(settings, scope, assigned)


@dataclass(frozen=True)
class RouterWriter(ScalarWriter):
    monitor: InterfaceMonitor

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        from nhdpx.mibs.nhdp import passive

        names = (kernel.name for kernel in self.monitor.interfaces.values())
        passive.check_router(settings, names, assigned)
        return super().write(settings, index, assigned)
