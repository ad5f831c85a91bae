"""Link quality with hysteresis (RFC 6130 section 14, RFC 7466)."""

import pytest

from nhdpx.nhdp.events import LinkChanged, NeighborChanged, TwoHopChanged
from tests import wire
from tests.wire import SYMMETRIC

US, A, B = (f"10.0.0.{n}" for n in range(1, 4))
STRICT = {"hyst_reject": 0.7, "hyst_accept": 0.9}


def hear(node, *sequences):
    for sequence in sequences:
        node.hear(A, {SYMMETRIC: [US, B]}, sequence=sequence)


@pytest.mark.parametrize(
    ("sequences", "missed"),
    [([1, 2, 3], 0), ([1, 2, 5, 7], 3), ([65534, 65535, 0, 1], 0), ([65535, 2], 2),
     ([5000, 5001, 0, 1], 0), ([1, 1, 2], 0), ([1, 3, 2, 4], 1)],
    ids=["none", "gaps", "wrap", "gap at the wrap", "restart", "duplicate", "reordered"],
)  # fmt: skip
def test_loss_comes_from_gaps_in_the_sequence_numbers(us, sequences, missed):
    hear(us, *sequences)
    link = us.link(A)
    assert (link.remote.received, link.remote.missed) == (len(sequences), missed)
    assert link.quality == (32 - missed) / 32


def test_every_multicast_packet_counts_and_no_unicast_one(us):
    hear(us, 1)
    us.receive(A, wire.packet(wire.message([], kind=1), sequence=2))
    us.receive(A, wire.packet(wire.message([], kind=225), sequence=100), multicast=False)
    hear(us, 3)
    assert (us.link(A).quality, us.link(A).remote.missed) == (1, 0)


def test_without_sequence_numbers_loss_comes_from_the_interval_time(network, us):
    for gap in (0, 1.5, 2.05, 4, 5.5):
        network.run(gap)
        hear(us, None)
    assert us.link(A).quality == 29 / 32
    assert us.link(A).remote.missed == 0  # nhdpDiscIfExpectedPackets goes by sequence numbers only


def test_the_default_thresholds_never_reject_a_link(us):
    hear(us, *range(0, 5000, 100))
    assert us.link(A).quality == 1 / 32 and us.links() == {(1, A): "SYMMETRIC"}


def test_a_lossy_link_is_rejected_keeps_its_two_hops_as_lost_and_recovers(network):
    us = network.node(US, **STRICT)
    hear(us, 0, 10)
    assert us.links() == {(1, A): "SYMMETRIC"}  # 23/32 lies between the thresholds
    hear(us, 12)
    assert (us.links(), us.lost(), us.two_hops()) == ({(1, A): "LOST"}, {A}, {(A, B)})
    hear(us, *range(13, 39))
    assert us.link(A).quality == 28 / 32 and us.link(A).lost
    hear(us, 39)
    assert (us.links(), us.lost()) == ({(1, A): "SYMMETRIC"}, set())
    assert [each.state.name for each in us.events_of(TwoHopChanged)] == [
        "UP",
        "NOT_CONSIDERED",
        "UP",
    ]


def test_a_pending_link_is_usable_once_it_reaches_hyst_accept(network):
    us = network.node(US, initial_pending=True, initial_quality=0.5, hyst_accept=0.75)
    hear(us, *range(15))
    assert (us.links(), us.neighbors()) == ({(1, A): "PENDING"}, {(A,): False})
    hear(us, 15)
    assert us.links() == {(1, A): "SYMMETRIC"}


def test_new_thresholds_apply_to_existing_links(us):
    hear(us, 0, 20)
    us.set_parameters(**STRICT)
    assert us.links() == {(1, A): "LOST"}
    us.set_parameters(hyst_reject=0.1, hyst_accept=0.2)
    assert us.links() == {(1, A): "SYMMETRIC"}


def test_a_link_that_stays_bad_for_minutes_stays_rejected_and_does_not_flap(network):
    us, them, far = network.node(US, **STRICT), network.node(A), network.node(B)
    network.connect(us, them)
    network.connect(them, far)
    network.run(80)
    network.connect(them, us, loss=0.5, one_way=True)
    network.run(120)
    us.events.clear()
    network.run(600)
    assert {each.status and each.status.name for each in us.events_of(LinkChanged)} == {
        "LOST",
        None,
    }
    assert not us.events_of(NeighborChanged) and not us.events_of(TwoHopChanged)
    network.connect(them, us)
    network.run(70)
    assert (us.links(), us.two_hops()) == ({(1, A): "SYMMETRIC"}, {(A, B)})


def test_a_rejection_is_forgotten_after_ten_minutes_of_silence(network):
    us = network.node(US, **STRICT)
    hear(us, 0, 20)
    network.run(601)
    hear(us, 21)
    assert us.links() == {(1, A): "SYMMETRIC"}


def test_a_restart_just_before_the_wrap_is_not_loss(us):
    hear(us, 65400, 65401, 0, 1)
    assert us.link(A).quality == 1


def test_a_good_link_returns_at_once_after_an_outage_but_not_after_a_second(network):
    us = network.node(US, **STRICT)
    hear(us, *range(40))
    network.run(60)
    hear(us, 70)
    assert us.links() == {(1, A): "SYMMETRIC"} and us.link(A).remote.missed == 30
    network.run(60)
    hear(us, 100)
    assert us.links() == {(1, A): "LOST"}


def test_a_link_is_rejected_only_below_hyst_reject_and_is_then_held_for_l_hold_time(network, us):
    us.set_parameters(hyst_reject=0.75, l_hold_time_ms=1000)
    hear(us, 1, 10)
    assert (us.link(A).quality, us.links()) == (0.75, {(1, A): "SYMMETRIC"})
    us.receive(A, wire.packet(wire.message([], kind=1), sequence=12))
    assert us.links() == {(1, A): "LOST"}
    network.run(1)
    assert us.links() == {}
