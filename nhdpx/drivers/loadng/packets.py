"""The IP packets that LOADng makes for data that it held: ICMP errors and fragments."""

import struct
from collections.abc import Iterator

from nhdpx.common.ip import IPV6_FRAGMENT, checksum, parse_packet

_ICMP, _ICMPV6 = 1, 58
_ICMP_ERRORS = (3, 4, 5, 11, 12)
_HOST_UNREACHABLE, _ADDRESS_UNREACHABLE = b"\3\1", b"\1\3"
_FRAGMENTATION_NEEDED, _PACKET_TOO_BIG = b"\3\4", b"\2\0"
_HOP_LIMIT = 64
_DONT_FRAGMENT, _MORE_FRAGMENTS = 0x4000, 0x2000


def ends(packet: bytes) -> tuple[bytes, bytes] | None:
    """The source and the destination."""
    parsed = parse_packet(packet)
    return (parsed.source, parsed.destination) if parsed else None


def unreachable(packet: bytes, our_address: bytes) -> bytes | None:
    """The ICMP error for a packet, or None for an ICMP error or a later fragment."""
    return _error(_HOST_UNREACHABLE, _ADDRESS_UNREACHABLE, 0, packet, our_address)


def too_big(packet: bytes, our_address: bytes, mtu: int) -> bytes | None:
    """The same, for a packet that does not fit its link (RFC 1191, RFC 8201)."""
    return _error(_FRAGMENTATION_NEEDED, _PACKET_TOO_BIG, mtu, packet, our_address)


def fit(packet: bytes, mtu: int, is_own: bool) -> list[bytes]:
    """The packet in parts that fit, or no part if it may not be split.

    A raw socket does not fragment. Only its source may split an IPv6 packet, and we do so only if
    the kernel has already begun to, since that shows that the sending program allows it.
    """
    if len(packet) <= mtu:
        return [packet]
    if packet[0] >> 4 == 4:
        return [] if int.from_bytes(packet[6:8]) & _DONT_FRAGMENT else _split_v4(packet, mtu)
    return _split_v6(packet, mtu) if is_own and packet[6] == IPV6_FRAGMENT else []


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


def _error(ipv4: bytes, ipv6: bytes, mtu: int, packet: bytes, our_address: bytes) -> bytes | None:
    if (parsed := parse_packet(packet)) is None or parsed.offset:
        return None
    kind = parsed.payload[0] if parsed.payload else _ICMP_ERRORS[0]
    if len(our_address) == 4:
        is_error = parsed.protocol == _ICMP and kind in _ICMP_ERRORS
        return None if is_error else _error_v4(ipv4, mtu, packet, our_address)
    is_error = parsed.protocol == _ICMPV6 and kind < 0x80
    return None if is_error else _error_v6(ipv6, mtu, packet, our_address)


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
    rest = mtu.to_bytes(4) + quoted
    return type_and_code + checksum(pseudo_header + type_and_code + rest).to_bytes(2) + rest
