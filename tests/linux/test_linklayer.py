"""Reading stations and relays, against a stand-in kernel. scripts/test-kernel has a real one."""

import struct

import pytest

from nhdpx.common.address import parse_address
from nhdpx.linux import linklayer, nl80211
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.linux.netlink import attribute
from nhdpx.linux.nl80211 import Station

NEAR, BLOCKED, FAR, OTHER = (bytes((2, 0, 0, 0, 0, n)) for n in range(1, 5))
WIFI, BATMAN = 30, 31
AD_HOC, CLIENT, MESH = 1, 2, 7


def fields(values):
    return b"".join(attribute(kind, value) for kind, value in values.items())


def station(mac, info):
    return {6: mac, 21: fields(info)}


@pytest.fixture
def kernel(monkeypatch):
    """Answers by family and command, with the numbers of the kernel's headers."""
    answers = {
        (0x10, 3): [{1: WIFI, 2: b"nl80211\0"}, {1: BATMAN, 2: b"batadv\0"}],
        (WIFI, 5): [{3: 1, 5: MESH}, {5: 10}],
        (WIFI, 17): [
            station(NEAR, {6: b"\4", 7: b"\xbd", 8: fields({5: 866_7}), 11: 12, 12: 0}),
            station(BLOCKED, {6: b"\6", 7: b"\xa6"}),
        ],
    }

    def ask(_protocol, family, payload, flags=None):
        if (family, payload[0]) not in answers:
            raise PermissionError
        return [bytes(4) + fields(each) for each in answers[family, payload[0]]]

    neighbor = struct.pack("=4xi4x", 1) + fields({1: bytes((10, 0, 0, 2)), 2: NEAR})
    monkeypatch.setattr(nl80211, "ask_kernel", ask)
    monkeypatch.setattr(linklayer, "ask_kernel", lambda *_: [neighbor])
    return answers


def read(kind=None):
    interfaces = {
        1: KernelInterface(1, "wlan0", master=2 if kind else 0),
        2: KernelInterface(2, "upper", kind=kind or "", parent=1),
    }
    layers = linklayer.read_link_layers(interfaces, [1, 2])
    assert kind or list(layers) == [1]
    return layers[2 if kind else 1]


def test_a_station_has_its_figures_and_lacks_those_that_the_driver_does_not_give(kernel):
    assert read().stations == {NEAR: Station(-67, 866_700, None, 12, 0)}


@pytest.mark.parametrize(
    ("mode", "kind", "stranger"),
    [
        (MESH, None, False),
        (MESH, "vlan", False),
        (MESH, "bridge", None),  # it may be on another port, or have its bridge's address
        (CLIENT, None, False),
        (AD_HOC, None, None),
    ],
)
def test_who_is_no_station_is_relayed_only_if_there_is_no_other_way(kernel, mode, kind, stranger):
    kernel[WIFI, 5] = [{3: 1, 5: mode}]
    layer = read(kind)
    found = [*map(layer.reaches_directly, (NEAR, BLOCKED, FAR, None))]
    assert found == [True, stranger, stranger, None]


def test_a_neighbour_that_claims_no_mac_is_found_in_the_cache_or_by_its_link_local_address(kernel):
    def mac_of(*addresses):
        return read().mac_of(map(parse_address, addresses))

    assert mac_of("10.0.0.9", "10.0.0.2") == NEAR
    assert mac_of("fd00::1", "fe80::ff:fe00:3") == FAR
    assert mac_of("10.0.0.9", "fe80::1") is None


def test_batman_adv_relays_what_it_can_reach_only_through_other_nodes(kernel):
    kernel[WIFI, 5] = [{3: 1, 5: AD_HOC}]
    assert read("batadv").is_direct == {}  # not allowed to read its tables
    kernel[BATMAN, 7] = [{16: b"soft" + node[4:], 9: node, 22: b""} for node in (NEAR, FAR, OTHER)]
    second = BLOCKED  # another interface of OTHER

    def routes(far_quality):
        rows = [(NEAR, NEAR, 90), (FAR, NEAR, 99), (OTHER, second, 255), (FAR, second, far_quality)]
        return [{9: node, 24: hop, 25: bytes((quality,))} for node, hop, quality in rows]

    kernel[BATMAN, 8] = routes(255)
    assert read("batadv").is_direct == {b"soft\0\1": True}  # either may own the second
    kernel[BATMAN, 8] = routes(225)
    layer = read("batadv")
    assert layer.is_direct == {b"soft\0\1": True, b"soft\0\3": False, b"soft\0\4": True}
    assert layer.stations[b"soft\0\1"].signal_dbm == -67
