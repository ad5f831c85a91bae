"""Which TCs are invalid (RFC 7181 section 16.3.1), and how their values are read (RFC 7188)."""

import pytest

from nhdpx.olsrv2.tlvs import decode_metric
from nhdpx.rfc5444.integrity import Key, sign
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import NEIGHBOR_OUT, ORIGINATOR, metric, neighbor, network, tc
from tests.wire import block, message, tlv, tlv_block

A, B = "10.9.0.1", "10.9.0.2"
_TIMES = [tlv(1, b"\x64")]
_BY_DISTANCE = b"\x64\x02\x70"
_MANY = b"\xff\x80\x04\x0a\x09\x00\x02" + tlv_block(*[b"\x09\x00"] * 100)

INVALID = {
    "six-octet addresses": ("address_length", message(_TIMES, size=6, kind=1)),
    "no originator": ("header", message(_TIMES, kind=1, flags=0x10, header=b"\0\1")),
    "no sequence number": ("header", message(_TIMES, kind=1, flags=0x80, header=b"\12\11\0\1")),
    "no validity": ("validity_time", tc(A, 1, validity=None)),
    "two validities": ("validity_time", tc(A, 1, tlvs=_TIMES)),
    "validity by distance, no hop count": (
        "validity_time",
        tc(A, 1, validity=None, hop_count=None, tlvs=[tlv(1, _BY_DISTANCE)]),
    ),
    "interval by distance, no hop count": (
        "interval_time",
        tc(A, 1, interval=None, hop_count=None, tlvs=[tlv(0, _BY_DISTANCE)]),
    ),
    "two intervals": ("interval_time", tc(A, 1, tlvs=[tlv(0, b"\x58")])),
    "a neighbour but no ANSN": ("ansn", tc(A, None, neighbor(B, 1))),
    "a network but no ANSN": ("ansn", tc(A, None, network("192.0.2.0/24"))),
    "two ANSNs": ("ansn", tc(A, 1, tlvs=[tlv(8, b"\0\1", 1)])),
    "a short ANSN": ("ansn", tc(A, None, tlvs=[tlv(8, b"\1")])),
    "a prefix as originator": ("bad_address", tc(A, 1, neighbor("10.8.0.0/24", 1))),
    "itself as neighbour": ("bad_address", tc(A, 1, neighbor(A, 1))),
    "two metrics": ("conflicting_tlvs", tc(A, 1, neighbor(B, 1), neighbor(B, 2))),
    "two distances": ("conflicting_tlvs", tc(A, 1, network(B, 1, 1), network(B, 1, 2))),
    "endless overlap": ("too_complex", tc(A, 1, _MANY)),
    "a cut block": ("malformed_message", tc(A, 1, neighbor(B, 1)[:-1])),
}

VALID = {
    "no hop count": tc(A, 1, neighbor(B, 9), hop_count=None),
    "no interval": tc(A, 1, neighbor(B, 9), interval=None),
    "an address given twice alike": tc(A, 1, neighbor(B, 9, kind=1), neighbor(B, 9, kind=2)),
    "two incoming metrics": tc(A, 1, neighbor(B, 9, 1), neighbor(B, 9, 2)),
    "undefined bits": tc(A, 1, neighbor(B, 9, kind=0xF1), neighbor(A, 9, kind=0xF0)),
    "longer values": tc(
        A, None, block([B], tlv(9, b"\1\7"), tlv(7, b"\x10\x08\xff")), tlvs=[tlv(8, b"\0\1\2")]
    ),
    "unknown extensions": tc(
        A, 1, neighbor(B, 9), block([B], tlv(10, b"\1", 1)), tlvs=[tlv(8, b"\0\2", 2)]
    ),
    "an address with only metrics": tc(
        A, 1, neighbor(B, 9), block([A], metric(NEIGHBOR_OUT, 1), metric(NEIGHBOR_OUT, 2))
    ),
    "a link-local originator": tc("fd00::a", 1, neighbor("fe80::5", 9, kind=ORIGINATOR)),
    # The RFC forbids the rest. olsrd2 can be set to send them, and routes by them.
    "itself as network": tc(A, 1, neighbor(B, 9), network(A)),
    "neighbour and network": tc(A, 1, neighbor(B, 9), network(B, 9)),
    "169.254.1.1 as routable": tc(A, 1, neighbor("169.254.1.1", 9)),
    "fe80::5 as routable": tc("fd00::a", 1, neighbor("fe80::5", 9)),
}


def discarded(us):
    return [reason.name.lower() for reason in us.listener.speakers[1].counters.invalid.elements()]


@pytest.mark.parametrize("name", INVALID)
def test_an_invalid_tc_is_counted_and_nothing_of_it_is_kept(name):
    us, (reason, invalid) = Watcher(), INVALID[name]
    us.hear(invalid)
    assert (discarded(us), us.value("nhdpxIfInvalidTcs")) == ([reason], 1)
    assert not us.listener.topology.routers


@pytest.mark.parametrize("name", VALID)
def test_an_unusual_tc_is_taken(name):
    us = Watcher()
    us.hear(VALID[name])
    assert (discarded(us), us.value("olsrv2TibRouterTopologySetMetricValue")) == ([], 9)


@pytest.mark.parametrize(
    ("code", "value"), [(0, 1), (255, 256), (256, 258), (0x4FF, 7936), (0xFFF, 2**24 - 256)]
)
def test_a_metric_is_257_plus_a_times_2_to_the_b_less_256(code, value):
    assert decode_metric(0xF000 | code) == value


def test_an_interface_that_requires_signatures_requires_them_of_tcs():
    key, other = Key(b"k", b"s" * 32), Key(b"k", b"t" * 32)
    us = Watcher(keys=[key], authentication="require")
    us.hear(tc(A, 1), sign(tc(A, 1), [other], 0, None))
    assert (discarded(us), us.value("nhdpxMeshRouters")) == (["unsigned", "wrong_icv"], 0)
    us.hear(sign(tc(A, 1, hop_count=2), [key], 0, None))
    assert us.value("nhdpxMeshRouters") == 1


def test_a_packet_has_a_limit_on_its_tcs():
    us = Watcher()
    us.hear(*(tc(f"10.9.0.{number}", 1) for number in range(1, 131)))
    assert (discarded(us), us.value("nhdpxMeshRouters")) == (["too_complex"] * 2, 128)
