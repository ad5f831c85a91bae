"""Puts the trial, the keys' identifiers, and each change of a setting on the control socket."""

from collections.abc import Iterator
from functools import partial

from nhdpx.common.address import format_ip
from nhdpx.common.text import utf8_name
from nhdpx.control.commands import Commands
from nhdpx.control.records import EventRecord, Moment, Row, seconds, word
from nhdpx.drivers.host import Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.settings.events import Event, TrialChanged
from nhdpx.settings.keeper import now
from nhdpx.settings.scope import INTERFACE


def attach_settings(commands: Commands, host: Host) -> None:
    commands.add_tables({"trial": partial(_trial, host), "keys": partial(_keys, host)})
    commands.feed.add_source(host.keeper.event_listeners, _describe)


def _trial(host: Host, moment: Moment) -> Iterator[Row]:
    trial = host.keeper.current.trial
    yield {
        "id": trial.identity,
        "state": word(trial.state),
        "left_s": seconds(trial.ends - moment.now),
    }


def _keys(host: Host, moment: Moment) -> Iterator[Row]:
    for key in host.keeper.current.config.keys:
        yield {"id": key.identifier.decode(), "signs": key.signs}
    driver = host.driver(NhdpDriver)
    for source in list(driver.last_hellos.sources) if driver.last_hellos else ():
        interface = driver.bases.interfaces.get(source[0])
        for identifier, failure, heard_at in driver.signatures(source):
            yield {
                "id": None if identifier is None else identifier.decode(errors="backslashreplace"),
                "signs": identifier is not None,
                "interface": interface and utf8_name(interface.name),
                "neighbor": format_ip(bytes(source[3:])),
                "verdict": word(failure) if failure else "valid",
                "age_s": seconds(moment.now - heard_at),
            }


def _describe(event: Event) -> tuple[EventRecord, bool]:
    record: EventRecord
    if isinstance(event, TrialChanged):
        record = {"event": "trial", "state": word(event.trial.state), "value": event.trial.identity}
        if event.trial.is_pending:
            record["seconds"] = round(event.trial.ends - now())
        return record, False
    kind, row = event.scope
    record = {"event": "setting", "key": ".".join(filter(None, (kind, row, event.key)))}
    if row and kind.endswith(INTERFACE):
        section = kind.removesuffix(INTERFACE).replace("-", ".")
        record |= {"interface": utf8_name(row), "key": section + event.key}
    return record | {"value": event.value, "previous": event.previous, "cause": event.cause}, False
