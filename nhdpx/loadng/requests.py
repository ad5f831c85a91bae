"""Route Requests (section 12): our own discoveries, the data that waits, and the flood."""

import math

from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.events import DiscoveryChanged
from nhdpx.loadng.messages import Content, Kind
from nhdpx.loadng.tuples import DelayedRequest, Discovery, Limit


def hold(base: InformationBase, source: bytes, destination: bytes, packet: bytes) -> None:
    """Keeps a packet of ours until its route is found. Past a limit, the packet is dropped."""
    parameters = base.parameters
    discovery = base.discoveries.get(destination)
    if discovery is None:
        if not base.has_room(Limit.DISCOVERIES, len(base.discoveries), parameters.max_discoveries):
            base.unreachable.append(packet)
            return
        discovery = base.discoveries[destination] = Discovery(destination, source, base.now)
        base.request_queue[discovery] = None
        base.events.append(DiscoveryChanged(base.now, destination, "started", 0))
    if not base.has_room(Limit.HELD_PACKETS, len(discovery.packets), parameters.max_held_packets):
        return
    before_last_octet = base.held_octets + len(packet) - 1
    if base.has_room(Limit.HELD_OCTETS, before_last_octet, parameters.max_held_octets):
        discovery.packets.append(packet)
        base.held_octets += len(packet)


def next_request_time(base: InformationBase) -> float:
    """When a waiting RREQ may go out, which is RREQ_MIN_INTERVAL after the last one."""
    if not base.request_queue:
        return math.inf
    return max(base.now, base.last_request + 1 / base.parameters.rreq_rate_limit)


def send_due_request(base: InformationBase) -> None:
    """Section 12.1."""
    if next_request_time(base) > base.now:
        return
    # A new discovery goes before the retries of those that may be hopeless.
    discovery = min(base.request_queue, key=lambda each: each.requests)
    del base.request_queue[discovery]
    discovery.requests += 1
    base.last_request = base.now
    base.timers.set(discovery, base.now + base.parameters.round_trip)
    sequence, hop_limit = base.next_sequence(), base.parameters.max_hop_limit
    base.multicast(
        Content(Kind.RREQ, discovery.destination, discovery.originator, sequence, hop_limit, 0)
    )


def retry_or_give_up(base: InformationBase, discovery: Discovery) -> None:
    """Section 12: no RREP came in 2 * NET_TRAVERSAL_TIME."""
    if discovery.requests <= base.parameters.rreq_retries:
        base.request_queue[discovery] = None
    else:
        base.unreachable += discovery.packets
        _end(base, discovery, succeeded=False)


def release_if_found(base: InformationBase, destination: bytes) -> None:
    if destination in base.forwarding and (discovery := base.discoveries.get(destination)):
        base.released += [(destination, packet) for packet in discovery.packets]
        _end(base, discovery, succeeded=True)


def _end(base: InformationBase, discovery: Discovery, succeeded: bool) -> None:
    del base.discoveries[discovery.destination]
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


def flood(base: InformationBase, content: Content, message: bytes) -> None:
    """Sections 12.3 and 12.4: classic flooding, with the jitter of RFC 5148 section 5.3."""
    assert content.originator and content.sequence is not None
    for interface in base.interfaces_for(len(content.destination)):
        key = interface.index, content.originator, content.sequence
        transmission = base.transmission(interface.index, None, content, message)
        if key in base.delayed:
            base.delayed[key].transmission = transmission
        elif base.has_room(Limit.DELAYED_REQUESTS, len(base.delayed)):
            base.delayed[key] = DelayedRequest(key, transmission)
            jitter = base.random.uniform(0, interface.parameters.rreq_max_jitter_ms / 1000)
            base.timers.set(base.delayed[key], base.now + jitter)
