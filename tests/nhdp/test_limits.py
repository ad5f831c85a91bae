"""Past a limit the new thing is refused, counted and told once, and what is established stays."""

import gc
from functools import partial
from ipaddress import ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.common.rowindex import NumberedRows, RowMap, Serials
from nhdpx.nhdp.events import LimitReached, TwoHopChanged
from nhdpx.nhdp.numbering.directory import AddressRows
from nhdpx.nhdp.numbering.records import DistantAddress
from nhdpx.nhdp.numbering.tables import address_rows, two_hop_routers
from nhdpx.nhdp.parameters import Limits
from nhdpx.nhdp.states import Limit
from tests.virtual import Network
from tests.wire import LOST, SYMMETRIC

US, A, B = "10.0.0.1", "10.0.0.2", "10.0.0.3"


def many(count, start=0):
    return [str(ip_address("11.0.0.0") + n) for n in range(start, start + count)]


def limited(node, **limits):
    node.limits = Limits(**limits)
    node.configure()
    return node


def told(node):
    return [event.limit for event in node.events_of(LimitReached)]


def test_new_links_are_refused_and_leave_no_trace(us):
    limited(us, links=2).hear(A, {SYMMETRIC: [US]})
    for source in many(50):
        us.hear(source)
    us.hear(A, {SYMMETRIC: [US]}, other_if=[B])
    assert us.neighbors() == {(A, B): True, ("11.0.0.0",): False}
    assert (us.bases.refusals, told(us)) == ({Limit.LINKS: 49}, [Limit.LINKS])
    assert len(us.bases.interfaces[1].estimates) == 2


def test_a_neighbour_that_outgrows_its_addresses_keeps_those_we_know(network, us):
    limited(us, addresses_per_neighbor=3).hear(A, {SYMMETRIC: [US]})
    for _ in range(10):
        network.run(2)
        us.hear(A, {SYMMETRIC: [US]}, other_if=many(3))
    us.hear(B, other_if=many(3, start=9))
    assert us.neighbors() == {(A,): True}
    assert told(us) == [Limit.ADDRESSES_PER_NEIGHBOR]


def test_the_addresses_of_all_neighbours_are_limited(us):
    limited(us, neighbor_addresses=4).hear(A, other_if=many(2))
    us.hear(B, other_if=many(1, start=9))
    assert len(us.neighbors()) == 1 and told(us) == [Limit.NEIGHBOR_ADDRESSES]


def test_two_hop_tuples_are_limited_for_each_link_and_in_all(us):
    limited(us, two_hop_tuples=8, two_hop_tuples_per_link=5)
    us.hear(A, {SYMMETRIC: [US, *many(7)]})
    us.hear(B, {SYMMETRIC: [US, *many(4)]})
    assert (len(us.link(A).two_hops), len(us.link(B).two_hops)) == (5, 3)
    assert us.bases.refusals == {Limit.TWO_HOP_TUPLES_PER_LINK: 2, Limit.TWO_HOP_TUPLES: 1}


def test_the_lost_neighbor_set_is_limited(us):
    limited(us, lost_neighbors=2).hear(A, {SYMMETRIC: [US]}, other_if=many(4))
    us.hear(A, {LOST: [US]}, other_if=many(4))
    assert len(us.lost()) == 2 and us.bases.refusals == {Limit.LOST_NEIGHBORS: 3}


def test_the_defaults_hold_1000_neighbours_and_100000_two_hops_and_rows_go_to_neighbours_first():
    us = Network().node(US, passive=True)
    neighbors = [f"10.1.{n // 250}.{n % 250}" for n in range(1000)]
    for n, neighbor in enumerate(neighbors):
        validity = 6 if n < 700 else 60
        us.hear(neighbor, {SYMMETRIC: [US, *many(100, start=100 * n)]}, validity=validity)
    directory = us.bases.directory
    assert (len(us.bases.neighbors), us.bases.two_hop_count) == (1000, 100_000)
    assert len(directory.address_rows.rows) == 1000  # the others wait for a poll
    assert address_rows(us.bases).after(())
    assert set(us.bases.refusals) == {Limit.ADDRESS_ROWS}
    with_rows = {row.address for row in directory.address_rows.rows.values()}
    assert with_rows >= set(us.bases.neighbor_by_address)

    us.network.run(20)  # as rows come free, those that waited get them
    assert len(directory.address_rows.rows) == len(directory.known | directory.distant) == 300 * 101


def test_a_prefix_that_a_limit_refuses_displaces_no_neighbour():
    us = Network().node(US, passive=True)
    limited(us, neighbor_addresses=3)
    for each in ("10.1.0.1", "10.1.0.2", "10.2.0.1"):
        us.hear(each)
    us.hear("10.2.0.1", other_if=["10.1.0.0/16"])
    assert len(us.neighbors()) == 3 and set(us.bases.refusals) == {Limit.NEIGHBOR_ADDRESSES}


