"""Puts LOADng's tables, its health and its events on the control socket."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypedDict

from nhdpx.common.address import family_of, format_address, format_ip
from nhdpx.common.text import utf8_name
from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.records import EventRecord, Moment, Query, Row, seconds, word
from nhdpx.drivers.host import Host
from nhdpx.drivers.loadng.driver import LoadngDriver
from nhdpx.drivers.transport import Transport
from nhdpx.linux import clock
from nhdpx.loadng import events
from nhdpx.loadng.messages import Kind, Reason
from nhdpx.loadng.routing import data_route
from nhdpx.loadng.tuples import NO_SEQUENCE, Limit, Neighbor


class InterfaceHealth(TypedDict):
    name: str
    families: list[str]
    problems: list[str]


class HealthRecord(TypedDict):
    device: str
    route_protocol: int
    prefixes: list[str]
    families: list[str]
    undiscoverable: list[str]
    absent: list[str]
    stopped: list[str]
    """The interfaces that the file names, and on which a SET has stopped LOADng."""
    too_far: tuple[str, int] | None
    cut_off: list[str]
    interfaces: list[InterfaceHealth]
    route_problems: list[str]
    discards: list[tuple[EventRecord, float]]
    """The last discard for each reason, with its age in seconds."""


HEALTH = Query[HealthRecord]("loadng-health")


class LoadngTables:
    def __init__(self, driver: LoadngDriver, transport: Transport) -> None:
        self._driver = driver
        self._base = driver.base
        self._transport = transport
        self._last_discards: dict[Reason, events.BadMessage] = {}
        driver.listeners.append(self._note_discards)

    def routes(self, moment: Moment) -> Iterator[Row]:
        rows = self._base.route_rows.rows
        for route in sorted(rows.values(), key=lambda r: (len(r.destination), r.destination)):
            if rows.get(route.row) is not route:  # the loop runs between rows
                continue
            is_chosen = data_route(self._base, route.destination) is route
            yield {
                "destination": format_ip(route.destination),
                "next_hop": format_ip(route.next_hop.ip),
                "interface": interface_of(self._driver, route.next_hop),
                "hops": route.hop_count,
                "bidirectional": route.bidirectional,
                "forwarding": is_chosen and self._base.is_in_prefixes(route.destination),
                "sequence": None if route.sequence == NO_SEQUENCE else route.sequence,
                "expires_s": seconds(route.valid_until - moment.now),
                "interface_index": route.next_hop.interface,
            }

    def counters(self, _moment: Moment) -> list[Row]:
        counters = self._base.counters
        groups = {
            "sent": {word(kind): counters.sent[kind] for kind in Kind},
            "received": {word(kind): counters.received[kind] for kind in Kind},
            "discarded": {word(reason): counters.discarded[reason] for reason in Reason},
            "refused": {word(limit): counters.refused[limit] for limit in Limit},
        }
        return [
            {"counter": counter, "name": name, "count": count}
            for counter, counts in groups.items()
            for name, count in counts.items()
        ]

    def health(self) -> HealthRecord:
        setup, ports = self._driver.setup, self._transport.ports
        too_far = self._base.too_far
        families = sorted({family_of(each) for each in setup.prefixes})
        named = {family: self._base.own_address(family) for family in families}
        return {
            "device": self._driver.tunnel.name,
            "route_protocol": self._driver.routes.protocol,
            "prefixes": [format_address(each) for each in setup.prefixes],
            "families": [family.label for family in families],
            "undiscoverable": [
                family.label
                for family, ip in named.items()
                if not (ip and self._base.is_in_prefixes(ip))
            ],
            "absent": sorted(map(utf8_name, self._driver.absent)),
            "stopped": [utf8_name(name) for name in setup.stopped],
            "too_far": too_far and (format_ip(too_far[0]), too_far[1]),
            "cut_off": [format_address(each) for each in setup.cut_off],
            "interfaces": [
                {
                    "name": utf8_name(each.name),
                    "families": [family.label for family in families if family in each.sources],
                    "problems": [
                        str(
                            port.problem
                            or f"another program on this host speaks {family.label} here"
                        )
                        for family in families
                        if (port := ports.get((each.index, family)))
                        and (port.problem or port.is_muted)
                    ],
                }
                for each in setup.active
            ],
            "route_problems": list(self._driver.routes.problems.values())[:8],
            "discards": [
                (describe_event(self._driver, event)[0], seconds(clock.now() - event.time))
                for event in self._last_discards.values()
            ],
        }

    def _note_discards(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if isinstance(event, events.BadMessage):
                self._last_discards[event.reason] = event


def interface_of(driver: LoadngDriver, neighbor: Neighbor) -> str:
    return utf8_name(driver.interface_name(neighbor.interface))


def describe_event(driver: LoadngDriver, event: events.Event) -> tuple[EventRecord, bool]:
    record: EventRecord
    match event:
        case events.RouteChanged():
            record = {"event": "route", "address": format_ip(event.destination)}
            record["state"] = "up" if event.next_hop else "removed"
            if event.next_hop:
                record["interface"] = interface_of(driver, event.next_hop)
                record |= {"next_hop": format_ip(event.next_hop.ip), "hops": event.hop_count}
            record["cause"] = event.cause
        case events.DiscoveryChanged():
            record = {"event": "discovery", "address": format_ip(event.destination)}
            record |= {"state": event.state, "requests": event.requests}
        case events.NeighborBlacklisted():
            record = _about(driver, "blacklist", event.neighbor) | {"cause": event.cause}
        case events.BadMessage():
            record = _about(driver, "bad-message", event.neighbor) | {"reason": word(event.reason)}
        case events.LimitReached():
            record = {"event": "limit", "limit": f"loadng-{word(event.limit)}"}
            record["value"] = event.value
    return record, False


def _about(driver: LoadngDriver, name: str, neighbor: Neighbor) -> EventRecord:
    return {
        "event": name,
        "interface": interface_of(driver, neighbor),
        "address": format_ip(neighbor.ip),
    }


def _attach(commands: Commands, host: Host) -> None:
    driver = host.driver(LoadngDriver)
    tables = LoadngTables(driver, host.transport)
    commands.add_tables({"routes": tables.routes, "loadng": tables.counters}, driver.catch_up)
    commands.server.answer(HEALTH, lambda _: [tables.health()])
    commands.feed.add_source(driver.listeners, partial(describe_event, driver))


PART: CommandsPart = _attach
