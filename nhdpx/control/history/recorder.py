"""Records events for `nhdpx report`, which does all the sums. Times are monotonic seconds.

Each kind of history has a ring of its own, so that a storm of one kind cannot push out another.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import chain, repeat
from typing import Any

from nhdpx.address import format_address
from nhdpx.control.history.ring import Ring
from nhdpx.control.history.samples import Sampler
from nhdpx.control.nhdp.records import HistoryHead, HistoryItem, RingItem
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.tuples import Interface
from nhdpx.text import utf8_name

_MAX_INTERFACE_NAMES = 1024
_UINT32 = 0xFFFFFFFF


class NeighborRecord(IntEnum):
    """What a record in the neighbours' ring tells, and what its last field then holds."""

    ADDED = 0
    MODIFIED = 1
    REMOVED = 2
    MERGED = 3  # the index of the router that it is now part of
    DOWN = 4  # this and the two below: the ifIndex
    ASYMMETRIC = 5
    SYMMETRIC = 6
    REACHED = 7  # its links changed; the ifIndex of one of them
    ALSO_REACHED = 8  # the ifIndex of another


class TwoHopRecord(IntEnum):
    """The first three are TwoHopState's values."""

    DOWN = 0
    UP = 1
    NOT_CONSIDERED = 2
    REROUTED = 3


class Recorder:
    def __init__(self, bases: InformationBases) -> None:
        self.sampler = Sampler(bases)
        self._bases = bases
        self._names: dict[int, str] = {}
        # "18p" holds an address of either length, and cuts off a link-local one's suffix.
        self._hellos = Ring("<dIB?H", 32768)  # time, ifIndex, family, triggered, size
        self._neighbors = Ring("<dB18pII", 12288)  # time, NeighborRecord, name, router, detail
        self._two_hops = Ring("<dB18pI18p", 10240)  # time, TwoHopRecord, name, router, via
        self.rings = {
            "hello": self._hellos,
            "neighbor": self._neighbors,
            "two_hop": self._two_hops,
            "received": self.sampler.interfaces,
            "packets": self.sampler.links,
        }

    def record(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if type(event) is events.TwoHopPathsChanged:
                self._two_hop(event, TwoHopRecord.REROUTED, event.via)
            elif type(event) is events.TwoHopChanged:
                self._two_hop(event, event.state, b"")
            else:
                self._record_rare(event)

    def dump(self, now: float) -> Iterator[HistoryItem]:
        """A head, then every record behind its ring's name. Later events do not change it."""
        head: HistoryHead = {
            "now": now,
            "started": self._bases.started,
            "interfaces": [(index, utf8_name(name)) for index, name in self._names.items()],
            "complete_after": {name: ring.complete_after() for name, ring in self.rings.items()},
        }
        opening: list[HistoryItem] = [("head", head)]
        return chain(
            opening,
            *(_rows(name, ring.copy()) for name, ring in self.rings.items()),
            _rows("received", iter(list(self.sampler.unsampled_interfaces(now)))),
            _rows("packets", iter(list(self.sampler.unsampled_links(now)))),
        )

    def _two_hop(
        self, event: events.TwoHopChanged | events.TwoHopPathsChanged, record: int, via: bytes
    ) -> None:
        self._two_hops.extend(
            repeat(event.time), repeat(record), event.addresses, event.router_indexes, repeat(via)
        )

    def _record_rare(self, event: events.Event) -> None:
        match event:
            case events.HelloSent(time, interface, family, triggered, size):
                self._hellos.append(time, interface.index, family, triggered, size)
            case events.LinkChanged():
                self.sampler.follow(event)
            case events.NeighborSetChanged(address=address, change=change):
                heir = self._bases.neighbor_by_address.get(address) if change == "merged" else None
                self._neighbor(event, change, heir.peer.index if heir else 0)
            case events.NeighborChanged(interface=interface, state=state):
                self._neighbor(event, state.name, interface.index)
            case events.NeighborLinksChanged(interfaces=interfaces):
                for position, index in enumerate([each.index for each in interfaces] or [0]):
                    self._neighbor(event, "also_reached" if position else "reached", index)
            case events.InterfaceChanged(interface=interface, running=True):
                self._remember_name(interface)

    def _neighbor(
        self,
        event: events.NeighborSetChanged | events.NeighborChanged | events.NeighborLinksChanged,
        kind: str,
        detail: int,
    ) -> None:
        record, index = NeighborRecord[kind.upper()], event.router_index & _UINT32
        self._neighbors.append(event.time, record, event.address, index, detail & _UINT32)

    def _remember_name(self, interface: Interface) -> None:
        self._names[interface.index] = interface.name
        if len(self._names) > len(self._bases.interfaces) + _MAX_INTERFACE_NAMES:
            del self._names[
                next(each for each in self._names if each not in self._bases.interfaces)
            ]


def _rows(ring: str, records: Iterator[tuple[Any, ...]]) -> Iterator[RingItem]:
    for record in records:
        yield "ring", ring, [_text(each) if type(each) is bytes else each for each in record]


def _text(address: bytes) -> str:
    return format_address(address) if address else ""
