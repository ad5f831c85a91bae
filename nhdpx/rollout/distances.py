"""How far each router is from this host, as far as the routers' own tables show it."""

import math
import socket
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from nhdpx.common.address import Address, family_of, format_ip, ip_of, parse_address


class Surroundings(NamedTuple):
    addresses: frozenset[Address]
    neighbors: frozenset[Address]
    """An address of each symmetric link."""
    hops_to: Mapping[Address, int] | None = None
    """By its routes, if it runs a routing protocol of ours."""
    manager: Address | None = None
    """Our address, as this router sees it."""


def our_address(agent: Address) -> Address | None:
    """The one from which we poll that agent. Connecting a UDP socket sends nothing."""
    with suppress(OSError), socket.socket(family_of(agent).socket_family, socket.SOCK_DGRAM) as udp:
        udp.connect((format_ip(ip_of(agent)), 161))
        return parse_address(udp.getsockname()[0].partition("%")[0])
    return None


def distances(routers: Mapping[str, Surroundings]) -> dict[str, float]:
    """In hops. If nothing places us, we count from the first router. Unknown is infinite."""
    known = {name: hops for name, each in routers.items() if (hops := _hops(each)) is not None}
    if any(each.manager in (each.hops_to or ()) for each in routers.values()):
        # A router that keeps routes, and answers us with no route to us, is our gateway.
        known = {name: 0 for name, each in routers.items() if each.hops_to is not None} | known
    known = known or {next(iter(routers)): 0}

    owners = {address: name for name, each in routers.items() for address in each.addresses}
    neighbors: dict[str, set[str]] = {name: set() for name in routers}
    for name, each in routers.items():
        for other in filter(None, map(owners.get, each.neighbors)):
            neighbors[name].add(other)
            neighbors[other].add(name)
    for hops in range(len(routers) + max(known.values())):
        for name in [name for name, distance in known.items() if distance == hops]:
            known |= {other: hops + 1 for other in neighbors[name] if other not in known}
    return {name: known.get(name, math.inf) for name in routers}


def _hops(router: Surroundings) -> int | None:
    if (ours := router.manager) is None:
        return None
    if ours in router.addresses or ip_address(ip_of(ours)).is_loopback:
        return 0
    return 1 if ours in router.neighbors else (router.hops_to or {}).get(ours)
