"""LOADNG-MIB's writable tables: interfaces, their addresses, and attached destinations."""

from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass, replace
from typing import NoReturn, TypeVar

from sortedcontainers import SortedDict

from nhdpx.agentx.tree import RowsByNumber, RowsByOid
from nhdpx.agentx.values import Error, Oid, SetError
from nhdpx.common.address import Address, format_address, format_ip, ip_of, parse_address
from nhdpx.common.rowindex import MAX_ROW_INDEX, NumberedRows
from nhdpx.drivers.loadng.setup import InterfaceRow, Setup
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.loadng.parameters import LinkParameters
from nhdpx.mibs.nhdp.addresses import MAX_ADDED_ADDRESSES
from nhdpx.mibs.table import Assignment, Column, Table, setting
from nhdpx.mibs.types import (
    ADDRESS_TEXT,
    IP_VERSION,
    ROW_STATUS,
    RowStatus,
    ip_version,
    unicast_text,
)
from nhdpx.mibs.writing import first_position, is_destroy, next_row_state, row_status, write_values
from nhdpx.settings.loadng import (
    LOADNG,
    REMOVED,
    LoadngParameters,
    added_addresses,
    address_scope,
    configured_destinations,
    destination_scope,
    link_scope,
)
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW, AddedAddress

Key = TypeVar("Key", Address, tuple[int, Address])
Assigned = Mapping[str, Assignment]

_ADDRESS_OR_ZERO = replace(
    ADDRESS_TEXT, decode=lambda octets: unicast_text(octets) if any(octets) else format_ip(octets)
)


@dataclass(frozen=True)
class AddressRow:
    version: int | None
    address: str | None
    status: RowStatus = RowStatus.ACTIVE


def _row_of(address: Address) -> AddressRow:
    return AddressRow(ip_version(address), format_address(address))


def _refuse(error: Error, reason: str, assigned: Assigned, *blamed: str) -> NoReturn:
    raise SetError(error, reason, first_position(assigned, blamed))


def _number(rows: NumberedRows[Key], keys: Collection[Key], reserved: Container[int]) -> None:
    """Gives the kernel's addresses indexes that they keep, and that no stored row has."""
    for index, key in list(rows.rows.items()):
        if key not in keys or index in reserved:
            rows.remove(index)
    for key in sorted(set(keys) - set(rows.rows.values())):
        rows.add(key, reserved=reserved)


def _check_address(scope: Scope, row: AddedAddress, others: int, assigned: Assigned) -> None:
    if others >= MAX_ADDED_ADDRESSES:
        reason = f"the limit of {MAX_ADDED_ADDRESSES} addresses is reached"
        _refuse(Error.RESOURCE_UNAVAILABLE, reason, assigned)
    if row.address and row.version not in (None, ip_version(parse_address(row.address))):
        reason = f"{scope}: {row.address} is not of the row's address type"
        _refuse(Error.INCONSISTENT_VALUE, reason, assigned, "version", "address")


class InterfaceRows:
    """loadngInterfaceTable. Rows are stored by name, since ifIndex changes from boot to boot."""

    section = LinkParameters

    def __init__(self, monitor: InterfaceMonitor) -> None:
        self._monitor = monitor
        self._rows: SortedDict[int, InterfaceRow] = SortedDict()

    def table(self, entry: Oid) -> Table[InterfaceRow]:
        return Table[InterfaceRow](
            entry,
            RowsByNumber(self._rows),  # INDEX { loadngIfIndex }
            [Column(2, "loadngIfRowStatus", ROW_STATUS, lambda r: row_status(r.is_active), ROW)],
            self,
        )

    def update(self, setup: Setup) -> None:
        self._rows.clear()
        self._rows.update(setup.rows)

    def could_exist(self, index: Oid) -> bool:
        return len(index) == 1 and 0 < index[0] < 2**31

    def write(self, settings: Settings, index: Oid, assigned: Assigned) -> Settings:
        kernel = self._monitor.interfaces.get(index[0])
        if kernel is None or kernel.name == settings.read(LoadngParameters, LOADNG).device:
            if is_destroy(assigned):
                return settings
            next_row_state(f"the row for ifIndex {index[0]}", None, assigned)
            _refuse(Error.INCONSISTENT_NAME, f"LOADng cannot run on ifIndex {index[0]}", assigned)
        scope = link_scope(kernel.name)
        before = settings.row_state(scope)
        state = next_row_state(scope, before, assigned)
        for number, row in added_addresses(settings).items():
            if state is None and row.interface == kernel.name:
                settings = settings.without_row(address_scope(number))
        if state is None:
            return settings.without_row(scope)
        return settings if state == before else settings.with_values(scope, {ROW: state})


