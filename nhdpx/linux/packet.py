"""Hears the MANET group's datagrams on an interface, including those that another program sends.

A UDP socket never gets what this host sends with multicast loopback off. A packet socket does, but
only if it is bound to every protocol. So a filter in the kernel passes just the packets for the
group, and data traffic never wakes us. Opening one needs CAP_NET_RAW.
"""

import errno
import socket
import struct
from array import array
from typing import NamedTuple

from nhdpx.address import Family
from nhdpx.linux.udp import GROUPS, MANET_PORT

_ETH_P_ALL, _ETH_P_IP, _ETH_P_IPV6 = 0x0003, 0x0800, 0x86DD
_SO_ATTACH_FILTER = 26
_RECEIVE_BUFFER = 1024 * 1024  # up to net.core.rmem_max

# Classic BPF, as in linux/filter.h. Loads from these offsets read the packet's metadata.
_LOAD_WORD, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x15, 0x06
_PROTOCOL, _PACKET_TYPE, _HAS_VLAN_TAG = 0xFFFFF000, 0xFFFFF004, 0xFFFFF030
_INSTRUCTION = struct.Struct("HBBI")

_IPV6_FRAGMENT = 44
_MAX_DATAGRAM = 65535


def _all_of(conditions: list[tuple[int, int]]) -> bytes:
    """Code that accepts a packet if each offset holds its word, and otherwise runs on."""
    code = b""
    for number, (offset, word) in enumerate(conditions, 1):
        rest = 2 * (len(conditions) - number) + 1
        code += _INSTRUCTION.pack(_LOAD_WORD, 0, 0, offset)
        code += _INSTRUCTION.pack(_JUMP_IF_EQUAL, 0, rest, word)
    return code + _INSTRUCTION.pack(_RETURN, 0, 0, _MAX_DATAGRAM)


def _filter(packet_type: int) -> bytes:
    """It tests the destination and not the port, because later fragments have no UDP header."""
    code = b""
    for family, protocol, at in ((Family.IPV4, _ETH_P_IP, 16), (Family.IPV6, _ETH_P_IPV6, 24)):
        words = struct.unpack(f"!{family // 4}I", GROUPS[family])
        group = [(at + 4 * number, word) for number, word in enumerate(words)]
        # A VLAN's packets also pass its parent, and may have the parent's link-local source.
        untagged = _HAS_VLAN_TAG, 0
        code += _all_of([(_PACKET_TYPE, packet_type), (_PROTOCOL, protocol), *group, untagged])
    return code + _INSTRUCTION.pack(_RETURN, 0, 0, 0)


def open_packet_socket(interface: str, packet_type: int = socket.PACKET_OUTGOING) -> socket.socket:
    """Receives IP packets for the group. Raises OSError.

    With PACKET_MULTICAST it hears those that arrive, before any firewall has judged them.
    """
    # With protocol 0 it receives nothing until it is bound, so no packet gets past the filter.
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    try:
        tap.setblocking(False)
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        code = array("B", _filter(packet_type))
        program = struct.pack("HP", len(code) // _INSTRUCTION.size, code.buffer_info()[0])
        tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        try:
            tap.bind((interface, _ETH_P_ALL))
        except UnicodeError:
            raise OSError(errno.EINVAL, "the interface's name is not UTF-8") from None
    except OSError:
        tap.close()
        raise
    return tap


class Datagram(NamedTuple):
    source: bytes
    payload: bytes


class _Fragment(NamedTuple):
    source: bytes
    identity: bytes
    offset: int
    is_last: bool
    data: bytes


def _udp_fragment(packet: bytes) -> _Fragment | None:
    """A packet that is not fragmented is its own first and last fragment."""
    if len(packet) >= 20 and packet[0] >> 4 == 4 and packet[9] == socket.IPPROTO_UDP:
        size, identity, bits = struct.unpack_from("!H2sH", packet, 2)
        data = packet[4 * (packet[0] & 15) : size]
        return _Fragment(packet[12:16], identity, 8 * (bits & 0x1FFF), not bits & 0x2000, data)
    if len(packet) >= 48 and packet[0] >> 4 == 6:
        source, data = packet[8:24], packet[40 : 40 + int.from_bytes(packet[4:6])]
        if packet[6] == socket.IPPROTO_UDP:
            return _Fragment(source, b"", 0, True, data)
        if packet[6] == _IPV6_FRAGMENT and packet[40] == socket.IPPROTO_UDP:
            bits = int.from_bytes(packet[42:44])
            return _Fragment(source, packet[44:48], bits & 0xFFF8, not bits & 1, data[8:])
    return None


class Reassembler:
    """Turns one socket's IP packets into datagrams for the MANET port.

    Linux sends the fragments of a datagram in order and back to back, so one datagram of each IP
    version is kept. Checksums are not checked: the network card may not have filled them in yet.
    """

    def __init__(self) -> None:
        self._begun: dict[int, _Fragment] = {}

    def take(self, packet: bytes) -> Datagram | None:
        """The datagram that this packet completes, if any."""
        fragment = _udp_fragment(packet)
        if fragment is None:
            return None
        if fragment.offset:
            begun = self._begun.pop(len(fragment.source), None)
            if begun is None or begun[:2] != fragment[:2] or len(begun.data) != fragment.offset:
                return None
            fragment = fragment._replace(data=begun.data + fragment.data)
        if not fragment.is_last:
            self._begun[len(fragment.source)] = fragment
            return None
        udp = fragment.data
        if len(udp) < 8 or struct.unpack_from("!HH", udp, 2) != (MANET_PORT, len(udp)):
            return None
        return Datagram(fragment.source, udp[8:])
