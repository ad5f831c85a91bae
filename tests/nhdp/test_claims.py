"""Message TLVs 226 and 227, as olsrd2 sends them, and the HELLOs that a passive router keeps."""

import pytest

from nhdpx.common.address import parse_address
from nhdpx.rfc5444.reader import decode_packet
from tests import wire
from tests.virtual import Network

MAC = bytes.fromhex("020000000007")


def test_both_halves_of_a_router_claim_the_name_of_its_ipv4_half_and_its_mac():
    network = Network()
    us, them = network.node(["10.0.0.1", "fe80::1"]), network.node(["10.0.0.7", "fe80::7"])
    them.change(mac=MAC)
    network.connect(us, them)
    network.run(10)
    assert us.link("fe80::7").remote.claims == (parse_address("10.0.0.7"), MAC)
    assert us.link("10.0.0.7").remote.mac == MAC
    assert them.link("fe80::1").remote.mac is None
    assert len(us.neighbors()) == 2  # the protocol keeps them apart


@pytest.mark.parametrize("value", [b"", b"\x01", bytes(4), bytes(6), b"\x01" * 16])
def test_a_claim_that_makes_no_sense_is_ignored_and_the_hello_is_not(value):
    us = Network().node("fe80::1")
    us.hear("fe80::2", extra_tlvs=[wire.tlv(226, value), wire.tlv(227, value)])
    assert us.link("fe80::2").remote.claims == (None, None)


def test_our_own_addresses_have_a_block_of_their_own():
    network = Network()
    us = network.node(["10.0.0.1", "10.0.0.9"])
    us.hear("10.0.0.2", {wire.HEARD: ["10.0.0.1"]})
    network.run(2)
    (hello,) = decode_packet(us.sent[-1][3]).messages
    assert [{tlv.type for tlv in block.tlvs} for block in hello.blocks] == [{2}, {3}]


def test_only_a_passive_router_keeps_hellos_and_only_a_bounded_number_of_valid_ones():
    network = Network()
    passive, speaking = network.node("10.0.0.1", passive=True), network.node("10.0.0.1")
    hellos = [wire.hello("10.0.0.2", {wire.SYMMETRIC: [f"10.1.0.{n}"]}) for n in range(40)]
    for hello in hellos:
        for node in (passive, speaking):
            node.receive("10.0.0.2", wire.packet(hello))
    assert passive.link("10.0.0.2").recent_hellos(0) == hellos[-16:]
    assert not passive.link("10.0.0.2").recent_hellos(6)
    assert not speaking.link("10.0.0.2").recent_hellos(0)
