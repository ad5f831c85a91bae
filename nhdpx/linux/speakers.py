"""Finds another program on this host that speaks on the MANET port of an interface.

Its packets do not loop back and its bind does not collide with ours, so only the kernel's socket
tables give it away. Two speakers on one address would contradict each other's HELLOs.
"""

import struct
from collections.abc import Collection, Iterator

from nhdpx.address import Address, Family, host, is_link_local
from nhdpx.linux.udp import GROUPS, MANET_PORT


def has_other_speaker(
    family: Family,
    interface_index: int,
    addresses: Collection[Address],
    our_inodes: Collection[int],
) -> bool:
    """We must have joined the group on the interface once. A mere listener does not count."""
    for ip, inode in _bound_sockets(family):
        address = host(ip)
        if inode in our_inodes or (any(ip) and address not in addresses):
            continue
        # The table does not say which interface a wildcard or link-local socket is on.
        if (any(ip) and not is_link_local(address)) or _members(family, interface_index) > 1:
            return True
    return False


def _lines(name: str) -> list[bytes]:
    try:
        with open(f"/proc/self/net/{name}", "rb") as table:
            return table.readlines()
    except OSError:
        return []


def _ip_from_words(text: bytes) -> bytes:
    """/proc prints an address as 32-bit words in the host's byte order."""
    return b"".join(struct.pack("=I", int(text[i : i + 8], 16)) for i in range(0, len(text), 8))


def _bound_sockets(family: Family) -> Iterator[tuple[bytes, int]]:
    port = b":%04X" % MANET_PORT
    for line in _lines("udp" if family is Family.IPV4 else "udp6"):
        if port in line and (fields := line.split())[1].endswith(port):
            yield _ip_from_words(fields[1].removesuffix(port)), int(fields[9])


def _members(family: Family, interface_index: int) -> int:
    """How many sockets have joined the group on the interface."""
    index, group = b"%d" % interface_index, GROUPS[family]
    if family is Family.IPV6:
        rows = (line.split() for line in _lines("igmp6"))
        return sum(
            int(row[3]) for row in rows if row[0] == index and row[2] == group.hex().encode()
        )
    section = b""
    for line in _lines("igmp")[1:]:
        fields = line.split()
        if not line.startswith(b"\t"):
            section = fields[0]
        elif section == index and _ip_from_words(fields[0]) == group:
            return int(fields[1])
    return 0
