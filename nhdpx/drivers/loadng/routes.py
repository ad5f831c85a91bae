"""Our routes in the kernel's main table. Each request names our protocol, so touches no other."""

import asyncio
import errno
import logging
import socket
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    format_address,
    ip_of,
    network,
    prefix_length,
)
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.netlink import (
    NLM_F_CREATE,
    NLM_F_DUMP,
    NLM_F_EXCL,
    Kernel,
    as_number,
    attribute,
    attributes,
    split_messages,
)

log = logging.getLogger(__name__)

# High, so that an operator's route to the same place wins and never collides with ours.
HOST_METRIC, TUNNEL_METRIC = 2690, 2691

_RESTORE_SECONDS = 1  # `ip route flush` repeats until it finds none, and fails if they return
_READS_AT_ONCE = 64

_ROUTE_GROUPS = 0x40 | 0x400  # RTMGRP_IPV4_ROUTE and RTMGRP_IPV6_ROUTE
_MAIN_TABLE, _UNICAST = 254, 1
_SCOPE_UNIVERSE, _SCOPE_LINK, _SCOPE_ANY = 0, 253, 255
_ONLINK = 4  # RTNH_F_ONLINK: a /32 address has no subnet that could contain the gateway
_RTM_NEWROUTE, _RTM_DELROUTE, _RTM_GETROUTE = 24, 25, 26
_RTA_DST, _RTA_SRC, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_PREFSRC = 1, 2, 4, 5, 6, 7
# rtmsg: the family, both prefix lengths and TOS; then table, protocol, scope, type and flags.
_ROUTE = struct.Struct("=4sBBBBI")


class Target(NamedTuple):
    destination: Address
    metric: int


class Way(NamedTuple):
    interface: int
    gateway: bytes | None
    source: bytes | None
    """The address for our own traffic."""


