"""A short cut for the commonest change: addresses that are only two hops away come and go.

The plain rules give such an address a KnownAddress, a Peer and an AddressRow, and report it by
itself (see counting.py). Here one DistantAddress stands for all three, and a link's addresses are
handled together. Directory.hold() turns it into the plain records as soon as anything else concerns
it.

Both functions take the only change of a step, to a link that is not lost and shares its far end
with no other. They return the addresses that need the plain rules.
"""

from collections.abc import Sequence
from itertools import repeat

from nhdpx.address import Address
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.states import TwoHopState
from nhdpx.nhdp.tuples import DistantAddress, TwoHopChange

_UP, _DOWN = TwoHopState.UP, TwoHopState.DOWN  # looking a member up in its Enum is slow


def count_in(bases: InformationBases, change: TwoHopChange) -> list[Address]:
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
        interfaces = directory.interface_indexes.take_many(len(new), now)
        records = list(map(DistantAddress, new, routers, interfaces, repeat(now)))
        distant.update(zip(new, records, strict=True))
        directory.two_hop_peers.put_all(routers, records)
        directory.address_rows.number(records, now)
        interface = change.link.interface
        bases.events.append(events.TwoHopChanged(now, interface, new, routers, _UP, change.step))
    if rerouted:
        _report_rerouted(bases, change, rerouted)
    return others


def count_out(bases: InformationBases, change: TwoHopChange) -> list[Address]:
    directory, distant = bases.directory, bases.directory.distant
    addresses, routers, gone, rerouted, others = [], [], [], [], []
    for address in change.addresses:
        record = distant.get(address)
        if record is None:
            others.append(address)
        elif record.two_hop_tuples == 1:
            del distant[address]
            addresses.append(address)
            routers.append(record.router_index)
            gone.append(record)
        else:
            record.two_hop_tuples -= 1
            record.two_hop_changes += 1
            rerouted.append(record)
    if gone:
        directory.two_hop_peers.discard_all(routers)
        directory.address_rows.release(gone)
        interface = change.link.interface
        event = events.TwoHopChanged(bases.now, interface, addresses, routers, _DOWN, change.step)
        bases.events.append(event)
    if rerouted:
        _report_rerouted(bases, change, rerouted)
    return others


def _report_rerouted(
    bases: InformationBases, change: TwoHopChange, records: Sequence[DistantAddress]
) -> None:
    addresses, routers = [each.address for each in records], [each.router_index for each in records]
    bases.events.append(events.TwoHopPathsChanged(bases.now, addresses, routers, change.via))
