"""What mesh protocols send to an interface, before the firewall or the IP layer has judged it.

Only doctor uses this. Opening a tap needs CAP_NET_RAW.
"""

import errno
import socket
import struct
from contextlib import suppress
from typing import NamedTuple

from nhdpx.common.address import Family
from nhdpx.common.ip import IPV6_FRAGMENT, UDP, checksum, parse_packet
from nhdpx.linux import tap as bpf
from nhdpx.linux.netlink import ask_kernel, attribute
from nhdpx.linux.tap import Instruction, open_tap
from nhdpx.linux.udp import GROUPS, MANET_PORT

MANET_PROTOCOL = 138  # RFC 5498 offers it in place of UDP
OLSR_PORT, BABEL_PORT = 698, 6696

_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, _PACKET_AUXDATA = 263, 1, 8
_AUXDATA = struct.Struct("=I12xH")  # the status, and the VLAN tag
_CHECKSUM_NOT_READY, _HAS_VLAN = 0x08, 0x10
_GROUP_MACS = ("01005e00006d", "33330000006d", "01005e00006f", "333300010006")  # MANET, Babel
_RTM_GETROUTE, _RTA_DST, _RTA_SRC, _RTA_IIF = 26, 1, 2, 3

_FILTER: bpf.Filter = {
    "start": [
        Instruction(bpf.WORD, bpf.PACKET_TYPE),
        Instruction(bpf.ABOVE, socket.PACKET_MULTICAST, "drop"),  # for another host, or leaving
        Instruction(bpf.WORD, bpf.ETHERTYPE),
        Instruction(bpf.EQUAL, bpf.ETH_P_IPV6, "ipv6"),
        Instruction(bpf.EQUAL, bpf.ETH_P_IP, if_false="drop"),
        Instruction(bpf.SET_X_TO_IHL, 0),
        Instruction(bpf.HALF, 6),
        Instruction(bpf.ANY_BIT, 0x1FFF, "drop"),  # a later fragment
        Instruction(bpf.BYTE, 9),
        Instruction(bpf.EQUAL, 0, "protocol", "protocol"),
    ],
    "ipv6": [
        Instruction(bpf.SET_X, 40),
        Instruction(bpf.BYTE, 6),
        Instruction(bpf.EQUAL, IPV6_FRAGMENT, if_false="protocol"),
        Instruction(bpf.SET_X, 48),
        Instruction(bpf.HALF, 42),
        Instruction(bpf.ANY_BIT, 0xFFF8, "drop"),
        Instruction(bpf.BYTE, 40),
    ],
    "protocol": [
        Instruction(bpf.EQUAL, MANET_PROTOCOL, "accept"),
        Instruction(bpf.EQUAL, UDP, if_false="drop"),
        Instruction(bpf.HALF_AFTER_X, 2),
        *(Instruction(bpf.EQUAL, port, "accept") for port in (MANET_PORT, OLSR_PORT, BABEL_PORT)),
    ],
}


class Overheard(NamedTuple):
    """The headers of a packet, or of its first fragment."""

    mac: bytes
    """The sender's. Empty on a link that has none."""
    vlan: int
    """0 if it has no tag."""
    source: bytes
    destination: bytes
    port: int | None
    """The UDP destination, or None for MANET_PROTOCOL."""
    is_fragment: bool
    is_corrupt: bool


def overhear(name: str, index: int) -> socket.socket:
    """A tap for read_tap(). Raises OSError."""
    tap = open_tap(name, _FILTER)
    tap.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
    for mac in _GROUP_MACS:  # or the card would filter out the groups that no one has joined
        with suppress(OSError):
            membership = struct.pack("=iHH8s", index, 0, 6, bytes.fromhex(mac))
            tap.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, membership)
    return tap


def read_tap(tap: socket.socket) -> tuple[Overheard, bytes] | None:
    """The next packet and its payload, or None if it is cut short or none can be read."""
    try:
        octets, control, _, sender = tap.recvmsg(65535, 64)
        status, tag = _AUXDATA.unpack_from(control[0][2])
        if (packet := parse_packet(octets)) is None:
            return None
        body, ends = packet.payload, (packet.source, packet.destination)
        port, sum_ = struct.unpack_from("!2xH2xH", body) if packet.protocol == UDP else (None, 0)
    except (OSError, IndexError, struct.error):
        return None
    is_ipv4 = len(packet.source) == Family.IPV4
    is_corrupt = is_ipv4 and checksum(octets[: 4 * (octets[0] & 15)]) != 0
    if port is not None and not packet.is_fragment and not status & _CHECKSUM_NOT_READY:
        pseudo_header = b"".join(ends) + struct.pack("!HH", UDP, len(body))
        # Only IPv4 lets a sender leave the checksum out.
        is_corrupt |= checksum(pseudo_header + body) != 0 if sum_ else not is_ipv4
    vlan = tag & 0xFFF if status & _HAS_VLAN else 0
    heard = Overheard(sender[4], vlan, *ends, port, packet.is_fragment, is_corrupt)
    return heard, body if port is None else body[8:]


def kernel_refuses(source: bytes, interface_index: int) -> bool:
    """Whether IPv4's check of the source drops what it sends to the group, which we must be in."""
    route = struct.pack("=BBB9x", socket.AF_INET, 32, 32)
    route += attribute(_RTA_DST, GROUPS[Family.IPV4]) + attribute(_RTA_SRC, source)
    try:
        ask_kernel(
            socket.NETLINK_ROUTE, _RTM_GETROUTE, route + attribute(_RTA_IIF, interface_index), 0
        )
    except OSError as error:
        return error.errno in (errno.EXDEV, errno.EINVAL)
    return False
