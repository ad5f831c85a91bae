"""Tells the Directory of the 2-Hop Tuples that a step added or removed, and reports the result.

When an interface is lost, its tuples leave the 2-Hop Set at once, but there may be too many to
count out without keeping SNMP waiting. They then go into a backlog, which is worked off in slices.

The commonest change has a short cut: an address that is only two hops away comes or goes. One
DistantAddress then stands for its three plain records, and a link's addresses are handled together.
Directory.hold() turns it into the plain records as soon as anything else concerns it. It gets its
router's index at once, for traps and the history, and its rows only when someone polls them.
"""

from collections.abc import Collection, Sequence
from itertools import repeat

from nhdpx.common.address import Address, naming_address
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.directory import two_hop_state
from nhdpx.nhdp.numbering.records import DistantAddress, Peer, TwoHopChange
from nhdpx.nhdp.states import NEVER, Limit, TwoHopState
from nhdpx.nhdp.tuples import Interface

_SLICE = 1000  # tuples


def count_two_hops(bases: InformationBases) -> None:
    """To be called at the end of a step."""
    changes, bases.two_hop_changes = bases.two_hop_changes, []
    is_wide = bool(changes) and changes[0].link is not changes[-1].link
    if is_wide and _size(removals := [each for each in changes if each.sign < 0]) > _SLICE:
        if _size(bases.backlog) > bases.limits.two_hop_tuples:
            changes[:0] = bases.backlog  # removals come faster than the slices take them
            bases.backlog.clear()
        else:
            bases.backlog += removals
            changes = [each for each in changes if each.sign > 0]
    _count(bases, changes, bases.step)


def work_off_slice(bases: InformationBases) -> None:
    done = 0
    while bases.backlog and done < _SLICE:
        change = bases.backlog.popleft()
        _count(bases, [change], change.step)
        done += len(change.addresses)
    settle_directory(bases)


def work_off_for(bases: InformationBases, addresses: Collection[Address]) -> None:
    """Counts only the removals that concern these addresses."""
    for address in addresses:
        for change in [each for each in bases.backlog if address in each.addresses]:
            bases.backlog.remove(change)
            _count(bases, [change], change.step)
    settle_directory(bases)


def settle_directory(bases: InformationBases) -> None:
    if refused := bases.directory.settle():
        bases.refuse(Limit.ADDRESS_ROWS, refused)


def _size(changes: Collection[TwoHopChange]) -> int:
    return sum(len(each.addresses) for each in changes)


def _count(bases: InformationBases, changes: Sequence[TwoHopChange], step: int) -> None:
    is_simple = _is_simple(bases, changes)
    for change in changes:
        addresses = change.addresses
        if is_simple:
            addresses = (_count_in if change.sign > 0 else _count_out)(bases, change)
        if addresses:
            _count_plainly(bases, change, addresses)
    if bases.touched_two_hops:
        for peer, (address, interface) in bases.touched_two_hops.items():
            _report(bases, peer, address, interface, step)
        bases.touched_two_hops.clear()
        bases.rerouted_two_hops.clear()


def _is_simple(bases: InformationBases, changes: Sequence[TwoHopChange]) -> bool:
    """The short cut needs one link, which is not lost and shares its far end with no other."""
    if bases.touched_two_hops or not changes:
        return False
    link = changes[0].link
    for change in changes:
        if change.is_lost or change.link is not link:
            return False
    return link.remote.links in ((link,), ())


def _count_plainly(
    bases: InformationBases, change: TwoHopChange, addresses: Collection[Address]
) -> None:
    directory, link, changed = bases.directory, change.link, set(addresses)
    for address in sorted(changed):
        known = directory.hold(address)
        known.two_hop_tuples += change.sign
        if change.is_lost:
            known.lost_two_hop_tuples += change.sign
        if not known.two_hop_tuples:
            directory.touched[known] = None
        bases.touched_two_hops[known.peer] = address, link.interface
        # The paths are the same if the neighbour's interface reaches this router in another way.
        if not any(
            not (twin is link and sibling.address in changed) and sibling.address in twin.two_hops
            for twin in link.remote.links
            for sibling in known.peer.known
        ):
            bases.rerouted_two_hops[known.peer] = change.via


