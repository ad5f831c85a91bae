"""Works out, from the settings and the kernel's interfaces, what the LOADng router should be."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from nhdpx.common.address import (
    Address,
    Family,
    format_address,
    ip_of,
    is_host,
    network,
    overlap,
    parse_address,
    prefix_length,
)
from nhdpx.common.schema import parameters_of
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.loadng.messages import is_routable
from nhdpx.loadng.parameters import LinkParameters
from nhdpx.loadng.tuples import Interface
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.settings.config import matching_keys
from nhdpx.settings.loadng import (
    LOADNG,
    LoadngParameters,
    added_addresses,
    address_scope,
    configured_destinations,
    is_on,
    link_scope,
)
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope
from nhdpx.settings.sections import ROW

_LEAST_IPV6_MTU = 1280


@dataclass(frozen=True)
class InterfaceRow:
    """A kernel interface that the settings name. Only an active one is known to the router."""

    kernel: KernelInterface
    is_active: bool


class Setup:
    def __init__(self, settings: Settings, kernel: Mapping[int, KernelInterface]) -> None:
        self.parameters = settings.read(LoadngParameters, LOADNG)
        self.prefixes = [parse_address(text) for text in self.parameters.prefixes]
        self.rows = {
            index: InterfaceRow(each, state == "active")
            for index, each in sorted(kernel.items())
            if (state := settings.row_state(link_scope(each.name))) and is_on(settings.config)
        }
        self.active = [row.kernel for row in self.rows.values() if row.is_active]
        self.stopped = [
            each.name
            for each in kernel.values()
            if ROW in settings.config.values(link_scope(each.name)) and each not in self.active
        ]
        """Those that the file names, and a SET has stopped."""
        self.interfaces = [self._interface(settings, each) for each in self.active]

        self.host_addresses = {address for each in kernel.values() for address in each.addresses}
        on_links = [address for each in self.active for address in each.addresses]
        self.other_addresses = sorted(filter(self._is_inside, self.host_addresses - {*on_links}))
        """Ours within the prefixes, but on other interfaces, such as lo."""
        self.configured_destinations = configured_destinations(settings)
        attached = list(self.configured_destinations.values())
        self.cut_off = [] if self._has_uplink(kernel) else list(filter(self._is_outside, attached))
        """The networks that we would be a gateway to, if an uplink were up."""
        self.destinations = [*self.other_addresses, *(a for a in attached if a not in self.cut_off)]

        ours = [each for each in (*on_links, *self.other_addresses) if is_routable(ip_of(each))]
        advertised = {address for each in kernel.values() for address in each.advertised}
        ours.sort(key=lambda address: (not self._is_inside(address), address not in advertised))
        self.sources = {Family(len(ip_of(each))): ip_of(each) for each in reversed(ours)}
        """The address for our own data: if possible, one that others can discover."""

        # Like any other router, we then seek those networks and relay to their other gateways.
        self.prefixes += self.cut_off
        sought = (*self.parameters.prefixes, *map(format_address, self.cut_off))
        self.parameters = replace(self.parameters, prefixes=sought)

    @property
    def tunnel_mtu(self) -> int:
        """That of the widest link: the kernel refuses a larger packet before we can see it."""
        return min(max([_LEAST_IPV6_MTU, *(each.mtu for each in self.active)]), 65535)

    def caught_networks(self) -> Iterator[Address]:
        """The prefixes. One that is also a link's subnet needs its halves to beat that route."""
        subnets = [network(ip_of(a), length) for each in self.active for a, length in each.assigned]
        for prefix in self.prefixes:
            yield prefix
            ip, length = ip_of(prefix), prefix_length(prefix)
            is_subnet = any(overlap(s, prefix) and prefix_length(s) == length for s in subnets)
            if is_subnet and not is_host(prefix):
                upper = int.from_bytes(ip) | 1 << 8 * len(ip) - length - 1
                yield from (network(half, length + 1) for half in (ip, upper.to_bytes(len(ip))))

    def attached_on_links(self) -> Iterator[tuple[Address, int]]:
        """The destinations within a subnet whose halves we catch, each with its interface."""
        for interface in self.active:
            for address, length in interface.assigned:
                subnet = network(ip_of(address), length)
                if any(overlap(subnet, p) and prefix_length(p) == length for p in self.prefixes):
                    for each in self.configured_destinations.values():
                        if overlap(subnet, each) and prefix_length(each) > length:
                            yield each, interface.index

    def _has_uplink(self, kernel: Mapping[int, KernelInterface]) -> bool:
        uplinks = self.parameters.uplinks
        up = (each.name for each in kernel.values() if each.is_up)
        return not uplinks or any(matching_keys(name, uplinks) for name in up)

    def _is_outside(self, attached: Address) -> bool:
        """Whether no prefix contains it. A default route does not make it part of the mesh."""
        lengths = (prefix_length(each) for each in self.prefixes if overlap(each, attached))
        return not any(0 < length <= prefix_length(attached) for length in lengths)

    def _is_inside(self, address: Address) -> bool:
        return is_routable(ip_of(address)) and any(overlap(each, address) for each in self.prefixes)

    def _interface(self, settings: Settings, kernel: KernelInterface) -> Interface:
        own = settings.values(link_scope(kernel.name))
        values = {k: own.get(k, getattr(self.parameters, k)) for k in parameters_of(LinkParameters)}
        added = [
            parse_address(row.address)
            for index, row in added_addresses(settings).items()
            if row.address
            and row.interface == kernel.name
            and settings.row_state(address_scope(index)) == "active"
        ]
        shared = settings.read(InterfaceParameters, interface_scope(kernel.name))
        return Interface(
            kernel.index,
            kernel.name,
            LinkParameters(**values),
            [ip_of(each) for each in (*kernel.addresses, *added)],
            kernel.sources,
            shared.authentication,
            shared.timestamp_tolerance_s,
        )
