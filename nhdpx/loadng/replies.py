"""Route Replies (section 13), their acknowledgments (section 15) and the blacklist (section 10)."""

from dataclasses import replace
from itertools import takewhile
from typing import Literal

from nhdpx.loadng import gateways, routing
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.events import NeighborBlacklisted
from nhdpx.loadng.extensions import Extensions
from nhdpx.loadng.messages import Content, Kind, with_mutable_tlvs
from nhdpx.loadng.tuples import BlacklistedNeighbor, Limit, Neighbor, PendingAck


def answer(base: InformationBase, request: Content, sought: bytes) -> None:
    """Section 13.1. Each better copy of an RREQ gets an RREP of its own."""
    assert request.originator
    network = gateways.network_of(base, sought)
    known = request.extensions.known_sequences.get(sought) if network else None
    sequence = gateways.next_sequence_for(base, sought, known)
    reply = Content(
        Kind.RREP, request.originator, sought, sequence, base.parameters.max_hop_limit, 0
    )
    reply.extensions = Extensions(network=network)
    transmit(base, reply)


def transmit(base: InformationBase, reply: Content, forwarded: bytes | None = None) -> None:
    """Section 13.4."""
    assert reply.originator and reply.sequence is not None
    route = routing.newest_route(base, reply.destination)
    if route is None:
        return
    parameters = base.interfaces[route.next_hop.interface].parameters
    key = route.next_hop, reply.originator, reply.sequence
    if parameters.rrep_ack_required and key not in base.pending_acks:
        if not base.has_room(Limit.PENDING_ACKS, len(base.pending_acks)):
            return
        timeout = base.now + parameters.rrep_ack_timeout_ms / 1000
        pending = base.pending_acks[key] = PendingAck(*key, timeout)
        base.pending_acks_of.setdefault(route.next_hop, {})[pending] = None
        pending.row = base.pending_ack_rows.add(pending, now=base.now) or 0
        base.timers.set(pending, timeout)
    reply = replace(reply, ack_required=parameters.rrep_ack_required)
    if forwarded:
        metric = base.parameters.max_dist
        forwarded = with_mutable_tlvs(Kind.RREP, forwarded, metric, reply.ack_required)
    base.unicast(route.next_hop, reply, forwarded)


def solicit_ack(base: InformationBase, neighbor: Neighbor) -> None:
    """Probes a neighbour with an RREP that every router must acknowledge and none forwards.

    The draft has no probe of its own.
    """
    if ours := base.signalling_address(len(neighbor.ip)):
        probe = Content(Kind.RREP, ours, ours, base.next_sequence(), 1, 0, ack_required=True)
        base.unicast(neighbor, probe)


def acknowledge(base: InformationBase, previous_hop: Neighbor, reply: Content) -> None:
    """Section 15.2."""
    assert reply.originator
    base.unicast(previous_hop, Content(Kind.RREP_ACK, reply.originator, sequence=reply.sequence))


def process_ack(base: InformationBase, previous_hop: Neighbor, ack: Content) -> None:
    """Section 15.3. It also settles the earlier RREPs to that neighbour, since the link works.

    One RREQ can draw 64 RREPs, and the loss of any one would otherwise blacklist its sender.
    """
    assert ack.sequence is not None
    base.acknowledgers.append(previous_hop)
    routing.verify_neighbor(base, previous_hop)
    if pending := base.pending_acks.get((previous_hop, ack.destination, ack.sequence)):
        earlier = takewhile(lambda each: each is not pending, base.pending_acks_of[previous_hop])
        for each in (*earlier, pending):
            forget_pending(base, each)


def forget_pending(base: InformationBase, pending: PendingAck) -> None:
    del base.pending_acks[pending.next_hop, pending.originator, pending.sequence]
    del base.pending_acks_of[pending.next_hop][pending]
    if not base.pending_acks_of[pending.next_hop]:
        del base.pending_acks_of[pending.next_hop]
    base.pending_ack_rows.remove(pending.row)
    base.timers.cancel(pending)


def blacklist(
    base: InformationBase, neighbor: Neighbor, cause: Literal["one-way", "link-broken"]
) -> None:
    """Section 10.1."""
    entry = base.blacklist.get(neighbor)
    if entry is None:
        if not base.has_room(Limit.BLACKLIST, len(base.blacklist)):
            return
        entry = base.blacklist[neighbor] = BlacklistedNeighbor(neighbor)
        entry.row = base.blacklist_rows.add(entry, now=base.now) or 0
        base.events.append(NeighborBlacklisted(base.now, neighbor, cause))
    entry.valid_until = base.now + base.parameters.b_hold_time_ms / 1000
    base.timers.set(entry, entry.valid_until)


def forgive(base: InformationBase, entry: BlacklistedNeighbor) -> None:
    del base.blacklist[entry.neighbor]
    base.blacklist_rows.remove(entry.row)
    base.timers.cancel(entry)
