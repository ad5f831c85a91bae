"""A LOADng router: hand it packets and the time; it hands back messages, routes and a deadline."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from random import Random

from nhdpx.common.address import Address, parse_address
from nhdpx.loadng import discoveries, errors, gateways, messages, reception, replies, routing
from nhdpx.loadng.base import InformationBase, Timed
from nhdpx.loadng.events import Event
from nhdpx.loadng.parameters import ProtocolParameters
from nhdpx.loadng.tuples import (
    BlacklistedNeighbor,
    DelayedRequest,
    Discovery,
    Freshness,
    Interface,
    Neighbor,
    PendingAck,
    ReportedFlow,
    Route,
    Transmission,
    Withdrawal,
)
from nhdpx.rfc5444.integrity import Key, signature_size
from nhdpx.rfc5444.model import Envelope


@dataclass(slots=True)
class Output:
    """To be acted on in this order, so that a route is in place before anyone can use it."""

    events: list[Event]
    transmissions: list[Transmission]
    released: list[tuple[bytes, bytes]]
    """Destinations that have a route now, each with a packet to send on."""
    unreachable: list[bytes]
    """Packets whose senders should be told that there is no route."""
    acknowledgers: list[Neighbor]
    """Neighbours that sent an RREP_ACK, and so hear us."""


class Router:
    """`now` is monotonic seconds. `posix_time` is the wall clock, used only to authenticate."""

    def __init__(self, now: float, random: Random) -> None:
        self.base = InformationBase(now, random)
        self._keys: Sequence[Key] = ()

    def configure(
        self,
        now: float,
        interfaces: Iterable[Interface],
        parameters: ProtocolParameters,
        destinations: Sequence[Address] = (),
        keys: Sequence[Key] = (),
    ) -> None:
        """Takes the whole configuration. `destinations` is the Destination Address Set."""
        self.advance(now)
        base, self._keys = self.base, keys
        before, old, base.parameters = base.destinations, base.parameters, parameters
        base.interfaces = {each.index: each for each in interfaces}
        own = (ip for each in base.interfaces.values() for ip in each.addresses)
        base.set_addresses(own, destinations, map(parse_address, parameters.prefixes))
        # A signature goes from end to end, so it is needed if any interface has authentication.
        signs = keys and any(each.authentication != "off" for each in base.interfaces.values())
        base.signature_octets = signature_size(keys) if signs else 0

        gateways.withdraw(base, [each for each in before if each not in base.destinations])
        errors.break_routes(base, lambda hop: not self._can_reach(hop), "reconfigured")
        self._shorten_timers(old)
        if parameters.longest_route < old.longest_route:
            errors.drop_forbidden_routes(base)
        for route in list(base.route_rows.rows.values()):
            if base.is_ours(route.destination):
                routing.remove(base, route, "reconfigured")
            else:
                routing.announce(base, route.destination, "reconfigured")
                discoveries.release_if_found(base, route.destination)
        for discovery in list(base.discoveries.values()):
            if not base.is_ours(discovery.originator):  # no RREP could come back
                discoveries.give_up(base, discovery)
        for pending in list(base.pending_acks.values()):
            if not self._can_reach(pending.next_hop):
                replies.forget_pending(base, pending)
        for entry in list(base.blacklist.values()):
            if not self._can_reach(entry.neighbor):
                replies.forgive(base, entry)

    def advance(self, now: float) -> None:
        """Runs what is due. After this, the Information Base is up to date."""
        self.base.now = now
        for _, due in self.base.timers.pop_due(now):
            self._on_timer(due)
        discoveries.send_due_request(self.base)

    def receive(
        self,
        now: float,
        previous_hop: Neighbor,
        packet: Envelope | None,
        posix_time: float = 0.0,
    ) -> None:
        """`packet` is None if its header is malformed."""
        self.advance(now)
        if not self._can_reach(previous_hop):
            return
        if packet is None:
            reception.discard(self.base, previous_hop, messages.Reason.MALFORMED)
        else:
            reception.receive(self.base, previous_hop, packet, self._keys, posix_time)

    def route_packet(self, now: float, source: bytes, destination: bytes, packet: bytes) -> None:
        """Takes data for which the forwarding table had no route (sections 12 and 14)."""
        self.advance(now)
        base = self.base
        if destination in base.forwarding:
            base.released.append((destination, packet))
        elif base.is_ours(destination) or not messages.is_routable(source):
            base.unreachable.append(packet)
        elif not base.is_ours(source):
            errors.report(base, source, destination)
        else:
            discoveries.hold(base, source, destination, packet)
            discoveries.send_due_request(base)

    def note_traffic(self, now: float, flows: Iterable[tuple[bytes, bytes]]) -> None:
        """Takes the source and destination of data that was lately forwarded or sent."""
        self.advance(now)
        for source, destination in flows:
            routing.note_traffic(self.base, source, destination)

    def next_hops_used_since(self, time: float) -> set[Neighbor]:
        routes = self.base.route_rows.rows.values()
        return {route.next_hop for route in routes if route.used_at >= time}

    def link_broken(self, now: float, neighbor: Neighbor) -> None:
        """Sections 9 and 10: data no longer gets through to this neighbour."""
        self.advance(now)
        if self._can_reach(neighbor):
            replies.blacklist(self.base, neighbor, "link-broken")
            errors.break_routes(self.base, neighbor.__eq__, "link-broken")

    def link_one_way(self, now: float, neighbor: Neighbor) -> None:
        """Section 10: we hear this neighbour, and it does not seem to hear us."""
        self.advance(now)
        if self._can_reach(neighbor):
            replies.blacklist(self.base, neighbor, "one-way")

    def rediscover(self, now: float) -> None:
        """Makes all traffic to, from and through us show that its route can still be found."""
        self.advance(now)
        errors.drop_routes_both_ways(self.base)

    def leave(self, now: float) -> None:
        """Gives up all routes, and tells those who were using them."""
        self.advance(now)
        errors.break_routes(self.base, lambda _: True, "reconfigured")
        withdrawn = self.base.destinations
        self.base.set_addresses(self.base.own, (), self.base.prefixes)
        gateways.withdraw(self.base, withdrawn)

    def solicit_ack(self, neighbor: Neighbor) -> None:
        """Asks whether a neighbour still hears us. The caller decides what no answer means."""
        if self._can_reach(neighbor):
            replies.solicit_ack(self.base, neighbor)

    def next_deadline(self) -> float:
        """When advance() should next be called; infinite if there is nothing to wait for."""
        return min(self.base.timers.earliest(), discoveries.next_request_time(self.base))

    def take_output(self, posix_time: float = 0.0) -> Output:
        """Call count_sent() for each transmission that does go out."""
        base = self.base
        output = Output(
            base.events, base.outbox, base.released, base.unreachable, base.acknowledgers
        )
        base.acknowledgers = []
        base.events, base.outbox, base.released, base.unreachable = [], [], [], []
        if base.signature_octets:
            for each in output.transmissions:
                if not each.is_forwarded:
                    each.message = messages.sign(each.content, each.message, self._keys, posix_time)
        return output

    def count_sent(self, transmission: Transmission) -> None:
        self.base.counters.sent[transmission.content.kind] += 1

    def _shorten_timers(self, old: ProtocolParameters) -> None:
        """A time that was far too long must not go on acting after it has been put right."""
        base, new = self.base, self.base.parameters
        for entry in base.blacklist.values():
            entry.valid_until = min(entry.valid_until, base.now + new.b_hold_time_ms / 1000)
            base.timers.set(entry, entry.valid_until)
        for pending in base.pending_acks.values():
            if interface := base.interfaces.get(pending.next_hop.interface):
                latest = base.now + interface.parameters.rrep_ack_timeout_ms / 1000
                pending.timeout = min(pending.timeout, latest)
                base.timers.set(pending, pending.timeout)
        if new.round_trip < old.round_trip:
            for discovery in base.discoveries.values():
                if discovery not in base.request_queue:
                    base.timers.set(discovery, base.now + new.round_trip)
        if new.route_hold < old.route_hold:
            latest = base.now + new.route_hold
            for route in base.route_rows.rows.values():
                route.valid_until = min(route.valid_until, latest)
                base.timers.set(route, route.valid_until)
            remembered: list[Timed] = [*base.freshness.values(), *base.reported.values()]
            for each in remembered:
                base.timers.set(each, latest)

    def _can_reach(self, neighbor: Neighbor) -> bool:
        interface = self.base.interfaces.get(neighbor.interface)
        return interface is not None and len(neighbor.ip) in interface.sources

    def _on_timer(self, due: Timed) -> None:
        base = self.base
        match due:
            case DelayedRequest():
                base.outbox.append(base.delayed.pop(due.key).transmission)
            case Route():
                routing.remove(base, due, "expired")
            case Freshness():
                del base.freshness[due.originator]
            case Discovery():
                discoveries.retry_or_give_up(base, due)
            case PendingAck():  # section 13.4
                replies.forget_pending(base, due)
                replies.blacklist(base, due.next_hop, "one-way")
            case BlacklistedNeighbor():
                replies.forgive(base, due)
            case Withdrawal():
                gateways.announce_withdrawal(base, due)
            case ReportedFlow():
                del base.reported[due.source, due.destination]
