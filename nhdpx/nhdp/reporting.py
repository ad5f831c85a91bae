"""Ends a step: finds what really changed, and then counts it, makes events and triggers HELLOs."""

from nhdpx.common.address import Address, family_of, naming_address
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.contacts import follow_links, trim_memory
from nhdpx.nhdp.numbering.two_hops import count_two_hops, settle_directory
from nhdpx.nhdp.schedule import trigger_all, trigger_hello
from nhdpx.nhdp.states import NEVER, Cause, LinkStatus, NeighborState
from nhdpx.nhdp.tuples import Interface, Link, Neighbor

_NOT_ADVERTISED = (None, LinkStatus.PENDING)
_USABLE = (LinkStatus.HEARD, LinkStatus.SYMMETRIC)


def finish_step(bases: InformationBases) -> None:
    if bases.touched_links or bases.touched_neighbors:
        reported = {}
        for link, name in bases.touched_links.items():
            if event := _report_link(bases, link, name):
                reported[link.remote.peer] = link, event
        attached = (link for each in bases.touched_neighbors for link in each.links)
        follow_links(bases, dict.fromkeys((*bases.touched_links, *attached)))
        for neighbor, interface in bases.touched_neighbors.items():
            _report_neighbor(bases, neighbor, interface, *reported.get(neighbor.peer, ()))
        trim_memory(bases)
        bases.touched_links.clear()
        bases.touched_neighbors.clear()
        bases.revision += 1
    elif bases.directory.touched:
        bases.revision += 1
    elif not (bases.two_hop_changes or bases.touched_two_hops):
        return
    count_two_hops(bases)
    settle_directory(bases)
    bases.step += 1


def router_name(link: Link) -> Address:
    """Of the link's far end, as Contact.router_name gives it once the step has ended."""
    if claimed := link.remote.claims.ipv4_originator:
        return claimed
    if link.neighbor:
        return naming_address(link.neighbor.addresses)
    return link.contact.router_address if link.contact else b""


def _report_link(bases: InformationBases, link: Link, name: Address) -> events.LinkChanged | None:
    before, status = link.reported_status, link.status if link.addresses else None
    if status is before:
        return None
    link.reported_status = status
    event = events.LinkChanged(bases.now, link.interface, name, status, router_name(link))
    if before in _USABLE and status is not LinkStatus.SYMMETRIC:
        event.reason = _reason(bases, link)
        event.silent_seconds = bases.now - link.estimate.heard_at
    bases.events.append(event)
    channel = link.interface.channels.get(link.family)
    if channel and not (before in _NOT_ADVERTISED and status in _NOT_ADVERTISED):
        trigger_hello(bases, channel)  # section 13
    return event


def _reason(bases: InformationBases, link: Link) -> Cause:
    """Why a link has just changed for the worse."""
    now, interface, estimate = bases.now, link.interface, link.estimate
    if (channel := interface.channels.get(link.family)) is None:
        return Cause.STOPPED if interface.has_carrier and not link.addresses else Cause.CARRIER
    if link.lost:
        return Cause.REFUSED if estimate.is_refused else Cause.QUALITY
    if link.heard_time <= now:
        silence = now - estimate.heard_at
        listened = silence - interface.deafness.within(estimate.heard_at, now)
        # If we listened for longer than this, the link has missed a HELLO of its own accord.
        allowed = max(silence / 2, estimate.hello_interval or 0)
        return Cause.STALL if listened < silence and listened <= allowed else Cause.TIMED_OUT
    if not link.addresses:
        return Cause.REPLACED
    hold_time = interface.parameters.h_hold_time_ms / 1000
    if not interface.parameters.passive and NEVER < channel.last_sent <= now - hold_time:
        return Cause.STALL  # it was right to drop us
    return Cause.SAID_LOST if estimate.heard_at == now else Cause.UNLISTED


def _report_neighbor(
    bases: InformationBases,
    neighbor: Neighbor,
    interface: Interface,
    link: Link | None = None,
    link_event: events.LinkChanged | None = None,
) -> None:
    """`link` is one of its links that changed in the same step."""
    now, peer, index = bases.now, neighbor.peer, neighbor.peer.index
    addresses, was_symmetric, links = neighbor.reported or (frozenset(), False, frozenset())
    name = naming_address(neighbor.addresses or addresses)
    symmetric = neighbor.symmetric and bool(neighbor.addresses)
    neighbor.reported = neighbor.addresses, symmetric, frozenset(neighbor.links)
    is_merged = not neighbor.addresses and any(a in bases.neighbor_by_address for a in addresses)

    if (addresses, was_symmetric) != (neighbor.addresses, symmetric):
        change = events.NeighborSetChanged(now, name, index, "modified")
        if not addresses:
            change.change = "added"
        elif not neighbor.addresses:
            change.change = "merged" if is_merged else "removed"
        # Only a router's first appearance is no change to its tuple.
        if addresses or peer.changes:
            peer.changes += 1
        if change.change == "removed" and peer.contacts:
            bases.directory.memory.remember_router(peer, addresses)
        bases.neighbor_set_changes += 1
        bases.events.append(change)
        if symmetric or was_symmetric:
            trigger_all(bases, family_of(name))  # section 13
    if addresses and neighbor.addresses and links != frozenset(neighbor.links):
        peer.link_changes += 1
        reaching = tuple(dict.fromkeys(link.interface for link in neighbor.links))
        bases.events.append(events.NeighborLinksChanged(now, name, index, reaching))

    state = _neighbor_state(neighbor)
    if state is not peer.state:
        event = events.NeighborChanged(now, interface, name, index, state, bases.step)
        event.neighbor = link_event.neighbor if link_event else b""
        if state < peer.state:
            # A link that was not usable does not change when it falls silent.
            event.reason = _reason(bases, link) if link else Cause.TIMED_OUT
        peer.state = state
        if not is_merged:
            bases.events.append(event)


def _neighbor_state(neighbor: Neighbor) -> NeighborState:
    if not neighbor.addresses:
        return NeighborState.DOWN
    if neighbor.symmetric:
        return NeighborState.SYMMETRIC
    # A rejected link is deleted and made again for as long as it is heard. Its neighbour stays
    # down meanwhile, so that each return is not reported as a change.
    if neighbor.peer.state is NeighborState.DOWN and all(link.lost for link in neighbor.links):
        return NeighborState.DOWN
    return NeighborState.ASYMMETRIC
