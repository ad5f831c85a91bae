"""RFC 6130 sections 12 to 14, as RFC 7466 amends them, written from the text.

It shares nothing with nhdpx, and is as slow as the text: sets are lists, and every rule searches
them. Where the text breaks its own appendix B, a comment that begins "Appendix B" says what we add.
"""

import math
from dataclasses import dataclass
from ipaddress import ip_network

from tests import wire

EXPIRED = -math.inf


@dataclass(eq=False)
class LinkTuple:
    interface: int
    addresses: set
    heard_time: float
    sym_time: float
    quality: float
    pending: bool
    lost: bool
    time: float


@dataclass(eq=False)
class TwoHopTuple:
    interface: int
    neighbor_addresses: set
    address: str
    lost: bool
    time: float = EXPIRED


@dataclass(eq=False)
class NeighborTuple:
    addresses: set
    symmetric: bool


def overlap(first, second):
    return any(ip_network(a).overlaps(ip_network(b)) for a in first for b in second)


class Router:
    """`local` and `parameters` are by the index of each MANET interface."""

    def __init__(self, local, parameters, n_hold_time):
        self.local, self.parameters, self.n_hold_time = local, parameters, n_hold_time
        self.now = 0.0
        self.links, self.two_hops, self.neighbors, self.lost = [], [], [], {}

    def status(self, link):
        """Section 7.1."""
        if link.pending:
            return "PENDING"
        if link.lost:
            return "LOST"
        if link.sym_time > self.now:
            return "SYMMETRIC"
        return "HEARD" if link.heard_time > self.now else "LOST"

    def l_hold_time(self, link):
        return self.parameters[link.interface].l_hold_time_ms / 1000

    def hello(self, interface, this_if, other_if, listed, validity, quality, was_rejected):
        """Section 12. The last two are for a new link, since section 14.4 leaves them open."""
        sending, addresses = set(this_if), {*this_if, *other_if}
        if overlap(addresses, set().union(*self.local.values())):  # section 12.1
            return
        neighbor, removed, lost = self.update_neighbor_set(addresses)
        for address in lost:  # section 12.4
            self.lost.setdefault(address, self.now + self.n_hold_time)
        self.remove_from_links(removed, neighbor)
        link = self.update_link_set(interface, sending, validity, quality, was_rejected)
        self.update_link(link, sending, listed, validity)
        self.update_two_hop_set(link, addresses, removed, listed, validity)
        # Appendix B: a neighbour with a symmetric link is symmetric, and none of its addresses is
        # lost. Section 12.3 can break both, by a merger or by a new address.
        for each in self.links_of(neighbor):
            if self.status(each) == "SYMMETRIC":
                self.link_symmetric(each)
        self.advance(self.now)

    def update_neighbor_set(self, addresses):
        """Section 12.3."""
        matching = [each for each in self.neighbors if overlap(each.addresses, addresses)]
        removed = {address for each in matching for address in each.addresses - addresses}
        lost = {a for each in matching if each.symmetric for a in each.addresses - addresses}
        self.neighbors = [each for each in self.neighbors if each not in matching]
        neighbor = NeighborTuple(addresses, len(matching) == 1 and matching[0].symmetric)
        self.neighbors.append(neighbor)
        return neighbor, removed, lost

    def remove_from_links(self, removed, neighbor):
        """Section 12.5, its first two steps."""
        for link in self.links:
            if not link.addresses <= removed:
                link.addresses = link.addresses - removed
        for link in [each for each in self.links if each.addresses <= removed]:
            self.remove_link(link, neighbor, is_heard_reviewed=False)

    def update_link_set(self, interface, sending, validity, quality, was_rejected):
        """Section 12.5, steps 1 to 3 for the receiving interface."""
        matching = [k for k in self.links if k.interface == interface and k.addresses & sending]
        if len(matching) == 1:
            return matching[0]
        for link in matching:
            self.remove_link(link, self.neighbor_of(link), is_heard_reviewed=False)
        pending = self.parameters[interface].initial_pending and not was_rejected
        time = self.now + validity
        link = LinkTuple(interface, set(), EXPIRED, EXPIRED, quality, pending, was_rejected, time)
        self.links.append(link)
        self.set_quality(link, quality)
        return link

    def update_link(self, link, sending, listed, validity):
        """Section 12.5, step 4."""

        def lists_us(*kinds):
            return any(self.local[link.interface] & set(listed.get(each, ())) for each in kinds)

        before, had_sym_time = self.status(link), link.sym_time > self.now
        if lists_us(wire.HEARD, wire.SYMMETRIC):
            link.sym_time = self.now + validity
        elif lists_us(wire.LOST) and link.sym_time > self.now:
            link.sym_time = EXPIRED
            if self.status(link) == "HEARD":
                link.time = self.now + self.l_hold_time(link)
        # Appendix B: a 2-Hop Tuple has its link's addresses, and is not one of them.
        for each in self.two_hops_of(link):
            each.neighbor_addresses = sending
            if each.address in sending:
                self.two_hops.remove(each)
        link.addresses = sending
        link.heard_time = max(self.now + validity, link.sym_time)
        if self.status(link) == "PENDING":
            link.time = max(link.time, link.heard_time)
        elif self.status(link) in ("HEARD", "SYMMETRIC"):
            link.time = max(link.time, link.heard_time + self.l_hold_time(link))
        self.link_changed(link, before, had_sym_time)

    def update_two_hop_set(self, link, addresses, removed, listed, validity):
        """Section 12.6."""

        def with_any(*kinds):
            return {address for each in kinds for address in listed.get(each, ())}

        for each in self.two_hops:
            each.neighbor_addresses = each.neighbor_addresses - removed
        if link.sym_time <= self.now:
            return
        ours = set().union(*self.local.values())
        for address in with_any(*listed) - addresses - ours:
            found = [each for each in self.two_hops_of(link) if each.address == address]
            if address in with_any(wire.SYMMETRIC, wire.OTHER_SYMMETRIC):
                if not found:
                    found = [TwoHopTuple(link.interface, set(), address, link.lost)]
                    self.two_hops += found
                found[0].neighbor_addresses, found[0].time = link.addresses, self.now + validity
            else:
                self.two_hops = [each for each in self.two_hops if each not in found]

    def link_changed(self, link, before, had_sym_time):
        """Section 13: what follows from a change to a link that had the status `before`."""
        if had_sym_time and link.sym_time <= self.now:  # RFC 7466 section 4.3
            self.remove_two_hops_of(link)
        for each in self.two_hops_of(link):  # RFC 7466 sections 4.3 and 4.4
            each.lost = link.lost
        if before != "SYMMETRIC" and self.status(link) == "SYMMETRIC":
            self.link_symmetric(link)
        if before == "SYMMETRIC" and self.status(link) != "SYMMETRIC":
            self.link_not_symmetric(self.neighbor_of(link))

    def link_symmetric(self, link):
        """Section 13.1."""
        neighbor = self.neighbor_of(link)
        neighbor.symmetric = True
        self.lost = {a: time for a, time in self.lost.items() if a not in neighbor.addresses}

    def link_not_symmetric(self, neighbor):
        """Section 13.2."""
        if not any(self.status(each) == "SYMMETRIC" for each in self.links_of(neighbor)):
            neighbor.symmetric = False
            for address in neighbor.addresses:
                self.lost[address] = self.now + self.n_hold_time

    def link_heard_timeout(self, neighbor):
        """Section 13.3."""
        if not any(each.heard_time > self.now for each in self.links_of(neighbor)):
            self.neighbors = [each for each in self.neighbors if each is not neighbor]

    def remove_link(self, link, neighbor, is_heard_reviewed=True):
        self.links.remove(link)
        self.remove_two_hops_of(link)
        if self.status(link) == "SYMMETRIC":
            self.link_not_symmetric(neighbor)
        if is_heard_reviewed:
            self.link_heard_timeout(neighbor)

    def set_quality(self, link, quality):
        """Section 14.3."""
        parameters, before = self.parameters[link.interface], self.status(link)
        link.quality = quality
        if quality >= parameters.hyst_accept:
            link.pending = link.lost = False
            if self.status(link) in ("HEARD", "SYMMETRIC"):
                link.time = max(link.time, link.heard_time + self.l_hold_time(link))
        if self.status(link) != "PENDING" and quality < parameters.hyst_reject and not link.lost:
            link.lost = True
            link.time = min(link.time, self.now + self.l_hold_time(link))
        self.link_changed(link, before, link.sym_time > self.now)

    def advance(self, end):
        """Section 7: all the times that are equal expire together."""
        self.expire(self.now)
        while times := [time for time in self.times() if self.now < time <= end]:
            self.expire(min(times))
        self.now = end

    def times(self):
        of_links = (time for k in self.links for time in (k.heard_time, k.sym_time, k.time))
        return [*of_links, *(each.time for each in self.two_hops), *self.lost.values()]

    def expire(self, time):
        before = {k: (self.status(k), k.sym_time > self.now) for k in self.links}
        self.now = time
        for link, (status, had_sym_time) in before.items():  # section 13.2 comes before 13.3
            self.link_changed(link, status, had_sym_time)
        for link in before:
            if link.time <= time:
                self.remove_link(link, self.neighbor_of(link))
            elif link.heard_time == time:
                self.link_heard_timeout(self.neighbor_of(link))
        self.two_hops = [each for each in self.two_hops if each.time > time]
        self.lost = {address: until for address, until in self.lost.items() if until > time}

    def neighbor_of(self, link):
        """A link that is lost may have none. Changes to the one that is then given are harmless."""
        containing = (each for each in self.neighbors if link.addresses <= each.addresses)
        return next(containing, NeighborTuple(set(), False))

    def links_of(self, neighbor):
        return [each for each in self.links if each.addresses <= neighbor.addresses]

    def two_hops_of(self, link):
        on_interface = (each for each in self.two_hops if each.interface == link.interface)
        return [each for each in on_interface if each.neighbor_addresses & link.addresses]

    def remove_two_hops_of(self, link):
        dependent = self.two_hops_of(link)
        self.two_hops = [each for each in self.two_hops if each not in dependent]
