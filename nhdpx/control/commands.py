"""The commands of the control socket, by name."""

from collections.abc import AsyncGenerator, Callable, Iterable

from nhdpx.agentx.session import Subagent
from nhdpx.control.feed import EventFeed
from nhdpx.control.nhdp_events import describe_nhdp_event
from nhdpx.control.nhdp_tables import NhdpTables
from nhdpx.control.records import Record
from nhdpx.control.status import setting_records, status_record
from nhdpx.errors import UserError
from nhdpx.system.control import ControlServer, Request
from nhdpx.system.keeper import SettingsKeeper
from nhdpx.system.netlink import InterfaceMonitor
from nhdpx.system.nhdp_driver import NhdpDriver
from nhdpx.system.transport import Transport


class Commands:
    """Another protocol adds its rows to `tables`, and its events to `feed`."""

    def __init__(
        self,
        server: ControlServer,
        keeper: SettingsKeeper,
        monitor: InterfaceMonitor,
        transport: Transport,
        nhdp: NhdpDriver,
        subagent: Subagent,
    ) -> None:
        nhdp_tables = NhdpTables(nhdp, keeper)
        self.tables: dict[str, Callable[[], Iterable[Record]]] = {
            "interfaces": nhdp_tables.interfaces,
            "links": nhdp_tables.links,
            "neighbors": nhdp_tables.neighbors,
            "two-hop": nhdp_tables.two_hops,
            "config": lambda: setting_records(keeper.current, monitor),
        }
        self.feed = EventFeed()
        self.feed.add_source(nhdp.listeners, describe_nhdp_event)
        server.handlers["show"] = self._answer_show
        server.handlers["watch"] = self.feed.answer_watch
        server.handlers["status"] = lambda _: [status_record(keeper, monitor, transport, subagent)]
        server.handlers["forget"] = keeper.answer_forget
        server.handlers["reload"] = lambda _: _reload(keeper)

    def _answer_show(self, request: Request) -> Iterable[Record]:
        table = request.get("table")
        if table in ("routes", "loadng") and table not in self.tables:
            raise UserError("LOADng is off; add a [loadng] section to the file, and restart nhdpx")
        if not isinstance(table, str) or table not in self.tables:
            raise UserError(f"the daemon has no table {table!r}")
        return self.tables[table]()


async def _reload(keeper: SettingsKeeper) -> AsyncGenerator[list[object], None]:
    """As SIGHUP does, but the client learns when it is done."""
    await keeper.reload()
    yield []
