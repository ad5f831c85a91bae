"""The little that LOADng must know of IP: a packet's ends, and how to say "unreachable"."""

import struct

_ICMP, _ICMPV6, _FRAGMENT = 1, 58, 44
_SKIPPED_HEADERS = (0, 43, 60)  # IPv6 hop-by-hop options, routing, destination options
_ICMP_ERRORS = (3, 4, 5, 11, 12)
_HOST_UNREACHABLE, _ADDRESS_UNREACHABLE = b"\3\1", b"\1\3"
_HOP_LIMIT = 64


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
        return _unreachable_v4(packet, our_address) if _deserves_error_v4(packet) else None
    return _unreachable_v6(packet, our_address) if _deserves_error_v6(packet) else None


def _deserves_error_v4(packet: bytes) -> bool:
    payload = packet[4 * (packet[0] & 0x0F) :]
    is_error = packet[9] == _ICMP and (not payload or payload[0] in _ICMP_ERRORS)
    return not is_error and not int.from_bytes(packet[6:8]) & 0x1FFF


def _deserves_error_v6(packet: bytes) -> bool:
    kind, at = packet[6], 40
    while kind in (*_SKIPPED_HEADERS, _FRAGMENT) and at + 8 <= len(packet):
        if kind == _FRAGMENT and int.from_bytes(packet[at + 2 : at + 4]) >> 3:
            return False
        kind, at = packet[at], at + 8 * (1 if kind == _FRAGMENT else packet[at + 1] + 1)
    return kind != _ICMPV6 or packet[at : at + 1] >= b"\x80"


def _unreachable_v4(packet: bytes, our_address: bytes) -> bytes:
    """At most 576 octets. The kernel fills in the IP header's length and checksum."""
    header = struct.pack("!B7xBB2x", 0x45, _HOP_LIMIT, _ICMP) + our_address + packet[12:16]
    return header + _icmp(_HOST_UNREACHABLE, packet[:548], b"")


def _unreachable_v6(packet: bytes, our_address: bytes) -> bytes:
    """At most 1280 octets."""
    quoted, addresses = packet[:1232], our_address + packet[8:24]
    pseudo_header = addresses + struct.pack("!II", 8 + len(quoted), _ICMPV6)
    header = struct.pack("!B3xHBB", 0x60, 8 + len(quoted), _ICMPV6, _HOP_LIMIT) + addresses
    return header + _icmp(_ADDRESS_UNREACHABLE, quoted, pseudo_header)


def _icmp(type_and_code: bytes, quoted: bytes, pseudo_header: bytes) -> bytes:
    covered = pseudo_header + type_and_code + quoted + bytes(len(quoted) % 2)
    checksum = -int.from_bytes(covered) % 0xFFFF  # the one's complement sum, since 2**16 is 1
    return type_and_code + checksum.to_bytes(2) + bytes(4) + quoted
