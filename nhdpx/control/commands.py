"""The commands of the control socket that belong to no single protocol."""

import os
import time
from asyncio import Future, shield
from collections.abc import AsyncGenerator, Callable, Iterable, Mapping
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeAlias

from nhdpx import __version__
from nhdpx.agentx.session import Subagent
from nhdpx.common.errors import UserError
from nhdpx.common.text import utf8_name
from nhdpx.control import records
from nhdpx.control.feed import EventFeed
from nhdpx.control.records import EventRecord, Moment, Request, Row
from nhdpx.control.server import ControlServer
from nhdpx.control.status import setting_records, status_record
from nhdpx.drivers.host import Host
from nhdpx.linux import clock
from nhdpx.linux.stalls import Stall
from nhdpx.protocols import PROTOCOLS

_BATCH = 256

Rows: TypeAlias = Callable[[Moment], Iterable[Row]]
"""The loop runs between rows, so it must read a live table through a copy."""


class _Table(NamedTuple):
    rows: Rows
    catch_up: Callable[[], None] | None
    wait_for: Callable[[], Future[None] | None] | None


class Commands:
    """A protocol adds its tables here, its events to `feed`, and other queries to `server`."""

    def __init__(self, server: ControlServer, host: Host, subagent: Subagent) -> None:
        self.server = server
        self.feed = EventFeed(host.journal)
        self.feed.announce({"event": "started", "version": __version__}, host.journal.started)
        self.feed.add_source(host.transport.intake.stalls.listeners, describe_stall)
        self._keeper = keeper = host.keeper
        self._tables: dict[str, _Table] = {}
        self.add_tables({"config": lambda _: setting_records(keeper.current, host.monitor)})
        server.answer(records.SHOW, self._show)
        server.answer(records.SNAPSHOT, self._snapshot)
        server.answer(records.WATCH, self.feed.answer_watch)
        server.answer(records.STATUS, lambda _: [status_record(host, subagent, [*self._tables])])
        server.answer(records.FORGET, self._forget)
        server.answer(records.RELOAD, lambda _: self.reload())
        server.answer(records.SEND_TRAP, partial(self._send_trap, subagent))

    def add_tables(
        self,
        tables: Mapping[str, Rows],
        catch_up: Callable[[], None] | None = None,
        wait_for: Callable[[], Future[None] | None] | None = None,
    ) -> None:
        """Before they are read, we await what `wait_for` gives, and then call `catch_up`."""
        self._tables |= {name: _Table(rows, catch_up, wait_for) for name, rows in tables.items()}

    def _show(self, request: Request) -> AsyncGenerator[list[Row], None]:
        return self._read([request.get("table")], is_labelled=False)

    def _snapshot(self, request: Request) -> AsyncGenerator[list[Row], None]:
        if not isinstance(names := request.get("tables"), list):
            raise UserError('"tables" must be a list of names')
        return self._read(names, is_labelled=True)

    async def _read(
        self, names: list[object], is_labelled: bool
    ) -> AsyncGenerator[list[Row], None]:
        tables = {name: self._table(name) for name in map(str, names)}
        for table in tables.values():
            if table.wait_for and (pending := table.wait_for()):
                await shield(pending)  # others may be waiting for it too
        for table in tables.values():
            if table.catch_up:
                table.catch_up()
        moment = Moment(clock.now(), time.time())
        for name, rows in {name: iter(it.rows(moment)) for name, it in tables.items()}.items():
            while batch := list(islice(rows, _BATCH)):
                yield [row | {"table": name} for row in batch] if is_labelled else batch

    def _table(self, name: str) -> _Table:
        if name in self._tables:
            return self._tables[name]
        for each in PROTOCOLS:
            if name in each.tables:
                raise UserError(each.why_off)
        raise UserError(f"the daemon has no table {name!r}")

    async def _forget(self, request: Request) -> str | None:
        ours = os.path.realpath(self._keeper.store.directory)
        if request.get("state_dir", ours) != ours:
            raise UserError(f"this daemon stores in {ours}; give the other's --control-socket")
        return await self._keeper.forget()

    async def _send_trap(self, subagent: Subagent, _request: Request) -> records.TrapRecord:
        from nhdpx.control.probe import send_test_trap

        return await send_test_trap(subagent, self._keeper.current)

    async def reload(self) -> None:
        """Raises ConfigError. The event is dated before the changes that follow from it."""
        began, state = clock.now(), "refused"
        try:
            await self._keeper.reload()
            state = "done"
        finally:
            self.feed.announce({"event": "reloaded", "state": state}, began)


def describe_stall(stall: Stall) -> tuple[EventRecord, bool]:
    record: EventRecord = {"event": "stall", "cause": stall.cause}
    if stall.interface:
        record |= {"interface": utf8_name(stall.interface), "count": stall.dropped}
    return record | {"seconds": round(stall.end - stall.time, 1)}, False


CommandsPart: TypeAlias = Callable[[Commands, Host], None]
