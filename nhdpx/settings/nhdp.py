"""NHDP's sections and rows."""

from typing import Any

from nhdpx.nhdp.parameters import InterfaceParameters, Limits, RouterParameters
from nhdpx.settings.config import Config, SettingsPart, matching_keys
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import INTERFACE, Scope, interface_scope
from nhdpx.settings.sections import NHDP_MIB_ROOT, ROW, AddedAddress

NHDP, LIMITS = Scope("nhdp"), Scope("limits")
_ADDRESS = "address"


def address_scope(index: int) -> Scope:
    return Scope(_ADDRESS, str(index))


def added_addresses(settings: Settings) -> dict[int, AddedAddress]:
    """The rows that managers made in the Local Interface Set."""
    indexes = map(int, settings.stored_rows(_ADDRESS))
    return {index: settings.read(AddedAddress, address_scope(index)) for index in indexes}


def _row_values(config: Config, scope: Scope) -> dict[str, Any]:
    """[defaults], then each pattern that matches, then the name, then the command line."""
    if scope.kind != INTERFACE or scope.row is None:
        return {}
    values, is_argument = (
        dict(config.sections.get("defaults", {})),
        scope.row in config.command_line.interfaces,
    )
    matching = matching_keys(scope.row, config.interfaces)
    for key in matching:
        values.update(config.interfaces[key])
    if matching or is_argument:
        values[ROW] = "active"
        if is_argument or "manet" not in values:
            values["manet"] = True
    if config.command_line.passive:
        values["passive"] = True
    return values


PART = SettingsPart(
    file_sections={
        "defaults": InterfaceParameters,
        NHDP.kind: RouterParameters,
        LIMITS.kind: Limits,
    },
    stored_sections={
        NHDP.kind: RouterParameters,
        INTERFACE: InterfaceParameters,
        _ADDRESS: AddedAddress,
    },
    subtrees=lambda snmp: (NHDP_MIB_ROOT, snmp.nhdpx_root),
    row_values=_row_values,
    interface_scope=interface_scope,
    reference_note="`[interface.NAME]` takes the same keys as `[defaults]`.",
)
