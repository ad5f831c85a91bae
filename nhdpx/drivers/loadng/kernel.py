"""Requests to the kernel over netlink. It answers while we send, so nothing here waits."""

import errno
import os
import socket
import struct
from contextlib import suppress
from typing import Any

from pyroute2 import netlink

from nhdpx.linux.netlink import encode_request, split_messages

HEADER_SIZE = 16
_ERROR_CODE = struct.Struct("=i")
_SOL_NETLINK, _GET_STRICT_CHECK = 270, 12
_SO_SNDBUFFORCE = 31 if os.uname().machine.startswith("mips") else 32


def reserve_for_sending(sender: socket.socket, octets: int) -> None:
    """In a user namespace, the kernel grants no more than net.core.wmem_max."""
    if sender.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF) < 2 * octets:  # it reports double
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, octets)
        with suppress(OSError):
            sender.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, octets)


class Kernel:
    def __init__(self, protocol: int) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        self._socket.setblocking(False)
        # Otherwise a dump ignores its filter, and lists cached exceptions as if they were routes.
        self._socket.setsockopt(_SOL_NETLINK, _GET_STRICT_CHECK, 1)

    def close(self) -> None:
        self._socket.close()

    def ask(self, message: Any, kind: int, flags: int = 0) -> list[bytes]:
        """Sends one of pyroute2's messages. Raises OSError."""
        return self.exchange(encode_request(message, kind, flags))

    def exchange(self, request: bytes) -> list[bytes]:
        """Every message of the answer. Raises OSError for the first error in it."""
        reserve_for_sending(self._socket, len(request))  # a batch must go in one datagram
        self._socket.send(request)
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
            for kind, _, message in split_messages(data):
                if kind in (netlink.NLMSG_ERROR, netlink.NLMSG_DONE):  # a dump can end in an error
                    error = error or max(0, -_ERROR_CODE.unpack_from(message, HEADER_SIZE)[0])
                else:
                    answers.append(message)
        if error := error or has_overflowed * errno.ENOBUFS:
            raise OSError(error, os.strerror(error))
        return answers
