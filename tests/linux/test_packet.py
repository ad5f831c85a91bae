"""The packet socket, on a real interface."""

import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.lab import wait_for
from nhdpx.linux.packet import Reassembler, open_packet_socket

GROUPS = {socket.AF_INET: "224.0.0.109", socket.AF_INET6: "ff02::6d"}


def send(port, family, payload, destination=None, udp_port=269):
    with port.host.socket(family) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
        sender.sendto(payload, (destination or GROUPS[family], udp_port))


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
    with ours.host.call(lambda: open_packet_socket("eth0")) as tap:
        send(theirs, family, b"arriving")
        for _ in range(50):
            send(ours, family, b"data", peer)
        send(ours, family, b"hello")
        [packet] = packets_until(tap, b"hello")
    source = "10.0.0.1" if family == socket.AF_INET else ours.link_local
    assert Reassembler().take(packet) == (socket.inet_pton(family, source), b"hello")


def test_it_can_hear_what_arrives_instead(pair):
    ours, theirs = pair
    with ours.host.call(lambda: open_packet_socket("eth0", socket.PACKET_MULTICAST)) as tap:
        send(ours, socket.AF_INET, b"leaving")
        send(theirs, socket.AF_INET, b"arriving")
        assert len(packets_until(tap, b"arriving")) == 1


@pytest.mark.parametrize("family", GROUPS)
def test_fragments_are_joined_and_other_ports_are_ignored(pair, family):
    payload = bytes(range(256)) * 16 + b"the end"
    with pair[0].host.call(lambda: open_packet_socket("eth0")) as tap:
        send(pair[0], family, b"another port", udp_port=270)
        send(pair[0], family, payload)
        packets = packets_until(tap, b"the end")
    *nothing, datagram = map(Reassembler().take, packets)
    assert (nothing, datagram.payload) == ([None] * 3, payload)
    assert not any(map(Reassembler().take, packets[:2] + packets[3:]))


@given(st.sampled_from([b"\x45", b"\x4f", b"\x60"]), st.binary(max_size=80))
def test_no_packet_makes_the_reassembler_raise(first, rest):
    packet = bytearray(first + rest)
    packet[6:7] = packet[9:10] = b"\x11"
    datagram = Reassembler().take(bytes(packet))
    assert datagram is None or datagram.payload in packet
