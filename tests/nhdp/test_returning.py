"""A neighbour that returns is the same neighbour (RFC 7939 section 5.3 still holds)."""

import gc
import tracemalloc
from dataclasses import replace

import pytest

from nhdpx.common.address import format_address
from nhdpx.nhdp.states import LinkStatus
from tests.virtual import Network
from tests.wire import HEARD, SYMMETRIC, tlv

US, A, A2, B = "10.0.0.1", "10.0.0.2", "10.0.1.2", "10.0.0.3"
DAY = 86400


def indexes(node, address, index=1):
    link = node.link(address, index)
    return link.remote.index, link.neighbor.peer.index


def rows(node):
    return {format_address(each.address): each for each in node.bases.contacts.values()}


def stranger(number):
    return f"11.{number >> 16}.{number >> 8 & 255}.{number & 255}"


@pytest.fixture
def us(network):
    return network.node([US, "fe80::1"], ["10.0.1.1", "fe80::1"], passive=True)


@pytest.mark.parametrize("absence", [7, 11, 20, 2 * DAY])
@pytest.mark.parametrize(("address", "ours"), [(A, US), ("fe80::2", "fe80::1")])
def test_it_gets_its_old_indexes_and_its_counters_go_on(network, us, absence, address, ours):
    seen = set()
    for flap in range(8):
        us.hear(address, {HEARD: [ours]})
        seen.add(indexes(us, address))
        link = us.link(address)
        assert (link.neighbor.peer.changes, link.remote.received) == (2 * flap, flap + 1)
        us.hear(stranger(flap))
        network.run(absence)
        assert not us.bases.neighbors
    assert len(seen) == 1
    assert (rows(us)[address].losses, rows(us)[address].received) == (8, 8)


def test_its_row_for_managers_stays_and_says_gone_while_the_standards_rows_go(network, us):
    us.hear(A, {HEARD: [US]})
    (key,) = us.bases.contacts
    assert key == (1, 1, 4, 10, 0, 0, 2)
    network.run(60)
    assert not (
        us.bases.links or us.bases.directory.address_rows.rows or us.bases.directory.remotes
    )
    row = us.bases.contacts[key]
    assert (row.status, row.changed_at, row.losses) == (None, 12, 1)
    us.hear(A)
    assert (us.bases.contacts[key].status, row.changed_at) == (LinkStatus.HEARD, 60)


def test_it_is_forgotten_after_three_days(network, us):
    us.hear(A)
    before = indexes(us, A)
    network.run(12 + 3 * DAY - 1)
    assert A in rows(us)
    network.run(1)
    assert not rows(us) and not us.bases.directory.memory.routers
    us.hear(A)
    assert all(new > old for new, old in zip(indexes(us, A), before, strict=True))


@pytest.mark.parametrize("limit", [{"departed_links": 0}, {"departed_hold_time_s": 10}])
def test_a_lowered_limit_applies_at_once(network, us, limit):
    us.hear(A)
    network.run(60)
    us.limits = replace(us.limits, **limit)
    us.configure()
    assert not rows(us)


def test_it_keeps_its_router_index_while_it_is_two_hops_away(network, us):
    us.hear(A, other_if=[A2])
    before = indexes(us, A)
    network.run(60)
    us.hear(B, {SYMMETRIC: [US, A, A2]})
    assert us.router_index(A) == us.router_index(A2) == before[1]
    us.hear(A, other_if=[A2])
    assert indexes(us, A) == before


def test_it_keeps_its_indexes_on_another_interface_of_ours(network, us):
    us.hear(A)
    before = indexes(us, A)
    network.run(60)
    us.hear(A, index=2)
    assert indexes(us, A, 2) == before


def test_its_row_follows_an_interface_that_returns_with_a_new_index(network, us):
    us.hear(A, {HEARD: [US]})
    before, setup = indexes(us, A), us.setups.pop(1)
    us.configure()
    us.setups[9] = replace(setup, index=9)
    us.configure()
    us.hear(A, index=9)
    assert indexes(us, A, 9) == before
    assert [(key[0], row.losses) for key, row in us.bases.contacts.items()] == [(9, 1)]


