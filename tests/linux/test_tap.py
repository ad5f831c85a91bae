"""The packet socket, on a real interface."""

import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.common.ip import Reassembler, parse_packet
from nhdpx.lab import wait_for
from nhdpx.linux.overhear import overhear
from nhdpx.linux.tap import leaving_for_the_group, open_tap

GROUPS = {socket.AF_INET: "224.0.0.109", socket.AF_INET6: "ff02::6d"}


def send(port, family, payload, destination=None):
    with port.host.socket(family) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
        sender.sendto(payload, (destination or GROUPS[family], 269))


def packets_until(tap, last):
    tap.settimeout(30)
    packets = [tap.recv(65535)]
    while not packets[-1].endswith(last):
        packets.append(tap.recv(65535))
    return packets


@pytest.fixture
def pair(lab):
    ends = ["10.0.0.1/24", "fd00::1/64"], ["10.0.0.2/24", "fd00::2/64"]
    ports = lab.link(lab.host("a"), lab.host("b"), *ends)
    # The kernel may take a second to notice the carrier, and only then starts IPv6.
    wait_for(lambda: all("fe80::" in port.host.ip("address") for port in ports))
    return ports


@pytest.mark.parametrize(
    ("family", "peer"), [(socket.AF_INET, "10.0.0.2"), (socket.AF_INET6, "fd00::2")]
)
def test_the_kernel_passes_only_what_this_host_sends_to_the_group(pair, family, peer):
    ours, theirs = pair
    with ours.host.call(lambda: open_tap("eth0", leaving_for_the_group())) as tap:
        send(theirs, family, b"arriving")
        for _ in range(50):
            send(ours, family, b"data", peer)
        send(ours, family, b"hello")
        [packet] = packets_until(tap, b"hello")
    source = "10.0.0.1" if family == socket.AF_INET else ours.link_local
    parsed = parse_packet(packet)
    assert (parsed.source, parsed.payload[8:]) == (socket.inet_pton(family, source), b"hello")


def test_it_can_hear_what_arrives_instead(pair):
    ours, theirs = pair
    with ours.host.call(lambda: overhear("eth0", 2)) as tap:
        send(ours, socket.AF_INET, b"leaving")
        send(theirs, socket.AF_INET, b"arriving")
        assert len(packets_until(tap, b"arriving")) == 1


@pytest.mark.parametrize("family", GROUPS)
def test_fragments_are_joined(pair, family):
    payload = bytes(range(256)) * 16 + b"the end"
    with pair[0].host.call(lambda: open_tap("eth0", leaving_for_the_group())) as tap:
        send(pair[0], family, payload)
        packets = packets_until(tap, b"the end")
    *nothing, datagram = reassembled(packets)
    assert (nothing, datagram.payload[8:]) == ([None] * 2, payload)
    assert not any(reassembled(packets[:1] + packets[2:]))


def reassembled(packets):
    reassembler = Reassembler(4)
    return [reassembler.add(parse_packet(each), 0) for each in packets]


@given(st.sampled_from(b"\x45\x4f\x60"), st.sampled_from([0, 17, 44, 51]), st.binary(max_size=80))
def test_no_packet_makes_the_parser_or_the_reassembler_raise(first, protocol, rest):
    packet = bytearray([first, *rest])
    packet[6:7] = packet[9:10] = bytes([protocol])
    parsed = parse_packet(bytes(packet))
    whole = parsed and Reassembler(4).add(parsed, 0)
    assert whole is None or whole.payload in packet
