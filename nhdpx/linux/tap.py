"""A packet socket with a filter in the kernel, so that data traffic never wakes us.

It hears what arrives before the firewall has judged it. It also hears what another program sends,
which a UDP socket does not, but only if it is bound to every protocol. It needs CAP_NET_RAW.
"""

import errno
import socket
import struct
from array import array
from typing import NamedTuple, TypeAlias

from nhdpx.common.address import Family
from nhdpx.linux.inbox import RECEIVE_BUFFER
from nhdpx.linux.udp import GROUPS

# Classic BPF, as in linux/filter.h. Loads from the last three offsets read the packet's metadata.
WORD, HALF, BYTE, HALF_AFTER_X, SET_X, SET_X_TO_IHL = 0x20, 0x28, 0x30, 0x48, 0x01, 0xB1
EQUAL, ABOVE, ANY_BIT, _RETURN = 0x15, 0x25, 0x45, 0x06
ETHERTYPE, PACKET_TYPE, _HAS_VLAN_TAG = 0xFFFFF000, 0xFFFFF004, 0xFFFFF030
ETH_P_IP, ETH_P_IPV6 = 0x0800, 0x86DD

_ETH_P_ALL, _SO_ATTACH_FILTER = 3, 26


class Instruction(NamedTuple):
    operation: int
    operand: int
    if_true: str = ""
    """The label at which a test goes on. Without one, it goes on with the next instruction."""
    if_false: str = ""


Filter: TypeAlias = dict[str, list[Instruction]]
"""Code by its labels. It is followed by the labels "drop" and "accept"."""


def leaving_for_the_group() -> Filter:
    """It tests the destination and not the port, because later fragments have no UDP header."""

    def all_of(*conditions: tuple[int, int], otherwise: str) -> list[Instruction]:
        code = []
        for offset, word in conditions:
            code += [Instruction(WORD, offset), Instruction(EQUAL, word, if_false=otherwise)]
        return code

    def to_group(family: Family, ethertype: int, at: int, otherwise: str) -> list[Instruction]:
        words = struct.unpack(f"!{family // 4}I", GROUPS[family])
        group = ((at + 4 * number, word) for number, word in enumerate(words))
        *tests, last = all_of((ETHERTYPE, ethertype), *group, otherwise=otherwise)
        return [*tests, last._replace(if_true="accept")]

    # A VLAN's packets also pass its parent, and may have the parent's link-local source.
    ours = (PACKET_TYPE, socket.PACKET_OUTGOING), (_HAS_VLAN_TAG, 0)
    return {
        "start": all_of(*ours, otherwise="drop"),
        "ipv4": to_group(Family.IPV4, ETH_P_IP, 16, "ipv6"),
        "ipv6": to_group(Family.IPV6, ETH_P_IPV6, 24, "drop"),
    }


def _assemble(code: Filter) -> bytes:
    ending = {"drop": [Instruction(_RETURN, 0)], "accept": [Instruction(_RETURN, 65535)]}
    starts: dict[str, int] = {}
    lines: list[Instruction] = []
    for label, block in (code | ending).items():
        starts[label] = len(lines)
        lines += block
    return b"".join(
        struct.pack("HBBI", operation, *(starts.get(to, after) - after for to in targets), operand)
        for after, (operation, operand, *targets) in enumerate(lines, 1)
    )


def open_tap(interface: str, code: Filter) -> socket.socket:
    """Receives the IP packets that the filter accepts. Raises OSError."""
    # With protocol 0 it receives nothing until it is bound, so no packet gets past the filter.
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, 0)
    try:
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        octets = array("B", _assemble(code))
        program = struct.pack("HP", len(octets) // 8, octets.buffer_info()[0])
        tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        try:
            tap.bind((interface, _ETH_P_ALL))
        except UnicodeError:
            raise OSError(errno.EINVAL, "the interface's name is not UTF-8") from None
    except OSError:
        tap.close()
        raise
    return tap
