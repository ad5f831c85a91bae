"""Finds another program on this host that speaks on the MANET port of an interface.

Its packets do not loop back and its bind does not collide with ours, so only the kernel's socket
tables give it away. Two speakers on one address would contradict each other's HELLOs.
"""

import errno
import socket
import struct
from collections.abc import Collection, Iterator
from typing import NamedTuple

from nhdpx.common.address import Family, host, is_link_local
from nhdpx.linux.interfaces import Interfaces, KernelInterface
from nhdpx.linux.netlink import ask_kernel
from nhdpx.linux.udp import GROUPS, MANET_PORT

_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY = 4, 20
_QUESTION = struct.Struct("=BB2xI2s46x")  # inet_diag_req_v2: family, protocol, states, port
_ANSWER = struct.Struct("=8x16s16xI24xI")  # inet_diag_msg: address, interface, inode
_EVERY_STATE = 0xFFFFFFFF

_without_sock_diag: set[Family] = set()
"""Small kernels lack udp_diag, and each question would make them wait for modprobe again."""


class _Socket(NamedTuple):
    ip: bytes
    interface_index: int
    """0 if it is bound to none, or if the kernel does not say."""
    inode: int


def has_other_speaker(
    family: Family, interface: KernelInterface, interfaces: Interfaces, our_inodes: Collection[int]
) -> bool:
    """We must have joined the group on the interface once. A mere listener does not count."""
    for ip, bound_to, inode in _bound_sockets(family):
        address = host(ip)
        if inode in our_inodes or (any(ip) and address not in interface.addresses):
            continue
        if bound_to == interface.index:
            return True
        if bound_to not in (0, interface.master):  # a VRF's socket may use any of its interfaces
            continue
        holders = sum(address in each.addresses for each in interfaces.values())
        # Where its address does not tell which interface it uses, its membership of the group does.
        if (holders == 1 and not is_link_local(address)) or members(family, interface.index) > 1:
            return True
    return False


def _bound_sockets(family: Family) -> Iterator[_Socket]:
    port = MANET_PORT.to_bytes(2)
    question = _QUESTION.pack(family.socket_family, socket.IPPROTO_UDP, _EVERY_STATE, port)
    answers = None
    try:
        if family not in _without_sock_diag:
            answers = ask_kernel(_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, question)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.EPROTONOSUPPORT):
            _without_sock_diag.add(family)
    if answers is None:
        yield from _sockets_in_proc(family)
        return
    for ip, interface_index, inode in map(_ANSWER.unpack_from, answers):
        yield _Socket(ip[:family], interface_index, inode)


def _lines(name: str) -> list[bytes]:
    try:
        with open(f"/proc/thread-self/net/{name}", "rb") as table:
            return table.readlines()
    except OSError:
        return []


def _ip_from_words(text: bytes) -> bytes:
    """/proc prints an address as 32-bit words in the host's byte order."""
    return b"".join(struct.pack("=I", int(text[i : i + 8], 16)) for i in range(0, len(text), 8))


def _sockets_in_proc(family: Family) -> Iterator[_Socket]:
    port = b":%04X" % MANET_PORT
    for line in _lines("udp" if family is Family.IPV4 else "udp6"):
        if port in line and (fields := line.split())[1].endswith(port):
            yield _Socket(_ip_from_words(fields[1].removesuffix(port)), 0, int(fields[9]))


def members(family: Family, interface_index: int) -> int:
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
