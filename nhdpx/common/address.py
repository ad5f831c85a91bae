"""Network addresses, as plain bytes: the IP address, then one octet of prefix length.

Bytes are small, hash fast and sort in the order that SNMP walks them. An IPv6 link-local address
that two routers use on different links may carry a suffix that tells the two apart (see
nhdp/link_local.py). Every function here ignores that suffix.
"""

import socket
import struct
from collections.abc import Collection
from enum import IntEnum
from typing import TypeAlias

Address: TypeAlias = bytes


class Family(IntEnum):
    """An IP version. The value is the length of its addresses."""

    IPV4 = 4
    IPV6 = 16

    @property
    def socket_family(self) -> socket.AddressFamily:
        return socket.AF_INET if self is Family.IPV4 else socket.AF_INET6

    @property
    def label(self) -> str:
        return "IPv4" if self is Family.IPV4 else "IPv6"


def host(ip: bytes) -> Address:
    """The address with maximum prefix length."""
    return ip + (b"\x20" if len(ip) == 4 else b"\x80")


def network(ip: bytes, length: int) -> Address:
    return ip + bytes((length,))


def split_addresses(packed: bytes | bytearray, width: int) -> tuple[Address, ...]:
    """The inverse of b"".join() for addresses of one length."""
    if len(packed) <= 255 * width:  # struct keeps each format, so they must stay short
        return struct.unpack(f"{width}s" * (len(packed) // width), packed)
    return tuple([address for (address,) in struct.iter_unpack(f"{width}s", packed)])


def family_of(address: Address) -> Family:
    return Family.IPV4 if len(address) == 5 else Family.IPV6


def ip_of(address: Address) -> bytes:
    return address[:4] if len(address) == 5 else address[:16]


def prefix_length(address: Address) -> int:
    return address[4] if len(address) == 5 else address[16]


def without_suffix(address: Address) -> Address:
    return address[:17]


def is_host(address: Address) -> bool:
    return address[4] == 32 if len(address) == 5 else address[16] == 128


def is_link_local(address: Address) -> bool:
    """Whether it is in fe80::/10."""
    return len(address) > 5 and address[0] == 0xFE and address[1] & 0xC0 == 0x80


def overlap(first: Address, second: Address) -> bool:
    """Whether one address range contains the other."""
    first_ip, second_ip = ip_of(first), ip_of(second)
    if len(first_ip) != len(second_ip):
        return False
    host_bits = 8 * len(first_ip) - min(prefix_length(first), prefix_length(second))
    return not (int.from_bytes(first_ip) ^ int.from_bytes(second_ip)) >> host_bits


def overlaps_hosts(address: Address, hosts: Collection[Address]) -> bool:
    """Whether the address overlaps any of a set of addresses with maximum prefix length."""
    if is_host(address):
        return without_suffix(address) in hosts
    return any(overlap(address, other) for other in hosts)


def naming_address(addresses: Collection[Address]) -> Address:
    """The address that names a router or a link everywhere: IPv4, then IPv6, then link-local.

    olsrd2 gives an interface with no IPv4 address one of 169.254/16, which no HELLO need show.
    """
    if len(addresses) == 1:
        (only,) = addresses
        return only
    return min(addresses, key=_rank_as_name)


def _rank_as_name(address: Address) -> tuple[bool, bool, int, Address]:
    is_automatic = len(address) == 5 and address.startswith(b"\xa9\xfe")
    return is_link_local(address), is_automatic, len(address), address


def format_ip(ip: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET if len(ip) == 4 else socket.AF_INET6, ip)


def format_address(address: Address) -> str:
    """The usual text form, with a prefix length only where it is not the maximum."""
    text = format_ip(ip_of(address))
    return text if is_host(address) else f"{text}/{prefix_length(address)}"


def family_of_text(text: str) -> Family:
    return Family.IPV6 if ":" in text else Family.IPV4


def parse_address(text: str) -> Address:
    """The inverse of format_address. Raises ValueError."""
    ip_text, slash, length = text.partition("/")
    family = family_of_text(ip_text)
    try:
        ip = socket.inet_pton(family.socket_family, ip_text)
    except (OSError, UnicodeError):
        raise ValueError(f"{text!r} is not an IP address") from None
    if not slash:
        return host(ip)
    if not (length.isascii() and length.isdigit() and int(length) <= 8 * family):
        raise ValueError(f"{text!r} has a prefix length outside 0 to {8 * family}")
    return network(ip, int(length))
