"""Puts LOADng's tables and events on the control socket."""

from functools import partial

from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.loadng import records
from nhdpx.control.loadng.events import describe_event
from nhdpx.control.loadng.tables import LoadngTables
from nhdpx.drivers.host import Host
from nhdpx.drivers.loadng.driver import LoadngDriver


def _attach(commands: Commands, host: Host) -> None:
    driver = host.driver(LoadngDriver)
    tables = LoadngTables(driver, host.transport)
    commands.add_table(records.ROUTES, tables.routes)
    commands.add_table(records.COUNTERS, tables.counters)
    commands.add_table(records.HEALTH, lambda: [tables.health()])
    commands.feed.add_source(driver.listeners, partial(describe_event, driver))


PART: CommandsPart = _attach
