"""The commands of the control socket that belong to no single protocol."""

import os
from collections.abc import AsyncGenerator, Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

from nhdpx.agentx.session import Subagent
from nhdpx.control import records
from nhdpx.control.feed import EventFeed
from nhdpx.control.records import Item, Query, Request, Table
from nhdpx.control.server import ControlServer
from nhdpx.control.status import setting_records, status_record
from nhdpx.drivers.host import Host
from nhdpx.errors import UserError
from nhdpx.protocols import PROTOCOLS, Protocol

_Rows: TypeAlias = Iterable[Item] | AsyncGenerator[list[Item], None]


class Commands:
    """A protocol adds its tables here, its events to `feed`, and other queries to `server`."""

    def __init__(self, server: ControlServer, host: Host, subagent: Subagent) -> None:
        self.server = server
        self.feed = EventFeed()
        self._keeper = keeper = host.keeper
        self._tables: dict[str, Callable[[], _Rows[Any]]] = {}
        self.add_table(records.CONFIG, lambda: setting_records(keeper.current, host.monitor))
        server.answer(Query[object]("show"), self._show)
        server.answer(records.WATCH, self.feed.answer_watch)
        server.answer(records.STATUS, lambda _: [status_record(host, subagent)])
        server.answer(records.FORGET, self._forget)
        server.answer(records.RELOAD, self._reload)
        server.answer(records.SEND_TRAP, partial(self._send_trap, subagent))
        for protocol in PROTOCOLS:
            for command in protocol.queries:  # until the protocol gives its own answer
                server.answer(Query[object](command), partial(_refuse, protocol))

    def add_table(self, table: Table[Item], rows: Callable[[], _Rows[Item]]) -> None:
        self._tables[table.name] = rows

    def _show(self, request: Request) -> _Rows[object]:
        table = request.get("table")
        if isinstance(table, str) and table in self._tables:
            return self._tables[table]()
        for each in PROTOCOLS:
            if table in each.tables:
                raise UserError(each.why_off)
        raise UserError(f"the daemon has no table {table!r}")

    async def _forget(self, request: Request) -> str | None:
        ours = os.path.realpath(self._keeper.store.directory)
        if request.get("state_dir", ours) != ours:
            raise UserError(f"this daemon stores in {ours}; give the other's --control-socket")
        return await self._keeper.forget()

    async def _send_trap(self, subagent: Subagent, _request: Request) -> records.TrapRecord:
        from nhdpx.control.probe import send_test_trap

        return await send_test_trap(subagent, self._keeper.current)

    async def _reload(self, _request: Request) -> None:
        """As SIGHUP does, but the client learns when it is done, or why the file was refused."""
        await self._keeper.reload()


def _refuse(protocol: Protocol, _request: Request) -> Iterable[object]:
    raise UserError(protocol.why_off)


CommandsPart: TypeAlias = Callable[[Commands, Host], None]
