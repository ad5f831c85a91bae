"""The little that LOADng must know of IP: a packet's ends, ICMP errors and fragments."""

import struct
from collections.abc import Iterator

_ICMP, _ICMPV6, _FRAGMENT = 1, 58, 44
_SKIPPED_HEADERS = (0, 43, 60)  # IPv6 hop-by-hop options, routing, destination options
_ICMP_ERRORS = (3, 4, 5, 11, 12)
_HOST_UNREACHABLE, _ADDRESS_UNREACHABLE = b"\3\1", b"\1\3"
_FRAGMENTATION_NEEDED, _PACKET_TOO_BIG = b"\3\4", b"\2\0"
_HOP_LIMIT = 64
_DONT_FRAGMENT, _MORE_FRAGMENTS, _OFFSET = 0x4000, 0x2000, 0x1FFF


def ends(packet: bytes) -> tuple[bytes, bytes] | None:
    """The source and the destination."""
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        return packet[12:16], packet[16:20]
    if len(packet) >= 40 and packet[0] >> 4 == 6:
        return packet[8:24], packet[24:40]
    return None


def unreachable(packet: bytes, our_address: bytes) -> bytes | None:
    """The ICMP error for a packet, or None for an ICMP error or a later fragment."""
    if len(our_address) == 4:
        is_due = _deserves_error_v4(packet)
        return _error_v4(_HOST_UNREACHABLE, 0, packet, our_address) if is_due else None
    is_due = _deserves_error_v6(packet)
    return _error_v6(_ADDRESS_UNREACHABLE, 0, packet, our_address) if is_due else None


def too_big(packet: bytes, our_address: bytes, mtu: int) -> bytes | None:
    """The same, for a packet that does not fit its link (RFC 1191, RFC 8201)."""
    if len(our_address) == 4:
        is_due = _deserves_error_v4(packet)
        return _error_v4(_FRAGMENTATION_NEEDED, mtu, packet, our_address) if is_due else None
    is_due = _deserves_error_v6(packet)
    return _error_v6(_PACKET_TOO_BIG, mtu, packet, our_address) if is_due else None


def fit(packet: bytes, mtu: int, is_own: bool) -> list[bytes]:
    """The packet in parts that fit, or no part if it may not be split.

    A raw socket does not fragment. Only its source may split an IPv6 packet, and we do so only if
    the kernel has already begun to, since that shows that the sending program allows it.
    """
    if len(packet) <= mtu:
        return [packet]
    if packet[0] >> 4 == 4:
        return [] if int.from_bytes(packet[6:8]) & _DONT_FRAGMENT else _split_v4(packet, mtu)
    return _split_v6(packet, mtu) if is_own and packet[6] == _FRAGMENT else []


def _split_v4(packet: bytes, mtu: int) -> list[bytes]:
    """Every part keeps the options. The kernel fills in each one's length and checksum."""
    size, flags = 4 * (packet[0] & 0x0F), int.from_bytes(packet[6:8])
    parts = []
    for at, piece, more in _pieces(packet[size:], mtu - size):
        place = ((flags + at // 8) & 0xFFFF | more * _MORE_FRAGMENTS).to_bytes(2)
        parts.append(packet[:6] + place + packet[8:size] + piece)
    return parts


def _split_v6(packet: bytes, mtu: int) -> list[bytes]:
    offset_and_more, parts = int.from_bytes(packet[42:44]), []
    for at, piece, more in _pieces(packet[48:], mtu - 48):
        header = packet[:4] + (8 + len(piece)).to_bytes(2) + packet[6:42]
        place = ((offset_and_more + at) & 0xFFFF | more).to_bytes(2)
        parts.append(header + place + packet[44:48] + piece)
    return parts


def _pieces(payload: bytes, room: int) -> Iterator[tuple[int, bytes, bool]]:
    """Each piece with its offset, and whether more follow."""
    step = max(8, room - room % 8)
    for at in range(0, len(payload), step):
        yield at, payload[at : at + step], at + step < len(payload)


def _deserves_error_v4(packet: bytes) -> bool:
    payload = packet[4 * (packet[0] & 0x0F) :]
    is_error = packet[9] == _ICMP and (not payload or payload[0] in _ICMP_ERRORS)
    return not is_error and not int.from_bytes(packet[6:8]) & _OFFSET


def _deserves_error_v6(packet: bytes) -> bool:
    kind, at = packet[6], 40
    while kind in (*_SKIPPED_HEADERS, _FRAGMENT) and at + 8 <= len(packet):
        if kind == _FRAGMENT and int.from_bytes(packet[at + 2 : at + 4]) >> 3:
            return False
        kind, at = packet[at], at + 8 * (1 if kind == _FRAGMENT else packet[at + 1] + 1)
    return kind != _ICMPV6 or packet[at : at + 1] >= b"\x80"


def _error_v4(kind: bytes, mtu: int, packet: bytes, our_address: bytes) -> bytes:
    """At most 576 octets. The kernel fills in the IP header's length and checksum."""
    header = struct.pack("!B7xBB2x", 0x45, _HOP_LIMIT, _ICMP) + our_address + packet[12:16]
    return header + _icmp(kind, mtu, packet[:548], b"")


def _error_v6(kind: bytes, mtu: int, packet: bytes, our_address: bytes) -> bytes:
    """At most 1280 octets."""
    quoted, addresses = packet[:1232], our_address + packet[8:24]
    pseudo_header = addresses + struct.pack("!II", 8 + len(quoted), _ICMPV6)
    header = struct.pack("!B3xHBB", 0x60, 8 + len(quoted), _ICMPV6, _HOP_LIMIT) + addresses
    return header + _icmp(kind, mtu, quoted, pseudo_header)


def _icmp(type_and_code: bytes, mtu: int, quoted: bytes, pseudo_header: bytes) -> bytes:
    covered = pseudo_header + type_and_code + mtu.to_bytes(4) + quoted + bytes(len(quoted) % 2)
    checksum = -int.from_bytes(covered) % 0xFFFF  # the one's complement sum, since 2**16 is 1
    return type_and_code + checksum.to_bytes(2) + mtu.to_bytes(4) + quoted
