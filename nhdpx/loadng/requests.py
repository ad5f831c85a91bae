"""Passes on the Route Requests of other routers (sections 12.3 and 12.4)."""

from nhdpx.loadng import routing
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.messages import Content
from nhdpx.loadng.tuples import DelayedRequest, Limit, Neighbor


def forward(
    base: InformationBase, previous_hop: Neighbor, request: Content, message: bytes
) -> None:
    """An RREQ for a gateway follows the route that it names, for as far as that route goes."""
    via = request.extensions.via
    route = routing.data_route(base, via) if via else None
    if route and route.next_hop != previous_hop:
        base.unicast(route.next_hop, request, message)
    else:
        _flood(base, request, message)


def _flood(base: InformationBase, content: Content, message: bytes) -> None:
    """Classic flooding, with the jitter of RFC 5148 section 5.3."""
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
