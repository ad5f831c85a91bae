"""Follows the kernel's links and addresses as they change."""

import asyncio
import errno
import logging
import socket
from collections.abc import Callable
from time import monotonic
from typing import Any

from nhdpx.linux import nlmsg
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.interfaces import DUMPS, KernelInterface, apply_message
from nhdpx.linux.nlmsg import split_messages

__all__ = ["InterfaceMonitor", "KernelInterface", "decode", "encode_request", "split_messages"]

log = logging.getLogger(__name__)

_GROUPS = 0x1 | 0x10 | 0x100  # RTMGRP_LINK, RTMGRP_IPV4_IFADDR and RTMGRP_IPV6_IFADDR
_DUMP_INTERRUPTED = 0x10  # NLM_F_DUMP_INTR
_SETTLE_SECONDS = 0.02  # changes come in bursts, and are reported as one
_RESYNC_SECONDS = 0.2


class InterfaceMonitor:
    def __init__(self) -> None:
        self.interfaces: dict[int, KernelInterface] = {}
        self.listeners: list[Callable[[], None]] = []
        self._socket: socket.socket | None = None
        self._building = self.interfaces
        """Where messages are applied. During a dump, `interfaces` keeps the last whole view."""
        self._dumps: list[tuple[int, bytes]] = []
        self._synchronised = asyncio.Event()
        self._report = Alarm(self._tell_listeners)
        self._retry = Alarm(self._retry_synchronise)

    async def start(self) -> None:
        """Returns once `interfaces` is filled. Raises OSError."""
        self._synchronise()
        await self._synchronised.wait()

    def close(self) -> None:
        self._report.cancel()
        self._retry.cancel()
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    def named(self, name: str) -> KernelInterface | None:
        return next((each for each in self.interfaces.values() if each.name == name), None)

    def _synchronise(self) -> None:
        """Subscribes first and dumps second, on one socket, so that no change falls between."""
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._socket.setblocking(False)
        self._socket.bind((0, _GROUPS))
        asyncio.get_running_loop().add_reader(self._socket, self._read, self._socket)
        self._building = {}
        self._dumps = list(DUMPS)
        self._next_dump(self._socket)

    def _next_dump(self, kernel: socket.socket) -> None:
        if self._dumps:
            kernel.send(nlmsg.request(*self._dumps.pop(0)))
        else:
            self.interfaces = self._building
            self._synchronised.set()

    def _start_over(self, cause: str) -> None:
        log.warning("netlink: %s; resynchronising links and addresses", cause)
        self.close()
        self._retry.ring_by(monotonic() + _RESYNC_SECONDS)

    def _retry_synchronise(self) -> None:
        try:
            self._synchronise()
        except OSError as error:
            self._start_over(str(error.strerror))

    def _read(self, kernel: socket.socket) -> None:
        try:
            data, (sender, _) = kernel.recvfrom(65536)
            for kind, flags, message in split_messages(b"" if sender else data):
                if kind == nlmsg.NLMSG_ERROR or flags & _DUMP_INTERRUPTED:
                    raise OSError(errno.EINTR, "a dump was interrupted")
                if kind == nlmsg.NLMSG_DONE:
                    self._next_dump(kernel)
                else:
                    apply_message(self._building, kind, message[nlmsg.HEADER_SIZE :])
        except BlockingIOError:
            return
        except OSError as error:
            self._start_over(
                "it overflowed" if error.errno == errno.ENOBUFS else str(error.strerror)
            )
            return
        if self._building is self.interfaces:
            self._report.ring_by(monotonic() + _SETTLE_SECONDS)

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()


def encode_request(message: Any, kind: int, flags: int) -> bytes:
    """Of one of pyroute2's messages. We use our own sockets, since its sockets block in 0.7."""
    message["header"]["type"] = kind
    message["header"]["flags"] = nlmsg.NLM_F_REQUEST | flags
    message.encode()
    return bytes(message.data)


def decode(message_class: Any, data: bytes) -> Any:
    message = message_class(data)
    message.decode()
    return message
