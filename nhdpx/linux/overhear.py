"""What mesh protocols send to an interface, before the firewall or the IP layer has judged it.

Only doctor uses this. Opening a tap needs CAP_NET_RAW.
"""

import errno
import socket
import struct
from array import array
from contextlib import suppress
from typing import NamedTuple

from nhdpx.address import Family
from nhdpx.linux.nlmsg import ask_kernel, attribute
from nhdpx.linux.udp import GROUPS, MANET_PORT

MANET_PROTOCOL = 138  # RFC 5498 offers it in place of UDP
OLSR_PORT, BABEL_PORT = 698, 6696

_ETH_P_ALL, _SOL_PACKET, _SO_ATTACH_FILTER = 3, 263, 26
_PACKET_ADD_MEMBERSHIP, _PACKET_AUXDATA = 1, 8
_AUXDATA = struct.Struct("=I12xH")  # the status, and the VLAN tag
_CHECKSUM_NOT_READY, _HAS_VLAN = 0x08, 0x10
_GROUP_MACS = ("01005e00006d", "33330000006d", "01005e00006f", "333300010006")  # MANET, Babel
_UDP, _FRAGMENT = 17, 44
_RTM_GETROUTE, _RTA_DST, _RTA_SRC, _RTA_IIF = 26, 1, 2, 3

# Classic BPF, as in linux/filter.h.
_WORD, _HALF, _BYTE, _HALF_AFTER_X, _SET_X, _SET_X_TO_IHL = 0x20, 0x28, 0x30, 0x48, 0x01, 0xB1
_EQUAL, _ABOVE, _ANY_BIT, _RETURN = 0x15, 0x25, 0x45, 0x06
_ETHERTYPE, _PACKET_TYPE = 0xFFFFF000, 0xFFFFF004
_FILTER: dict[str, list[tuple[int, int, str, str]]] = {
    # The operation, its operand, and where a test goes if true and if false. "" goes on.
    "start": [
        (_WORD, _PACKET_TYPE, "", ""),
        (_ABOVE, socket.PACKET_MULTICAST, "drop", ""),  # for another host, or leaving
        (_WORD, _ETHERTYPE, "", ""),
        (_EQUAL, 0x86DD, "ipv6", ""),
        (_EQUAL, 0x0800, "", "drop"),
        (_SET_X_TO_IHL, 0, "", ""),
        (_HALF, 6, "", ""),
        (_ANY_BIT, 0x1FFF, "drop", ""),  # a later fragment
        (_BYTE, 9, "", ""),
        (_EQUAL, 0, "protocol", "protocol"),
    ],
    "ipv6": [
        (_SET_X, 40, "", ""),
        (_BYTE, 6, "", ""),
        (_EQUAL, _FRAGMENT, "", "protocol"),
        (_SET_X, 48, "", ""),
        (_HALF, 42, "", ""),
        (_ANY_BIT, 0xFFF8, "drop", ""),
        (_BYTE, 40, "", ""),
    ],
    "protocol": [
        (_EQUAL, MANET_PROTOCOL, "accept", ""),
        (_EQUAL, _UDP, "", "drop"),
        (_HALF_AFTER_X, 2, "", ""),
        *((_EQUAL, port, "accept", "") for port in (MANET_PORT, OLSR_PORT, BABEL_PORT)),
    ],
    "drop": [(_RETURN, 0, "", "")],
    "accept": [(_RETURN, 65535, "", "")],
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


def _assemble() -> bytes:
    starts: dict[str, int] = {}
    lines: list[tuple[int, int, str, str]] = []
    for label, block in _FILTER.items():
        starts[label] = len(lines)
        lines += block
    return b"".join(
        struct.pack("HBBI", code, *(starts.get(to, after) - after for to in targets), operand)
        for after, (code, operand, *targets) in enumerate(lines, 1)
    )


def open_tap(name: str, index: int) -> socket.socket:
    """Raises OSError."""
    # With protocol 0 it receives nothing until it is bound, so no packet gets past the filter.
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, 0)
    try:
        code = array("B", _assemble())
        program = struct.pack("HP", len(code) // 8, code.buffer_info()[0])
        tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        tap.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        for mac in _GROUP_MACS:  # or the card would filter out the groups that no one has joined
            with suppress(OSError):
                membership = struct.pack("=iHH8s", index, 0, 6, bytes.fromhex(mac))
                tap.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, membership)
        try:
            tap.bind((name, _ETH_P_ALL))
        except UnicodeError:
            raise OSError(errno.EINVAL, "its name is not UTF-8") from None
    except OSError:
        tap.close()
        raise
    return tap


def read_tap(tap: socket.socket) -> tuple[Overheard, bytes] | None:
    """The next packet and its payload, or None if it is cut short or none can be read."""
    try:
        packet, control, _, sender = tap.recvmsg(65535, 64)
        status, tag = _AUXDATA.unpack_from(control[0][2])
        if packet[0] >> 4 == 4:
            protocol, source, destination = struct.unpack_from("!9xB2x4s4s", packet)
            body = packet[4 * (packet[0] & 15) : int.from_bytes(packet[2:4])]
            is_fragment = bool(packet[6] & 0x20)
        else:
            size, protocol, source, destination = struct.unpack_from("!4xHBx16s16s", packet)
            body, is_fragment = packet[40 : 40 + size], protocol == _FRAGMENT
            if is_fragment:
                protocol, body = body[0], body[8:]
        port, checksum = struct.unpack_from("!2xH2xH", body) if protocol == _UDP else (None, 0)
    except (OSError, IndexError, struct.error):
        return None
    is_ipv4 = len(source) == Family.IPV4
    is_corrupt = is_ipv4 and not _sums_up(packet[: 4 * (packet[0] & 15)])
    if port is not None and not is_fragment and not status & _CHECKSUM_NOT_READY:
        pseudo_header = source + destination + struct.pack("!HH", _UDP, len(body))
        # Only IPv4 lets a sender leave the checksum out.
        is_corrupt |= not (_sums_up(pseudo_header + body) if checksum else is_ipv4)
    vlan = tag & 0xFFF if status & _HAS_VLAN else 0
    heard = Overheard(sender[4], vlan, source, destination, port, is_fragment, is_corrupt)
    return heard, body if port is None else body[8:]


def _sums_up(octets: bytes) -> bool:
    """RFC 1071: a sum of 16-bit words with end-around carry is the whole number modulo 0xFFFF."""
    return int.from_bytes(octets + bytes(len(octets) % 2)) % 0xFFFF == 0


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
