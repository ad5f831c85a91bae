"""Our own discoveries (sections 12 and 12.1), and the data that waits for them.

RREQ_MIN_INTERVAL allows few RREQs, so each names as many of the waiting destinations as it can.
One of them is RREQ.destination, and is said to have its turn. A router that knows only the draft
answers for that one alone, so a discovery that has had no turn waits for one before it fails.

In the draft, a sender that keeps asking starts a new discovery when one fails. But the ICMP error
for the failure ends a TCP connect(), so here its packets stay held through that second round.
"""

import math
from collections.abc import Iterator

from nhdpx.loadng import fairness, gateways, routing
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.events import DiscoveryChanged
from nhdpx.loadng.extensions import MAX_SOUGHT, Extensions
from nhdpx.loadng.messages import MAX_SIZE, Content, Kind
from nhdpx.loadng.tuples import Discovery, Limit, Outcome

_MAX_TURNS_TO_WAIT = 32
_MAX_SOUGHT_OCTETS = 700
_OTHER_OCTETS = 120  # an unsigned IPv6 RREQ with every addition, less its further destinations


def hold(base: InformationBase, source: bytes, destination: bytes, packet: bytes) -> None:
    """Keeps a packet of ours until its route is found. Past a limit, the packet is dropped."""
    discovery = base.discoveries.get(destination)
    if discovery:
        discovery.is_repeated = True
        discovery.is_still_wanted = discovery.misses > 0
    else:
        discovery = fairness.new_discovery(base, gateways.originator_for(base, source), destination)
        if not _admit(base, discovery):
            base.unreachable.append(packet)
            return
    if _has_room_for(base, discovery, packet):
        discovery.packets.append(packet)
        base.held_octets += len(packet)


def _admit(base: InformationBase, discovery: Discovery) -> bool:
    if not base.has_room(Limit.DISCOVERIES, len(base.discoveries), base.parameters.max_discoveries):
        victim = fairness.victim_for(base, discovery)
        loser = victim or discovery
        if not loser.misses and loser.last_outcome is None:
            fairness.remember(base, loser.destination, Outcome.CROWDED_OUT)
        if victim is None:
            return False
        give_up(base, victim)
    base.discoveries[discovery.destination] = discovery
    base.discoveries_of.setdefault(discovery.originator, {})[discovery] = None
    base.request_queue[discovery] = None
    base.events.append(DiscoveryChanged(base.now, discovery.destination, "started", 0))
    return True


def _has_room_for(base: InformationBase, discovery: Discovery, packet: bytes) -> bool:
    """A destination's first packet takes the place of the last ones of the longest queues."""
    parameters = base.parameters
    if not base.has_room(Limit.HELD_PACKETS, len(discovery.packets), parameters.max_held_packets):
        return False
    allowed = parameters.max_held_octets
    while not base.has_room(Limit.HELD_OCTETS, base.held_octets + len(packet) - 1, allowed):
        if discovery.packets or not base.held_octets:
            return False
        longest = max(base.discoveries.values(), key=lambda each: len(each.packets))
        base.held_octets -= len(longest.packets.pop())
    return True


def next_request_time(base: InformationBase) -> float:
    """When a waiting RREQ may go out, which is RREQ_MIN_INTERVAL after the last one."""
    if not base.request_queue:
        return math.inf
    return max(base.now, base.last_request + 1 / base.parameters.rreq_rate_limit)


def send_due_request(base: InformationBase) -> None:
    """Section 12.1."""
    if next_request_time(base) > base.now:
        return
    via, sought = _next_batch(base)
    first, *others = sought
    for each in sought:
        each.requests += 1
        each.floods += via is None
        if each.awaits_turn and each is not first:
            each.is_still_wanted = False
        else:
            del base.request_queue[each]
            base.timers.set(each, base.now + base.parameters.round_trip)
    first.turns += via is None
    base.last_request = base.now

    numbers = {each.destination: gateways.known_sequence(base, each.destination) for each in sought}
    known = {ip: number for ip, number in numbers.items() if number is not None}
    extensions = Extensions(tuple(each.destination for each in others), known, via)
    sequence = gateways.next_sequence_for(base, first.originator)
    hop_limit = base.parameters.max_hop_limit
    request = Content(Kind.RREQ, first.destination, first.originator, sequence, hop_limit, 0)
    request.extensions = extensions
    if route := via and routing.data_route(base, via):
        base.unicast(route.next_hop, request)
    else:
        base.multicast(request)


