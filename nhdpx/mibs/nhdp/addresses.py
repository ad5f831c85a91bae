"""NHDP-MIB's tables of our own addresses: the kernel's, those a manager adds, and removed ones."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

from sortedcontainers import SortedDict

from nhdpx.agentx.tree import RowsByNumber
from nhdpx.agentx.values import Error, Oid, SetError
from nhdpx.common.address import (
    Address,
    format_address,
    ip_of,
    network,
    overlap,
    parse_address,
)
from nhdpx.common.rowindex import MAX_ROW_INDEX, NumberedRows
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.mibs.nhdp.oids import CONFIGURATION
from nhdpx.mibs.table import Assignment, Column, Table, setting
from nhdpx.mibs.types import (
    ADDRESS_TEXT,
    INET_ADDRESS,
    INET_ADDRESS_TYPE,
    INTEGER,
    IP_VERSION,
    ROW_STATUS,
    UNSIGNED32,
    RowStatus,
    Type,
    ip_version,
)
from nhdpx.mibs.writing import first_position, is_destroy, next_row_state, row_status, write_values
from nhdpx.nhdp.tuples import RemovedAddress
from nhdpx.settings.nhdp import added_addresses, address_scope
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope
from nhdpx.settings.sections import ROW, AddedAddress

MAX_ADDED_ADDRESSES = 256


_column = partial(setting, within="values")


@dataclass(frozen=True)
class LocalRow:
    values: AddedAddress
    interface_index: int | None
    status: RowStatus


def address_tables(
    local: "LocalAddresses", removed: NumberedRows[RemovedAddress], time_stamp: Type
) -> list[Table[Any]]:
    local_table = Table[LocalRow](
        (*CONFIGURATION, 4, 1),
        RowsByNumber(local.rows),  # INDEX { nhdpLibLocalIfSetIndex }
        [
            Column(2, "nhdpLibLocalIfSetIfIndex", INTEGER, lambda row: row.interface_index),
            _column(3, "nhdpLibLocalIfSetIpAddrType", IP_VERSION, "version"),
            _column(4, "nhdpLibLocalIfSetIpAddr", ADDRESS_TEXT, "address"),
            _column(5, "nhdpLibLocalIfSetIpAddrPrefixLen", UNSIGNED32, "prefix_length"),
            Column(6, "nhdpLibLocalIfSetRowStatus", ROW_STATUS, lambda row: row.status, ROW),
        ],
        local,
    )
    removed_table = Table[RemovedAddress](
        (*CONFIGURATION, 5, 1),
        RowsByNumber(removed.rows),  # INDEX { nhdpLibRemovedIfAddrSetIndex }
        [
            Column(2, "nhdpLibRemovedIfAddrSetIpAddrType", INET_ADDRESS_TYPE, lambda r: r.address),
            Column(3, "nhdpLibRemovedIfAddrSetIpAddr", INET_ADDRESS, lambda r: r.address),
            Column(4, "nhdpLibRemovedIfAddrSetIpAddrPrefixLen", UNSIGNED32, lambda r: r.subnet),
            Column(5, "nhdpLibRemovedIfAddrSetIfIndex", INTEGER, lambda r: r.interface_index),
            Column(6, "nhdpLibRemovedIfAddrSetIRTime", time_stamp, lambda r: r.time),
        ],
    )
    return [local_table, removed_table]


def without_added_addresses(settings: Settings, interface: str) -> Settings:
    """An interface's row that is not active loses its dependent rows."""
    for index, row in added_addresses(settings).items():
        if row.interface == interface:
            settings = settings.without_row(address_scope(index))
    return settings


