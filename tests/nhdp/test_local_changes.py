"""Changes to our own interfaces, addresses and hold times (RFC 6130 sections 9 and 5.5)."""

from nhdpx.common.address import parse_address
from nhdpx.nhdp.parameters import RouterParameters
from tests.virtual import texts
from tests.wire import SYMMETRIC

US, A, B, C = (f"10.0.0.{n}" for n in range(1, 5))


def test_taking_an_address_removes_every_record_of_others_using_it(us):
    us.hear(A, {SYMMETRIC: [US, C]}, other_if=["10.0.9.2"])
    us.hear(B, {SYMMETRIC: [US, C]})
    us.set_addresses([US, "10.0.9.2", C])
    assert (us.neighbors(), us.links()) == ({(B,): True}, {(1, B): "SYMMETRIC"})
    assert not us.two_hops() and not us.lost()


def test_a_removed_address_is_held_for_i_hold_time_or_until_it_returns(network):
    us = network.node([US, B, C])
    us.set_addresses([US])
    assert texts(us.bases.removed) == {B, C}
    us.set_addresses([US, B])
    network.run(5.9)
    assert texts(us.bases.removed) == {C}
    network.run(0.2)
    assert not us.bases.removed and not us.bases.removed_rows.rows


def test_an_address_that_another_interface_still_has_is_not_removed(network):
    us = network.node([US, B], [B])
    us.set_addresses([US])
    assert not us.bases.removed


def test_removing_an_interface_removes_its_links_and_loses_their_neighbours(network):
    us = network.node(US, "10.0.1.1")
    us.hear(A, {SYMMETRIC: [US, B]})
    del us.setups[1]
    us.configure()
    assert not (us.links() or us.neighbors() or us.two_hops())
    assert (us.lost(), texts(us.bases.removed)) == ({A}, {US})


def test_losing_the_last_address_of_one_ip_version_leaves_the_other(network):
    us = network.node([US, "fe80::1"])
    us.hear(A)
    us.hear("fe80::2")
    us.set_addresses("fe80::1")
    assert us.links() == {(1, "fe80::2"): "HEARD"}


def test_losing_the_carrier_loses_the_links_at_once_and_keeps_our_address(network, us):
    us.hear(A, {SYMMETRIC: [US]})
    us.set_addresses(US, carrier=False)
    us.sent.clear()
    assert (us.links(), us.lost(), us.bases.removed) == ({(1, A): "LOST"}, {A}, {})
    network.run(10)
    assert not us.sent and us.bases.hellos.earliest() == float("inf")


def test_changed_hold_times_move_the_tuples_that_they_govern(network):
    us = network.node([US, B])
    us.hear(A, {SYMMETRIC: [US]}, validity=1)
    us.set_addresses(US)
    network.run(2)
    us.router_parameters = RouterParameters(n_hold_time_ms=10000, i_hold_time_ms=3000)
    us.set_parameters(l_hold_time_ms=2000)
    assert us.link(A).time == 3
    assert us.bases.lost[parse_address(A)] == 11
    assert us.bases.removed[parse_address(B)].time == 3
