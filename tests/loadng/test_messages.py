"""The encoding of appendices B and C, bad messages, and the protection of section 18.2."""

import hashlib
import hmac

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.loadng.messages import Kind, Reason, is_greater
from nhdpx.rfc5444.integrity import Key
from tests import wire
from tests.loadng.virtual import RERR, RREP, RREQ, Network, ip, rerr, route_message, rrep, rreq
from tests.loadng.virtual import rrep_ack as ack
from tests.virtual import EPOCH

KEY = Key(b"k", b"a secret of thirty-two octets...")
WE, PEER, FAR, OTHER = "10.0.0.1", "10.0.0.2", "10.0.0.9", "10.0.0.8"


def test_our_messages_are_those_of_appendix_c(node):
    node.send(FAR)
    node.hear(PEER, rreq(OTHER, WE, 7))
    node.hear(PEER, rrep("10.0.0.7", WE, 8, ack=True))
    node.send("10.0.0.6", source=OTHER)
    assert [(each.to, each.message) for each in node.sent] == [
        (None, rreq(WE, FAR, 1)),
        (PEER, rrep(WE, OTHER, 2)),
        (PEER, ack("10.0.0.7", 8)),
        (PEER, rerr(WE, OTHER, "10.0.0.6")),
    ]
    # The lengths in appendix C, less the METRIC TLV that the hop count does without.
    assert [len(each.message) for each in node.sent] == [30 - 6, 34 - 6, 18, 30]


@pytest.mark.parametrize(
    ("first", "second", "greater"),
    [(1, 0, True), (5, 5, False), (0, 65535, True), (32767, 0, True), (32768, 0, False)],
)
def test_sequence_numbers_compare_as_section_8_says(first, second, greater):
    assert is_greater(first, second) == greater
    assert is_greater(second, first) == (first != second and not greater)


def test_message_types_can_be_configured(network):
    node = network.node(WE, rreq_type=200, rrep_type=201)
    node.hear(PEER, rreq(PEER, WE, 1), route_message(200, FAR, WE, 1))
    assert [each.message[0] for each in node.sent] == [201]


def test_an_unknown_metric_becomes_hop_count_and_unknown_tlvs_travel_on(node, network):
    strange = bytes([200, 0x98, 0, 0, 1, 42])  # not in its shortest form
    node.hear(PEER, rreq(FAR, OTHER, 1, tlvs=[wire.tlv(128, b"\x3f\x80\0\0", 1), strange]))
    network.run(0)
    metric = bytes([128, 0x90, 0, 4, 0, 0, 0, 255])
    assert node.sent[0].message == rreq(FAR, OTHER, 1, 1, 254, tlvs=[metric, strange])


def _with_blocks(blocks):
    return wire.message([], blocks, kind=RREQ, flags=0xF0, header=ip(FAR) + b"\xff\0\0\1")


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (_with_blocks(b"\1\0\x0a"), Reason.MALFORMED),
        (rreq("fd00::9", "fd00::1", 1), Reason.ADDRESS_LENGTH),
        (wire.message([], wire.block([WE], b"\x80\0"), kind=RREQ), Reason.MISSING_FIELD),
        (_with_blocks(b""), Reason.BAD_TLVS),
        (_with_blocks(wire.block([WE, OTHER], b"\x80\0")), Reason.BAD_TLVS),
        (_with_blocks(wire.block(["10.0.0.0/24"], b"\x80\0")), Reason.BAD_ADDRESS),
        (rreq(FAR, WE, 1, tlvs=[wire.tlv(128, b"\0", 1)] * 2), Reason.BAD_TLVS),
        (route_message(RREP, FAR, WE, 1), Reason.BAD_TLVS),
        (route_message(RERR, FAR, WE, 1), Reason.BAD_TLVS),
        (rreq("224.0.0.1", WE, 1), Reason.BAD_ADDRESS),
        (rreq(FAR, "127.0.0.1", 1), Reason.BAD_ADDRESS),
        (rreq(FAR, WE, 1, tlvs=[wire.tlv(200, bytes(250))] * 5), Reason.TOO_COMPLEX),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_bad_message_is_counted_and_changes_nothing(node, network, message, reason):
    node.hear(PEER, message)
    network.run(1)
    assert node.base.counters.discarded == {reason: 1}
    assert (node.routes(), node.sent) == (set(), [])


