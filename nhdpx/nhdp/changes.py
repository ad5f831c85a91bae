"""What follows when a link changes or goes (section 13, as RFC 7466 section 4.3 amends it)."""

from nhdpx.common.address import naming_address
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Interface, Link, Neighbor


def review_link(bases: InformationBases, link: Link) -> None:
    """Section 13: to be called after any change to a link's times or flags."""
    now = bases.now
    if link.sym_time <= now and link.two_hops:
        bases.remove_all_two_hops(link)
    status = link.status_at(now)
    if status is not link.status:
        _set_status(bases, link, status)
        if link.neighbor:
            review_symmetry(bases, link.neighbor, link.interface)


def review_symmetry(bases: InformationBases, neighbor: Neighbor, interface: Interface) -> None:
    """Sections 13.1 and 13.2: N_symmetric and the Lost Neighbor Set follow the links."""
    bases.touched_neighbors[neighbor] = interface
    symmetric = any(link.status is LinkStatus.SYMMETRIC for link in neighbor.links)
    if symmetric:
        bases.remove_lost(neighbor.addresses)
    elif neighbor.symmetric:
        bases.add_lost(neighbor.addresses)
    neighbor.symmetric = symmetric


def review_heard(bases: InformationBases, neighbor: Neighbor | None, interface: Interface) -> None:
    """Section 13.3: a neighbour goes when none of its links is heard."""
    if neighbor and not any(link.heard_time > bases.now for link in neighbor.links):
        for link in neighbor.links:  # section 13.2 comes first, also for links that expire with it
            review_link(bases, link)
        remove_neighbor(bases, neighbor, interface)


def remove_link(bases: InformationBases, link: Link) -> None:
    """Applies section 13.2 but not section 13.3."""
    _set_status(bases, link, LinkStatus.LOST)
    bases.remove_all_two_hops(link)
    bases.set_link_addresses(link, frozenset())
    bases.unlist_link(link)
    del link.interface.links[link]
    bases.expiries.cancel(link)
    if link.estimate.link is link:
        link.estimate.link = None
    if neighbor := link.neighbor:
        link.neighbor = None
        neighbor.links = tuple(each for each in neighbor.links if each is not link)
        review_symmetry(bases, neighbor, link.interface)


def remove_link_and_review(bases: InformationBases, link: Link) -> None:
    """Applies section 13.2, then section 13.3."""
    neighbor = link.neighbor
    remove_link(bases, link)
    review_heard(bases, neighbor, link.interface)


def remove_neighbor(bases: InformationBases, neighbor: Neighbor, interface: Interface) -> None:
    bases.touched_neighbors[neighbor] = interface
    for link in neighbor.links:
        link.neighbor = None
    neighbor.links = ()
    bases.set_neighbor_addresses(neighbor, frozenset())
    del bases.neighbors[neighbor.peer.index]
    neighbor.peer.neighbor = None


def _set_status(bases: InformationBases, link: Link, status: LinkStatus) -> None:
    symmetric = LinkStatus.SYMMETRIC
    link.interface.symmetric_links += (status is symmetric) - (link.status is symmetric)
    link.status = status
    bases.touched_links[link] = naming_address(link.addresses)