class LocalRows:
    """loadngLibLocalIfSetTable: the kernel's addresses, and those that a manager adds."""

    section = AddedAddress

    def __init__(self, monitor: InterfaceMonitor) -> None:
        self._monitor = monitor
        self._rows: SortedDict[Oid, AddressRow] = SortedDict()
        self._kernel_rows: NumberedRows[tuple[int, Address]] = NumberedRows()

    def table(self, entry: Oid) -> Table[AddressRow]:
        return Table[AddressRow](
            entry,
            RowsByOid(self._rows),  # INDEX { loadngLibLocalIfSetIndex, loadngLibLocalIfSetIfIndex }
            [
                setting(3, "loadngLibLocalIfSetIpAddrType", IP_VERSION, "version"),
                setting(4, "loadngLibLocalIfSetIpAddr", ADDRESS_TEXT, "address"),
                Column(5, "loadngLibLocalIfSetRowStatus", ROW_STATUS, lambda r: r.status, ROW),
            ],
            self,
        )

    def update(self, setup: Setup, settings: Settings) -> None:
        added, active = added_addresses(settings), {each.name: each.index for each in setup.active}
        in_kernel = {(each.index, address) for each in setup.active for address in each.addresses}
        _number(self._kernel_rows, in_kernel, added)
        self._rows.clear()
        for number, (interface, address) in self._kernel_rows.rows.items():
            self._rows[number, interface] = _row_of(address)
        for number, row in added.items():
            if row.interface in active:  # else it waits in the store for the interface's return
                is_active = settings.row_state(address_scope(number)) == "active"
                status = row_status(is_active, bool(row.version and row.address))
                values = AddressRow(row.version, row.address, status)
                self._rows[number, active[row.interface]] = values

    def could_exist(self, index: Oid) -> bool:
        return len(index) == 2 and index[0] <= MAX_ROW_INDEX and 0 < index[1] < 2**31

    def write(self, settings: Settings, index: Oid, assigned: Assigned) -> Settings:
        number, kernel = index[0], self._monitor.interfaces.get(index[1])
        scope, others = address_scope(number), added_addresses(settings)
        stored = others.pop(number, None)
        if number in self._kernel_rows.rows and index in self._rows:
            if {key: each.value for key, each in assigned.items()} == {ROW: RowStatus.ACTIVE}:
                return settings
            reason = f"{scope} is the kernel's, and only `ip address` can change it"
            _refuse(Error.INCONSISTENT_VALUE, reason, assigned)
        is_taken = number in self._kernel_rows.rows or bool(
            stored and stored.interface != (kernel and kernel.name)
        )
        if is_destroy(assigned):
            return settings if is_taken else settings.without_row(scope)

        changed = write_values(settings, scope, assigned)
        row = changed.read(AddedAddress, scope)
        before = None if is_taken else settings.row_state(scope)
        state = next_row_state(scope, before, assigned, bool(row.version and row.address))
        if is_taken:
            _refuse(Error.INCONSISTENT_NAME, f"{scope} belongs to another interface", assigned)
        if not kernel or settings.row_state(link_scope(kernel.name)) != "active":
            _refuse(Error.INCONSISTENT_NAME, f"LOADng is not on ifIndex {index[1]}", assigned)
        _check_address(scope, row, len(others), assigned)
        return changed.with_values(scope, {ROW: state, "interface": kernel.name})


class DestinationRows:
    """loadngLibDestAddressSetTable. It has no RowStatus, so its two columns make and end a row."""

    section = AddedAddress

    def __init__(self) -> None:
        self._rows: SortedDict[int, AddressRow] = SortedDict()
        self._kernel_rows: NumberedRows[Address] = NumberedRows()

    def table(self, entry: Oid) -> Table[AddressRow]:
        return Table[AddressRow](
            entry,
            RowsByNumber(self._rows),  # INDEX { loadngLibDestAddressSetIndex }
            [
                setting(2, "loadngLibDestAddressSetIpAddrType", IP_VERSION, "version"),
                setting(3, "loadngLibDestAddressSetIpAddr", _ADDRESS_OR_ZERO, "address"),
            ],
            self,
        )

    def update(self, setup: Setup) -> None:
        in_file = range(1, len(setup.parameters.destinations) + 1)  # even if a SET removed them
        reserved = {*in_file, *setup.configured_destinations}
        _number(self._kernel_rows, set(setup.other_addresses), reserved)
        addresses = {**self._kernel_rows.rows, **setup.configured_destinations}
        self._rows.clear()
        self._rows.update({number: _row_of(address) for number, address in addresses.items()})

    def could_exist(self, index: Oid) -> bool:
        return len(index) == 1 and index[0] <= MAX_ROW_INDEX

    def write(self, settings: Settings, index: Oid, assigned: Assigned) -> Settings:
        scope, others = destination_scope(index[0]), configured_destinations(settings)
        before, given = others.pop(index[0], None), {k: v.value for k, v in assigned.items()}
        if index[0] in self._kernel_rows.rows:
            reason = f"{scope} is the kernel's, and only `ip address` can change it"
            _refuse(Error.INCONSISTENT_VALUE, reason, assigned)
        if given.get("address") in REMOVED:
            in_file = settings.config.values(scope)
            return settings.with_values(scope, {"address": given["address"] if in_file else None})
        if before is None and len(given) < 2:
            reason = f"{scope} does not exist; set its type and its address together"
            _refuse(Error.INCONSISTENT_NAME, reason, assigned)
        if before and given.get("address") == format_ip(ip_of(before)):
            del given["address"]  # a GET shows no prefix length, so writing it back keeps that
        row = AddedAddress(ip_version(before), format_address(before)) if before else AddedAddress()
        row = replace(row, **given)
        _check_address(scope, row, 0 if before else len(others), assigned)
        return settings.with_values(scope, {"address": row.address})
