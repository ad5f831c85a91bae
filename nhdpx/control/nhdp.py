"""Puts NHDP's tables, events and history on the control socket."""

from collections.abc import AsyncGenerator, Iterator, Sequence
from dataclasses import replace
from functools import partial

from nhdpx.common.address import format_address
from nhdpx.common.text import utf8_name
from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.history.service import History
from nhdpx.control.neighborhood import NeighborhoodRows, interface_row, speaker_facts
from nhdpx.control.records import LISTEN, EventRecord, ListeningRecord, Moment, Request, Row, word
from nhdpx.control.settings import attach_settings
from nhdpx.drivers.host import Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.nhdp import events
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.states import Cause
from nhdpx.nhdp.tuples import Link
from nhdpx.settings.scope import interface_scope

_PATHS = {True: "direct", False: "relayed", None: None}


def _attach(commands: Commands, host: Host) -> None:
    driver = host.driver(NhdpDriver)
    rows = NeighborhoodRows(driver.bases, driver.mode, partial(other_facts, driver))
    commands.add_tables(rows.tables(), driver.catch_up)
    commands.add_tables({"interfaces": partial(_interfaces, driver, host)}, driver.catch_up)
    commands.add_tables({"links": rows.links}, driver.catch_up, driver.radios.refresh)
    history = History(driver)
    commands.add_tables(history.recorder.tables(), driver.catch_up)
    commands.server.answer(LISTEN, partial(_listen, driver, host))
    commands.feed.add_source(driver.listeners, describe_event, one_by_one)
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


def one_by_one(happened: Sequence[events.Event]) -> Iterator[events.Event]:
    """An event about several 2-hop neighbours becomes one event for each."""
    for event in happened:
        if isinstance(event, events.TwoHopChanged | events.TwoHopPathsChanged):
            for address, index in zip(event.addresses, event.router_indexes, strict=True):
                yield replace(event, addresses=[address], router_indexes=[index])
        else:
            yield event


def describe_event(event: events.Event) -> tuple[EventRecord, bool]:
    """The record, and whether it is a detail that only `watch --all` shows."""
    is_detail = False
    details: EventRecord
    match event:
        case events.InterfaceChanged():
            name, details = "interface", {"state": "started" if event.running else "stopped"}
        case events.CarrierChanged():
            name, details = "carrier", {"state": "up" if event.is_up else "down"}
        case events.AddressChanged():
            name, details = "address", {"state": "added" if event.is_added else "removed"}
        case events.LossChanged():
            name, details = "quality", {"state": "lossy" if event.is_lossy else "recovered"}
            details["value"] = round(100 * event.quality)
        case events.LinkChanged():
            name, details = "link", {"state": word(event.status) if event.status else "removed"}
            if event.reason in (Cause.TIMED_OUT, Cause.STALL):
                details["silent_s"] = round(event.silent_seconds, 1)
        case events.NeighborChanged():
            name, details = "neighbor", {"state": word(event.state)}
        case events.TwoHopChanged():
            name, details = "two-hop", {"state": word(event.state)}
        case events.BadPacket():
            name = "bad-packet"
            details = {"address": format_address(event.source), "reason": word(event.reason)}
        case events.LimitReached():
            name, details = "limit", {"limit": word(event.limit), "value": event.value}
        case events.NeighborSetChanged():
            name, details, is_detail = "neighbor-set", {"change": event.change}, True
        case events.NeighborLinksChanged():
            name, is_detail = "neighbor-links", True
            details = {"interfaces": [utf8_name(each.name) for each in event.interfaces]}
        case events.TwoHopPathsChanged():
            name, details, is_detail = "two-hop-path", {"via": format_address(event.via)}, True
        case events.HelloSent():
            name, is_detail = "hello-sent", True
            details = {
                "family": event.family.label,
                "triggered": event.triggered,
                "size": event.size,
            }
    record: EventRecord = {"event": name}
    if interface := getattr(event, "interface", None):
        record["interface"] = utf8_name(interface.name)
    if address := getattr(event, "address", None) or getattr(event, "addresses", [b""])[0]:
        record["address"] = format_address(address)
    record |= details
    if isinstance(event, events.LinkChanged | events.NeighborChanged) and event.reason:
        record["reason"] = event.reason.value
    if (neighbor := getattr(event, "neighbor", None)) and neighbor != address:
        record["neighbor"] = format_address(neighbor)
    return record, is_detail
