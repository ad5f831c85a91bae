"""LOADng's rows for `nhdpx show` and its health for `doctor`."""

from collections.abc import Iterator, Sequence
from time import monotonic

from nhdpx.address import family_of, format_address, format_ip
from nhdpx.control.loadng.events import describe_event, interface_of
from nhdpx.control.loadng.records import CounterRecord, HealthRecord, RouteRecord
from nhdpx.control.records import seconds, word
from nhdpx.drivers.loadng.driver import LoadngDriver
from nhdpx.drivers.transport import Transport
from nhdpx.loadng import events
from nhdpx.loadng.messages import Kind, Reason
from nhdpx.loadng.routing import data_route
from nhdpx.loadng.tuples import NO_SEQUENCE, Limit
from nhdpx.text import utf8_name


class LoadngTables:
    def __init__(self, driver: LoadngDriver, transport: Transport) -> None:
        self._driver = driver
        self._base = driver.base
        self._transport = transport
        self._last_discards: dict[Reason, events.BadMessage] = {}
        driver.listeners.append(self._note_discards)

    def routes(self) -> Iterator[RouteRecord]:
        self._driver.catch_up()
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
                "expires_s": seconds(route.valid_until - monotonic()),
                "interface_index": route.next_hop.interface,
            }

    def counters(self) -> list[CounterRecord]:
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
                (describe_event(self._driver, event)[0], seconds(monotonic() - event.time))
                for event in self._last_discards.values()
            ],
        }

    def _note_discards(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if isinstance(event, events.BadMessage):
                self._last_discards[event.reason] = event
