"""The daemon's answer to "history", with its times moved onto the wall clock."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from nhdpx.address import Family
from nhdpx.control.history.recorder import NeighborRecord, TwoHopRecord
from nhdpx.control.nhdp.records import HistoryHead, HistoryItem
from nhdpx.topology.view import View, read_neighborhood


class Hello(NamedTuple):
    time: float
    interface: str
    family: Family
    triggered: bool
    octets: int


class NeighborEvent(NamedTuple):
    time: float
    kind: NeighborRecord
    address: str
    router: int
    detail: int


class TwoHopEvent(NamedTuple):
    time: float
    kind: TwoHopRecord
    address: str
    router: int
    via: str


class ReceivedSample(NamedTuple):
    start: float
    end: float
    interface: str
    hellos: int
    octets: int


class PacketSample(NamedTuple):
    start: float
    end: float
    interface: str
    address: str
    received: int
    missed: int


@dataclass
class Records:
    view: View
    now: float
    started: float
    clock_offset: float
    """What turns one of the daemon's times, as in `view`, into a POSIX time."""
    complete_after: dict[str, float]
    """For each ring that has lost records."""
    interface_names: dict[int, str]
    hellos: list[Hello]
    neighbors: list[NeighborEvent]
    two_hops: list[TwoHopEvent]
    received: list[ReceivedSample]
    packets: list[PacketSample]

    def interface_name(self, index: int) -> str:
        return _name(self.interface_names, index)


def _name(names: dict[int, str], index: int) -> str:
    return names.get(index, f"ifIndex {index}")


def read_records(items: Iterable[HistoryItem], posix_now: float) -> Records:
    """The daemon's clock never jumps. One offset, taken now, keeps every interval true."""
    rows: dict[str, list[list[Any]]] = defaultdict(list)
    heads: list[HistoryHead] = []

    def neighborhood() -> Iterator[HistoryItem]:
        """Passes on the rest as it comes, since it may be far larger than the history."""
        for item in items:
            if item[0] == "ring":
                rows[item[1]].append(item[2])
            elif item[0] == "head":
                heads.append(item[1])
            else:
                yield item

    view = read_neighborhood(neighborhood())
    [head] = heads
    offset, names = posix_now - head["now"], dict(head["interfaces"])
    name = partial(_name, names)

    def when(time: float) -> float:
        return float(posix_now - (head["now"] - time))

    return Records(
        view,
        posix_now,
        when(head["started"]),
        offset,
        {ring: when(time) for ring, time in head["complete_after"].items() if time is not None},
        names,
        [Hello(when(t), name(i), Family(family), *rest) for t, i, family, *rest in rows["hello"]],
        [NeighborEvent(when(t), NeighborRecord(k), *rest) for t, k, *rest in rows["neighbor"]],
        [TwoHopEvent(when(t), TwoHopRecord(k), *rest) for t, k, *rest in rows["two_hop"]],
        [ReceivedSample(when(t - d), when(t), name(i), *r) for t, d, i, *r in rows["received"]],
        [PacketSample(when(t - d), when(t), name(i), *r) for t, d, i, *r in rows["packets"]],
    )
