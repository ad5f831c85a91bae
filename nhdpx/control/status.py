"""The daemon's settings for `show config`, and its own view of its health for `doctor`."""

from collections.abc import Iterator

from nhdpx import __version__
from nhdpx.agentx.session import Subagent
from nhdpx.common.text import utf8_name
from nhdpx.control.records import Row, StatusRecord
from nhdpx.drivers.host import Host
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.settings.config import section_of
from nhdpx.settings.listing import listed_keys
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope


def setting_records(settings: Settings, monitor: InterfaceMonitor) -> Iterator[Row]:
    for scope, keys in listed_keys(settings, (each.name for each in monitor.interfaces.values())):
        values = settings.read(section_of(scope), scope)
        for key in keys:
            yield {
                "section": scope.kind,
                "name": utf8_name(scope.row) if scope.row else None,
                "key": key,
                "value": getattr(values, key),
                "source": settings.source(scope, key),
                "file_value": Settings(settings.config).value(scope, key),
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