@pytest.mark.parametrize("absence", [7, 60])
def test_another_router_with_the_same_link_local_address_gets_other_indexes(network, us, absence):
    us.hear(["fe80::2", "fd00::2"], {HEARD: ["fe80::1"]})
    first = indexes(us, "fe80::2")
    network.run(absence)
    us.hear("fe80::2", index=2)
    assert all(new != old for new, old in zip(indexes(us, "fe80::2", 2), first, strict=True))
    us.hear(["fe80::2", "fd00::3"])
    assert indexes(us, "fe80::2")[1] != first[1]
    network.run(60)
    us.hear(["fe80::2", "fd00::2"])
    assert indexes(us, "fe80::2") == first


def test_an_address_that_it_returns_without_does_not_bring_its_index_to_another(network, us):
    us.hear([A, B])
    before = indexes(us, A)
    network.run(60)
    us.hear(A)
    us.hear(B)
    assert indexes(us, A) == before
    assert all(new != old for new, old in zip(indexes(us, B), before, strict=True))


def test_two_that_return_as_one_keep_the_lower_index_and_one_row(network, us):
    us.hear(A)
    us.hear(B)
    before = indexes(us, A)
    network.run(60)
    us.hear([A, B])
    assert indexes(us, A) == before
    assert set(rows(us)) == {A}


def test_a_link_that_replaces_two_is_no_loss(us):
    us.hear(A, {HEARD: [US]})
    us.hear(B)
    us.hear([A, B], {HEARD: [US]})
    assert [(row.status, row.losses) for row in rows(us).values()] == [(LinkStatus.SYMMETRIC, 0)]


def test_both_halves_of_a_router_have_one_name(network, us):
    us.hear(A, other_if=["10.0.0.0"])
    us.hear("fe80::2", extra_tlvs=[tlv(226, bytes([10, 0, 0, 0]))])
    us.hear("fe80::3")
    network.run(60)
    names = {text: format_address(row.router_name) for text, row in rows(us).items()}
    assert names == {A: "10.0.0.0", "fe80::2": "10.0.0.0", "fe80::3": "fe80::3"}


@pytest.mark.parametrize("count", [3000, pytest.param(100_000, marks=pytest.mark.long)])
def test_a_flood_of_strangers_fits_the_stated_memory_and_evicts_no_old_neighbour(count):
    network = Network()
    us = network.node(US, passive=True)
    for _ in range(3):
        us.hear(A)
        network.run(2)
    before = indexes(us, A)
    tracemalloc.start()
    try:
        for number in range(count):
            us.hear(stranger(number), {HEARD: [US]}, validity=1)
            network.run(0.5)
            us.events.clear()
        gc.collect()
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 2_000_000  # docs/unattended.md
    assert len(us.bases.directory.memory.departed) == 1024
    us.hear(A)
    assert indexes(us, A) == before


@pytest.mark.parametrize("absence", [7, 60])
def test_routers_that_take_turns_at_one_link_local_address_each_keep_theirs(network, us, absence):
    seen = []
    for routable in (["fd00::2"], [], ["fd00::3"], ["fd00::2"], ["fd00::3"]):
        us.hear("fe80::2", {HEARD: ["fe80::1"]}, other_if=routable)
        seen.append(indexes(us, "fe80::2"))
        network.run(absence)
    assert seen[3:] == [seen[0], seen[2]]
    assert all(first != second for first, second in zip(seen[0], seen[2], strict=True))
    assert rows(us)["fe80::2"].received >= 2


def test_a_lost_link_tuple_that_another_router_takes_over_is_still_the_same_tuple(network, us):
    us.hear("fe80::2", other_if=["fd00::2"])
    link = us.link("fe80::2")
    network.run(7)
    us.hear("fe80::2", other_if=["fd00::3"])
    assert us.link("fe80::2") is link  # RFC 6130 section 12.5


def test_a_generated_link_local_address_finds_a_router_that_was_renumbered(network, us):
    generated = "fe80::211:22ff:fe33:4455"
    us.hear([generated, "fd00::2"])
    before = indexes(us, generated)
    network.run(60)
    us.hear([generated, "fd01::2"])
    assert (indexes(us, generated), set(rows(us))) == (before, {"fd01::2"})


def test_two_that_return_as_one_router_keep_their_interface_indexes(network, us):
    us.hear(A)
    us.hear(A2, index=2)
    before = us.link(A).remote.index, us.link(A2, 2).remote.index
    network.run(60)
    us.hear(A, other_if=[A2])
    us.hear(A2, other_if=[A], index=2)
    assert (us.link(A).remote.index, us.link(A2, 2).remote.index) == before
