"""Adds what TCs say to a view: from the daemon, or from any agent of OLSRv2-MIB (RFC 7184)."""

from collections.abc import Iterable, Iterator, Mapping

from nhdpx.address import Address, host, network, parse_address
from nhdpx.control.olsrv2.records import MeshRouter
from nhdpx.topology.snmp import Oid, Values
from nhdpx.topology.view import Advertisements, Gateway, View

_OBJECTS = (1, 3, 6, 1, 2, 1, 219, 1)
OLSRV2_STATE = (*_OBJECTS, 2)
MESH_SUBTREES = {
    "originator": (*_OBJECTS, 1, 4),  # olsrv2OrigIpAddr
    "own networks": (*OLSRV2_STATE, 4, 1),  # olsrv2LibLocAttNetSetEntry
    "neighbor originators": (*OLSRV2_STATE, 5, 1, 2),  # olsrv2NibNeighborSetNOrigIpAddr
    "advertising routers": (*OLSRV2_STATE, 7, 1, 3),  # olsrv2TibAdRemoteRouterSetMaxSeqNo
    "advertised links": (*OLSRV2_STATE, 8, 1, 6),  # olsrv2TibRouterTopologySetMetricValue
    "networks": (*OLSRV2_STATE, 10, 1),  # olsrv2TibAttNetworksSetEntry
}
MAXIMUM_METRIC = 16776960  # RFC 7181 section 5.6.1


def add_daemons_mesh(view: View, routers: Iterable[MeshRouter]) -> None:
    said = view.advertisements = Advertisements()
    neighbors = {address: each for each in view.routers.values() for address in each.addresses}
    for router in routers:
        name = parse_address(router["originator"])
        addresses = frozenset(map(parse_address, router["addresses"]))
        gateways = [
            Gateway(parse_address(each["network"]), each["distance"], each["metric"])
            for each in router["networks"]
        ]
        if router["is_local"]:  # its links are in the view already
            view.addresses |= addresses
            said.own_originators.append(name)
            said.own_gateways += gateways
            continue
        for neighbor in filter(None, map(neighbors.get, addresses)):
            if neighbor.addresses == addresses:
                neighbor.originator = name
        said.routers[name] = gateways
        for link in router["links"]:
            far = parse_address(link["to"])
            said.metrics[name, far] = link["metric"]
            said.metrics.setdefault((far, name), link["metric_back"])  # its own word comes first


def add_agents_mesh(view: View, walked: Mapping[str, Values]) -> None:
    """Rows that are incomplete or of the wrong type are left out."""
    said = Advertisements()
    own = [*walked["originator"].values(), *walked["both originators"].values()]
    said.own_originators = list(dict.fromkeys(filter(None, map(_originator, own))))
    for index, octets in walked["neighbor originators"].items():
        if len(index) == 1 and index[0] in view.routers:
            view.routers[index[0]].originator = _originator(octets)
    said.own_gateways = [gateway for _, gateway in _gateways(walked["own networks"], 4, 5, 1)]
    for index in walked["advertising routers"]:
        if len(found := _addresses(index)) == 1:
            said.routers[host(found[0])] = []
    for index, value in walked["advertised links"].items():
        if len(found := _addresses(index)) == 2:
            said.metrics[host(found[0]), host(found[1])] = metric_of(value)
    for ip, gateway in _gateways(walked["networks"], 7, 9, 2):
        said.routers.setdefault(host(ip), []).append(gateway)
    if said != Advertisements() or any(each.originator for each in view.routers.values()):
        view.advertisements = said


def metric_of(value: object) -> int | None:
    """An agent may give 0 for UNKNOWN_METRIC."""
    return value if isinstance(value, int) and 0 < value <= MAXIMUM_METRIC else None


def _originator(octets: object) -> Address | None:
    return host(octets) if isinstance(octets, bytes) and len(octets) in (4, 16) else None


def _addresses(index: Oid) -> list[bytes]:
    """The index as a run of InetAddressType and InetAddress. Empty if it is not one."""
    found = []
    while index:
        if index[:2] not in ((1, 4), (2, 16)) or len(index) < (end := 2 + index[1]):
            return []
        if max(index[2:end]) > 255:
            return []
        found.append(bytes(index[2:end]))
        index = index[end:]
    return found


def _gateways(
    table: Values, distance_column: int, metric_column: int, addresses: int
) -> Iterator[tuple[bytes, Gateway]]:
    """Each with the first address of its index. The index ends in the network and its length."""
    for index in dict.fromkeys(oid[1:] for oid in table):
        found = _addresses(index[:-1])
        if len(found) == addresses and index[-1] <= 8 * len(found[-1]):
            distance = table.get((distance_column, *index))
            yield (
                found[0],
                Gateway(
                    network(found[-1], index[-1]),
                    distance if isinstance(distance, int) else None,
                    metric_of(table.get((metric_column, *index))),
                ),
            )
