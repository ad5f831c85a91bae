"""Ends a step: finds what really changed, and then counts it, makes events and triggers HELLOs."""

from nhdpx.common.address import Address, family_of, naming_address
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.contacts import follow_links, trim_memory
from nhdpx.nhdp.numbering.two_hops import count_two_hops, settle_directory
from nhdpx.nhdp.schedule import trigger_all, trigger_hello
from nhdpx.nhdp.states import LinkStatus, NeighborState
from nhdpx.nhdp.tuples import Interface, Link, Neighbor

_NOT_ADVERTISED = (None, LinkStatus.PENDING)


def finish_step(bases: InformationBases) -> None:
    if bases.touched_links or bases.touched_neighbors:
        for link, name in bases.touched_links.items():
            _report_link(bases, link, name)
        attached = (link for each in bases.touched_neighbors for link in each.links)
        follow_links(bases, dict.fromkeys((*bases.touched_links, *attached)))
        for neighbor, interface in bases.touched_neighbors.items():
            _report_neighbor(bases, neighbor, interface)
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


def _report_link(bases: InformationBases, link: Link, name: Address) -> None:
    before, status = link.reported_status, link.status if link.addresses else None
    if status is before:
        return
    link.reported_status = status
    bases.events.append(events.LinkChanged(bases.now, link.interface, name, status))
    channel = link.interface.channels.get(link.family)
    if channel and not (before in _NOT_ADVERTISED and status in _NOT_ADVERTISED):
        trigger_hello(bases, channel)  # section 13


def _report_neighbor(bases: InformationBases, neighbor: Neighbor, interface: Interface) -> None:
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
        peer.state = state
        if not is_merged:
            step = bases.step
            bases.events.append(events.NeighborChanged(now, interface, name, index, state, step))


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
