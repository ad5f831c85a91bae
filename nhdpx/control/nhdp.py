"""Puts NHDP's tables, events and history on the control socket."""

from collections.abc import AsyncGenerator
from functools import partial

from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.history.service import History
from nhdpx.control.neighborhood import NeighborhoodRows, interface_row, speaker_facts
from nhdpx.control.nhdp_events import describe_event, one_by_one
from nhdpx.control.records import LISTEN, ListeningRecord, Moment, Request, Row
from nhdpx.control.settings import attach_settings
from nhdpx.drivers.host import Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.tuples import Link
from nhdpx.settings.scope import interface_scope

_PATHS = {True: "direct", False: "relayed", None: None}


def _attach(commands: Commands, host: Host) -> None:
    driver = host.driver(NhdpDriver)
    rows = NeighborhoodRows(driver.bases, driver.mode, partial(other_facts, driver))
    commands.add_tables(rows.tables(), driver.catch_up)
    commands.add_tables({"interfaces": partial(_interfaces, driver, host)}, driver.catch_up)
    commands.add_tables({"links": rows.links}, driver.catch_up, driver.radios.refresh)
    commands.add_tables({"names": lambda _: driver.names.rows()})
    commands.feed.name_of = driver.names.of
    history = History(driver, host.journal)
    commands.add_tables(history.recorder.tables(), driver.catch_up)
    commands.server.answer(LISTEN, partial(_listen, driver, host))
    commands.feed.add_source(driver.listeners, describe_event, one_by_one, is_journalled=False)
    host.resources.callback(history.close)
    attach_settings(commands, host)


PART: CommandsPart = _attach


def _interfaces(driver: NhdpDriver, host: Host, moment: Moment) -> list[Row]:
    """The rows of nhdpInterfaceTable, then those that wait for their interface."""
    settings, rows = host.keeper.current, []
    for index, row in driver.rows.items():
        interface = driver.bases.interfaces.get(index)
        mode = driver.mode(interface) if interface else "not-in-service"
        rows.append(interface_row(moment, row.kernel.name, index, mode, row.parameters, interface))
    present = {row.kernel.name for row in driver.rows.values()}
    for name in settings.config.named_interfaces:
        if name not in present and settings.row_state(scope := interface_scope(name)):
            parameters = settings.read(InterfaceParameters, scope)
            rows.append(interface_row(moment, name, None, "absent", parameters, None))
    return rows


def other_facts(driver: NhdpDriver, link: Link) -> Row:
    """What the routing daemon and the radio say of a link."""
    station, is_direct = driver.radios.of(link)
    facts: Row = {"path": _PATHS[is_direct]}
    if driver.speakers:
        facts |= speaker_facts(*driver.speakers.report(link))
    if station:
        facts |= {
            "signal_dbm": station.signal_dbm,
            "tx_rate_kbps": station.tx_rate_kbps,
            "rx_rate_kbps": station.rx_rate_kbps,
            "tx_retries": station.retries,
            "tx_failures": station.failures,
        }
    return facts


def _listen(
    driver: NhdpDriver, host: Host, request: Request
) -> AsyncGenerator[list[ListeningRecord], None]:
    from nhdpx.control.listening import listen

    return listen(driver, host.transport, request)
