"""Applies a valid HELLO to the Information Bases (sections 12.3 to 12.6)."""

from collections.abc import Iterable
from dataclasses import replace

from nhdpx.common.address import Address, family_of, is_link_local, without_suffix
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.changes import remove_link, remove_neighbor, review_link, review_symmetry
from nhdpx.nhdp.expiry import schedule_link
from nhdpx.nhdp.hello import Hello
from nhdpx.nhdp.link_local import disambiguate, neighbors_by_link_local
from nhdpx.nhdp.quality import apply_hysteresis, bind_estimate, quality_of
from nhdpx.nhdp.states import Limit, LinkStatus
from nhdpx.nhdp.tuples import Estimate, Interface, Link, Neighbor
from nhdpx.nhdp.two_hop_set import TwoHopSet

_HEARD_OR_SYMMETRIC = (LinkStatus.HEARD, LinkStatus.SYMMETRIC)


def process_hello(
    bases: InformationBases, interface: Interface, hello: Hello, validity: float, estimate: Estimate
) -> Link | None:
    """Section 12. Returns the HELLO's link, or None if a limit refused it and nothing changed."""
    link = interface.link_by_address.get(next(iter(hello.sending)))
    if link is None or not _is_unchanged(link, hello):
        link = _update_identity(bases, interface, hello, validity, estimate)
        if link is None:
            return None
    if estimate.link is not link:
        bind_estimate(link, estimate)
    _update_link_times(bases, link, hello, validity)
    _update_two_hop_set(bases, link, hello, validity)
    schedule_link(bases, link)
    return link


def _is_unchanged(link: Link, hello: Hello) -> bool:
    """A short cut: with both address lists as they were, _update_identity would change nothing."""
    return (
        link.neighbor is not None
        and link.addresses == hello.sending
        and link.neighbor.addresses == hello.addresses
    )


def _update_identity(
    bases: InformationBases, interface: Interface, hello: Hello, validity: float, estimate: Estimate
) -> Link | None:
    """Sections 12.3 to 12.5, as far as they concern addresses. Returns the matching link."""
    if len(bases.links) >= bases.limits.links and not _matching_links(interface, hello):
        bases.refuse(Limit.LINKS)
        return None
    matching = _matching_neighbors(bases, interface, hello)
    if hello.link_local:
        hello = disambiguate(bases, interface, hello, matching)
    hello = _within_address_limits(bases, hello, matching)
    if not hello.sending:
        return None
    matching = _with_overlapping(bases, hello, matching)
    neighbor, removed, lost = _update_neighbor_set(bases, interface, hello, matching)
    bases.add_lost(lost)  # section 12.4
    _remove_from_links(bases, removed)
    link = _update_link_set(bases, interface, hello, validity, estimate)
    _attach_links(bases, neighbor, link)
    review_symmetry(bases, neighbor, interface)
    return link


def _matching_neighbors(
    bases: InformationBases, interface: Interface, hello: Hello
) -> list[Neighbor]:
    """Those that have one of the HELLO's own addresses. The lowest index comes first."""
    routable = hello.addresses.difference(hello.link_local)
    found = filter(None, map(bases.neighbor_by_address.get, routable))
    return _by_index({*neighbors_by_link_local(bases, interface, hello), *found})


def _with_overlapping(
    bases: InformationBases, hello: Hello, matching: list[Neighbor]
) -> list[Neighbor]:
    """Section 12.3, step 1. It comes after the limits, so a refused prefix displaces no one."""
    routable = (address for address in hello.addresses if not is_link_local(address))
    found = (
        bases.neighbor_by_address[each] for each in bases.neighbor_ranges.overlapping(routable)
    )
    return _by_index({*matching, *found})


def _by_index(neighbors: Iterable[Neighbor]) -> list[Neighbor]:
    return sorted(neighbors, key=lambda neighbor: neighbor.peer.index)


def _matching_links(interface: Interface, hello: Hello) -> list[Link]:
    found = (interface.link_by_address.get(without_suffix(each)) for each in sorted(hello.sending))
    return list(dict.fromkeys(link for link in found if link))


def _within_address_limits(
    bases: InformationBases, hello: Hello, matching: list[Neighbor]
) -> Hello:
    """Past a limit, a neighbour keeps the addresses that we know, and a newcomer has none."""
    known = hello.addresses & {address for each in matching for address in each.addresses}
    growth = len(hello.addresses) - len(known)
    # Links hold their addresses for a while after the neighbour has gone.
    on_links = sum(len(each.link_by_address) for each in bases.interfaces.values())
    if not growth:
        return hello
    if len(hello.addresses) > bases.limits.addresses_per_neighbor:
        bases.refuse(Limit.ADDRESSES_PER_NEIGHBOR)
    elif max(len(bases.neighbor_by_address), on_links) + growth > bases.limits.neighbor_addresses:
        bases.refuse(Limit.NEIGHBOR_ADDRESSES)
    else:
        return hello
    return replace(hello, sending=hello.sending & known, addresses=known)


