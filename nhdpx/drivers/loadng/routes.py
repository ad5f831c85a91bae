"""Our routes in the kernel's main table. Each request names our protocol, so touches no other."""

import errno
import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyroute2 import netlink
from pyroute2.netlink import rtnl
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from nhdpx.address import (
    Address,
    Family,
    family_of,
    format_address,
    format_ip,
    ip_of,
    prefix_length,
)
from nhdpx.drivers.loadng.kernel import Kernel
from nhdpx.linux.netlink import decode

log = logging.getLogger(__name__)

# High, so that an operator's route to the same place wins and never collides with ours.
HOST_METRIC, TUNNEL_METRIC = 2690, 2691

_MAIN_TABLE, _UNICAST = 254, 1
_SCOPE_UNIVERSE, _SCOPE_LINK, _SCOPE_ANY = 0, 253, 255
_ONLINK = 4  # RTNH_F_ONLINK: a /32 address has no subnet that could contain the gateway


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
        self._protocol = protocol
        self._wanted: dict[Target, Way] = {}
        self.problems: dict[Target, str] = {}
        """The routes that the kernel refused, and why."""

    def remove_leftovers(self) -> int:
        """Removes what an earlier run left, and says how many. What will not go is logged."""
        return sum(self._remove(route) for family in Family for route in self._list(family))

    def _list(self, family: Family) -> list[Any]:
        request = self._message(family.socket_family, 0, _SCOPE_UNIVERSE)
        try:
            dump = self._kernel.ask(request, rtnl.RTM_GETROUTE, netlink.NLM_F_DUMP)
        except OSError as error:
            if error.errno != errno.ENOENT:  # the table has never had a route
                log.warning("LOADng: cannot list the %s routes: %s", family.label, error.strerror)
            return []
        # A kernel without IPv6 answers for its other families instead.
        routes = (decode(rtmsg, each) for each in dump)
        return [route for route in routes if route["family"] == family.socket_family]

    def _remove(self, route: Any) -> bool:
        message = self._message(route["family"], route["dst_len"], _SCOPE_ANY)
        message["src_len"], message["tos"] = route["src_len"], route["tos"]
        keys = [(name, route.get_attr(name)) for name in ("RTA_DST", "RTA_SRC", "RTA_PRIORITY")]
        message["attrs"] = [(name, value) for name, value in keys if value]
        try:
            self._kernel.ask(message, rtnl.RTM_DELROUTE)
        except OSError as error:
            if error.errno != errno.ESRCH:  # it has gone meanwhile
                name = f"{route.get_attr('RTA_DST') or 'default'}/{route['dst_len']}"
                log.warning("LOADng: cannot remove the old route to %s: %s", name, error.strerror)
            return False
        return True

    def close(self) -> None:
        self.set_all({})

    def set_all(self, wanted: Mapping[Target, Way]) -> None:
        """Skips an unchanged host route: if the kernel dropped it, its next packet tells us."""
        for target in self._wanted.keys() - wanted.keys():
            self.set(target, None)
        for target, way in wanted.items():
            is_in_place = self._wanted.get(target) == way and target not in self.problems
            if target.metric != HOST_METRIC or not is_in_place:
                self.set(target, way)

    def set(self, target: Target, way: Way | None) -> None:
        """Adds even a route that we added before: the kernel drops some without a word."""
        if self._wanted.get(target, way) != way:
            del self._wanted[target]
            self._send(target, self._request(target, _SCOPE_ANY), rtnl.RTM_DELROUTE, 0)
        if way is None:
            self.problems.pop(target, None)
            return
        self._wanted[target] = way
        message = self._request(target, _SCOPE_UNIVERSE if way.gateway else _SCOPE_LINK)
        message["attrs"].append(("RTA_OIF", way.interface))
        if way.gateway:
            message["flags"] = _ONLINK if len(way.gateway) == 4 else 0
            message["attrs"].append(("RTA_GATEWAY", format_ip(way.gateway)))
        if way.source:
            message["attrs"].append(("RTA_PREFSRC", format_ip(way.source)))
        self._send(target, message, rtnl.RTM_NEWROUTE, netlink.NLM_F_CREATE | netlink.NLM_F_EXCL)

    def _message(self, family: int, length: int, scope: int) -> Any:
        message = rtmsg()
        message["family"], message["dst_len"], message["scope"] = family, length, scope
        message["table"], message["proto"] = _MAIN_TABLE, self._protocol
        return message

    def _request(self, target: Target, scope: int) -> Any:
        address = target.destination
        message = self._message(family_of(address).socket_family, prefix_length(address), scope)
        message["type"] = _UNICAST
        message["attrs"] = [("RTA_DST", format_ip(ip_of(address))), ("RTA_PRIORITY", target.metric)]
        return message

    def _send(self, target: Target, message: Any, kind: int, flags: int) -> None:
        try:
            self._kernel.ask(message, kind, flags)
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ESRCH):
                name = format_address(target.destination)
                problem = f"cannot change the kernel's route to {name}: {error.strerror}"
                if self.problems.get(target) != problem:
                    self.problems[target] = problem
                    log.warning("LOADng: %s", problem)
                return
        self.problems.pop(target, None)
