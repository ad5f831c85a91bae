"""The whole mesh for `nhdpx topology --mesh`: HELLOs give our own links, and TCs the rest."""

from collections.abc import Iterable, Iterator

from nhdpx.address import Address, Family, family_of, format_address, naming_address
from nhdpx.control.olsrv2.records import MeshLink, MeshRouter
from nhdpx.control.records import texts_of
from nhdpx.nhdp.tuples import Neighbor
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import IN, OUT, Neighborhood
from nhdpx.olsrv2.topology import LINKS, AdvertisingRouter, router_key


def describe_mesh(listener: Listener) -> Iterator[MeshRouter]:
    """The loop runs between items, so what comes from NHDP is gathered before the first."""
    around = Neighborhood(listener)
    neighbors = {
        originator: neighbor
        for neighbor in listener.bases.neighbors.values()
        if neighbor.symmetric and (originator := around.originator(neighbor))
    }
    ours = {family: name for family in Family if (name := _own_name(listener, family))}
    halves = _halves(neighbors)
    if len(ours) == 2:
        halves |= {ours[Family.IPV4]: ours[Family.IPV6], ours[Family.IPV6]: ours[Family.IPV4]}
    addresses = {originator: each.addresses for originator, each in neighbors.items()}

    local = []
    for family, name in ours.items():
        own = [
            each
            for each in listener.bases.own.difference(listener.bases.removed)
            if family_of(each) is family
        ]
        record = _router(name, listener.own.routers.get(name), own, halves.get(name))
        record["is_local"] = True
        record["links"] = [
            _own_link(around, originator, neighbors[originator])
            for originator in sorted(neighbors)
            if family_of(originator) is family
        ]
        local.append(record)
    yield from local

    routers = listener.topology.routers
    for name in sorted({*routers, *neighbors}.difference(ours.values()), key=router_key):
        if name in routers or name in neighbors:
            yield _router(name, routers.get(name), addresses.get(name, ()), halves.get(name))


def _own_name(listener: Listener, family: Family) -> Address | None:
    """Our originator. If we have not heard it, the address of ours that a neighbour advertises."""
    if family in listener.originators:
        return listener.originators[family]
    interfaces = [
        it.interface for it in listener.speakers.values() if family in it.interface.channels
    ]
    if not interfaces:
        return None
    ours = {each for each in listener.ownership.hosts if family_of(each) is family}
    for router in listener.topology.routers.values():
        if advertised := router.tuples[LINKS].keys() & ours:
            return min(advertised)
    return naming_address([each for it in interfaces for each in it.addresses if each in ours])


def _halves(neighbors: dict[Address, Neighbor]) -> dict[Address, Address]:
    """Pairs the two originators of each neighbour whose IPv6 HELLOs name its IPv4 one."""
    halves: dict[Address, Address] = {}
    for originator, neighbor in sorted(neighbors.items()):
        for link in neighbor.links if family_of(originator) is Family.IPV6 else ():
            claimed = link.remote.claims.ipv4_originator
            if claimed and claimed not in halves and originator not in halves:
                halves |= {originator: claimed, claimed: originator}
    return halves


def _own_link(around: Neighborhood, originator: Address, neighbor: Neighbor) -> MeshLink:
    return {
        "to": format_address(originator),
        "metric": around.neighbor_metric(neighbor, OUT),
        "metric_back": around.neighbor_metric(neighbor, IN),
    }


def _router(
    originator: Address,
    advertising: AdvertisingRouter | None,
    addresses: Iterable[Address],
    other_half: Address | None,
) -> MeshRouter:
    sets = advertising.tuples if advertising else ({}, {}, {})
    links, routable, networks = (
        [(format_address(address), tuples[address]) for address in sorted(tuples)]
        for tuples in sets
    )
    return {
        "originator": format_address(originator),
        "is_local": False,
        "is_advertising": advertising is not None,
        "addresses": texts_of(addresses),
        "other_half": format_address(other_half) if other_half else None,
        "links": [
            {"to": to, "metric": each.metric, "metric_back": each.metric_back} for to, each in links
        ],
        "routable": [{"address": address, "metric": each.metric} for address, each in routable],
        "networks": [
            {"network": network, "distance": each.distance, "metric": each.metric}
            for network, each in networks
        ],
    }
