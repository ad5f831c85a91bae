"""Puts NHDP's tables, events and history on the control socket."""

from collections.abc import AsyncGenerator
from functools import partial

from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.history.service import History
from nhdpx.control.nhdp import records
from nhdpx.control.nhdp.events import describe_event, one_by_one
from nhdpx.control.nhdp.senders import LISTEN, ListeningRecord
from nhdpx.control.nhdp.tables import NhdpTables
from nhdpx.control.records import Request
from nhdpx.drivers.host import Host
from nhdpx.drivers.nhdp.driver import NhdpDriver


def _listen(
    driver: NhdpDriver, host: Host, request: Request
) -> AsyncGenerator[list[ListeningRecord], None]:
    from nhdpx.control.nhdp.listening import listen

    return listen(driver, host.transport, request)


def _attach(commands: Commands, host: Host) -> None:
    driver = host.driver(NhdpDriver)
    tables = NhdpTables(driver, host.keeper)
    commands.add_table(records.INTERFACES, tables.interfaces)
    commands.add_table(records.LINKS, tables.links)
    commands.add_table(records.NEIGHBORS, tables.neighbors)
    commands.add_table(records.TWO_HOPS, tables.two_hops)
    commands.server.answer(LISTEN, partial(_listen, driver, host))
    commands.feed.add_source(driver.listeners, describe_event, one_by_one)
    host.resources.callback(History(driver, commands.server).close)


PART: CommandsPart = _attach
