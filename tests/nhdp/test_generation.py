"""What our HELLOs say and when they go out (RFC 6130 sections 11 and 5.5, RFC 5148)."""

from itertools import pairwise

import pytest

from nhdpx.common.address import format_address
from nhdpx.nhdp.states import LinkStatus
from nhdpx.rfc5444.reader import decode_packet
from tests import wire
from tests.virtual import Network
from tests.wire import HEARD, LOST, OTHER_IF, OTHER_LOST, OTHER_SYMMETRIC, SYMMETRIC, THIS_IF

US, A, B, C, D = (f"10.0.0.{n}" for n in range(1, 6))


def contents(packet):
    (message,) = decode_packet(packet).messages
    listed = {}
    for block in message.blocks:
        for tlv in block.tlvs:
            for address, value in zip(block.addresses[tlv.start :], tlv.values(), strict=False):
                listed.setdefault((tlv.type, value[0]), set()).add(format_address(address))
    return listed


def next_hello(node, index=1):
    node.sent.clear()
    while not (sent := [each for each in node.sent if each[1] == index]):
        node.network.run(0.01)
    return [packet for *_, packet in sent]


def gaps(node):
    return [later[0] - earlier[0] for earlier, later in pairwise(node.sent)]


def test_a_hello_lists_every_address_with_the_tlvs_of_section_11_1(network):
    us = network.node(US, "10.0.1.1", "10.0.2.1")
    us.set_parameters(3, manet=False)
    us.hear(A, {HEARD: [US]}, other_if=["10.0.9.2"])
    us.hear(B)
    us.hear(C, {HEARD: [US]}, other_if=["10.0.9.4"], validity=0.1)
    us.hear("10.0.1.2", {HEARD: ["10.0.1.1"]}, other_if=[D], index=2)
    us.hear(D, other_if=["10.0.1.2"])
    network.run(0.2)
    counters = us.bases.interfaces[1].counters
    counters.advertised.clear()
    assert contents(*next_hello(us)) == {
        THIS_IF: {US},
        OTHER_IF: {"10.0.1.1", "10.0.2.1"},
        SYMMETRIC: {A},
        HEARD: {B, D},
        LOST: {C},
        OTHER_SYMMETRIC: {"10.0.9.2", "10.0.1.2", D},
        OTHER_LOST: {"10.0.9.4"},
    }
    assert counters.advertised == {LinkStatus.SYMMETRIC: 2, LinkStatus.HEARD: 1, LinkStatus.LOST: 1}
    network.run(10)
    assert {index for _, index, _, _ in us.sent} == {1, 2}


def test_times_that_rfc_5497_cannot_represent_are_rounded_up(network):
    us = network.node(US, hello_interval_ms=1900, h_hold_time_ms=5600)
    (message,) = decode_packet(*next_hello(us)).messages
    assert {tlv.type: tlv.value[0] for tlv in message.tlvs} == {0: wire.TWO_SECONDS, 1: 0x64}


def test_periodic_hellos_come_early_by_up_to_the_jitter(network, us):
    network.run(400)
    assert 1.5 <= min(gaps(us)) < 1.55 and 1.95 < max(gaps(us)) <= 2
    counters = us.bases.interfaces[1].counters
    assert (counters.triggered_sent, counters.periodic_sent) == (1, len(us.sent) - 1)


def test_a_change_triggers_a_hello_no_sooner_than_the_jittered_minimum_interval(network):
    us = network.node(US, hp_max_jitter_ms=100, ht_max_jitter_ms=50)
    for n in range(2, 200):
        us.hear(f"10.0.0.{n}", validity=60)
        network.run(0.05)
    assert all(triggered for _, _, triggered, _ in us.sent)
    assert min(gaps(us)) >= 0.4 and max(gaps(us)) <= 0.5


def test_a_change_of_symmetry_triggers_every_interface_and_a_heard_link_only_its_own(network):
    slow = {"hello_interval_ms": 60000, "refresh_interval_ms": 60000, "h_hold_time_ms": 180000}
    us = network.node(US, "10.0.1.1", **slow)
    for listed, interfaces in (({}, {1}), ({HEARD: [US]}, {1, 2})):
        network.run(2)
        us.sent.clear()
        us.hear(A, listed)
        network.run(0.5)
        assert {index for _, index, _, _ in us.sent} == interfaces


def test_a_longer_interval_keeps_the_last_promise_and_a_shorter_applies_at_once(network, us):
    next_hello(us)
    us.set_parameters(
        hello_interval_ms=60000,
        hello_min_interval_ms=30000,
        refresh_interval_ms=60000,
        h_hold_time_ms=180000,
    )
    network.run(10)
    assert len(us.sent) == 2 and gaps(us)[0] <= 2
    us.sent.clear()
    us.set_parameters(hello_interval_ms=1000, hello_min_interval_ms=500)
    started = network.now
    network.run(5)
    assert us.sent[0][0] - started <= 0.5 and max(gaps(us)) <= 1


def test_each_ip_version_has_its_own_hellos_unless_it_is_switched_off(network):
    us = network.node([US, "fe80::1"])
    network.run(2)
    assert {frozenset(contents(each[3])[THIS_IF]) for each in us.sent} == {
        frozenset({US}),
        frozenset({"fe80::1"}),
    }
    us.set_parameters(ipv4=False)
    us.hear(A)
    assert contents(*next_hello(us)) == {THIS_IF: {"fe80::1"}}


def test_a_passive_interface_sends_nothing_until_it_is_made_active(network):
    us = network.node(US, passive=True)
    us.hear(A, {HEARD: [US]}, validity=60)
    network.run(10)
    assert not us.sent and us.neighbors() == {(A,): True}
    us.set_parameters(passive=False)
    assert contents(*next_hello(us))[SYMMETRIC] == {A}


@pytest.mark.parametrize(
    ("mtu", "headers", "own", "neighbors"),
    [
        (576, 28, US, [f"10.{n}.{n * 7 % 256}.9" for n in range(1, 251)]),
        (1280, 48, "fe80::1", [f"fd00:{n:x}::{n:x}:1" for n in range(1, 201)]),
        (9000, 9000 - 1471, US, [f"10.{n % 250}.{n // 250}.9" for n in range(1, 1001)]),
    ],
    ids=["IPv4", "IPv6", "olsrd2's limit"],
)
def test_a_hello_too_large_for_the_mtu_is_split_and_each_part_has_local_if(
    mtu, headers, own, neighbors
):
    us = Network().node(own)
    us.change(mtu=mtu)
    for neighbor in neighbors:
        us.hear(neighbor, {HEARD: [own]})
    parts = next_hello(us)
    assert len(parts) > 1 and max(map(len, parts)) <= mtu - headers
    assert all(contents(part)[THIS_IF] == {own} for part in parts)
    assert sorted(a for part in parts for a in contents(part)[SYMMETRIC]) == sorted(neighbors)
    assert us.bases.interfaces[1].counters.sent == len(parts)