class KernelRoutes:
    def __init__(self, kernel: Kernel, protocol: int) -> None:
        self._kernel = kernel
        self.protocol = protocol
        self._wanted: dict[Target, Way] = {}
        self.problems: dict[Target, str] = {}
        """The routes that the kernel refused, and why."""
        self._doubted: set[Target] = set()
        self._alarm = Alarm(self._restore)

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Meanwhile, a route of ours that someone else removes is put back."""
        loop = asyncio.get_running_loop()
        kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
        with socket.socket(socket.AF_NETLINK, kind, socket.NETLINK_ROUTE) as changes:
            changes.bind((0, _ROUTE_GROUPS))
            loop.add_reader(changes, self._read_changes, changes)
            try:
                yield
            finally:
                loop.remove_reader(changes)
                self._alarm.cancel()

    def remove_leftovers(self) -> int:
        """Removes what an earlier run left, and says how many. What will not go is logged."""
        return sum(self._remove(family, route) for family in Family for route in self._list(family))

    def _list(self, family: Family) -> list[bytes]:
        request = self._header(bytes([family.socket_family]), _SCOPE_UNIVERSE)
        try:
            dump = self._kernel.ask(_RTM_GETROUTE, request, NLM_F_DUMP)
        except OSError as error:
            if error.errno != errno.ENOENT:  # the table has never had a route
                log.warning("LOADng: cannot list the %s routes: %s", family.label, error.strerror)
            return []
        # A kernel without IPv6 answers for its other families instead.
        return [route for route in dump if route[0] == family.socket_family]

    def _remove(self, family: Family, route: bytes) -> bool:
        found = attributes(route, _ROUTE.size)
        keys = (attribute(k, found[k]) for k in (_RTA_DST, _RTA_SRC, _RTA_PRIORITY) if k in found)
        try:
            self._kernel.ask(_RTM_DELROUTE, self._header(route[:4], _SCOPE_ANY) + b"".join(keys))
        except OSError as error:
            if error.errno != errno.ESRCH:  # it has gone meanwhile
                name = format_address(network(found.get(_RTA_DST, bytes(family)), route[1]))
                log.warning("LOADng: cannot remove the old route to %s: %s", name, error.strerror)
            return False
        return True

    def close(self) -> None:
        self.set_all({})

    def _read_changes(self, changes: socket.socket) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                data = changes.recv(65536)
            except BlockingIOError:
                return
            except OSError:  # it overflowed, so any route may have gone
                self._doubt(*self._wanted)
                continue
            for kind, _, route in split_messages(data):
                if kind == _RTM_DELROUTE and (target := _target_of(route)) in self._wanted:
                    self._doubt(target)

    def _doubt(self, *targets: Target) -> None:
        self._doubted.update(targets)
        self._alarm.ring_by(clock.now() + _RESTORE_SECONDS)

    def _restore(self) -> None:
        doubted, self._doubted = self._doubted, set()
        if count := sum(self.set(each, way) for each in doubted if (way := self._wanted.get(each))):
            log.warning("LOADng: put back %d routes that were removed from the kernel", count)

    def set_all(self, wanted: Mapping[Target, Way]) -> None:
        """Skips an unchanged host route: if the kernel dropped it, its next packet tells us."""
        for target in self._wanted.keys() - wanted.keys():
            self.set(target, None)
        for target, way in wanted.items():
            is_in_place = self._wanted.get(target) == way and target not in self.problems
            if target.metric != HOST_METRIC or not is_in_place:
                self.set(target, way)

    def set(self, target: Target, way: Way | None) -> bool:
        """Says whether it added the route. We try even one that we added before: the kernel
        drops some without a word.
        """
        if self._wanted.get(target, way) != way:
            del self._wanted[target]
            self._send(target, self._request(target, _SCOPE_ANY), _RTM_DELROUTE, 0)
        if way is None:
            self.problems.pop(target, None)
            return False
        self._wanted[target] = way
        flags = _ONLINK if way.gateway and len(way.gateway) == Family.IPV4 else 0
        message = self._request(target, _SCOPE_UNIVERSE if way.gateway else _SCOPE_LINK, flags)
        fields = (_RTA_OIF, way.interface), (_RTA_GATEWAY, way.gateway), (_RTA_PREFSRC, way.source)
        message += b"".join(attribute(kind, value) for kind, value in fields if value)
        is_added = self._send(target, message, _RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL)
        if target.metric == TUNNEL_METRIC and target in self.problems:
            self._doubt(target)  # no packet will remind us of this one
        return is_added

    def _header(self, selector: bytes, scope: int, kind: int = 0, flags: int = 0) -> bytes:
        return _ROUTE.pack(selector, _MAIN_TABLE, self.protocol, scope, kind, flags)

    def _request(self, target: Target, scope: int, flags: int = 0) -> bytes:
        address = target.destination
        selector = bytes([family_of(address).socket_family, prefix_length(address)])
        keys = attribute(_RTA_DST, ip_of(address)) + attribute(_RTA_PRIORITY, target.metric)
        return self._header(selector, scope, _UNICAST, flags) + keys

    def _send(self, target: Target, message: bytes, kind: int, flags: int) -> bool:
        try:
            self._kernel.ask(kind, message, flags)
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ESRCH):
                name = format_address(target.destination)
                problem = f"cannot change the kernel's route to {name}: {error.strerror}"
                if self.problems.get(target) != problem:
                    self.problems[target] = problem
                    log.warning("LOADng: %s", problem)
            else:
                self.problems.pop(target, None)
            return False
        self.problems.pop(target, None)
        return True


def _target_of(route: bytes) -> Target:
    found = attributes(route, _ROUTE.size)
    default = bytes(Family.IPV4 if route[0] == socket.AF_INET else Family.IPV6)
    destination = network(found.get(_RTA_DST, default), route[1])
    return Target(destination, as_number(found.get(_RTA_PRIORITY, b"")))