class LocalAddresses:
    """The rows of nhdpLibLocalIfSetTable, and their writer."""

    section = AddedAddress

    def __init__(self, monitor: InterfaceMonitor) -> None:
        self.rows: SortedDict[int, LocalRow] = SortedDict()
        self._monitor = monitor
        self._kernel_rows: NumberedRows[tuple[int, Address]] = NumberedRows()

    def update(self, settings: Settings, announced: Mapping[tuple[Address, int], int]) -> None:
        """To be called whenever the settings or the kernel's interfaces have changed."""
        added, active = added_addresses(settings), self._active_interfaces(settings)
        in_kernel = {
            (index, address): length
            for index in active.values()
            for address, length in self._monitor.interfaces[index].addresses.items()
        }
        in_kernel |= {(index, address): length for (address, index), length in announced.items()}
        for index, key in list(self._kernel_rows.rows.items()):
            if key not in in_kernel or index in added:
                self._kernel_rows.remove(index)
        for key in sorted(in_kernel.keys() - self._kernel_rows.rows.values()):
            self._kernel_rows.add(key, reserved=added)

        self.rows.clear()
        for index, key in self._kernel_rows.rows.items():
            values = AddedAddress(ip_version(key[1]), format_address(key[1]), in_kernel[key])
            self.rows[index] = LocalRow(values, key[0], RowStatus.ACTIVE)
        for index, row in added.items():
            # A row whose interface has gone waits in the store for its return.
            if row.interface is None or row.interface in active:
                is_active = settings.row_state(address_scope(index)) == "active"
                status = row_status(is_active, _is_complete(row))
                self.rows[index] = LocalRow(row, active.get(row.interface or ""), status)

    def could_exist(self, index: Oid) -> bool:
        return len(index) == 1 and index[0] <= MAX_ROW_INDEX

    def write(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> Settings:
        from nhdpx.mibs.nhdp.passive import is_passive, off_the_air

        scope = address_scope(index[0])
        if index[0] in self._kernel_rows.rows:
            if [(key, each.value) for key, each in assigned.items()] == [(ROW, RowStatus.ACTIVE)]:
                return settings
            reason = f"{scope} is the kernel's, and only `ip address` can change it"
            raise SetError(Error.INCONSISTENT_VALUE, reason, first_position(assigned))
        if is_destroy(assigned):
            return settings.without_row(scope)
        before = settings.row_state(scope)
        if before and index[0] not in self.rows:
            reason = f"{scope} is kept for an interface that is away; destroy it or use another"
            raise SetError(Error.INCONSISTENT_NAME, reason, first_position(assigned))

        changed = write_values(settings, scope, assigned)
        row = changed.read(AddedAddress, scope)
        state = next_row_state(scope, before, assigned, _is_complete(row))
        placement: dict[str, str | None] = {ROW: state}
        if row.address and (row.interface is None or "address" in assigned):
            placement["interface"] = self._pick_interface(settings, parse_address(row.address))
        interface = placement.get("interface", row.interface)
        if state == "active" and interface and is_passive(settings, interface):
            position = first_position(assigned, (ROW,))
            raise off_the_air(Error.INCONSISTENT_VALUE, interface, str(row.address), position)
        return changed.with_values(scope, placement)

    def verify(self, settings: Settings, index: Oid, assigned: Mapping[str, Assignment]) -> None:
        scope, added = address_scope(index[0]), added_addresses(settings)
        row = added.pop(index[0], None)
        if row and len(added) >= MAX_ADDED_ADDRESSES:
            reason = f"the limit of {MAX_ADDED_ADDRESSES} added addresses is reached"
            raise SetError(Error.RESOURCE_UNAVAILABLE, reason, first_position(assigned))
        if row is None or row.address is None:
            return
        if row.version not in (None, ip_version(parse_address(row.address))):
            reason, blamed = "is not of the row's address type", ("version", "address")
        elif any(other.address == row.address for other in added.values()):
            reason, blamed = "has been added already", ("address", ROW)
        elif row.interface is None and settings.row_state(scope) == "active":
            reason, blamed = "is in the subnet of no single active interface", (ROW, ROW)
        else:
            return
        position = first_position(assigned, blamed)
        raise SetError(Error.INCONSISTENT_VALUE, f"{scope}: {row.address} {reason}", position)

    def _active_interfaces(self, settings: Settings) -> dict[str, int]:
        return {
            kernel.name: index
            for index, kernel in sorted(self._monitor.interfaces.items())
            if settings.row_state(interface_scope(kernel.name)) == "active"
        }

    def _pick_interface(self, settings: Settings, address: Address) -> str | None:
        """The one that holds it, else the one with the closest subnet, else the only one."""
        active = self._active_interfaces(settings)
        closeness = {
            name: max(
                (
                    129 if held == address else length
                    for held, length in self._monitor.interfaces[index].assigned
                    if overlap(network(ip_of(held), length), address)
                ),
                default=-1,
            )
            for name, index in active.items()
        }
        best = [name for name in active if closeness[name] == max(closeness.values())]
        return best[0] if len(best) == 1 or (best and closeness[best[0]] == 129) else None


def _is_complete(row: AddedAddress) -> bool:
    return None not in astuple(row)[:3]
