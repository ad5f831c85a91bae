"""Records NHDP's events for `nhdpx report`, which does all the sums, and for the journal.

Each kind of history has a ring of its own, so that a storm of one kind cannot push out another.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import chain, repeat

from nhdpx.common.address import format_address
from nhdpx.common.journal import Journal
from nhdpx.common.text import utf8_name
from nhdpx.control.history.news import News
from nhdpx.control.history.ring import Ring
from nhdpx.control.history.samples import Sampler
from nhdpx.control.records import Moment, Row
from nhdpx.nhdp import events
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.tuples import Interface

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
    def __init__(self, bases: InformationBases, journal: Journal | None = None) -> None:
        self.journal = journal or Journal(bases.now)
        self._news = News(bases, self.journal)
        self.sampler = Sampler(bases)
        self._bases = bases
        self._names: dict[int, str] = {}
        # "18p" holds an address of either length, and cuts off a link-local one's suffix.
        self._hellos = Ring("<dIB?H", 16384)  # time, ifIndex, family, triggered, size
        self._neighbors = Ring("<dB18pII", 8192)  # time, NeighborRecord, name, router, detail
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
                self._news.take_two_hops(event)
            else:
                self._news.take(event)
                self._record_rare(event)

    def tables(self) -> dict[str, Callable[[Moment], Iterable[Row]]]:
        """mesh/tables/daemon.py declares the fields. Later events do not change what is read."""
        return {
            "history": self._extent,
            "journal-extent": self._journal_extent,
            "journal": self._journal_entries,
            "sent-hellos": self._sent_hellos,
            "neighbor-events": self._neighbor_events,
            "two-hop-events": self._two_hop_events,
            "received-samples": self._received_samples,
            "packet-samples": self._packet_samples,
        }

    def _extent(self, moment: Moment) -> list[Row]:
        cuts = {name: ring.complete_after() for name, ring in self.rings.items()}
        return [
            {
                "now": moment.posix_now,
                "started": moment.posix(self._bases.started),
                "complete_after": {n: moment.posix(t) for n, t in cuts.items() if t is not None},
            }
        ]

    def _journal_extent(self, moment: Moment) -> list[Row]:
        lost = {kind: moment.posix(time) for kind, time in self.journal.lost_until.items()}
        started = moment.posix(self.journal.started)
        return [{"now": moment.posix_now, "started": started, "complete_after": lost}]

    def _journal_entries(self, moment: Moment) -> Iterator[Row]:
        return (
            {
                "sequence": sequence,
                "time": moment.posix(time),
                "kind": kind,
                "details": text.decode(),
            }
            for sequence, time, kind, text in self.journal.entries()
        )

    def _sent_hellos(self, moment: Moment) -> Iterator[Row]:
        return (
            {
                "time": moment.posix(time),
                "interface": self._name(index),
                "family": family,
                "triggered": triggered,
                "octets": octets,
            }
            for time, index, family, triggered, octets in self._hellos.copy()
        )

    def _neighbor_events(self, moment: Moment) -> Iterator[Row]:
        return (
            {
                "time": moment.posix(time),
                "kind": kind,
                "address": format_address(address),
                "router": router,
                "merged_into": detail if kind == NeighborRecord.MERGED else None,
                "interface": self._name(detail)
                if detail and kind > NeighborRecord.MERGED
                else None,
            }
            for time, kind, address, router, detail in self._neighbors.copy()
        )

    def _two_hop_events(self, moment: Moment) -> Iterator[Row]:
        return (
            {
                "time": moment.posix(time),
                "kind": kind,
                "address": format_address(address),
                "router": router,
                "via": format_address(via) if via else "",
            }
            for time, kind, address, router, via in self._two_hops.copy()
        )

    def _received_samples(self, moment: Moment) -> Iterator[Row]:
        latest = list(self.sampler.unsampled_interfaces(moment.now))
        return (
            self._span(moment, end, duration, index) | {"hellos": hellos, "octets": octets}
            for end, duration, index, hellos, octets in chain(
                self.sampler.interfaces.copy(), latest
            )
        )

    def _packet_samples(self, moment: Moment) -> Iterator[Row]:
        latest = list(self.sampler.unsampled_links(moment.now))
        return (
            self._span(moment, end, duration, index)
            | {"address": format_address(name), "received": received, "missed": missed}
            for end, duration, index, name, received, missed in chain(
                self.sampler.links.copy(), latest
            )
        )

    def _span(self, moment: Moment, end: float, duration: float, index: int) -> Row:
        start, name = moment.posix(end - duration), self._name(index)
        return {"start": start, "end": moment.posix(end), "interface": name}

    def _name(self, index: int) -> str:
        return utf8_name(self._names.get(index, f"ifIndex {index}"))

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
                whole = self._bases.neighbor_by_address.get(address) if change == "merged" else None
                self._neighbor(event, change, whole.peer.index if whole else 0)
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
