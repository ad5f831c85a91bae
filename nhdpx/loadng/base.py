"""The Information Base (section 7), with the timers and the output that all rules share."""

import math
from collections.abc import Iterable
from random import Random
from typing import TypeAlias

from nhdpx.common.address import Address, Family, host, prefix_length
from nhdpx.common.deadlines import Deadlines
from nhdpx.common.rowindex import NumberedRows
from nhdpx.loadng import messages
from nhdpx.loadng.events import Event, LimitReached
from nhdpx.loadng.extensions import Network
from nhdpx.loadng.messages import Content
from nhdpx.loadng.networks import Networks
from nhdpx.loadng.parameters import ProtocolParameters
from nhdpx.loadng.tuples import (
    BlacklistedNeighbor,
    Counters,
    DelayedRequest,
    Discovery,
    Freshness,
    Interface,
    Limit,
    Neighbor,
    Outcome,
    PendingAck,
    ReportedFlow,
    Route,
    Transmission,
    Withdrawal,
)

MAX_ENTRIES = 1024
"""The limit of each set and queue that has no parameter for it."""
_QUIET_SECONDS = 60

Timed: TypeAlias = (
    Route
    | Freshness
    | BlacklistedNeighbor
    | PendingAck
    | Discovery
    | DelayedRequest
    | ReportedFlow
    | Withdrawal
)


