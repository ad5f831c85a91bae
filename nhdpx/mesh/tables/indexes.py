"""The addresses behind NHDP-MIB's indexes, from its own tables or from NHDPX-MIB's summaries."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from nhdpx.agentx.values import Oid
from nhdpx.common.address import (
    Address,
)
from nhdpx.mesh import smi
from nhdpx.mesh.table import (
    Facts,
)
from nhdpx.mibs.summary import LINK_OBJECTS, AddressRole, unpack_addresses, unpack_summary
from nhdpx.netsnmp.objects import Objects

ADDRESS_OBJECTS = (
    "nhdpDiscIfIndex",
    "nhdpDiscRouterIndex",
    "nhdpDiscIfSetIpAddr",
    "nhdpDiscIfSetIpAddrPrefixLen",
)
SUMMARY_OBJECTS = "nhdpIfName", "nhdpxRunTime", *LINK_OBJECTS, "nhdpxRouterAddrs"


class Discovered(NamedTuple):
    """nhdpDiscIfSetTable, or the same from the summaries."""

    routers: dict[int, set[Address]]
    """By NeighborRouterIndex."""
    interfaces: dict[int, set[Address]]
    """By NeighborIfIndex."""
    router_of: dict[int, int]


def discovered(objects: Objects) -> Discovered:
    found = Discovered(defaultdict(set), defaultdict(set), {})
    for row, octets in objects["nhdpDiscIfSetIpAddr"].items():
        remote, router, _, length = (objects[name].get(row) for name in ADDRESS_OBJECTS)
        if (
            (address := smi.inet_address(octets, length))
            and remote is not None
            and router is not None
        ):
            found.routers[router].add(address)
            found.interfaces[remote].add(address)
            found.router_of.setdefault(remote, router)
    for row, address in listed_addresses(objects, "nhdpxLinkAddrs", AddressRole.LINK):
        if summary := link_summary(objects, row):
            found.routers[summary["router_index"]].add(address)
            found.interfaces[row[1]].add(address)
            found.router_of.setdefault(row[1], summary["router_index"])
    for row, address in listed_addresses(
        objects, "nhdpxRouterAddrs", AddressRole.ROUTER, AddressRole.LOST
    ):
        found.routers[row[0]].add(address)
    return found


def listed_addresses(
    objects: Objects, name: str, *roles: AddressRole
) -> Iterator[tuple[Oid, Address]]:
    """The addresses in a table of lists, each with its list's index."""
    for row, octets in objects[name].items():
        for role, address in unpack_addresses(octets) if len(row) > 1 else ():
            if role in roles:
                yield row[:-1], address


def link_summary(objects: Objects, row: Oid) -> Facts | None:
    octets = objects["nhdpxLinkSummary"].get(row) if len(row) == 2 else None
    return unpack_summary(octets, objects.scalar("nhdpxRunTime")) if octets else None


def link_indexes(objects: Objects) -> list[Oid]:
    names = "nhdpIibLinkSetLHeardTime", "nhdpxLinkStatus", "nhdpxLinkSummary"
    return sorted({row for name in names for row in objects[name] if len(row) == 2})


def two_hop_tuples(objects: Objects) -> Iterator[tuple[Oid, Address]]:
    """INDEX { ifIndex, NeighborIfIndex, address type, address }"""
    for row, length in objects["nhdpIib2HopSetIpAddrPrefixLen"].items():
        if len(ips := smi.addresses_in(row[2:])) == 1 and (
            address := smi.inet_address(ips[0], length)
        ):
            yield row, address
    yield from listed_addresses(objects, "nhdpxLinkAddrs", AddressRole.TWO_HOP)