def _next_batch(base: InformationBase) -> tuple[bytes | None, list[Discovery]]:
    """The address whose route the next RREQ follows, if any, and what it asks for."""
    guides, batches = gateways.guides(base), dict[tuple[int, bytes | None], list[Discovery]]()
    newest_first = reversed(base.request_queue)
    for each in sorted(newest_first, key=lambda each: fairness.rank(base, each)):
        # An RREQ to a gateway serves one network, so a busy one could keep the others waiting.
        is_new = not each.requests and base.now - each.started < base.parameters.round_trip
        via = gateways.guide_to(guides, each.destination) if is_new else None
        batches.setdefault((len(each.destination), via), []).append(each)

    # The IP versions take turns, and so do floods and RREQs to gateways.
    size, via = min(batches, key=lambda k: base.last_request_of.get((k[0], not k[1]), -math.inf))
    base.last_request_of[size, not via] = base.now
    first, *others = batches[size, via]
    return via, [first, *_those_that_fit(base, others)]


def _those_that_fit(base: InformationBase, waiting: list[Discovery]) -> Iterator[Discovery]:
    """A discovery that no RREQ has named goes before the retries of others."""
    room = min(_MAX_SOUGHT_OCTETS, MAX_SIZE - _OTHER_OCTETS - base.signature_octets)
    eligible = (each for each in waiting if each.is_still_wanted or not each.awaits_turn)
    for each in sorted(eligible, key=lambda each: each.requests)[: MAX_SOUGHT - 1]:
        size = len(each.destination)
        is_numbered = gateways.known_sequence(base, each.destination) is not None
        room -= 2 * size + 2 if is_numbered else size
        if room < 0:
            return
        yield each


def retry_or_give_up(base: InformationBase, discovery: Discovery) -> None:
    """Section 12: no RREP came in 2 * NET_TRAVERSAL_TIME."""
    discovery.misses += 1
    was_absent = discovery.last_outcome is Outcome.ABSENT
    if discovery.is_still_wanted and discovery.rounds == 1 and not was_absent:
        discovery.is_still_wanted, discovery.rounds = False, 2
    allowed = discovery.rounds * (1 + base.parameters.rreq_retries)
    if discovery.floods < allowed and not discovery.awaits_turn:
        base.request_queue[discovery] = None
    elif discovery.turns or discovery.awaits_turn or was_absent:
        if discovery.turns:
            fairness.remember(base, discovery.destination, Outcome.ABSENT)
        give_up(base, discovery)
    else:
        discovery.awaits_turn = True
        base.request_queue[discovery] = None
        base.timers.set(discovery, base.now + _MAX_TURNS_TO_WAIT / base.parameters.rreq_rate_limit)


def give_up(base: InformationBase, discovery: Discovery) -> None:
    base.unreachable += discovery.packets
    _end(base, discovery, succeeded=False)


def release_if_found(base: InformationBase, destination: bytes) -> None:
    if destination in base.forwarding and (discovery := base.discoveries.get(destination)):
        base.released += [(destination, packet) for packet in discovery.packets]
        fairness.remember(base, destination, Outcome.FOUND)
        _end(base, discovery, succeeded=True)


def _end(base: InformationBase, discovery: Discovery, succeeded: bool) -> None:
    del base.discoveries[discovery.destination]
    del base.discoveries_of[discovery.originator][discovery]
    if not base.discoveries_of[discovery.originator]:
        del base.discoveries_of[discovery.originator]
    base.request_queue.pop(discovery, None)
    base.timers.cancel(discovery)
    base.held_octets -= sum(map(len, discovery.packets))
    base.events.append(
        DiscoveryChanged(
            base.now,
            discovery.destination,
            "succeeded" if succeeded else "failed",
            discovery.requests,
        )
    )
