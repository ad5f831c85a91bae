"""Puts the mesh, OLSRv2's tables and its events on the control socket."""

from collections.abc import Callable, Iterable
from functools import partial

from nhdpx.address import format_address
from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.olsrv2 import records, tables
from nhdpx.control.olsrv2.mesh import describe_mesh
from nhdpx.control.records import Item, word
from nhdpx.drivers.host import Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.drivers.olsrv2.driver import Olsrv2Driver
from nhdpx.errors import UserError
from nhdpx.olsrv2 import events
from nhdpx.text import utf8_name


def _attach(commands: Commands, host: Host) -> None:
    nhdp, driver = host.driver(NhdpDriver), host.driver(Olsrv2Driver)
    listener = driver.listener

    def fresh(rows: Callable[[], Iterable[Item]]) -> Iterable[Item]:
        nhdp.catch_up()
        driver.catch_up()
        return rows()

    def mesh(_request: object) -> Iterable[records.MeshRouter]:
        if not listener.speakers:
            raise UserError(
                "no passive interface is in service, and only those hear TCs; "
                "see `nhdpx show interfaces`"
            )
        return fresh(lambda: describe_mesh(listener))

    def speakers() -> Iterable[records.SpeakerRecord]:
        return tables.speakers(listener, {index: it.problem for index, it in driver.taps.items()})

    commands.server.answer(records.MESH, mesh)
    commands.add_table(records.SPEAKERS, partial(fresh, speakers))
    commands.add_table(records.MPRS, lambda: fresh(lambda: tables.mprs(listener)))
    commands.add_table(records.ADVERTISED_LINKS, lambda: fresh(lambda: tables.links(listener)))
    commands.add_table(records.GATEWAYS, lambda: fresh(lambda: tables.gateways(listener)))
    commands.feed.add_source(driver.listeners, _describe_event)


def _describe_event(event: events.Event) -> tuple[records.Olsrv2EventRecord, bool]:
    match event:
        case events.SpeakerChanged(interface, state):
            name = utf8_name(interface.name)
            return {"event": "speaker", "interface": name, "state": word(state)}, False
        case events.RunningChanged(is_running):
            return {"event": "olsrv2", "state": "started" if is_running else "stopped"}, False
        case events.OriginatorChanged(address, previous):
            new, old = format_address(address), format_address(previous)
            return {"event": "originator", "address": new, "previous": old}, False
        case events.RouterChanged(originator, is_present):
            name, presence = format_address(originator), "up" if is_present else "removed"
            return {"event": "mesh-router", "address": name, "state": presence}, True
        case events.LimitReached(key, value):
            limit = f"olsrv2-{key.replace('_', '-')}"
            return {"event": "limit", "limit": limit, "value": value}, False


PART: CommandsPart = _attach