def _update_neighbor_set(
    bases: InformationBases, interface: Interface, hello: Hello, matching: list[Neighbor]
) -> tuple[Neighbor, list[Address], list[Address]]:
    """Section 12.3. Returns the tuple, the Removed Address List and the Lost Address List."""
    removed = [address for each in matching for address in each.addresses - hello.addresses]
    lost = [address for address in removed if bases.neighbor_by_address[address].symmetric]
    if matching:
        # The RFC replaces merged tuples with a new one. We reuse the first, to keep its index.
        neighbor = matching[0]
        for other in matching[1:]:
            links = other.links
            neighbor.symmetric |= other.symmetric
            remove_neighbor(bases, other, interface)
            for link in links:
                _attach(link, neighbor)
    else:
        peer = bases.directory.peer_for(interface, hello.sending, hello.addresses)
        neighbor = peer.neighbor = bases.neighbors[peer.index] = Neighbor(peer, bases.now)
    if neighbor.addresses != hello.addresses:
        bases.directory.assign(neighbor.peer, hello.addresses)
        bases.set_neighbor_addresses(neighbor, hello.addresses)
    return neighbor, removed, lost


def _remove_from_links(bases: InformationBases, removed: list[Address]) -> None:
    """Section 12.5, the first two steps; and section 12.6, step 1."""
    for address in sorted(removed):
        for link in bases.directory.known[address].links:
            if len(link.addresses) == 1:
                remove_link(bases, link)
            else:
                bases.set_link_addresses(link, link.addresses - {address})


def _update_link_set(
    bases: InformationBases, interface: Interface, hello: Hello, validity: float, estimate: Estimate
) -> Link:
    """Section 12.5, steps 1 to 3 and 4.2."""
    matching = _matching_links(interface, hello)
    if len(matching) == 1:
        link = matching[0]
        if _led_to_another_router(link, hello):
            bases.set_link_remote(link, bases.directory.remote_for(interface, hello.sending))
        if link.addresses != hello.sending:
            # Appendix B: a link's own address cannot also be two hops away over it.
            bases.remove_two_hops(link, link.two_hops.among(hello.sending))
            bases.set_link_addresses(link, hello.sending)
        return link
    for link in matching:
        remove_link(bases, link)

    # Section 14.3: a new link inherits its source's remembered quality, and any rejection.
    parameters, family = interface.parameters, family_of(min(hello.sending))
    link = Link(
        interface,
        family,
        bases.directory.remote_for(interface, hello.sending),
        estimate,
        addresses=frozenset(),
        created=bases.now,
        quality=quality_of(estimate, parameters),
        pending=parameters.initial_pending and not estimate.rejected,
        lost=estimate.rejected,
        time=bases.now + validity,
        two_hops=TwoHopSet(family),
    )
    bases.list_link(link)
    interface.links[link] = None
    bases.set_link_addresses(link, hello.sending)
    apply_hysteresis(bases, link)
    return link


def _led_to_another_router(link: Link, hello: Hello) -> bool:
    """Whether a lost link shares only a link-local address with the HELLO's sender.

    The tuple is still reused, as the RFC says, but its index must not pass to another router.
    """
    former = link.remote.peer.former_addresses
    return bool(former) and hello.addresses.isdisjoint(former)


def _attach_links(bases: InformationBases, neighbor: Neighbor, heard: Link) -> None:
    """A link belongs to the neighbour whose addresses contain its own, even a link that is lost."""
    _attach(heard, neighbor)
    for known in neighbor.peer.known:
        if not is_link_local(known.address):
            for link in known.links:
                if link.neighbor is None and link.addresses <= neighbor.addresses:
                    _attach(link, neighbor)


def _attach(link: Link, neighbor: Neighbor) -> None:
    if link.neighbor is not neighbor:
        link.neighbor = neighbor
        neighbor.links += (link,)


def _update_link_times(bases: InformationBases, link: Link, hello: Hello, validity: float) -> None:
    """Section 12.5, step 4."""
    now = bases.now
    hold_time = link.interface.parameters.l_hold_time_ms / 1000
    if hello.our_status is LinkStatus.HEARD:
        link.sym_time = now + validity
    elif hello.our_status is LinkStatus.LOST and link.sym_time > now:
        link.sym_time = now
        if link.status_at(now) is LinkStatus.HEARD:
            link.time = now + hold_time
    link.heard_time = max(now + validity, link.sym_time)
    review_link(bases, link)
    if link.status in _HEARD_OR_SYMMETRIC:
        link.time = max(link.time, link.heard_time + hold_time)
    elif link.pending:
        link.time = max(link.time, link.heard_time)


def _update_two_hop_set(bases: InformationBases, link: Link, hello: Hello, validity: float) -> None:
    """Section 12.6, step 2, as RFC 7466 section 4.2 amends it."""
    if link.sym_time <= bases.now:
        return
    two_hops, time = link.two_hops, bases.now + validity
    if _is_repeat(link, hello):
        two_hops.renew(time)
        return
    if hello.withdrawn:
        bases.remove_two_hops(link, two_hops.among(set(hello.withdrawn)))
    in_all = bases.limits.two_hop_tuples - bases.two_hop_count
    on_link = bases.limits.two_hop_tuples_per_link - len(two_hops)
    refused = bases.list_two_hops(link, hello.two_hops, time, max(0, min(in_all, on_link)))
    two_hops.serial = None if refused else hello.serial
    if refused:
        limit = Limit.TWO_HOP_TUPLES if in_all <= on_link else Limit.TWO_HOP_TUPLES_PER_LINK
        bases.refuse(limit, refused)


def _is_repeat(link: Link, hello: Hello) -> bool:
    """A short cut: if the HELLO says the same as the last, only the tuples' time must move."""
    return link.two_hops.serial == hello.serial
