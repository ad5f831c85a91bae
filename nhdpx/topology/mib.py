"""Reads a router's view from any agent of NHDP-MIB (RFC 7939)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from ipaddress import ip_address
from itertools import count
from typing import TypeVar

from nhdpx.address import Address, host, naming_address, network
from nhdpx.mibs.nhdp.oids import CONFIGURATION, INTERFACE_ENTRY, PERFORMANCE, STATE
from nhdpx.topology.snmp import Client, Oid, PollError, Values
from nhdpx.topology.view import SeenLink, Sighting, View

T = TypeVar("T", int, bytes)

# In the order of polling. The clock comes before the times that it judges, so that a slow walk
# cannot make a link look expired, and the addresses come after the indexes that they explain.
SUBTREES = {
    "interface names": (*INTERFACE_ENTRY, 2),  # nhdpIfName
    "own addresses": (*CONFIGURATION, 4, 1),  # nhdpLibLocalIfSetEntry
    "clock": (1, 3, 6, 1, 2, 1, 1, 3),  # sysUpTime, in which TimeStamps count
    "links": (*STATE, 4, 1),  # nhdpIibLinkSetEntry
    "neighbors": (*STATE, 6, 1),  # nhdpNibNeighborSetEntry
    "lost": (*STATE, 7, 1),  # nhdpNibLostNeighborSetEntry
    "two hops": (*STATE, 5, 1, 3),  # nhdpIib2HopSetIpAddrPrefixLen
    "addresses": (*STATE, 3, 1),  # nhdpDiscIfSetEntry
    "packets": (*PERFORMANCE, 2, 1),  # nhdpDiscIfSetPerfEntry
}
_TRUE = _ACTIVE = 1
_IP_LENGTH = {4: 4, 8: 4, 16: 16, 20: 16}  # RFC 4001: a zone index may follow


async def poll_view(client: Client, peer_name: str) -> View:
    walked: dict[str, Values] = {}
    for name, root in SUBTREES.items():
        walked[name] = await client.walk(peer_name, root)
        if name == "own addresses" and not any(walked.values()):
            raise PollError("it answers, but NHDP-MIB is empty or outside the SNMP view")
    return read_view(walked)


def read_view(walked: Mapping[str, Values]) -> View:
    """Rows that are incomplete or of the wrong type are left out: tables change during a walk."""
    names = {
        index[0]: name.decode(errors="backslashreplace")
        for index, name in _column(walked["interface names"], bytes).items()
        if index
    }
    view = View(frozenset(_own_addresses(walked["own addresses"])), list(names.values()))
    remotes = _read_routers(walked, view)
    links: dict[Oid, SeenLink] = {}
    for index in _column(walked["links"], int, 1):
        if len(index) == 2 and index[1] in remotes:
            router, addresses = remotes[index[1]]
            links[index] = SeenLink(
                names.get(index[0]) or f"ifIndex {index[0]}",
                view.routers[router],
                naming_address(addresses),
                _link_status(walked, index, router),
                _success_rate(walked["packets"], index[1]),
            )
    view.links = list(links.values())
    _read_two_hops(walked["two hops"], links, view)
    return view


def _column(values: Values, kind: type[T], *number: int) -> dict[Oid, T]:
    return {
        oid[len(number) :]: value
        for oid, value in values.items()
        if oid[: len(number)] == number and isinstance(value, kind)
    }


def _address(octets: bytes, length: object = None) -> Address | None:
    """Some agents give a host's address with its subnet's length."""
    if len(octets) not in _IP_LENGTH:
        return None
    ip = octets[: _IP_LENGTH[len(octets)]]
    if isinstance(length, int) and 0 < length <= 8 * len(ip):
        host_bits = int.from_bytes(ip) % (1 << 8 * len(ip) - length)
        return host(ip) if host_bits else network(ip, length)
    return host(ip)


def _own_addresses(table: Values) -> Iterator[Address]:
    for index, octets in _column(table, bytes, 4).items():
        address = _address(octets)
        is_active = table.get((6, *index), _ACTIVE) == _ACTIVE
        if address and is_active and not ip_address(address[:-1]).is_loopback:
            yield address


def _read_routers(walked: Mapping[str, Values], view: View) -> dict[int, tuple[int, set[Address]]]:
    """Fills in the view's routers. Returns the router and the addresses of each NeighborIfIndex."""
    table = walked["addresses"]
    routers: dict[int, set[Address]] = defaultdict(set)
    remotes: dict[int, tuple[int, set[Address]]] = {}
    for index, octets in _column(table, bytes, 5).items():
        remote, router, length = (table.get((column, *index)) for column in (2, 3, 6))
        address = _address(octets, length)
        if address and isinstance(remote, int) and isinstance(router, int):
            routers[router].add(address)
            remotes.setdefault(remote, (router, set()))[1].add(address)
    for router, addresses in routers.items():
        view.routers[router] = Sighting(
            frozenset(addresses),
            is_lost=(1, router) in walked["lost"],
            is_symmetric=walked["neighbors"].get((1, router)) == _TRUE,
        )
    return remotes


def _link_status(walked: Mapping[str, Values], index: Oid, router: int) -> str:
    """RFC 6130 section 7.1."""
    heard, symmetric, pending, lost = (walked["links"].get((n, *index)) for n in (1, 2, 3, 4))
    if pending == _TRUE:
        return "pending"
    if lost == _TRUE:
        return "lost"
    now = walked["clock"].get((0,))
    if isinstance(now, int):
        is_heard, is_symmetric = _is_ahead(heard, now), _is_ahead(symmetric, now)
    else:
        # The view hides sysUpTime. A neighbour stays as long as it is heard, and a HELLO that
        # keeps a link symmetric sets both of its times alike.
        is_heard = (1, router) in walked["neighbors"]
        is_symmetric = walked["neighbors"].get((1, router)) == _TRUE and bool(symmetric)
        if is_symmetric and isinstance(heard, int):
            is_symmetric = _is_ahead(symmetric, heard - 1)
    return "symmetric" if is_symmetric else "heard" if is_heard else "lost"


def _is_ahead(stamp: object, now: int) -> bool:
    """TimeTicks wrap after 497 days, and 0 is a time that was never set."""
    return isinstance(stamp, int) and stamp != 0 and 0 < (stamp - now) % 2**32 < 2**31


def _success_rate(table: Values, remote: int) -> float | None:
    """nhdpDiscIfExpectedPackets counts the missed ones, whatever its name suggests."""
    received, missed = table.get((1, remote)), table.get((2, remote))
    if isinstance(received, int) and isinstance(missed, int) and received > 0 and missed >= 0:
        return received / (received + missed)
    return None


def _read_two_hops(column: Values, links: Mapping[Oid, SeenLink], view: View) -> None:
    by_address = {address: each for each in view.routers.values() for address in each.addresses}
    unused_indexes = count(max(view.routers, default=0) + 1)
    for index, length in column.items():  # ifIndex, NeighborIfIndex, type, length, octets
        if index[:2] in links and all(octet < 256 for octet in index[4:]):
            address = _address(bytes(index[4:]), length)
            if address and address not in by_address:
                # An agent need not list 2-hop neighbours in nhdpDiscIfSetTable.
                by_address[address] = Sighting(frozenset([address]))
                view.routers[next(unused_indexes)] = by_address[address]
            if address:
                links[index[:2]].beyond.append(by_address[address])