def test_a_row_index_is_reused_only_after_wrapping():
    rows = NumberedRows()
    assert [rows.add("row") for _ in range(3)] == [1, 2, 3]
    rows.remove(2)
    assert [rows.add("row") for _ in range(65534)][-3:] == [65535, 2, None]


@pytest.mark.parametrize("top", [65535, 2**31 - 1])
def test_a_storm_of_new_indexes_stays_out_of_the_way_of_a_walk(top):
    take = partial(NumberedRows().add, "row") if top == 65535 else Serials(set).take
    taken = [take(now=n / 1000) for n in range(10000)]
    low, high = [n for n in taken if n < top / 2], [n for n in taken if n > top / 2]
    assert low == list(range(1, len(low) + 1)) and len(low) < 1100
    assert high == list(range(top, top - len(high), -1))


def test_indexes_that_run_out_skip_those_in_use():
    serials = Serials(lambda: [2], top=4)
    assert [serials.take(now) for now in range(8)] == [1, 2, 3, 4, 1, 3, 4, 1]


def test_a_flood_that_claimed_weeks_of_validity_makes_room_after_ten_minutes(network, us):
    limited(us, links=3)
    for source in many(5):
        us.hear(source, {SYMMETRIC: [US]}, validity=10**6)
    network.run(601)
    us.hear(A)
    us.hear(A)
    assert us.neighbors() == {(A,): False}


@given(
    *[st.sets(st.sampled_from([1, 2, 255, 256, 257, 1000, 2**31 - 1]))] * 2, st.integers(0, 1001)
)
def test_a_row_map_is_in_order_as_rows_come_and_go(added, removed, minimum):
    rows = RowMap()
    for index in added:
        rows.put(index, "row")
    for index in removed:
        rows.discard(index)
    assert list(rows.irange(minimum)) == sorted(n for n in added - removed if n >= minimum)


def test_neighbours_that_have_come_and_gone_leave_nothing_that_grows():
    network = Network()
    us = network.node(US, passive=True)

    def objects_after(sources):
        for source in sources:
            us.hear(source, {SYMMETRIC: [US, B]}, validity=1)
            network.run(0.5)
        us.events.clear()
        gc.collect()
        return len(gc.get_objects())

    settled = objects_after(many(1500))  # more than the estimates that are remembered
    assert objects_after(many(1500, start=1500)) - settled < 300


@given(st.lists(st.tuples(st.integers(1, 700), st.integers(0, 60), st.integers(1, 9)), max_size=6))
def test_taking_many_indexes_equals_taking_each(batches):
    one, many, now = NumberedRows(), NumberedRows(), 0
    each_serial, many_serials = Serials(set, top=5000), Serials(set, top=5000)
    for rows in (one, many):
        for _ in range(40):
            rows.add("row")
        rows.remove_all(range(1, 41, 3))
        rows.low, rows.high = 65000, 65535  # so that it wraps on to those in use
    for number, pause, every in batches:
        now += pause
        indexes = many.add_all(["row"] * number, now)
        assert indexes == [one.add("row", now=now) for _ in range(number)]
        assert many_serials.take_many(number, now) == [each_serial.take(now) for _ in range(number)]
        for rows in (one, many):
            rows.remove_all(indexes[::every])


def test_a_lost_interface_leaves_the_two_hop_set_at_once_and_no_walk_shows_its_rows():
    us = Network().node(US, passive=True)
    for n in range(30):
        us.hear(f"10.1.0.{n}", {SYMMETRIC: [US, *many(100, start=100 * n)]})
    assert two_hop_routers(us.bases).after(())
    us.events.clear()
    us.set_addresses(US, carrier=False)
    assert not us.bases.links_with_two_hops and us.bases.backlog
    us.wake()
    assert 0 < len(us.bases.directory.distant) < 3000
    routers = two_hop_routers(us.bases)
    assert routers.get((max(us.bases.directory.two_hop_peers),)) is None and us.bases.backlog
    assert routers.after(()) is None
    us.wake()
    gone = us.events_of(TwoHopChanged)
    assert sum(len(each.addresses) for each in gone) == 3000
    assert len({each.step for each in gone}) == 1  # so one trap


def test_a_neighbours_address_that_waits_for_a_row_gets_the_first_that_is_free():
    rows = AddressRows()
    near = [DistantAddress(b"", 0, 0) for _ in range(65536)]
    rows.number(near, 0, is_near=True)
    assert (rows.admit_waiting(0), near[-1].row) == (1, None)
    rows.release(near[:1])
    assert (rows.admit_waiting(0), near[-1].row) == (0, near[0].row)
