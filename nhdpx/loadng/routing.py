"""The Routing Set: what RREQs and RREPs do to it (section 11), and its upkeep (section 9).

In section 11.2, any newer RREQ moves a verified route to the neighbour that it came from, and
leaves it marked as verified. That link may be one-way, and that neighbour may not forward data,
so each flood could break a working route. Here the verified tuple stays and carries the data,
and a second, unverified one carries RREPs and RERRs.
"""

from nhdpx.loadng import gateways
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.events import Cause, RouteChanged
from nhdpx.loadng.messages import is_greater, is_routable
from nhdpx.loadng.tuples import NO_SEQUENCE, Freshness, Limit, Neighbor, Route

_MAX_SENDERS = 16


def newest_route(base: InformationBase, destination: bytes) -> Route | None:
    """The Matching Routing Tuple of the draft."""
    return base.unverified.get(destination) or base.verified.get(destination)


def data_route(base: InformationBase, destination: bytes) -> Route | None:
    """Section 7.1, R_bidirectional: the tuple that data may take."""
    route = base.unverified.get(destination)
    if route and not _needs_verifying(base, route.next_hop):
        return route
    return base.verified.get(destination)


def _needs_verifying(base: InformationBase, neighbor: Neighbor) -> bool:
    interface = base.interfaces.get(neighbor.interface)
    return interface is None or interface.parameters.use_bidirectional_link_only


def learn(
    base: InformationBase,
    previous_hop: Neighbor,
    originator: bytes,
    sequence: int,
    hop_count: int,
    is_reply: bool,
) -> bool:
    """Section 11.2 steps 6 to 8, and the stale messages of 11.1. True if the message was used."""
    parameters = base.parameters
    best = base.freshness.get(originator)
    if best and not is_greater(sequence, best.sequence):
        if sequence != best.sequence or hop_count >= best.hop_count:
            return False
    elif not best and not base.has_room(Limit.ROUTES, len(base.freshness), parameters.max_routes):
        return False
    if hop_count > parameters.max_dist:
        return False
    if not _record(base, Route(originator, previous_hop, hop_count, sequence, is_reply)):
        return False
    best = base.freshness.setdefault(originator, Freshness(originator, sequence, hop_count))
    best.sequence, best.hop_count = sequence, hop_count
    # Data must not prolong this, or we could ignore a restarted router for ever.
    base.timers.set(best, base.now + parameters.route_hold)
    if previous_hop.ip != originator:
        _learn_neighbor(base, previous_hop, is_reply)
    return True


def _learn_neighbor(base: InformationBase, neighbor: Neighbor, is_verified: bool) -> None:
    """Steps 8.1.2 and 8.1.3. A link that may be one-way does not displace a longer route."""
    if not is_routable(neighbor.ip) or base.is_ours(neighbor.ip):
        return
    known = newest_route(base, neighbor.ip)
    if is_verified or known is None or known.next_hop == neighbor:
        _record(base, Route(neighbor.ip, neighbor, 1, NO_SEQUENCE, is_verified))


def verify_neighbor(base: InformationBase, neighbor: Neighbor) -> None:
    """Section 15.3 step 2."""
    known = base.unverified.get(neighbor.ip)
    if known and known.next_hop == neighbor:
        _record(base, Route(neighbor.ip, neighbor, known.hop_count, known.sequence, True))


def _record(base: InformationBase, new: Route) -> bool:
    destination = new.destination
    verified, unverified = base.verified.get(destination), base.unverified.get(destination)
    if verified and verified.next_hop == new.next_hop:
        new.bidirectional = True
    if new.bidirectional or not _needs_verifying(base, new.next_hop):
        route = verified or unverified
        if verified and unverified:
            _forget(base, unverified)
    else:
        route = unverified

    if route:
        del _table_of(base, route)[destination]
        route.next_hop, route.hop_count = new.next_hop, new.hop_count
        route.sequence, route.bidirectional = new.sequence, new.bidirectional
    elif base.has_room(Limit.ROUTES, len(base.route_rows.rows), base.parameters.max_routes):
        route = new
        route.row = base.route_rows.add(route, now=base.now) or 0
    else:
        return False
    _table_of(base, route)[destination] = route
    _refresh(base, route)
    announce(base, destination, "discovered")
    return True


def remove(base: InformationBase, route: Route, cause: Cause) -> None:
    _forget(base, route)
    announce(base, route.destination, cause)


def announce(base: InformationBase, destination: bytes, cause: Cause) -> None:
    """Tells the outside if data for the destination must now go another way."""
    route = data_route(base, destination)
    if route is None:
        gateways.forget_network(base, destination)
        if base.forwarding.pop(destination, None):
            base.events.append(RouteChanged(base.now, destination, None, None, cause))
    elif base.forwarding.get(destination) != (way := (route.next_hop, route.hop_count)):
        gateways.unindex_by_next_hop(base, destination)
        base.forwarding[destination] = way
        gateways.index_by_next_hop(base, destination)
        base.events.append(RouteChanged(base.now, destination, *way, cause))


def note_traffic(base: InformationBase, source: bytes, destination: bytes) -> None:
    """Section 9: data keeps alive its route, the next hop's, and the way back for an RERR."""
    route = data_route(base, destination)
    if route is None:
        return
    route.used_at = base.now
    route.senders.pop(source, None)
    route.senders[source] = None
    if len(route.senders) > _MAX_SENDERS:
        del route.senders[next(iter(route.senders))]
    for each in (route, newest_route(base, route.next_hop.ip), newest_route(base, source)):
        if each:
            _refresh(base, each)


def _refresh(base: InformationBase, route: Route) -> None:
    route.valid_until = base.now + base.parameters.route_hold
    base.timers.set(route, route.valid_until)


def _forget(base: InformationBase, route: Route) -> None:
    del _table_of(base, route)[route.destination]
    base.route_rows.remove(route.row)
    base.timers.cancel(route)


def _table_of(base: InformationBase, route: Route) -> dict[bytes, Route]:
    return base.verified if route.bidirectional else base.unverified
