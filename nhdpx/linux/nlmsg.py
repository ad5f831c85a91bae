"""Netlink's messages and attributes, and a request whose answer is read at once.

We read a dozen attributes. pyroute2's classes for them would add 2 MB to the idle daemon.
"""

import os
import socket
import struct
import sys
from collections.abc import Iterator

NLMSG_ERROR, NLMSG_DONE = 2, 3
NLM_F_REQUEST, NLM_F_DUMP = 0x1, 0x300
HEADER_SIZE = 16

_HEADER = struct.Struct("=IHH8x")
_ATTRIBUTE = struct.Struct("=HH")
_ATTRIBUTE_TYPE = 0x3FFF  # the other two bits are flags
_NLM_F_MULTI = 0x2


def split_messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The type, flags and octets of each netlink message in a datagram."""
    at = 0
    while at + HEADER_SIZE <= len(data):
        size, kind, flags = _HEADER.unpack_from(data, at)
        yield kind, flags, data[at : at + size]
        at += max(size + -size % 4, HEADER_SIZE)


def each_attribute(data: bytes, at: int = 0) -> Iterator[tuple[int, bytes]]:
    while at + _ATTRIBUTE.size <= len(data):
        size, kind = _ATTRIBUTE.unpack_from(data, at)
        yield kind & _ATTRIBUTE_TYPE, data[at + _ATTRIBUTE.size : at + size]
        at += max(size + -size % 4, _ATTRIBUTE.size)


def attributes(data: bytes, at: int = 0) -> dict[int, bytes]:
    return dict(each_attribute(data, at))


def as_number(value: bytes) -> int:
    return int.from_bytes(value, sys.byteorder)


def as_name(value: bytes) -> str:
    return os.fsdecode(value.rstrip(b"\0"))


def attribute(kind: int, value: bytes | int) -> bytes:
    """A number takes 32 bits."""
    octets = value.to_bytes(4, sys.byteorder) if isinstance(value, int) else value
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(octets), kind) + octets + bytes(-len(octets) % 4)


def request(kind: int, payload: bytes, flags: int = NLM_F_DUMP) -> bytes:
    return _HEADER.pack(HEADER_SIZE + len(payload), kind, NLM_F_REQUEST | flags) + payload


def ask_kernel(protocol: int, kind: int, payload: bytes, flags: int = NLM_F_DUMP) -> list[bytes]:
    """The payload of each message of the answer. Raises OSError.

    The kernel makes the answer during our calls, so it takes as long as that subsystem does.
    """
    answers: list[bytes] = []
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, protocol) as ours:
        ours.send(request(kind, payload, flags))
        while True:
            for answer, answer_flags, message in split_messages(ours.recv(65536)):
                if answer in (NLMSG_ERROR, NLMSG_DONE):
                    if error := -struct.unpack_from("=i", message, HEADER_SIZE)[0]:
                        raise OSError(error, os.strerror(error))
                    return answers
                answers.append(message[HEADER_SIZE:])
                if not answer_flags & _NLM_F_MULTI and flags != NLM_F_DUMP:
                    return answers
