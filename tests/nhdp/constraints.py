"""RFC 6130 appendix B (with erratum 3677 and RFC 7466 section 4.4), and the MIB's indexes."""

from collections import Counter
from itertools import combinations

from nhdpx.common.address import is_host, is_link_local, naming_address, overlap, without_suffix
from nhdpx.nhdp.states import LinkStatus


def check(node):
    node.router.advance(node.bases.now)  # a hold time of 0 expires in the same instant
    check_appendix_b(node.bases)
    if not node.bases.backlog:
        check_directory(node.bases)
    check_contacts(node.bases)


def check_appendix_b(bases):
    now = bases.now
    current = {address for each in bases.interfaces.values() for address in each.addresses}
    ours = current | set(bases.removed)
    assert not current & set(bases.removed)
    assert all(each.time > now for each in bases.removed.values())

    def overlaps_ours(address):
        if is_link_local(address):
            return False  # unique only on its link, and checked there
        return address in ours or (not is_host(address) and any(overlap(address, a) for a in ours))

    listed = [address for each in bases.neighbors.values() for address in each.addresses]
    assert len(listed) == len(set(listed))
    assert not any(map(overlaps_ours, [*listed, *bases.lost]))
    if not all(map(is_host, listed)):
        for one, other in combinations(bases.neighbors.values(), 2):
            pairs = ((a, b) for a in one.addresses for b in other.addresses)
            assert not any(overlap(a, b) for a, b in pairs if not is_link_local(a))
    assert all(time > now for time in bases.lost.values())

    for interface in bases.interfaces.values():
        on_links = [without_suffix(a) for link in interface.links for a in link.addresses]
        assert len(on_links) == len(set(on_links))
        assert not any(map(overlaps_ours, on_links)) and not interface.addresses.keys() & on_links
        statuses = Counter(link.status for link in interface.links)
        assert interface.symmetric_links == statuses[LinkStatus.SYMMETRIC]

    for link in bases.links.values():
        parameters = link.interface.parameters
        assert link.addresses and link.time > now and link.status is link.status_at(now)
        if link.heard_time > now:
            assert link.addresses <= link.neighbor.addresses and link in link.neighbor.links
            assert bases.neighbors[link.neighbor.peer.index] is link.neighbor
        assert link.heard_time <= link.time or link.lost
        assert link.sym_time <= max(link.heard_time, now)
        assert 0 <= link.quality <= 1
        assert link.quality < parameters.hyst_accept or not link.pending
        assert link.quality >= parameters.hyst_reject or link.pending or link.lost
        if link.two_hops:
            assert link.sym_time > now and all(time > now for time in link.two_hops.values())
            assert not any(map(overlaps_ours, link.two_hops))
            assert link.addresses.isdisjoint(link.two_hops)

    for neighbor in bases.neighbors.values():
        assert all(link.addresses <= neighbor.addresses for link in neighbor.links)
        statuses = [link.status for link in neighbor.links]
        assert neighbor.symmetric == (LinkStatus.SYMMETRIC in statuses)
        assert any(link.heard_time > now for link in neighbor.links)
        assert not neighbor.symmetric or neighbor.addresses.isdisjoint(bases.lost)


def check_directory(bases):
    """Every index that a table uses leads to its addresses, and nothing is left behind."""
    directory, links = bases.directory, list(bases.links.values())
    two_hops = Counter(address for link in links for address in link.two_hops)
    lost_two_hops = Counter(address for link in links if link.lost for address in link.two_hops)
    on_links = {(address, link.remote.index) for link in links for address in link.addresses}
    near = {address for address, _ in on_links} | set(bases.neighbor_by_address) | set(bases.lost)
    held = directory.known | directory.distant
    assert set(held) == near | set(two_hops) and near.isdisjoint(directory.distant)
    assert len(held) == len(directory.known) + len(directory.distant)
    assert bases.two_hop_count == two_hops.total()

    rows = {(row.address, row.interface_index) for row in directory.address_rows.rows.values()}
    unpolled = [address for address, each in directory.distant.items() if not each.interface_index]
    assert list(directory.distant)[len(directory.distant) - len(unpolled) :] == unpolled
    assert directory.has_unnumbered or not unpolled
    assert len(rows) == len(directory.address_rows.rows)
    assert {address for address, _ in rows} == set(held).difference(unpolled)
    assert {row for row in rows if row[1] in directory.remotes} == on_links
    off_link = [index for _, index in rows - on_links]
    assert len(off_link) == len(set(off_link))
    assert set(directory.remotes) == {link.remote.index for link in links}

    def peers(addresses):
        return set(map(directory.router_index, addresses))

    assert set(directory.lost_peers) == peers(bases.lost)
    assert set(directory.two_hop_peers) == peers(two_hops.keys() - unpolled)
    for index, neighbor in bases.neighbors.items():
        assert {known.address for known in neighbor.peer.known} == neighbor.addresses
        assert peers(neighbor.addresses) == {index}
    for address, record in held.items():
        assert record.two_hop_tuples == two_hops[address]
        assert getattr(record, "lost_two_hop_tuples", 0) == lost_two_hops[address]
    assert all(link.two_hops.order == sorted(link.two_hops) for link in links)
    assert dict(bases.links_with_two_hops) == {link.key: link for link in links if link.two_hops}


def check_contacts(bases):
    """Each link has a row for managers, and each remembered index stands for one thing."""
    directory, memory = bases.directory, bases.directory.memory
    live = [link.contact for link in bases.links.values()]
    for link in bases.links.values():
        assert link.contact.link is link and link.contact.status is link.status
        assert link.contact.address == without_suffix(naming_address(link.addresses))
        assert link.contact.peer is (link.neighbor or link.contact).peer
        assert bases.contacts[link.contact.key].link
    assert len(memory.departed) <= bases.limits.departed_links
    assert all(each.link is None and each.status is None for each in memory.departed)
    contacts = [*live, *memory.departed]
    assert set(bases.contacts.values()) <= set(contacts)

    peers = Counter(each.peer for each in contacts)
    assert all(peer.contacts == count for peer, count in peers.items())
    assert all(peer in peers and not peer.neighbor for peer in memory.routers.values())
    for address, peer in memory.routers.items():
        assert address not in directory.distant
        assert address not in directory.known or directory.known[address].peer is peer
    remotes = {each.remote for each in contacts}
    assert len({each.index for each in remotes}) == len(remotes)
