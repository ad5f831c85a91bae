"""RFC 6130 sections 12.3 to 13, and the indexes and counters of RFC 7939 that follow them."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from nhdpx.common.address import overlap, parse_address
from nhdpx.nhdp.events import NeighborChanged, TwoHopChanged
from nhdpx.nhdp.numbering.tables import two_hop_routers
from nhdpx.nhdp.overlaps import OverlapIndex
from nhdpx.nhdp.states import NeighborState, TwoHopState
from tests.wire import HEARD, LOST, OTHER_LOST, OTHER_SYMMETRIC, SYMMETRIC

US, A, B, C, D = (f"10.0.0.{n}" for n in range(1, 6))


def test_a_link_is_heard_then_symmetric_then_lost_then_gone(network, us):
    us.hear(A)
    assert (us.links(), us.neighbors()) == ({(1, A): "HEARD"}, {(A,): False})
    network.run(1)
    us.hear(A, {HEARD: [US]})
    assert (us.links(), us.neighbors()) == ({(1, A): "SYMMETRIC"}, {(A,): True})
    assert (us.link(A).sym_time, us.link(A).heard_time, us.link(A).time) == (7, 7, 13)
    network.run(6)
    assert (us.links(), us.neighbors(), us.lost()) == ({(1, A): "LOST"}, {}, {A})
    network.run(6)
    assert not us.links() and not us.lost()
    assert [each.state.name for each in us.events_of(NeighborChanged)] == [
        "ASYMMETRIC",
        "SYMMETRIC",
        "DOWN",
    ]


def test_being_listed_as_lost_ends_symmetry_and_the_two_hops_at_once(us):
    us.hear(A, {SYMMETRIC: [US, B]})
    us.hear(A, {LOST: [US], SYMMETRIC: [B]})
    assert (us.links(), us.two_hops(), us.lost()) == ({(1, A): "HEARD"}, set(), {A})


def test_not_being_listed_ends_symmetry_only_when_it_expires(network, us):
    us.hear(A, {SYMMETRIC: [US]})
    network.run(4)
    us.hear(A)
    assert us.links() == {(1, A): "SYMMETRIC"}
    network.run(2)
    assert (us.links(), us.neighbors()) == ({(1, A): "HEARD"}, {(A,): False})


def test_two_hops_are_the_symmetric_addresses_of_a_symmetric_neighbour(us):
    us.hear(A, {SYMMETRIC: [B]})
    assert not us.two_hops()
    us.hear(A, {SYMMETRIC: [US, B], OTHER_SYMMETRIC: [C], HEARD: [D]})
    assert us.two_hops() == {(A, B), (A, C)}
    us.hear(A, {HEARD: [B], OTHER_LOST: [C]})
    assert not us.two_hops()


def test_each_two_hop_tuple_expires_at_its_own_time(network, us):
    us.hear(A, {SYMMETRIC: [US, B, C]})
    network.run(2)
    us.hear(A, {SYMMETRIC: [US, B]})
    network.run(3.9)
    assert us.two_hops() == {(A, B), (A, C)}
    network.run(0.2)
    assert us.two_hops() == {(A, B)}


def test_two_neighbours_merge_under_the_older_index_and_stay_symmetric(us):
    us.hear(A, {SYMMETRIC: [US]})
    us.hear(B, {SYMMETRIC: [US]})
    index, told = us.router_index(A), len(us.events_of(NeighborChanged))
    us.hear(B, other_if=[A])
    assert us.neighbors() == {(A, B): True}
    assert us.links() == {(1, A): "SYMMETRIC", (1, B): "SYMMETRIC"}
    assert us.router_index(B) == index
    assert len(us.events_of(NeighborChanged)) == told and not us.lost()


def test_two_links_merge_into_a_new_tuple_with_one_of_their_indexes(us):
    us.hear(A, {SYMMETRIC: [US, C]})
    us.hear(B, {SYMMETRIC: [US]})
    indexes = {us.link(A).remote.index, us.link(B).remote.index}
    us.hear([A, B])
    assert us.links() == {(1, A, B): "HEARD"} and not us.two_hops()
    assert us.link(A).remote.index in indexes


def test_a_neighbour_splits_and_the_address_it_gave_up_is_lost(us):
    us.hear(A, {SYMMETRIC: [US]}, other_if=[B])
    us.hear(B, {SYMMETRIC: [US]}, other_if=[A])
    index = us.router_index(A)
    us.hear(A, {SYMMETRIC: [US]})
    assert (us.links(), us.lost()) == ({(1, A): "SYMMETRIC"}, {B})
    us.hear(B, {SYMMETRIC: [US]})
    assert us.neighbors() == {(A,): True, (B,): True} and not us.lost()
    assert us.router_index(A) == index != us.router_index(B)


def test_an_address_range_matches_the_neighbour_that_it_overlaps(us):
    us.hear("10.1.0.5")
    us.hear(A, other_if=["10.1.0.0/16"])
    assert us.neighbors() == {(A, "10.1.0.0/16"): False}


def test_a_neighbour_stays_symmetric_while_any_link_is(network):
    us = network.node(US, "10.0.1.1")
    us.hear(A, {SYMMETRIC: [US]}, other_if=["10.0.1.2"], validity=2)
    us.hear("10.0.1.2", {SYMMETRIC: ["10.0.1.1"]}, other_if=[A], index=2, validity=20)
    (neighbor,) = us.bases.neighbors.values()
    assert neighbor.peer.link_changes == 1
    network.run(10)
    assert us.neighbors() == {(A, "10.0.1.2"): True} and not us.lost()
    assert (neighbor.peer.link_changes, neighbor.peer.changes) == (2, 0)


def test_one_interface_heard_on_two_of_ours_has_one_interface_index(network):
    us = network.node(US, "10.0.0.9")
    us.hear(A, index=1)
    us.hear(A, index=2)
    assert us.link(A, 1).remote is us.link(A, 2).remote


def test_a_router_that_is_one_hop_and_two_hop_has_one_index(us):
    us.hear(A, {SYMMETRIC: [US, B, C]})
    indexes = {us.router_index(B), us.router_index(C)}
    us.hear(B, other_if=[C])
    assert us.router_index(B) == us.router_index(C) in indexes
    assert list(us.bases.directory.two_hop_peers) == [us.router_index(B)]
    states = [each.state for each in us.events_of(TwoHopChanged) for _ in each.addresses]
    assert states == [TwoHopState.UP] * 2


def test_indexes_are_not_reused(network, us):
    us.hear(A)
    before = us.router_index(A), us.link(A).remote.index, *us.bases.directory.address_rows.rows
    network.run(60)
    us.hear(B)
    after = us.router_index(B), us.link(B).remote.index, *us.bases.directory.address_rows.rows
    assert all(new > old for new, old in zip(after, before, strict=True))


def test_a_new_neighbour_that_is_symmetric_at_once_is_one_change(us):
    us.hear(A, {SYMMETRIC: [US]})
    assert [each.state for each in us.events_of(NeighborChanged)] == [NeighborState.SYMMETRIC]
    assert us.bases.neighbor_set_changes == 1


def test_a_two_hop_neighbour_counts_the_changes_of_the_links_that_reach_it(network, us):
    us.hear(A, {SYMMETRIC: [US, D]})
    network.run(1)
    us.hear(B, {SYMMETRIC: [US, D]})
    us.hear(A, {LOST: [D]})
    us.hear([B, C], {SYMMETRIC: [US, D]})
    peer = two_hop_routers(us.bases).get((us.router_index(D),))
    assert (peer.two_hop_changes, peer.two_hop_since) == (3, 0)


def test_a_late_timer_leaves_the_times_that_a_punctual_one_would(network, us):
    us.hear(A, {SYMMETRIC: [US]})
    us.router.advance(10)
    assert us.bases.lost == {parse_address(A): 12}


def test_two_routers_that_use_one_link_local_address_on_different_links_stay_two(network):
    us = network.node("fe80::a", "fe80::a")
    left, right = network.node("fe80::1"), network.node("fe80::1")
    network.connect((us, 1), left)
    network.connect((us, 2), right)
    network.run(10)
    assert us.links() == {(1, "fe80::1"): "SYMMETRIC", (2, "fe80::1"): "SYMMETRIC"}
    assert len(us.bases.neighbors) == 2
    network.disconnect((us, 1), left)
    network.run(30)
    assert us.links() == {(2, "fe80::1"): "SYMMETRIC"}
    assert right.links() == {(1, "fe80::a"): "SYMMETRIC"}


def test_a_neighbour_may_use_the_link_local_address_that_we_use_on_another_link(network):
    us = network.node(["fe80::1", "fd00::1"], ["fe80::2", "fd00::2"])
    them = network.node(["fe80::2", "fd00::3"])
    network.connect((us, 1), them)
    network.run(10)
    assert us.links() == {(1, "fd00::3", "fe80::2"): "SYMMETRIC"}
    assert them.links() == {(1, "fd00::1", "fe80::1"): "SYMMETRIC"}


def test_a_router_with_only_link_local_addresses_is_one_neighbour_over_two_links(network):
    us, them = network.node("fe80::1", "fe80::2"), network.node("fe80::3", "fe80::4")
    network.connect((us, 1), (them, 1))
    network.connect((us, 2), (them, 2))
    network.run(10)
    assert us.neighbors() == {("fe80::3", "fe80::4"): True} and len(us.links()) == 2


def test_a_chain_whose_links_are_all_numbered_fe80_1_and_2_works(network):
    chain = [network.node("fe80::2", "fe80::1") for _ in range(3)]
    for left, right in pairwise(chain):
        network.connect((left, 2), (right, 1))
    network.run(10)
    assert chain[1].links() == {(1, "fe80::1"): "SYMMETRIC", (2, "fe80::2"): "SYMMETRIC"}
    assert len(chain[1].bases.neighbors) == 2


ranges = st.sets(
    st.builds(
        lambda size, last, host_bits: bytes(size - 1) + bytes([last, 8 * size - host_bits]),
        st.sampled_from([4, 4, 16]),
        st.integers(0, 12),
        st.sampled_from([0, 0, 1, 2, 3, 32]),
    ),
    max_size=6,
)


@given(ranges, ranges)
def test_the_overlap_index_finds_what_comparing_every_pair_finds(held, asked):
    index = OverlapIndex()
    for address in held:
        index.add(address)
    assert set(index.overlapping(asked)) == {a for a in held if any(overlap(a, b) for b in asked)}
