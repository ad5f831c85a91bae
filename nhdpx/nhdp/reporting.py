"""Ends a step: finds what really changed, and then counts it, makes events and triggers HELLOs."""

from nhdpx.address import family_of, naming_address
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.contacts import follow_links, trim_memory
from nhdpx.nhdp.directory import two_hop_state
from nhdpx.nhdp.schedule import trigger_all, trigger_hello
from nhdpx.nhdp.states import Limit, LinkStatus, NeighborState, TwoHopState
from nhdpx.nhdp.tuples import NEVER, Interface, KnownAddress, Link, Neighbor, Peer

_NOT_ADVERTISED = (None, LinkStatus.PENDING)
_DOWN = TwoHopState.DOWN  # looking a member up in its Enum is slow


def finish_step(bases: InformationBases) -> None:
    if bases.touched_links or bases.touched_neighbors or bases.touched_two_hops:
        bases.revision += 1
        for link in bases.touched_links:
            _report_link(bases, link)
        if bases.touched_links or bases.touched_neighbors:
            attached = (link for each in bases.touched_neighbors for link in each.links)
            follow_links(bases, dict.fromkeys((*bases.touched_links, *attached)))
            for neighbor, interface in bases.touched_neighbors.items():
                _report_neighbor(bases, neighbor, interface)
            trim_memory(bases)
        for peer, (known, link) in bases.touched_two_hops.items():
            _report_two_hop(bases, peer, known, link)
        bases.touched_links.clear()
        bases.touched_neighbors.clear()
        bases.touched_two_hops.clear()
        bases.rerouted_two_hops.clear()
    if bases.directory.touched:
        bases.revision += 1
        if refused := bases.directory.settle():
            bases.refuse(Limit.ADDRESS_ROWS, refused)


def _link_name(bases: InformationBases, link: Link) -> bytes:
    return naming_address(link.addresses) if link.addresses else bases.touched_links[link]


def _report_link(bases: InformationBases, link: Link) -> None:
    before, status = link.reported_status, link.status if link.addresses else None
    if status is before:
        return
    link.reported_status = status
    name = _link_name(bases, link)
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
            step = bases.revision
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


def _report_two_hop(bases: InformationBases, peer: Peer, known: KnownAddress, link: Link) -> None:
    state = two_hop_state(peer)
    name = known.address
    if len(peer.known) > 1:
        name = naming_address([each.address for each in peer.known])
    if state is _DOWN:
        peer.two_hop_since, peer.two_hop_changes = NEVER, 0
        bases.directory.two_hop_peers.discard(peer.index)
    elif peer.two_hop_since == NEVER:
        peer.two_hop_since = bases.now
        bases.directory.two_hop_peers.put(peer.index, peer)
    elif via := bases.rerouted_two_hops.get(peer):
        peer.two_hop_changes += 1
        via_name = _link_name(bases, via)
        bases.events.append(events.TwoHopPathsChanged(bases.now, name, peer.index, via_name))

    if state is peer.two_hop_state:
        return
    # As with neighbours, tuples that come back over a rejected link are not reported as a change.
    if peer.two_hop_state is not _DOWN or state is not TwoHopState.NOT_CONSIDERED:
        peer.two_hop_state = state
        change = events.TwoHopChanged(
            bases.now, link.interface, name, peer.index, state, bases.revision
        )
        bases.events.append(change)
