"""The daemon's settings for `show config`, and its own view of its health for `doctor`."""

from collections.abc import Iterable, Iterator

from nhdpx import __version__
from nhdpx.agentx.session import Subagent
from nhdpx.common.schema import parameters_of
from nhdpx.common.text import utf8_name
from nhdpx.control.records import Row, StatusRecord
from nhdpx.drivers.host import Host
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.settings.config import file_sections, section_of, settings_part
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import INTERFACE, Scope, interface_scope


def setting_records(settings: Settings, monitor: InterfaceMonitor) -> Iterator[Row]:
    """Every value in force. The keys for authentication are in no section, so never here."""
    names = [each.name for each in monitor.interfaces.values()]
    names += [*settings.config.named_interfaces, *settings.stored_rows(INTERFACE)]
    protocols = settings.config.protocols
    shown: dict[Scope, Iterable[str]] = {
        Scope(name): parameters_of(section) for name, section in file_sections(protocols).items()
    }
    for protocol in protocols:
        part = settings_part(protocol)
        stored = (
            each for each in settings.stored if each.row and each.kind in part.stored_sections
        )
        for scope in (*(map(part.interface_scope, names) if part.interface_scope else ()), *stored):
            keys: Iterable[str] = parameters_of(section_of(scope))
            if not part.rows_have_defaults:
                shown[scope] = [key for key in keys if key in settings.values(scope)]
            elif settings.row_state(scope):
                shown[scope] = keys
    for scope, keys in shown.items():
        values = settings.read(section_of(scope), scope)
        for key in keys:
            yield {
                "section": scope.kind,
                "name": utf8_name(scope.row) if scope.row else None,
                "key": key,
                "value": getattr(values, key),
                "source": settings.source(scope, key),
            }


def status_record(host: Host, subagent: Subagent, tables: list[str]) -> StatusRecord:
    keeper, monitor, settings = host.keeper, host.monitor, host.keeper.current
    return {
        "version": __version__,
        "config_file": settings.config.path,
        "protocols": list(host.drivers),
        "tables": tables,
        "store_problem": keeper.store.problem,
        "unwritable_state_dir": None if keeper.store.is_writable else keeper.store.directory,
        "agentx_socket": subagent.address,
        "is_registered": subagent.is_registered,
        "agentx_problem": subagent.problem,
        "is_up": {utf8_name(each.name): each.is_up for each in monitor.interfaces.values()},
        "destroyed": [
            utf8_name(name)
            for name in settings.config.named_interfaces
            if not settings.row_state(interface_scope(name))
        ],
        "port_problems": [
            (utf8_name(port.interface.name), port.family.label, port.problem)
            for port in host.transport.ports.values()
            if port.problem
        ],
    }