@pytest.mark.parametrize("make", [rreq, rrep])
@pytest.mark.parametrize("ends", [("fe80::2", "fd00::1"), ("fd00::2", "fe80::1")])
def test_no_route_is_made_to_or_for_a_link_local_address(network, make, ends):
    node = network.node("fd00::1")
    node.hear("fe80::2", make(*ends, 1))
    assert (node.base.counters.discarded, node.routes()) == ({Reason.BAD_ADDRESS: 1}, set())


_SAMPLES = [
    rreq(FAR, OTHER, 1, tlvs=[wire.tlv(128, b"\0\1", 1)]),
    rrep(OTHER, FAR, 2, ack=True),
    ack(FAR, 1),
    rerr(OTHER, FAR, PEER),
]
_CHANGES = st.lists(st.tuples(st.integers(4, 33), st.integers(0, 255)), max_size=3)


@given(st.lists(st.tuples(st.sampled_from(_SAMPLES), _CHANGES), max_size=12))
def test_every_damaged_message_is_counted_and_leaves_nothing_behind(damaged):
    network = Network()
    node = network.node(WE, rrep_ack_required=True)
    for sample, changes in damaged:
        message = bytearray(sample)
        for at, value in changes:
            message[max(4, at % len(message))] = value
        node.hear(PEER, bytes(message))
    network.run(11)
    counters = node.base.counters
    assert counters.received.total() + counters.discarded.total() == len(damaged)
    assert node.router.next_deadline() == float("inf")
    assert not (
        node.routes() or node.base.freshness or node.base.pending_acks or node.blacklisted()
    )


def protect(*nodes, keys=(KEY,), mode="require"):
    for node in nodes:
        node.keys = keys
        node.configure(authentication=mode, timestamp_tolerance=30)


def signed_rrep(originator, destination, sequence, time=EPOCH, **mutable):
    """Section 18.2.2.2: the ICV covers the message with its mutable fields at 0."""
    stamp = wire.tlv(6, time.to_bytes(4), extension=1)
    covered = rrep(originator, destination, sequence, limit=0, tlvs=[stamp])
    fields = bytes([3, 3, 1]) + KEY.identifier
    icv = wire.tlv(5, fields + hmac.digest(KEY.secret, fields + covered, hashlib.sha256), 1)
    return rrep(originator, destination, sequence, tlvs=[stamp, icv], **mutable)


def test_the_icv_is_that_of_section_18_2(network):
    node = network.node(WE, rrep_ack_required=True)
    protect(node, mode="sign")
    node.hear(PEER, rreq(FAR, WE, 1))
    assert node.sent[0].message == signed_rrep(WE, FAR, 1, ack=True)


def test_mutable_fields_may_change_under_an_icv(node):
    protect(node)
    node.hear(PEER, signed_rrep(FAR, WE, 1, hops=4, limit=9, ack=True))
    assert node.next_hop(FAR) == PEER


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (rrep(FAR, WE, 1), Reason.UNSIGNED),
        (signed_rrep(FAR, WE, 1).replace(ip(FAR), ip(OTHER)), Reason.WRONG_ICV),
        (signed_rrep(FAR, WE, 1).replace(b"\3\3\1k", b"\3\3\1x"), Reason.UNKNOWN_KEY),
        (signed_rrep(FAR, WE, 1, time=EPOCH - 31), Reason.STALE_TIMESTAMP),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_message_that_fails_authentication_makes_no_route(node, message, reason):
    protect(node)
    node.hear(PEER, message)
    assert (node.base.counters.discarded, node.routes()) == ({reason: 1}, set())


def test_all_four_messages_verify_across_routers_that_change_them(network):
    a, b, c, d = nodes = network.line(4)
    b.parameters = type(b.parameters)(rrep_ack_required=True)
    protect(*nodes)
    a.send(d.address, b"first")
    network.run(1)
    network.disconnect(c, d)
    a.send(d.address, b"lost")
    network.run(0.1)
    assert (d.delivered, a.next_hop(d.address)) == ([(b"first", 3)], None)
    assert set(b.base.counters.received) == set(Kind)
    assert not any(each.base.counters.discarded for each in nodes)
