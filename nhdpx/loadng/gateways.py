"""Gateways (appendix A), and any other router that answers for a whole network.

Each address behind a gateway has a Routing Tuple of its own, as in the draft. So the rules that
prevent loops need no change, and a relay need not know of gateways. What is saved is the flood:
an RREP names the network that it answers for, and the next RREQ for that network is sent along the
route that the RREP made. If that brings no answer, the RREQ is flooded and any gateway may answer.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import islice

from nhdpx.common.address import Address, is_host, overlap, prefix_length
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.extensions import MAX_EXCLUDED, Extensions, Network
from nhdpx.loadng.messages import MAX_SEQUENCE, NETWORK_WITHDRAWN, Content, Kind, is_greater
from nhdpx.loadng.tuples import Freshness, Limit, Withdrawal

_MAX_NETWORKS = 16  # each is compared with every discovery that waits
_SHARE_OF_ROUTES = 0.75
_WITHDRAWAL_REPEATS = 3  # it is multicast, so the link layer does not repeat it


def network_of(base: InformationBase, ip: bytes) -> Network | None:
    """The network of the Destination Address Set for which we answer this address."""
    prefix = base.destinations.longest_match(ip)
    if prefix is None or is_host(prefix) or ip in base.own:
        return None
    if prefix not in base.own_networks:
        length = prefix_length(prefix)
        inner = tuple(p for p in base.prefixes if overlap(p, prefix) and prefix_length(p) > length)
        base.own_networks[prefix] = Network(prefix, inner) if len(inner) <= MAX_EXCLUDED else None
    return base.own_networks[prefix]


def originator_for(base: InformationBase, source: bytes) -> bytes:
    """A gateway asks in its own name, where section 12.1 has it use the data's source.

    Every other gateway would take an outside address for its own, and discard the RREQ.
    """
    network = network_of(base, source)
    if network and base.prefixes and not base.is_in_prefixes(source):
        return base.own_address(len(source)) or source
    return source


def next_sequence_for(base: InformationBase, originator: bytes, known: int | None = None) -> int:
    """The number for our next message in this name, which must exceed `known`.

    Gateways count apart but answer in the same names. Without this, the answers of one that takes
    over would be stale for as long as the mesh remembers the numbers of the other.
    """
    sequence, raised = base.next_sequence(), base.freshness.get(originator)
    for floor in (raised.sequence if raised else None, known):
        if floor is not None and not is_greater(sequence, floor):
            sequence = (floor + 1) & MAX_SEQUENCE
    if raised or (sequence != base.sequence and _has_room(base)):
        raised = base.freshness.setdefault(originator, Freshness(originator, sequence, 0))
        raised.sequence = sequence
        # Others remember the number for route_hold, from when it reaches them.
        base.timers.set(raised, base.now + base.parameters.route_hold + base.parameters.round_trip)
    return sequence


def _has_room(base: InformationBase) -> bool:
    return base.has_room(Limit.ROUTES, len(base.freshness), base.parameters.max_routes)


def known_sequence(base: InformationBase, destination: bytes) -> int | None:
    """The number of a gateway's last answer for this address, while the mesh remembers it."""
    best = base.freshness.get(destination)
    return best.sequence if best and best.answered else None


def is_unwanted(base: InformationBase, reply: Content) -> bool:
    """Whether to discard an RREP that the draft would use."""
    if reply.extensions.network is None:
        return False
    if reply.originator in base.behind_gateways:
        return _is_second_answer(base, reply)
    # A gateway answers for absent addresses too, so a sweep of them could fill the Routing Set.
    share = math.ceil(_SHARE_OF_ROUTES * base.parameters.max_routes)
    return not base.has_room(Limit.ROUTES, len(base.behind_gateways), share)


def _is_second_answer(base: InformationBase, reply: Content) -> bool:
    """Whether another gateway has just answered the same router, and is no farther away.

    The greater number would otherwise win, and move a connection that has already begun.
    """
    assert reply.originator and reply.hop_count is not None
    best = base.freshness.get(reply.originator)
    if best is None:
        return False
    is_recent = base.now - best.answered_at < base.parameters.round_trip / 2
    return is_recent and best.answered == reply.destination and reply.hop_count >= best.hop_count


def note_answer(base: InformationBase, reply: Content) -> None:
    """For an RREP that has just made or changed a route."""
    assert reply.originator
    network = reply.extensions.network
    forget_network(base, reply.originator)
    if network and network.covers(reply.originator):
        base.behind_gateways[reply.originator] = network
        index_by_next_hop(base, reply.originator)
        best = base.freshness[reply.originator]
        best.answered, best.answered_at = reply.destination, base.now


def forget_network(base: InformationBase, ip: bytes) -> None:
    unindex_by_next_hop(base, ip)
    base.behind_gateways.pop(ip, None)


def index_by_next_hop(base: InformationBase, ip: bytes) -> None:
    if network := base.behind_gateways.get(ip):
        base.behind_neighbors.setdefault((base.forwarding[ip][0], network.prefix), set()).add(ip)


def unindex_by_next_hop(base: InformationBase, ip: bytes) -> None:
    """To be called before its entry in `forwarding` changes."""
    if network := base.behind_gateways.get(ip):
        key = base.forwarding[ip][0], network.prefix
        base.behind_neighbors[key].remove(ip)
        if not base.behind_neighbors[key]:
            del base.behind_neighbors[key]


def guides(base: InformationBase) -> dict[Network, bytes]:
    """For each network, the address whose route into it is the newest. The narrowest is first."""
    newest: dict[Network, bytes] = {}
    for ip, network in reversed(base.behind_gateways.items()):
        newest.setdefault(network, ip)
    recent = islice(newest.items(), _MAX_NETWORKS)
    return dict(sorted(recent, key=lambda item: -prefix_length(item[0].prefix)))


def guide_to(known: Mapping[Network, bytes], destination: bytes) -> bytes | None:
    return next((ip for network, ip in known.items() if network.covers(destination)), None)


def withdraw(base: InformationBase, prefixes: Iterable[Address]) -> None:
    """Tells the neighbours that we no longer lead to these networks. Their probes would not."""
    for prefix in prefixes:
        if not is_host(prefix):
            announce_withdrawal(base, Withdrawal(prefix, _WITHDRAWAL_REPEATS))


def announce_withdrawal(base: InformationBase, withdrawal: Withdrawal) -> None:
    ours = base.own_address(len(withdrawal.prefix) - 1)
    if ours is None or withdrawal.prefix in base.destinations:
        return
    error = Content(Kind.RERR, ours, ours, hop_limit=1, unreachable=ours)
    error.error_code = NETWORK_WITHDRAWN
    error.extensions = Extensions(network=Network(withdrawal.prefix))
    base.multicast(error)
    withdrawal.repeats -= 1
    if withdrawal.repeats:
        base.timers.set(withdrawal, base.now + base.parameters.round_trip)
