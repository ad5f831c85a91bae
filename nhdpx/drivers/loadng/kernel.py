"""Requests to the kernel over netlink. It answers while we send, so nothing here waits."""

import os
import socket
import struct
from contextlib import suppress
from typing import Any

from pyroute2 import netlink

from nhdpx.linux.netlink import encode_request, split_messages

HEADER_SIZE = 16
_ERROR_CODE = struct.Struct("=i")


class Kernel:
    def __init__(self, protocol: int) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()

    def ask(self, message: Any, kind: int, flags: int = 0) -> list[bytes]:
        """Sends one of pyroute2's messages. Raises OSError."""
        return self.exchange(encode_request(message, kind, flags))

    def exchange(self, request: bytes) -> list[bytes]:
        """Every message of the answer. Raises OSError for the first error in it."""
        self._socket.send(request)
        answers, error = [], 0
        with suppress(BlockingIOError):  # each read makes the next part of a dump
            while True:
                for kind, _, message in split_messages(self._socket.recv(65536)):
                    if kind == netlink.NLMSG_ERROR:
                        error = error or -_ERROR_CODE.unpack_from(message, HEADER_SIZE)[0]
                    elif kind != netlink.NLMSG_DONE:
                        answers.append(message)
        if error:
            raise OSError(error, os.strerror(error))
        return answers
