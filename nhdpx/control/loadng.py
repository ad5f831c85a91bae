"""LOADng's rows for `nhdpx show`, its events for `watch`, and its health for `doctor`."""

from collections.abc import Iterator, Sequence
from time import monotonic

from nhdpx.address import family_of, format_ip
from nhdpx.control.commands import Commands
from nhdpx.control.records import Record, seconds, word
from nhdpx.loadng import events
from nhdpx.loadng.messages import Kind, Reason
from nhdpx.loadng.routing import data_route
from nhdpx.loadng.tuples import NO_SEQUENCE, Limit, Neighbor
from nhdpx.system.loadng.driver import LoadngDriver
from nhdpx.system.transport import Transport
from nhdpx.text import utf8_name


class LoadngCommands:
    def __init__(self, commands: Commands, driver: LoadngDriver, transport: Transport) -> None:
        self._driver = driver
        self._base = driver.base
        self._transport = transport
        self._last_discards: dict[Reason, events.BadMessage] = {}
        commands.tables["routes"] = self._routes
        commands.tables["loadng"] = self._counters
        commands.tables["loadng-health"] = lambda: [self._health()]
        commands.feed.add_source(driver.listeners, self._describe)
        driver.listeners.append(self._note_discards)

    def _routes(self) -> Iterator[Record]:
        self._driver.catch_up()
        rows = self._base.route_rows.rows
        for route in sorted(rows.values(), key=lambda r: (len(r.destination), r.destination)):
            if rows.get(route.row) is not route:  # the loop runs between rows
                continue
            is_chosen = data_route(self._base, route.destination) is route
            yield {
                "destination": format_ip(route.destination),
                "next_hop": format_ip(route.next_hop.ip),
                "interface": self._name(route.next_hop),
                "hops": route.hop_count,
                "bidirectional": route.bidirectional,
                "forwarding": is_chosen and self._base.is_in_prefixes(route.destination),
                "sequence": None if route.sequence == NO_SEQUENCE else route.sequence,
                "expires_s": seconds(route.valid_until - monotonic()),
                "interface_index": route.next_hop.interface,
            }

    def _counters(self) -> list[Record]:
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

    def _health(self) -> Record:
        setup, ports = self._driver.setup, self._transport.ports
        families = sorted({family_of(each) for each in setup.prefixes})
        named = {family: self._base.own_address(family) for family in families}
        return {
            "families": [family.label for family in families],
            "undiscoverable": [
                family.label
                for family, ip in named.items()
                if not (ip and self._base.is_in_prefixes(ip))
            ],
            "absent": sorted(map(utf8_name, self._driver.absent)),
            "interfaces": [
                {
                    "name": utf8_name(each.name),
                    "families": [family.label for family in families if family in each.sources],
                    "problems": [
                        port.problem or f"another program on this host speaks {family.label} here"
                        for family in families
                        if (port := ports.get((each.index, family)))
                        and (port.problem or port.is_muted)
                    ],
                }
                for each in setup.active
            ],
            "route_problems": list(self._driver.routes.problems.values())[:8],
            "discards": [
                self._describe(event)[0] | {"age_s": seconds(monotonic() - event.time)}
                for event in self._last_discards.values()
            ],
        }

    def _note_discards(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if isinstance(event, events.BadMessage):
                self._last_discards[event.reason] = event

    def _name(self, neighbor: Neighbor) -> str:
        return utf8_name(self._driver.interface_name(neighbor.interface))

    def _describe(self, event: events.Event) -> tuple[Record, bool]:
        record: Record
        match event:
            case events.RouteChanged():
                record = {"event": "route", "address": format_ip(event.destination)}
                record["state"] = "up" if event.next_hop else "removed"
                if event.next_hop:
                    record["interface"] = self._name(event.next_hop)
                    record |= {"next_hop": format_ip(event.next_hop.ip), "hops": event.hop_count}
                record["cause"] = event.cause
            case events.DiscoveryChanged():
                record = {"event": "discovery", "address": format_ip(event.destination)}
                record |= {"state": event.state, "requests": event.requests}
            case events.NeighborBlacklisted():
                record = self._about("blacklist", event.neighbor) | {"cause": event.cause}
            case events.BadMessage():
                record = self._about("bad-message", event.neighbor) | {"reason": word(event.reason)}
            case events.LimitReached():
                record = {"event": "limit", "limit": f"loadng-{word(event.limit)}"}
                record["value"] = event.value
        return record, False

    def _about(self, name: str, neighbor: Neighbor) -> Record:
        return {"event": name, "interface": self._name(neighbor), "address": format_ip(neighbor.ip)}
