"""Route Errors (section 14)."""

from collections.abc import Callable, Sequence

from nhdpx.loadng import routing
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.events import Cause
from nhdpx.loadng.messages import (
    NETWORK_WITHDRAWN,
    NO_AVAILABLE_ROUTE,
    Content,
    Kind,
    is_routable,
    with_hops,
)
from nhdpx.loadng.tuples import Limit, Neighbor, ReportedFlow, Route


def break_routes(base: InformationBase, is_lost: Callable[[Neighbor], bool], cause: Cause) -> None:
    """Section 9: removes the routes over lost links, and tells those who were using them."""
    lost = [route for route in base.route_rows.rows.values() if is_lost(route.next_hop)]
    _remove_and_report(base, lost, cause)


def drop_forbidden_routes(base: InformationBase) -> None:
    """Traffic keeps a route alive, and would hide that it can no longer be found."""
    routes, longest = base.route_rows.rows.values(), base.parameters.longest_route
    _remove_and_report(base, [each for each in routes if each.hop_count > longest], "reconfigured")


def drop_routes_both_ways(base: InformationBase) -> None:
    """Gives up all routes, and makes those that we talk to give up their routes to us."""
    for route in base.route_rows.rows.values():
        if base.now - route.used_at < base.parameters.route_hold:
            for ours in filter(base.is_ours, route.senders):
                report(base, route.destination, ours)
    break_routes(base, lambda _: True, "reconfigured")


def _remove_and_report(
    base: InformationBase, lost: Sequence[Route], cause: Cause, told: bytes | None = None
) -> None:
    for route in lost:
        routing.remove(base, route, cause)
    for route in lost:
        if base.now - route.used_at < base.parameters.route_hold:
            for source in route.senders:
                if source != told:
                    report(base, source, route.destination)


def report(base: InformationBase, source: bytes, destination: bytes) -> None:
    """Section 14.2, for data that we cannot deliver: at most once in NET_TRAVERSAL_TIME.

    An RERR normally follows the Reverse Route. If that route is gone, or is not the way that the
    data came, the source never learns of the error. So we tell all neighbours instead if there is
    no Reverse Route, or if the data keeps coming.
    """
    originator, parameters = base.signalling_address(len(destination)), base.parameters
    if originator is None or base.is_ours(source) or not is_routable(source):
        return
    earlier = base.reported.get((source, destination))
    if earlier and base.now - earlier.time < parameters.net_traversal_time_ms / 1000:
        return
    if not earlier and not base.has_room(Limit.REPORTED_FLOWS, len(base.reported)):
        return
    flow = base.reported[source, destination] = earlier or ReportedFlow(source, destination, 0)
    flow.time = base.now
    base.timers.set(flow, base.now + parameters.route_hold)

    error = Content(Kind.RERR, source, originator, hop_limit=1, unreachable=destination)
    reverse = routing.newest_route(base, source)
    if reverse and not earlier:
        error.hop_limit = parameters.max_hop_limit
        base.unicast(reverse.next_hop, error)
    else:
        base.multicast(error)


def process(base: InformationBase, previous_hop: Neighbor, error: Content, message: bytes) -> None:
    """Sections 14.3 to 14.5.

    Every sender that used the route is told, and not only RERR.destination. The others would
    learn of it one hop for each packet that they lose, while TCP doubles its wait each time.
    """
    assert error.unreachable and error.hop_limit is not None
    error.hop_limit -= 1
    reverse, told = routing.newest_route(base, error.destination), None
    if error.hop_limit > 0 and reverse and not base.is_ours(error.destination):
        base.unicast(reverse.next_hop, error, with_hops(message, error.hop_limit))
        told = error.destination
    lost = [
        route
        for destination in _unreachable(base, previous_hop, error)
        for table in (base.verified, base.unverified)
        if (route := table.get(destination)) and route.next_hop == previous_hop
    ]
    _remove_and_report(base, lost, "route-error", told)


def _unreachable(base: InformationBase, previous_hop: Neighbor, error: Content) -> list[bytes]:
    assert error.unreachable
    if error.error_code == NO_AVAILABLE_ROUTE:
        return [error.unreachable]
    if error.error_code == NETWORK_WITHDRAWN and (gone := error.extensions.network):
        return sorted(base.behind_neighbors.get((previous_hop, gone.prefix), ()))
    return []
