"""The kernel's links and addresses, as rtnetlink gives them and as they change.

docs/interfaces.md gives the reason for each decision.
"""

import asyncio
import errno
import logging
import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import TypeAlias

from nhdpx.common.address import Address, Family, family_of, host, ip_of, is_link_local, overlap
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.netlink import (
    NLMSG_DONE,
    NLMSG_ERROR,
    as_name,
    as_number,
    ask_kernel,
    attributes,
    each_attribute,
    request,
    split_messages,
)

RTM_NEWLINK, RTM_DELLINK, RTM_GETLINK = 16, 17, 18
RTM_NEWADDR, RTM_DELADDR, RTM_GETADDR = 20, 21, 22
IFF_UP, IFF_LOOPBACK, IFF_RUNNING, IFF_LOWER_UP = 0x1, 0x8, 0x40, 0x10000
LEAST_IPV6_MTU = 1280

_LINK, _ADDRESS = struct.Struct("=B3xiI4x"), struct.Struct("=BBBBi")
DUMPS = ((RTM_GETLINK, bytes(_LINK.size)), (RTM_GETADDR, bytes(_ADDRESS.size)))

_IFLA_ADDRESS, _IFLA_IFNAME, IFLA_MTU, _IFLA_LINK, _IFLA_MASTER = 1, 3, 4, 5, 10
_IFLA_WIRELESS, _IFLA_LINKINFO, _IFLA_LINK_NETNSID, _IFLA_PROP_LIST = 11, 18, 37, 52
_IFLA_INFO_KIND = 1
_IFA_ADDRESS, _IFA_LOCAL = 1, 2
_SCOPE_LINK, _SCOPE_HOST = 253, 254

# The kernel's IFA_F_ flags. The first means "secondary" in IPv4 and "temporary" in IPv6.
_SECONDARY = _TEMPORARY = 0x01
DAD_FAILED, _DEPRECATED, TENTATIVE = 0x08, 0x20, 0x40
_OF_LINK_SCOPE = 0x100  # our own

Assignment: TypeAlias = tuple[Address, int]
"""An address, and the length of its subnet."""

_incarnations = count()


@dataclass(slots=True)
class KernelInterface:
    index: int
    name: str = ""
    mtu: int = 0
    is_up: bool = False
    """Up, and with a carrier. It may be dormant."""
    incarnation: int = field(default_factory=lambda: next(_incarnations))
    """Changes whenever sockets on the interface may have lost their group membership."""
    assigned: dict[Assignment, set[bytes]] = field(default_factory=dict)
    """Usable addresses, the oldest first, each with its peers. An empty peer stands for none."""
    mac: bytes = b""
    """Empty on a link that has no MAC addresses."""
    flags: int = 0
    kind: str = ""
    """As `ip link add` names it, such as "bridge". Empty for hardware."""
    master: int = 0
    parent: int = 0
    """The index of the interface that a VLAN or macvlan is on."""
    other_names: tuple[str, ...] = ()
    address_flags: dict[Assignment, int] = field(default_factory=dict)
    """Also of the addresses that wait for duplicate detection, or have failed it."""
    ignored: tuple[Address, ...] = ()
    """Networks whose addresses the settings leave out."""
    with_temporary: bool = False

    @property
    def addresses(self) -> dict[Address, int]:
        return dict(self.assigned.keys())

    @property
    def advertised(self) -> dict[Address, int]:
        """Those by which neighbours are to know us."""
        return dict(filter(self._is_advertised, self.assigned))

    @property
    def sources(self) -> dict[Family, bytes]:
        """The address to send from, for each IP version that can be used now."""
        if not self.is_up:
            return {}
        ranked = sorted(filter(self._is_advertised, self.assigned), key=self._drawbacks)
        return {family_of(address): ip_of(address) for address, _ in reversed(ranked)}

    def is_temporary(self, assignment: Assignment) -> bool:
        flags = self.address_flags.get(assignment, 0)
        return family_of(assignment[0]) is Family.IPV6 and bool(flags & _TEMPORARY)

    def _is_advertised(self, assignment: Assignment) -> bool:
        if self.is_temporary(assignment) and not self.with_temporary:
            return False
        return not any(overlap(network, assignment[0]) for network in self.ignored)

    def _drawbacks(self, assignment: Assignment) -> tuple[bool, ...]:
        """Of an address as a source, the worst first. A neighbour needs a route back to it."""
        address, length = assignment
        flags = self.address_flags.get(assignment, 0)
        has_subnet = length < 8 * family_of(address) or any(self.assigned[assignment])
        return (
            not is_link_local(address),
            not has_subnet,
            bool(flags & _DEPRECATED),
            bool(flags & _OF_LINK_SCOPE) or address.startswith(b"\xa9\xfe"),  # 169.254.0.0/16
            bool(flags & _SECONDARY),
        )


Interfaces: TypeAlias = dict[int, KernelInterface]


def lower_interfaces(interfaces: Interfaces, upper: KernelInterface) -> list[KernelInterface]:
    """Those that carry its frames."""
    if upper.kind in ("vlan", "macvlan"):
        return [interfaces[upper.parent]] if upper.parent in interfaces else []
    if upper.kind in ("bridge", "bond", "team", "batadv"):
        return [each for each in interfaces.values() if each.master == upper.index]
    return []


