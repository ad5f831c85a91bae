"""Netlink's messages and attributes, and requests to the kernel, for every family that we use."""

import errno
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import closing, suppress

NLMSG_ERROR, NLMSG_DONE = 2, 3
NLM_F_REQUEST, NLM_F_DUMP = 0x1, 0x300
NLM_F_EXCL, NLM_F_CREATE, NLM_F_APPEND = 0x200, 0x400, 0x800

_HEADER = struct.Struct("=IHH8x")
_ATTRIBUTE = struct.Struct("=HH")
_ATTRIBUTE_TYPE = 0x3FFF  # the other two bits are flags
_SOL_NETLINK, _GET_STRICT_CHECK = 270, 12
_SO_SNDBUFFORCE = 31 if os.uname().machine.startswith("mips") else 32


def split_messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The type, flags and payload of each netlink message in a datagram."""
    at = 0
    while at + _HEADER.size <= len(data):
        size, kind, flags = _HEADER.unpack_from(data, at)
        yield kind, flags, data[at + _HEADER.size : at + size]
        at += max(size + -size % 4, _HEADER.size)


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
    return _HEADER.pack(_HEADER.size + len(payload), kind, NLM_F_REQUEST | flags) + payload


def reserve_for_sending(sender: socket.socket, octets: int) -> None:
    """In a user namespace, the kernel grants no more than net.core.wmem_max."""
    if sender.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF) < 2 * octets:  # it reports double
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, octets)
        with suppress(OSError):
            sender.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, octets)


class Kernel:
    """It makes the answer during our calls, so a request takes as long as that subsystem does."""

    def __init__(self, protocol: int, *, is_strict: bool = False) -> None:
        """Unless `is_strict`, a dump of routes ignores its filter and lists cached exceptions."""
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        self._socket.setblocking(False)
        if is_strict:
            self._socket.setsockopt(_SOL_NETLINK, _GET_STRICT_CHECK, 1)

    def close(self) -> None:
        self._socket.close()

    def ask(self, kind: int, payload: bytes, flags: int = 0) -> list[bytes]:
        return self.exchange(request(kind, payload, flags))

    def exchange(self, requests: bytes) -> list[bytes]:
        """The payload of each message of the answer. Raises OSError for the first error in it."""
        reserve_for_sending(self._socket, len(requests))  # a batch must go in one datagram
        self._socket.send(requests)
        answers, error, has_overflowed = [], 0, False
        while True:  # each read makes the next part of a dump
            try:
                data = self._socket.recv(65536)
            except BlockingIOError:
                break
            except OSError as failure:
                if failure.errno != errno.ENOBUFS:
                    raise
                has_overflowed = True  # read on, or the rest would pass for the next answer
                continue
            for kind, _, payload in split_messages(data):
                if kind in (NLMSG_ERROR, NLMSG_DONE):  # a dump can end in an error
                    error = error or max(0, -struct.unpack_from("=i", payload)[0])
                else:
                    answers.append(payload)
        if error := error or has_overflowed * errno.ENOBUFS:
            raise OSError(error, os.strerror(error))
        return answers


def ask_kernel(protocol: int, kind: int, payload: bytes, flags: int = NLM_F_DUMP) -> list[bytes]:
    """One request, on a socket of its own. Raises OSError."""
    with closing(Kernel(protocol)) as kernel:
        return kernel.ask(kind, payload, flags)
