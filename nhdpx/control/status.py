"""The daemon's settings for `show config`, and its own view of its health for `doctor`."""

from collections.abc import Iterator

from nhdpx import __version__
from nhdpx.agentx.session import Subagent
from nhdpx.control.records import Record
from nhdpx.schema import parameters_of
from nhdpx.settings.resolved import Settings
from nhdpx.settings.sections import FILE_SECTIONS, section_of
from nhdpx.system.keeper import SettingsKeeper
from nhdpx.system.netlink import InterfaceMonitor
from nhdpx.system.transport import Transport
from nhdpx.text import utf8_name


def setting_records(settings: Settings, monitor: InterfaceMonitor) -> Iterator[Record]:
    """Every value in force. The keys for authentication are in no section, so never here."""
    names = [each.name for each in monitor.interfaces.values()]
    names += [*settings.config.named_interfaces, *settings.stored_rows("interface")]
    rows = [f"interface/{name}" for name in dict.fromkeys(names)]
    rows += [f"address/{name}" for name in settings.stored_rows("address")]
    scopes = [*FILE_SECTIONS, *filter(settings.row_state, rows)]
    if settings.config.has_loadng:
        scopes += (f"loadng-interface/{name}" for name in dict.fromkeys(names))
        scopes += (s for s in settings.stored if s.startswith(("loadng-addr", "loadng-dest")))
    else:
        scopes.remove("loadng")
    for scope in scopes:
        values = settings.read(section_of(scope), scope)
        section, _, name = scope.partition("/")
        for key in parameters_of(section_of(scope)):
            if section.startswith("loadng-") and key not in settings.values(scope):
                continue  # the value in [loadng] applies, or the row has no such column
            yield {
                "section": section,
                "name": utf8_name(name) or None,
                "key": key,
                "value": getattr(values, key),
                "source": settings.source(scope, key),
            }


def status_record(
    keeper: SettingsKeeper,
    monitor: InterfaceMonitor,
    transport: Transport,
    subagent: Subagent,
) -> Record:
    settings = keeper.current
    return {
        "version": __version__,
        "config_file": settings.config.path,
        "store_problem": keeper.store.problem,
        "agentx_socket": subagent.address,
        "is_registered": subagent.is_registered,
        "agentx_problem": subagent.problem,
        "is_up": {utf8_name(each.name): each.is_up for each in monitor.interfaces.values()},
        "destroyed": [
            utf8_name(name)
            for name in settings.config.named_interfaces
            if not settings.row_state(f"interface/{name}")
        ],
        "port_problems": [
            [utf8_name(port.interface.name), f"{port.family.label}: {port.problem}"]
            for port in transport.ports.values()
            if port.problem
        ],
    }