def _report(
    bases: InformationBases, peer: Peer, name: Address, interface: Interface, step: int
) -> None:
    state = two_hop_state(peer)
    if len(peer.known) > 1:
        name = naming_address([each.address for each in peer.known])
    if state is TwoHopState.DOWN:
        peer.two_hop_since, peer.two_hop_changes = NEVER, 0
        bases.directory.two_hop_peers.discard(peer.index)
    elif peer.two_hop_since == NEVER:
        peer.two_hop_since = bases.now
        bases.directory.two_hop_peers.put(peer.index, peer)
    elif via := bases.rerouted_two_hops.get(peer):
        peer.two_hop_changes += 1
        bases.events.append(events.TwoHopPathsChanged(bases.now, [name], [peer.index], via))

    if state is peer.two_hop_state:
        return
    # As with neighbours, tuples that come back over a rejected link are not reported as a change.
    if peer.two_hop_state is not TwoHopState.DOWN or state is not TwoHopState.NOT_CONSIDERED:
        peer.two_hop_state = state
        event = events.TwoHopChanged(bases.now, interface, [name], [peer.index], state, step)
        if state is TwoHopState.DOWN:
            event.via = bases.rerouted_two_hops.get(peer, b"")
        bases.events.append(event)


_UP, _DOWN = TwoHopState.UP, TwoHopState.DOWN  # looking a member up in its Enum is slow


def _count_in(bases: InformationBases, change: TwoHopChange) -> list[Address]:
    """This and _count_out return the addresses that need the plain rules."""
    directory, now = bases.directory, bases.now
    distant, known, remembered = directory.distant, directory.known, directory.memory.routers
    new, rerouted, others = [], [], []
    for address in change.addresses:
        if record := distant.get(address):
            record.two_hop_tuples += 1
            record.two_hop_changes += 1
            rerouted.append(record)
        elif address in known or address in remembered:
            others.append(address)
        else:
            new.append(address)
    if new:
        routers = directory.router_indexes.take_many(len(new), now)
        distant.update(zip(new, map(DistantAddress, new, routers, repeat(now)), strict=True))
        directory.has_unnumbered = True
        interface = change.link.interface
        bases.events.append(events.TwoHopChanged(now, interface, new, routers, _UP, change.step))
    if rerouted:
        _report_rerouted(bases, change, rerouted)
    return others


def _count_out(bases: InformationBases, change: TwoHopChange) -> list[Address]:
    directory, distant = bases.directory, bases.directory.distant
    addresses, routers, numbered, rerouted, others = [], [], [], [], []
    for address in change.addresses:
        record = distant.get(address)
        if record is None:
            others.append(address)
        elif record.two_hop_tuples == 1:
            del distant[address]
            addresses.append(address)
            routers.append(record.router_index)
            if record.interface_index:
                numbered.append(record)
        else:
            record.two_hop_tuples -= 1
            record.two_hop_changes += 1
            rerouted.append(record)
    if numbered:
        directory.two_hop_peers.discard_all([each.router_index for each in numbered])
        directory.address_rows.release(numbered)
    if addresses:
        interface = change.link.interface
        event = events.TwoHopChanged(bases.now, interface, addresses, routers, _DOWN, change.step)
        event.via = change.via
        bases.events.append(event)
    if rerouted:
        _report_rerouted(bases, change, rerouted)
    return others


def _report_rerouted(
    bases: InformationBases, change: TwoHopChange, records: Sequence[DistantAddress]
) -> None:
    addresses, routers = [each.address for each in records], [each.router_index for each in records]
    bases.events.append(events.TwoHopPathsChanged(bases.now, addresses, routers, change.via))
