"""RFC 6130 section 12.1, as RFC 7188 amends it."""

import pytest

from nhdpx.nhdp.states import Reason
from tests import wire
from tests.wire import HEARD, LOST, OTHER_LOST, OTHER_SYMMETRIC, SYMMETRIC, block, message, tlv

THEM = "10.0.0.2"
VALIDITY, INTERVAL = tlv(1, b"\x64"), tlv(0, b"\x58")

INVALID = {
    "address length": (Reason.ADDRESS_LENGTH, message([VALIDITY], size=16)),
    "hop limit": (Reason.HOP_LIMIT, message([VALIDITY], flags=0x40, header=b"\2")),
    "hop count": (Reason.HOP_COUNT, message([VALIDITY], flags=0x20, header=b"\1")),
    "no validity": (Reason.VALIDITY_TIME, message([INTERVAL])),
    "extended validity only": (Reason.VALIDITY_TIME, message([tlv(1, b"\x64", extension=1)])),
    "two validities": (Reason.VALIDITY_TIME, message([VALIDITY, VALIDITY])),
    "two intervals": (Reason.INTERVAL_TIME, message([VALIDITY, INTERVAL, INTERVAL])),
    "our address": (Reason.OWN_ADDRESS, wire.hello(THEM, other_if=["10.0.0.1"])),
    "a range with our address": (Reason.OWN_ADDRESS, wire.hello("10.0.0.2/24")),
    "two LOCAL_IF values": (Reason.CONFLICTING_TLVS, wire.hello(THEM, other_if=[THEM])),
    "local and linked": (Reason.CONFLICTING_TLVS, wire.hello(THEM, {HEARD: [THEM]})),
    "local and neighbour": (Reason.CONFLICTING_TLVS, wire.hello(THEM, {OTHER_LOST: [THEM]})),
    "two LINK_STATUS values": (
        Reason.CONFLICTING_TLVS,
        wire.hello(THEM, {HEARD: ["10.0.0.3"], LOST: ["10.0.0.3"]}),
    ),
    "two OTHER_NEIGHB values": (
        Reason.CONFLICTING_TLVS,
        wire.hello(THEM, {OTHER_SYMMETRIC: ["10.0.0.3"], OTHER_LOST: ["10.0.0.3"]}),
    ),
    "endless TLVs": (
        Reason.TOO_COMPLEX,
        message([VALIDITY], b"\xff\x80\x04\x0a\0\0\3" + wire.tlv_block(*[b"\3\0"] * 500)),
    ),
    "cut block": (Reason.MALFORMED_MESSAGE, message([VALIDITY], b"\1\0\x0a")),
}


@pytest.mark.parametrize("case", INVALID)
def test_an_invalid_hello_is_counted_by_reason_and_changes_nothing(us, case):
    reason, hello = INVALID[case]
    us.receive(THEM, wire.packet(hello))
    assert us.bases.interfaces[1].counters.discarded == {reason: 1}
    assert not us.links() and not us.neighbors()


def test_a_bad_message_does_not_lose_the_good_one_beside_it(us):
    unknown = message([], b"not an address block", kind=99)
    us.receive(THEM, wire.packet(INVALID["cut block"][1], unknown, wire.hello(THEM)))
    assert us.links() == {(1, THEM): "HEARD"}
    assert us.bases.interfaces[1].counters.discarded == {Reason.MALFORMED_MESSAGE: 1}


def test_a_bad_packet_header_loses_its_messages(us):
    us.receive(THEM, b"\x10" + wire.hello(THEM))
    assert us.bases.interfaces[1].counters.discarded == {Reason.MALFORMED_PACKET: 1}
    assert not us.links()


def test_a_sender_is_refused_by_its_last_packet_even_if_their_times_tie(us):
    good, bad = wire.packet(wire.hello(THEM)), wire.packet(INVALID["hop limit"][1])
    for packet, reasons in ((good, []), (bad, [Reason.HOP_LIMIT]), (good, [])):
        us.receive(THEM, packet)
        refused = us.bases.interfaces[1].refused_senders
        assert [reason for reason, _ in refused.values()] == reasons


def test_a_recently_used_address_is_still_ours(network):
    us = network.node(["10.0.0.1", THEM])
    us.set_addresses("10.0.0.1")
    us.hear(THEM)
    assert not us.links()
    network.run(6)
    us.hear(THEM)
    assert us.links() == {(1, THEM): "HEARD"}


def test_hop_limit_1_and_hop_count_0_are_valid_and_the_source_stands_in_for_local_if(us):
    us.receive(THEM, wire.packet(message([VALIDITY], flags=0x60, header=b"\1\0")))
    assert us.links() == {(1, THEM): "HEARD"}


def test_undefined_values_and_extended_types_are_ignored(us):
    blocks = block(["10.0.0.9"], tlv(2, b"\x2e"), tlv(3, b"\xff"), tlv(4, b"\2"))
    blocks += block(["10.0.0.1"], tlv(3, b"\1"), tlv(3, b"\7"), tlv(3, b"\0", extension=1))
    us.receive(THEM, wire.packet(message([VALIDITY, tlv(77, b"?")], blocks)))
    assert us.links() == {(1, THEM): "SYMMETRIC"} and not us.two_hops()


def test_excess_octets_of_a_value_are_ignored_and_absent_ones_are_zero(us):
    blocks = block(["10.0.0.7"], b"\2\0") + block(["10.0.0.1"], tlv(3, b"\2\x55"))
    blocks += block(["10.0.0.3", "10.0.0.4"], b"\3\x14\4\1\x55\2\x55")
    us.receive(THEM, wire.packet(message([VALIDITY], blocks)))
    assert us.links() == {(1, "10.0.0.7"): "SYMMETRIC"}
    assert us.two_hops() == {("10.0.0.7", "10.0.0.3")}


def test_link_status_symmetric_wins_over_other_neighb_lost(us):
    us.hear(THEM, {SYMMETRIC: ["10.0.0.1", "10.0.0.3"], OTHER_LOST: ["10.0.0.3"]})
    assert us.two_hops() == {(THEM, "10.0.0.3")}


def test_unicast_introduces_no_neighbour(us):
    us.receive(THEM, wire.packet(wire.hello(THEM)), multicast=False)
    assert not us.links()


def test_two_of_our_interfaces_on_one_link_are_neither_neighbours_nor_faults(network):
    us = network.node(["10.0.0.1", "fe80::1"], ["10.0.0.2", "fe80::2"])
    network.connect((us, 1), (us, 2))
    network.run(10)
    assert not us.links()
    assert not any(each.counters.discarded for each in us.bases.interfaces.values())


@pytest.mark.parametrize(("flags", "header", "seconds"), [(0, b"", 6), (0x20, b"\0", 2)])
def test_a_hello_without_a_hop_count_takes_the_default_of_a_time_that_depends_on_it(
    us, flags, header, seconds
):
    us.receive(THEM, wire.packet(message([tlv(1, b"\x58\1\x64")], flags=flags, header=header)))
    assert us.link(THEM).heard_time == seconds