class InformationBase:
    def __init__(self, now: float, random: Random) -> None:
        self.now = self.started = now
        self.random = random
        self.parameters = ProtocolParameters()
        self.interfaces: dict[int, Interface] = {}
        self.own: dict[bytes, None] = {}
        """The addresses of all Local Interface Tuples."""
        self.destinations = Networks()
        self.prefixes = Networks()
        self.own_networks: dict[Address, Network | None] = {}
        """What our RREPs say of each of `destinations`, once that has been worked out."""
        self._names: dict[int, bytes] = {}
        self.signature_octets = 0
        """What signing adds to each message that we originate, or 0 if we sign none."""
        # Starts from the clock, so that a quick restart does not reuse earlier numbers.
        self.sequence = int(now * 10) & messages.MAX_SEQUENCE

        # The Routing Set. See routing.py for why a destination can have a tuple of each kind.
        self.verified: dict[bytes, Route] = {}
        self.unverified: dict[bytes, Route] = {}
        self.route_rows: NumberedRows[Route] = NumberedRows()
        self.forwarding: dict[bytes, tuple[Neighbor, int]] = {}
        """The next hop and distance for data, as last announced by RouteChanged."""
        self.behind_gateways: dict[bytes, Network] = {}
        """Those of `forwarding` whose RREP named a network, the newest last."""
        self.behind_neighbors: dict[tuple[Neighbor, Address], set[bytes]] = {}
        """The same, by next hop and network."""
        self.freshness: dict[bytes, Freshness] = {}
        self.blacklist: dict[Neighbor, BlacklistedNeighbor] = {}
        self.blacklist_rows: NumberedRows[BlacklistedNeighbor] = NumberedRows()
        self.pending_acks: dict[tuple[Neighbor, bytes, int], PendingAck] = {}
        self.pending_acks_of: dict[Neighbor, dict[PendingAck, None]] = {}
        """The oldest first."""
        self.pending_ack_rows: NumberedRows[PendingAck] = NumberedRows()

        self.discoveries: dict[bytes, Discovery] = {}
        self.discoveries_of: dict[bytes, dict[Discovery, None]] = {}
        """By originator, the oldest first."""
        self.outcomes: dict[bytes, tuple[Outcome, float]] = {}
        """How and when the last discovery of a destination ended, the oldest first."""
        self.request_queue: dict[Discovery, None] = {}
        """The discoveries whose next RREQ waits for RREQ_MIN_INTERVAL."""
        self.last_request = -math.inf
        self.last_request_of: dict[tuple[int, bool], float] = {}
        """By address length, and whether it was a flood."""
        self.held_octets = 0
        self.delayed: dict[tuple[int, bytes, int], DelayedRequest] = {}
        self.reported: dict[tuple[bytes, bytes], ReportedFlow] = {}
        self.timers: Deadlines[Timed] = Deadlines()

        self.too_far: tuple[bytes, int] | None = None
        """The last router that sought or answered us from too many hops away, and how many."""
        self.counters = Counters()
        self.events: list[Event] = []
        self.outbox: list[Transmission] = []
        self.released: list[tuple[bytes, bytes]] = []
        """Destinations that have a route now, each with a packet to send on."""
        self.unreachable: list[bytes] = []
        """Packets for which no route was found."""
        self.acknowledgers: list[Neighbor] = []
        self._refused_at: dict[Limit, float] = {}

    def set_addresses(
        self, own: Iterable[bytes], destinations: Iterable[Address], prefixes: Iterable[Address]
    ) -> None:
        self.own = dict.fromkeys(own)
        self.destinations, self.prefixes = Networks(destinations), Networks(prefixes)
        self.own_networks, self._names = {}, {}
        hosts = [each[:-1] for each in self.destinations if each == host(each[:-1])]
        usable = filter(messages.is_routable, (*self.own, *hosts))
        for ip in sorted(usable, key=lambda ip: not self.is_in_prefixes(ip)):
            self._names.setdefault(len(ip), ip)

    def is_ours(self, ip: bytes) -> bool:
        """Whether it is in the Local Interface Set or the Destination Address Set.

        A gateway does not answer for the routing domain that its network contains (appendix A).
        """
        if ip in self.own:
            return True
        if (attached := self.destinations.longest_match(ip)) is None:
            return False
        prefix = self.prefixes.longest_match(ip)
        return prefix is None or prefix_length(attached) >= prefix_length(prefix)

    def is_own_name(self, ip: bytes) -> bool:
        """Whether it is ours as a single address, and not only as part of a network."""
        return ip in self.own or host(ip) in self.destinations

    def is_in_prefixes(self, ip: bytes) -> bool:
        return self.prefixes.longest_match(ip) is not None

    def own_address(self, length: int) -> bytes | None:
        """The address that names this router, if possible one that others can discover."""
        return self._names.get(length)

    def signalling_address(self, length: int) -> bytes | None:
        """The originator of an RERR or a probe. On a pure relay it may be link-local."""
        sources = (each.sources[Family(length)] for each in self.interfaces_for(length))
        return self.own_address(length) or next(sources, None)

    def interfaces_for(self, length: int) -> list[Interface]:
        return [each for each in self.interfaces.values() if length in each.sources]

    def next_sequence(self) -> int:
        self.sequence = (self.sequence + 1) & messages.MAX_SEQUENCE
        return self.sequence

    def transmission(
        self, interface: int, neighbor: bytes | None, content: Content, forwarded: bytes | None
    ) -> Transmission:
        message = forwarded or messages.encode(content, self.parameters.message_types)
        family = Family(len(content.destination))
        return Transmission(interface, family, neighbor, content, message, bool(forwarded))

    def unicast(self, neighbor: Neighbor, content: Content, forwarded: bytes | None = None) -> None:
        self.outbox.append(self.transmission(*neighbor, content, forwarded))

    def multicast(self, content: Content) -> None:
        for interface in self.interfaces_for(len(content.destination)):
            self.outbox.append(self.transmission(interface.index, None, content, None))

    def has_room(self, limit: Limit, used: int, allowed: int = MAX_ENTRIES) -> bool:
        """Whether one more fits. A refusal is counted."""
        if used < allowed:
            return True
        self.counters.refused[limit] += 1
        if self.now - self._refused_at.get(limit, -math.inf) > _QUIET_SECONDS:
            self.events.append(LimitReached(self.now, limit, allowed))
        self._refused_at[limit] = self.now
        return False
