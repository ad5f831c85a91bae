"""Reads a router's view from any agent of NHDP-MIB (RFC 7939), with more if the agent is ours."""

import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from ipaddress import ip_address
from typing import TypeVar

from nhdpx.address import Address, host, ip_of, naming_address, network, parse_address
from nhdpx.mibs.nhdp.oids import CONFIGURATION, INTERFACE_ENTRY, PERFORMANCE, STATE
from nhdpx.topology.advertisements import MESH_SUBTREES, OLSRV2_STATE, add_agents_mesh, metric_of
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
_VERDICTS: dict[object, str] = {1: "unlisted", 2: "heard", 3: "symmetric", 4: "lost"}
_IP_LENGTH = {4: 4, 8: 4, 16: 16, 20: 16}  # RFC 4001: a zone index may follow


def optional_subtrees(nhdpx_root: Oid) -> dict[str, Oid]:
    """An agent may lack these, or its view may hide them."""
    return {
        "qualities": (*nhdpx_root, 1, 1, 1, 2),  # nhdpxLinkQuality
        "verdicts": (*nhdpx_root, 1, 1, 1, 10),  # nhdpxLinkSpeakerStatus
        "router names": (*nhdpx_root, 1, 7, 1, 5),  # nhdpxNbrRouterText
        "metrics": (*OLSRV2_STATE, 1, 1),  # olsrv2IibLinkSetEntry
        "system name": (1, 3, 6, 1, 2, 1, 1, 5),  # sysName
    }


async def poll_view(client: Client, nhdpx_root: Oid, with_mesh: bool, peer_name: str) -> View:
    subtrees = SUBTREES | optional_subtrees(nhdpx_root)
    if with_mesh:  # olsrv2OrigIpAddr has room for only one IP version
        subtrees |= MESH_SUBTREES | {"both originators": (*nhdpx_root, 1, 11)}
    walked: dict[str, Values] = {}
    for name, root in subtrees.items():
        walked[name] = await client.walk(peer_name, root)
        if name == "own addresses" and not any(walked.values()):
            raise PollError("it answers, but NHDP-MIB is empty or outside the SNMP view")
    view = read_view(walked)
    if with_mesh:
        add_agents_mesh(view, walked)
    return view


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
                is_lifetime=True,
            )
            _read_extensions(walked, index, links[index])
            if claim := _router_name(walked, index, addresses):
                view.names[router] = claim
    view.links = list(links.values())
    if system_name := _column(walked.get("system name", {}), bytes).get((0,)):
        view.system_name = system_name.decode(errors="backslashreplace")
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


def _read_extensions(walked: Mapping[str, Values], index: Oid, link: SeenLink) -> None:
    """What NHDPX-MIB and OLSRv2-MIB add to a row of nhdpIibLinkSetTable."""
    octets = walked.get("qualities", {}).get(index)
    if isinstance(octets, bytes) and len(octets) == 4:
        (quality,) = struct.unpack("!f", octets)
        if 0 <= quality <= 1:  # rounded, since a Float32 turns 0.9 into 0.89999998
            link.quality, link.is_lifetime = round(quality, 6), False
    link.speaker_status = _VERDICTS.get(walked.get("verdicts", {}).get(index))
    metrics = walked.get("metrics", {})
    link.metric_in, link.metric_out = (metric_of(metrics.get((n, *index))) for n in (1, 2))


def _router_name(
    walked: Mapping[str, Values], index: Oid, addresses: set[Address]
) -> Address | None:
    ip = ip_of(naming_address(addresses))
    text = walked.get("router names", {}).get((index[0], 1 if len(ip) == 4 else 2, len(ip), *ip))
    with suppress(ValueError):
        return parse_address(text.decode()) if isinstance(text, bytes) else None
    return None


def _read_two_hops(column: Values, links: Mapping[Oid, SeenLink], view: View) -> None:
    """An agent need not list 2-hop neighbours in nhdpDiscIfSetTable, so we do not look there."""
    linked = {link.router for link in view.links}
    view.routers = {
        index: each
        for index, each in view.routers.items()
        if each in linked or each.is_lost or len(each.addresses) > 1
    }
    by_address = {address: each for each in view.routers.values() for address in each.addresses}
    for index, length in column.items():  # ifIndex, NeighborIfIndex, type, length, octets
        if index[:2] in links and all(octet < 256 for octet in index[4:]):
            address = _address(bytes(index[4:]), length)
            if address in by_address:
                links[index[:2]].beyond.append(by_address[address])
            elif address:
                links[index[:2]].distant.append(address)