def read_interfaces() -> Interfaces:
    """As they are now, for a command that does not follow changes. Raises OSError."""
    interfaces: Interfaces = {}
    for (dump, payload), kind in zip(DUMPS, (RTM_NEWLINK, RTM_NEWADDR), strict=True):
        for message in ask_kernel(socket.NETLINK_ROUTE, dump, payload):
            apply_message(interfaces, kind, message)
    return interfaces


def apply_message(interfaces: Interfaces, kind: int, payload: bytes) -> None:
    if kind in (RTM_NEWLINK, RTM_DELLINK):
        _apply_link(interfaces, kind == RTM_NEWLINK, payload)
    elif kind in (RTM_NEWADDR, RTM_DELADDR):
        _apply_address(interfaces, kind == RTM_NEWADDR, payload)


def _apply_link(interfaces: Interfaces, exists: bool, payload: bytes) -> None:
    family, index, flags = _LINK.unpack_from(payload)
    found = attributes(payload, _LINK.size)
    # A bridge tells of its ports, and a radio of its scans, in messages that lack the rest.
    if family != socket.AF_UNSPEC or _IFLA_WIRELESS in found:
        return
    if not exists:
        interfaces.pop(index, None)
        return
    interface = interfaces.setdefault(index, KernelInterface(index))
    before = _membership_state(interface)
    interface.name = as_name(found.get(_IFLA_IFNAME, b"")) or interface.name
    interface.mtu = as_number(found.get(IFLA_MTU, b""))
    mac = found.get(_IFLA_ADDRESS, b"")
    interface.mac = mac if len(mac) == 6 and any(mac) else b""
    interface.flags = flags
    # Not IFF_RUNNING: a dormant interface lacks that, yet carries our packets.
    interface.is_up = flags & (IFF_UP | IFF_LOWER_UP) == IFF_UP | IFF_LOWER_UP
    interface.kind = as_name(attributes(found.get(_IFLA_LINKINFO, b"")).get(_IFLA_INFO_KIND, b""))
    interface.master = as_number(found.get(_IFLA_MASTER, b""))
    interface.parent = 0 if _IFLA_LINK_NETNSID in found else as_number(found.get(_IFLA_LINK, b""))
    properties = each_attribute(found.get(_IFLA_PROP_LIST, b""))
    interface.other_names = tuple(as_name(name) for _, name in properties)
    if _membership_state(interface) != before:
        interface.incarnation = next(_incarnations)


def _membership_state(interface: KernelInterface) -> tuple[bool, int, int]:
    """An MTU that is too small for an IP version makes the kernel forget its groups."""
    return interface.is_up, interface.master, min(interface.mtu, LEAST_IPV6_MTU)


def _apply_address(interfaces: Interfaces, exists: bool, payload: bytes) -> None:
    family, length, flags, scope, index = _ADDRESS.unpack_from(payload)
    found, interface = attributes(payload, _ADDRESS.size), interfaces.get(index)
    # On a point-to-point link, IFA_ADDRESS is the peer's.
    ip = found.get(_IFA_LOCAL) or found.get(_IFA_ADDRESS)
    if not (interface and ip and family in (socket.AF_INET, socket.AF_INET6) and _is_unicast(ip)):
        return
    key = host(ip), length
    peer = found.get(_IFA_ADDRESS, ip)
    peer = b"" if peer == ip else peer
    exists = exists and scope < _SCOPE_HOST
    peers = interface.assigned.setdefault(key, set())
    if family == socket.AF_INET6:  # which replaces the peer, where IPv4 keeps each
        peers.clear()
    if exists and not flags & (TENTATIVE | DAD_FAILED):
        peers.add(peer)
    else:
        peers.discard(peer)
    if not peers:
        del interface.assigned[key]
    if exists:
        interface.address_flags[key] = flags | (_OF_LINK_SCOPE if scope == _SCOPE_LINK else 0)
    elif not peers:
        interface.address_flags.pop(key, None)


def _is_unicast(ip: bytes) -> bool:
    """`ip address add` also takes a group, to join it, and a loopback address of any scope."""
    if len(ip) == Family.IPV4:
        return ip[0] != 127 and not 224 <= ip[0] < 240 and ip != b"\xff" * 4
    return ip[0] != 0xFF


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
            kernel.send(request(*self._dumps.pop(0)))
        else:
            self.interfaces = self._building
            self._synchronised.set()

    def _start_over(self, cause: str) -> None:
        log.warning("netlink: %s; resynchronising links and addresses", cause)
        self.close()
        self._retry.ring_by(clock.now() + _RESYNC_SECONDS)

    def _retry_synchronise(self) -> None:
        try:
            self._synchronise()
        except OSError as error:
            self._start_over(str(error.strerror))

    def _read(self, kernel: socket.socket) -> None:
        try:
            data, (sender, _) = kernel.recvfrom(65536)
            for kind, flags, payload in split_messages(b"" if sender else data):
                if kind == NLMSG_ERROR or flags & _DUMP_INTERRUPTED:
                    raise OSError(errno.EINTR, "a dump was interrupted")
                if kind == NLMSG_DONE:
                    self._next_dump(kernel)
                else:
                    apply_message(self._building, kind, payload)
        except BlockingIOError:
            return
        except OSError as error:
            self._start_over(
                "it overflowed" if error.errno == errno.ENOBUFS else str(error.strerror)
            )
            return
        if self._building is self.interfaces:
            self._report.ring_by(clock.now() + _SETTLE_SECONDS)

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()
