"""What lies under an interface: its radio's stations, and who is reached only through a relay.

Reading this may wait for a driver, so the daemon does it in a thread.
"""

import socket
import struct
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from nhdpx.common.address import Address, ip_of, is_link_local
from nhdpx.linux import nl80211
from nhdpx.linux.interfaces import Interfaces, KernelInterface, lower_interfaces
from nhdpx.linux.netlink import as_number, ask_kernel, attribute, attributes
from nhdpx.linux.nl80211 import Station

_RTM_GETNEIGH, _NDA_DST, _NDA_LLADDR = 30, 1, 2
_NEIGHBOR = struct.Struct("=4xi4x")

# From linux/batman_adv.h.
_GET_TRANSTABLE_GLOBAL, _GET_ORIGINATORS = 7, 8
_MESH_IFINDEX, _ORIGINATOR, _CLIENT, _IS_BEST, _NEXT_HOP = 3, 9, 16, 22, 24
_QUALITY, _THROUGHPUT = 25, 26  # the metrics of B.A.T.M.A.N. IV and V


@dataclass
class LinkLayer:
    """Each table is by the MAC address of a neighbour's interface."""

    stations: dict[bytes, Station] = field(default_factory=dict)
    is_direct: dict[bytes, bool] = field(default_factory=dict)
    relays_the_rest: bool = False
    """Whether a neighbour that `is_direct` does not list can only be behind a relay."""
    macs: dict[bytes, bytes] = field(default_factory=dict)
    """The kernel's neighbour cache, by IP address."""

    def mac_of(self, addresses: Iterable[Address]) -> bytes | None:
        """For a neighbour whose HELLOs do not say. A HELLO does not fill the cache."""
        for address in sorted(addresses, key=lambda each: ip_of(each) not in self.macs):
            ip = ip_of(address)
            if ip in self.macs:
                return self.macs[ip]
            if is_link_local(address) and ip[11:13] == b"\xff\xfe":  # RFC 4291 appendix A
                return bytes((ip[8] ^ 2,)) + ip[9:11] + ip[13:]
        return None

    def reaches_directly(self, mac: bytes | None) -> bool | None:
        """None if that is not known."""
        return self.is_direct.get(mac, False if self.relays_the_rest else None) if mac else None


def read_link_layers(interfaces: Interfaces, wanted: Iterable[int]) -> dict[int, LinkLayer]:
    """Of those wanted that have a radio or batman-adv under them. Raises OSError."""
    reader = _Reader(interfaces)
    layers = {index: layer for index in wanted if (layer := reader.read(interfaces[index]))}
    question = socket.NETLINK_ROUTE, _RTM_GETNEIGH, bytes(_NEIGHBOR.size)
    for entry in ask_kernel(*question) if layers else ():
        (index,), found = _NEIGHBOR.unpack_from(entry), attributes(entry, _NEIGHBOR.size)
        if index in layers and _NDA_DST in found and len(found.get(_NDA_LLADDR, b"")) == 6:
            layers[index].macs[found[_NDA_DST]] = found[_NDA_LLADDR]
    return layers


class _Reader:
    def __init__(self, interfaces: Interfaces) -> None:
        self._interfaces = interfaces
        self._families = nl80211.families()
        self._wifi = self._families.get("nl80211", 0)
        self._modes = nl80211.interface_types(self._wifi) if self._wifi else {}

    def read(self, interface: KernelInterface) -> LinkLayer | None:
        if interface.index in self._modes:
            return self._radio(interface.index)
        lowers = lower_interfaces(self._interfaces, interface)
        below = [layer for each in lowers if (layer := self.read(each))]
        if interface.kind == "vlan":  # which has the MAC address of the interface that it is on
            return below[0] if below else None
        layer = LinkLayer()
        for each in below:
            layer.stations |= each.stations
            layer.is_direct |= each.is_direct
        if interface.kind == "batadv":
            return self._batman(interface.index, layer)
        return layer if below else None

    def _radio(self, index: int) -> LinkLayer:
        try:
            stations = nl80211.stations(self._wifi, index)
        except OSError:  # it has just gone, or its driver lists no stations
            return LinkLayer()
        relays = self._modes[index] in (nl80211.MESH_POINT, nl80211.CLIENT)
        return LinkLayer(stations, dict.fromkeys(stations, True), relays)

    def _batman(self, index: int, below: LinkLayer) -> LinkLayer:
        """Its tables need CAP_NET_ADMIN. Without that, nothing is known."""
        layer, mesh = LinkLayer(), attribute(_MESH_IFINDEX, index)
        with suppress(OSError, KeyError):
            family = self._families["batadv"]
            clients = nl80211.ask_family(family, _GET_TRANSTABLE_GLOBAL, mesh, is_dump=True)
            routes = nl80211.ask_family(family, _GET_ORIGINATORS, mesh, is_dump=True)
            node_of = {each[_CLIENT]: each[_ORIGINATOR] for each in clients if _IS_BEST in each}
            owners = _owners_of_next_hops(routes, set(node_of.values()))
            direct = {nodes[0]: hop for hop, nodes in owners.items() if len(nodes) == 1}
            beyond = {each[_ORIGINATOR] for each in routes}.difference(*owners.values())
            for mac, node in node_of.items():
                if node in direct:
                    layer.is_direct[mac] = below.reaches_directly(direct[node]) is not False
                    if direct[node] in below.stations:
                        layer.stations[mac] = below.stations[direct[node]]
                elif node in beyond:
                    layer.is_direct[mac] = False
        return layer


def _owners_of_next_hops(
    routes: list[dict[int, bytes]], nodes: set[bytes]
) -> dict[bytes, list[bytes]]:
    """The nodes whose interface each next hop may be.

    A node is named by its first interface, and the kernel does not say whose the others are. But
    each hop costs a penalty, so the owner is the node with the best metric through that next hop.
    """
    metrics: dict[bytes, dict[bytes, int]] = defaultdict(dict)
    for route in routes:
        if route[_ORIGINATOR] in nodes:
            metric = as_number(route.get(_QUALITY) or route.get(_THROUGHPUT, b""))
            metrics[route[_NEXT_HOP]][route[_ORIGINATOR]] = metric
    owners = {}
    for hop, by_node in metrics.items():
        best = max(by_node.values())
        owners[hop] = [hop] if hop in nodes else [n for n in by_node if by_node[n] == best]
    return owners
