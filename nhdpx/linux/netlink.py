"""The kernel's links and addresses, as they change.

pyroute2 reads and writes the messages. The socket is our own, because pyroute2's sockets block
in 0.7 and bring their own event loop in 0.9, and we run on both.
"""

import asyncio
import errno
import logging
import os
import socket
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from time import monotonic
from typing import Any

from pyroute2 import netlink
from pyroute2.netlink import rtnl
from pyroute2.netlink.rtnl.ifaddrmsg import IFA_F_DADFAILED, IFA_F_TENTATIVE, ifaddrmsg
from pyroute2.netlink.rtnl.ifinfmsg import IFF_RUNNING, IFF_UP, ifinfmsg

from nhdpx.address import Address, Family, family_of, ip_of, is_link_local, parse_address
from nhdpx.linux.alarm import Alarm

log = logging.getLogger(__name__)

_GROUPS = rtnl.RTMGRP_LINK | rtnl.RTMGRP_IPV4_IFADDR | rtnl.RTMGRP_IPV6_IFADDR
_DUMP_INTERRUPTED = 0x10  # NLM_F_DUMP_INTR
_SCOPE_HOST = 254
_HEADER = struct.Struct("=IHH")
_SETTLE_SECONDS = 0.02  # changes come in bursts, and are reported as one
_RESYNC_SECONDS = 0.2

_incarnations = count()


@dataclass(slots=True)
class KernelInterface:
    index: int
    name: str = ""
    mtu: int = 0
    is_up: bool = False
    """Up, and with a carrier."""
    incarnation: int = field(default_factory=lambda: next(_incarnations))
    """Changes whenever sockets on the interface may have lost their group membership."""
    assigned: dict[tuple[Address, int], set[str]] = field(default_factory=dict)
    """Usable addresses with their subnet lengths, the primary first, and each one's peers."""
    mac: bytes = b""
    """Empty on a link that has no MAC addresses."""

    @property
    def addresses(self) -> dict[Address, int]:
        return dict(self.assigned.keys())

    @property
    def sources(self) -> dict[Family, bytes]:
        """The address to send from, for each IP version that can be used now."""
        preferred = sorted(self.addresses, key=lambda address: not is_link_local(address))
        return {family_of(each): ip_of(each) for each in reversed(preferred) if self.is_up}


def split_messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The type, flags and octets of each netlink message in a datagram."""
    at = 0
    while at + _HEADER.size <= len(data):
        size, kind, flags = _HEADER.unpack_from(data, at)
        yield kind, flags, data[at : at + size]
        at += max(size + -size % 4, _HEADER.size)


def encode_request(message: Any, kind: int, flags: int) -> bytes:
    message["header"]["type"] = kind
    message["header"]["flags"] = netlink.NLM_F_REQUEST | flags
    message.encode()
    return bytes(message.data)


class InterfaceMonitor:
    def __init__(self) -> None:
        self.interfaces: dict[int, KernelInterface] = {}
        self.listeners: list[Callable[[], None]] = []
        self._socket: socket.socket | None = None
        self._building = self.interfaces
        """Where messages are applied. During a dump, `interfaces` keeps the last whole view."""
        self._dumps: list[tuple[Any, int]] = []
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
        self._dumps = [(ifinfmsg, rtnl.RTM_GETLINK), (ifaddrmsg, rtnl.RTM_GETADDR)]
        self._next_dump(self._socket)

    def _next_dump(self, kernel: socket.socket) -> None:
        if self._dumps:
            message_class, kind = self._dumps.pop(0)
            kernel.send(encode_request(message_class(), kind, netlink.NLM_F_DUMP))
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
                if kind == netlink.NLMSG_ERROR or flags & _DUMP_INTERRUPTED:
                    raise OSError(errno.EINTR, "a dump was interrupted")
                if kind == netlink.NLMSG_DONE:
                    self._next_dump(kernel)
                elif kind in (rtnl.RTM_NEWLINK, rtnl.RTM_DELLINK):
                    self._apply_link(kind == rtnl.RTM_NEWLINK, decode(ifinfmsg, message))
                elif kind in (rtnl.RTM_NEWADDR, rtnl.RTM_DELADDR):
                    self._apply_address(kind == rtnl.RTM_NEWADDR, decode(ifaddrmsg, message))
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

    def _apply_link(self, exists: bool, message: Any) -> None:
        index = message["index"]
        if message["family"] != socket.AF_UNSPEC:  # a bridge, telling of its ports
            return
        if not exists:
            self._building.pop(index, None)
            return
        interface = self._building.setdefault(index, KernelInterface(index))
        if name := message.get_attr("IFLA_IFNAME"):
            interface.name = os.fsdecode(name.encode() if isinstance(name, str) else bytes(name))
        interface.mtu = message.get_attr("IFLA_MTU") or interface.mtu
        mac = str(message.get_attr("IFLA_ADDRESS")).replace(":", "")
        interface.mac = bytes.fromhex(mac) if len(mac) == 12 and mac.strip("0") else b""
        is_up = message["flags"] & (IFF_UP | IFF_RUNNING) == IFF_UP | IFF_RUNNING
        if is_up != interface.is_up:
            interface.is_up, interface.incarnation = is_up, next(_incarnations)

    def _apply_address(self, exists: bool, message: Any) -> None:
        interface = self._building.get(message["index"])
        # On a point-to-point link, IFA_ADDRESS is the peer's.
        text = message.get_attr("IFA_LOCAL") or message.get_attr("IFA_ADDRESS")
        if not (interface and text and message["family"] in (socket.AF_INET, socket.AF_INET6)):
            return
        key = parse_address(text), message["prefixlen"]
        is_usable = not message["flags"] & (IFA_F_TENTATIVE | IFA_F_DADFAILED)
        peers = interface.assigned.setdefault(key, set())
        peer = message.get_attr("IFA_ADDRESS") if message["family"] == socket.AF_INET else ""
        if exists and is_usable and message["scope"] < _SCOPE_HOST:
            peers.add(peer)
        else:
            peers.discard(peer)
        if not peers:
            del interface.assigned[key]


def decode(message_class: Any, data: bytes) -> Any:
    message = message_class(data)
    message.decode()
    return message
