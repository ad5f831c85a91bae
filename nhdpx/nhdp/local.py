"""Changes to our own interfaces, addresses and parameters (sections 9 and 5.5)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from nhdpx.common.address import Address, Family, family_of, is_host, is_link_local, overlap
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.changes import (
    remove_link,
    remove_link_and_review,
    remove_neighbor,
    review_heard,
    review_link,
)
from nhdpx.nhdp.events import AddressChanged, CarrierChanged, InterfaceChanged
from nhdpx.nhdp.expiry import forget_removed_address, schedule_link
from nhdpx.nhdp.parameters import InterfaceParameters, RouterParameters
from nhdpx.nhdp.quality import review_quality
from nhdpx.nhdp.schedule import reschedule, trigger_all, trigger_hello
from nhdpx.nhdp.tuples import Channel, Interface, Link, RemovedAddress


@dataclass(frozen=True)
class InterfaceSetup:
    """One of our interfaces as it should now be."""

    index: int
    name: str
    parameters: InterfaceParameters
    addresses: Mapping[Address, int]
    """Each with maximum prefix length, and mapped to the length of its subnet."""
    sources: Mapping[Family, bytes]
    """The IP source address of each version that can send and receive here now."""
    mtu: int = 1500
    mac: bytes = b""
    has_carrier: bool = True
    is_disabled: bool = False


def set_router_parameters(bases: InformationBases, parameters: RouterParameters) -> None:
    """Section 5.5: a change of a hold time moves the expiry of the tuples that it governs."""
    before, bases.parameters = bases.parameters, parameters
    if shift := (parameters.n_hold_time_ms - before.n_hold_time_ms) / 1000:
        for address, time in bases.lost.items():
            bases.set_lost_time(address, time + shift)
    if shift := (parameters.i_hold_time_ms - before.i_hold_time_ms) / 1000:
        for removed in bases.removed.values():
            removed.time += shift
            bases.expiries.set(removed, removed.time)


def set_interfaces(
    bases: InformationBases,
    setups: Iterable[InterfaceSetup],
    announced: Mapping[tuple[Address, int], int],
) -> None:
    """Section 9: makes the Local Interface Set what `setups` says."""
    wanted = {setup.index: setup for setup in setups}
    before = _placed_addresses(bases)
    for interface in list(bases.interfaces.values()):
        setup = wanted.get(interface.index)
        if setup is None or setup.name != interface.name:
            _remove_interface(bases, interface)
    for setup in wanted.values():
        _update_interface(bases, setup)
    bases.announced = announced

    after = _placed_addresses(bases)
    if after.keys() == before.keys():
        return
    still_ours = {address for address, _ in after}
    for (address, index), length in before.items():
        if address not in still_ours and address not in bases.removed:
            _record_removed_address(bases, address, index, length)
    if added := sorted(after.keys() - before.keys()):
        # Ranges and suffixed addresses are the only ones that a lookup does not find.
        held = *bases.directory.known, *bases.directory.distant
        unusual = [each for each in held if len(each) > 17 or not is_host(each)]
        for address, index in added:
            _add_address(bases, address, bases.interfaces.get(index), unusual)
    bases.collect_own_addresses()
    for family in sorted({family_of(address) for address, _ in after.keys() ^ before.keys()}):
        trigger_all(bases, family)


def _placed_addresses(bases: InformationBases) -> dict[tuple[Address, int], int]:
    assigned = {
        (address, interface.index): length
        for interface in bases.interfaces.values()
        for address, length in interface.addresses.items()
    }
    return {**bases.announced, **assigned}


def _remove_interface(bases: InformationBases, interface: Interface) -> None:
    """Section 9.2."""
    for channel in list(interface.channels.values()):
        _close_channel(bases, channel)
    for link in list(interface.links):
        remove_link_and_review(bases, link)
    del bases.interfaces[interface.index]
    if interface.parameters.manet:
        bases.events.append(InterfaceChanged(bases.now, interface, False))


def _update_interface(bases: InformationBases, setup: InterfaceSetup) -> None:
    """Section 9.1 if the interface is new. Each IP version counts as an interface of its own."""
    interface = bases.interfaces.get(setup.index)
    was_manet = interface is not None and interface.parameters.manet
    if interface is None:
        interface = Interface(setup.index, setup.name, setup.parameters, bases.now)
        bases.interfaces[setup.index] = interface
        interface.addresses = dict(setup.addresses)
    _report_changes(bases, interface, setup)
    interface.addresses, interface.mtu = dict(setup.addresses), setup.mtu
    interface.mac = setup.mac
    if setup.parameters != interface.parameters:
        _set_parameters(bases, interface, setup.parameters)
    if setup.parameters.manet != was_manet:
        if setup.parameters.manet:
            interface.started = bases.now
        bases.events.append(InterfaceChanged(bases.now, interface, setup.parameters.manet))

    for family in Family:
        exists = setup.parameters.runs(family) and family in map(family_of, setup.addresses)
        channel = interface.channels.get(family)
        if exists and family in setup.sources:
            if channel is None:
                channel = interface.channels[family] = Channel(interface, family, b"")
                if family in interface.closed_at:
                    interface.deafness.add(interface.closed_at.pop(family), bases.now)
                # Section 11.2.1: our own start needs no jitter, but a carrier's return does.
                trigger_hello(bases, channel, at_once=bases.now == interface.created)
            channel.source = setup.sources[family]
            continue
        if channel:
            _close_channel(bases, channel)
        for link in [link for link in interface.links if link.family is family]:
            if not exists:
                remove_link_and_review(bases, link)  # section 9.4, step 2
            elif channel:
                _lose_carrier(bases, link)


def _report_changes(bases: InformationBases, interface: Interface, setup: InterfaceSetup) -> None:
    if setup.has_carrier != interface.has_carrier:
        interface.has_carrier = setup.has_carrier
        bases.events.append(
            CarrierChanged(bases.now, interface, setup.has_carrier, setup.is_disabled)
        )
    for address in sorted(interface.addresses.keys() ^ setup.addresses.keys()):
        is_added = address in setup.addresses
        bases.events.append(AddressChanged(bases.now, interface, address, is_added))


def _close_channel(bases: InformationBases, channel: Channel) -> None:
    bases.hellos.cancel(channel)
    del channel.interface.channels[channel.family]
    channel.interface.closed_at[channel.family] = bases.now


def _lose_carrier(bases: InformationBases, link: Link) -> None:
    """Loses the link at once. Section 4.3 lets us act on information from the link layer."""
    link.sym_time, link.heard_time = min(link.sym_time, bases.now), min(link.heard_time, bases.now)
    link.time = min(link.time, bases.now + link.interface.parameters.l_hold_time_ms / 1000)
    review_link(bases, link)
    review_heard(bases, link.neighbor, link.interface)
    schedule_link(bases, link)


def _set_parameters(
    bases: InformationBases, interface: Interface, parameters: InterfaceParameters
) -> None:
    """Section 5.5. Each HELLO lists everything, so REFRESH_INTERVAL is always met."""
    shift = (parameters.l_hold_time_ms - interface.parameters.l_hold_time_ms) / 1000
    interface.parameters = parameters
    for link in interface.links:
        if link.lost:
            link.time += shift
        elif not link.pending:
            link.time = max(link.time + shift, link.heard_time)
        review_quality(bases, link)
    for channel in interface.channels.values():
        reschedule(bases, channel)


def _record_removed_address(
    bases: InformationBases, address: Address, interface_index: int, subnet: int
) -> None:
    """Sections 9.2 and 9.4."""
    time = bases.now + bases.parameters.i_hold_time_ms / 1000
    removed = RemovedAddress(0, address, subnet, interface_index, time)
    if row := bases.removed_rows.add(removed):
        removed.row = row
        bases.removed[address] = removed
        bases.expiries.set(removed, time)


def _add_address(
    bases: InformationBases, added: Address, interface: Interface | None, unusual: list[Address]
) -> None:
    """Section 9.3. A link-local address displaces only a neighbour on the same link."""
    if removed := bases.removed.get(added):
        forget_removed_address(bases, removed)
    overlapping = [added, *(each for each in unusual if overlap(each, added))]
    for known in filter(None, map(bases.directory.find, overlapping)):
        links = [*known.links]
        neighbor = bases.neighbor_by_address.get(known.address)
        if is_link_local(added):
            links = [link for link in links if link.interface is interface]
            neighbor = neighbor if links else None
        if neighbor:
            links += neighbor.links
            remove_neighbor(bases, neighbor, neighbor.links[0].interface)
        for link in dict.fromkeys(links):
            remove_link(bases, link)
        bases.remove_lost([known.address])
        if known.two_hop_tuples:
            for link in list(bases.links_with_two_hops.values()):
                if known.address in link.two_hops:
                    bases.remove_two_hops(link, [known.address])
                    schedule_link(bases, link)
