"""LOADng's messages, and the data that reaches its TUN device."""

import math
from contextlib import suppress
from random import Random

from nhdpx.common.address import Family, parse_address
from nhdpx.drivers.loadng import packets
from nhdpx.loadng import messages
from nhdpx.loadng.messages import Kind
from nhdpx.loadng.parameters import LinkParameters, ProtocolParameters
from nhdpx.loadng.router import Router
from nhdpx.loadng.tuples import Interface, Neighbor
from nhdpx.rfc5444.integrity import Key
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import decode_message, open_packet
from tests import wire
from tests.loadng.virtual import ip, marked, rerr, rrep, rrep_ack, rreq

_SEPARATOR = b"\xaa\x55"  # between the steps of one input
_KEY = Key(b"k", b"s" * 32)
_PARAMETERS = ProtocolParameters(
    prefixes=("10.0.0.0/24", "fd00::/64"), max_routes=6, max_discoveries=2, max_held_packets=2
)
_OURS = {Family.IPV4: ip("10.0.0.1"), Family.IPV6: ip("fd00::1")}
_INTERFACES = [
    Interface(index, "if", link, [*_OURS.values()], _OURS, authentication)
    for index, (link, authentication) in enumerate(
        [
            (LinkParameters(), "off"),
            (LinkParameters(rrep_ack_required=True), "off"),
            (LinkParameters(use_bidirectional_link_only=False), "off"),
            (LinkParameters(), "require"),
        ]
    )
]
_ATTACHED = [parse_address("10.0.0.64/28"), parse_address("198.51.100.0/24")]
_PEERS = [ip(text) for text in ("10.0.0.2", "10.0.0.3", "fe80::2", "fd00::3")]
_DATA, _BREAK, _UNPLUG = 0x10, 0x20, 0x30


def loadng(data):
    """Each step's first octet says when (2 bits), what (2), from whom (2) and where (2)."""
    router, now = Router(0, Random(0)), 0
    router.configure(now, _INTERFACES, _PARAMETERS, _ATTACHED, [_KEY])
    for step in filter(None, data.split(_SEPARATOR)[:12]):
        now += (0, 0.1, 1, 6)[step[0] >> 6]
        _take_step(router, now, step[0], step[1:])
        _check(router)
    for _ in range(100):
        if (now := router.next_deadline()) == math.inf:
            break
        router.advance(now)
        _check(router)
    base = router.base
    assert now == math.inf and not base.held_octets
    assert not (base.route_rows.rows or base.forwarding or base.freshness or base.discoveries)
    assert not (base.behind_gateways or base.discoveries_of or base.request_queue)
    assert not (base.blacklist or base.pending_acks or base.delayed or base.reported)


def _take_step(router, now, choice, packet):
    action, neighbor = choice & 0x30, Neighbor(choice & 3, _PEERS[choice >> 2 & 3])
    if action == _BREAK:
        router.solicit_ack(neighbor)
        router.link_broken(now, neighbor)
    elif action == _UNPLUG:
        others = [each for each in _INTERFACES if each.index != neighbor.interface]
        router.configure(now, others, _PARAMETERS, _ATTACHED[:1], [_KEY])
    elif action != _DATA:
        with suppress(MalformedError):
            router.receive(now, neighbor, open_packet(packet))
    elif (ends := packets.ends(packet)) and messages.is_routable(ends[1]):
        packets.unreachable(packet, _OURS[len(ends[0])])
        router.note_traffic(now, [ends])
        router.route_packet(now, *ends, packet)


def _check(router):
    """All that it sends says what it meant, and the tables agree."""
    base = router.base
    for each in router.take_output().transmissions:
        decoded = decode_message(each.message)
        assert messages.read(Kind(decoded.type - _PARAMETERS.rreq_type), decoded) == each.content
    routes = {*base.verified.values(), *base.unverified.values()}
    assert routes == set(base.route_rows.rows.values()) and len(routes) <= _PARAMETERS.max_routes
    assert all(route.next_hop.interface in base.interfaces for route in routes)
    assert {
        (base.forwarding[ip][0], each.prefix, ip) for ip, each in base.behind_gateways.items()
    } == {(*key, ip) for key, ips in base.behind_neighbors.items() for ip in ips}
    assert sum(map(len, base.pending_acks_of.values())) == len(base.pending_acks)
    assert base.held_octets == sum(len(p) for d in base.discoveries.values() for p in d.packets)
    assert base.forwarding.keys() <= {route.destination for route in routes}


def _heard(choice, *heard):
    return bytes([choice]) + wire.packet(*heard)


def _data(source, destination):
    version = b"\x45" + bytes(11) if len(ip(source)) == 4 else b"\x60" + bytes(7)
    return bytes([_DATA]) + version + ip(source) + ip(destination) + bytes(16)


_METRIC = wire.tlv(128, b"\x3f\x80\0\0", 1)
_SIGNED = messages.sign(
    messages.Content(Kind.RREQ, b""), rreq("10.0.0.7", "10.0.0.9", 1, tlvs=[_METRIC]), [_KEY], 0
)
_NETWORK = marked(3, "192.0.2.0/24") + marked(4, "192.0.2.128/25")
_BATCH = marked(0, "198.51.100.1") + marked(1, "198.51.100.1", value=b"ab") + marked(2, "192.0.2.1")
SEEDS = [
    _SEPARATOR.join(steps)
    for steps in (
        [
            _heard(0x01, rreq("10.0.0.8", "10.0.0.9", 65535, tlvs=[_METRIC])),
            _heard(0x44, rrep("10.0.0.9", "10.0.0.8", 2, ack=True, tlvs=[_METRIC])),
            _heard(0x01, rrep_ack("10.0.0.9", 2)),
            _data("10.0.0.8", "10.0.0.9"),
            _heard(0x44, rerr("10.0.0.3", "10.0.0.8", "10.0.0.9")),
            _data("10.0.0.8", "10.0.0.9"),
        ],
        [
            _data("fd00::1", "fd00::9"),
            _heard(0x48, rrep("fd00::9", "fd00::1", 1), rreq("fd00::8", "fd00::1", 1)),
            _data("fd00::8", "fd00::9"),
            bytes([_BREAK | 0x08]),
        ],
        [
            _heard(0x00, rrep("192.0.2.1", "10.0.0.1", 1, more=_NETWORK)),
            *(_data("10.0.0.1", f"192.0.2.{number}") for number in (2, 3, 4)),
            _heard(0x44, rreq("10.0.0.3", "192.0.2.5", 1, more=_BATCH)),
            bytes([_UNPLUG | 3]),
        ],
        [_data("10.0.0.65", "10.0.0.7"), _heard(0x03, _SIGNED), bytes([_UNPLUG | 3])],
    )
]
