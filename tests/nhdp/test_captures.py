"""Fed olsrd2's traffic, we reach olsrd2's own tables."""

import json

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.utils import rdpcap

from nhdpx.common.address import format_address
from nhdpx.rfc5444.reader import decode_packet
from tests.virtual import texts

NAMES = ["asym", "dense12", "line3-dual", "line3-v4", "loss", "loss-direct", "multi-if"]


def replay(network, node, path, own_mac=None, until=None):
    frames = rdpcap(str(path))
    start = float(frames[0].time)
    for frame in frames:
        if frame.src != own_mac and (until is None or frame.time <= until):
            network.run(max(0, float(frame.time) - start - network.now))
            node.receive(frame[IP if IP in frame else IPv6].src, bytes(frame[UDP].payload))
    if until:
        network.run(until - start - network.now)


@pytest.mark.parametrize("name", NAMES)
def test_a_capture_gives_olsrd2s_own_tables(shared, network, name):
    expected = json.loads((shared / "captures" / f"{name}.json").read_text())
    node = network.node(expected["interfaces"]["eth0"], passive=True, l_hold_time_ms=20000)
    capture = shared / "captures" / f"{name}.pcap"
    replay(network, node, capture, expected["mac"], expected["snapshot_time"])

    assert node.links() == {(1, *sorted(k["addresses"])): k["status"] for k in expected["links"]}
    assert node.neighbors() == {
        tuple(sorted(each["addresses"])): each["symmetric"]
        for each in expected["neighbors"]
        if each["addresses"]
    }
    for link in expected["links"]:
        wanted = link["two_hop"] if link["status"] == "SYMMETRIC" else []
        assert texts(node.link(link["addresses"][0]).two_hops) == set(wanted)
    assert not node.bases.interfaces[1].counters.discarded
    assert all(link.remote.missed == 0 for link in node.bases.links.values())
    assert not node.sent


def test_the_parts_of_olsrd2s_split_hello_add_up(shared, network):
    capture = shared / "captures" / "split-hello.pcap"
    (first,) = decode_packet(bytes(rdpcap(str(capture))[0][UDP].payload)).messages
    node = network.node(format_address(first.blocks[-1].addresses[5]))
    replay(network, node, capture)
    (link,) = node.bases.links.values()
    assert link.status.name == "SYMMETRIC"
    assert len(link.two_hops) == 249  # its 250 neighbours, less ourselves
