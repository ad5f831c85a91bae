"""A report. These fields are those of `nhdpx report --json`, and so are promises."""

from collections.abc import Sequence
from dataclasses import dataclass

from nhdpx.mesh.story import Line
from nhdpx.report.measures import FrequencyChange, Histogram, Range


@dataclass
class CutShort:
    history: str
    """The one that is full, or "all" if the daemon started within the range."""
    since: float


@dataclass
class SentHello:
    time: float
    type: str
    family: str
    octets: int


@dataclass
class Scheduling:
    count: int
    intervals: Histogram
    frequency_changes: list[FrequencyChange]


@dataclass
class Traffic:
    hellos: float
    per_second: float | None
    mean_octets: float | None


@dataclass
class InterfaceReport:
    name: str
    sent: Traffic
    received: Traffic
    periodic: Scheduling
    triggered: Scheduling
    history: list[SentHello]


@dataclass
class LinkSample:
    since: float
    until: float
    received: float
    missed: float


@dataclass
class LinkReport:
    interface: str
    address: str
    neighbor: str
    router: str
    status: str
    quality: float | None
    """Now, as `nhdpx show links` has it. The figures below are for the range."""
    received: float
    missed: float
    success_rate: float
    samples: list[LinkSample]


@dataclass
class SetChange:
    time: float
    address: str
    change: str


@dataclass
class NeighborSetReport:
    history: list[SetChange]
    intervals: Histogram
    frequency_changes: list[FrequencyChange]


@dataclass
class Presence:
    time: float
    onlink: bool


@dataclass
class StateChange:
    time: float
    state: str


@dataclass
class InterfaceChange:
    time: float
    interfaces: list[str]


@dataclass
class PathChange:
    time: float
    via: str


@dataclass
class NeighborReport:
    address: str
    router: str
    state: str
    uptime_s: float | None
    departures: int
    symmetry_losses: int
    moves: int
    """None of these three counts what our own carrier, stall or settings caused."""
    unstable_since: float | None
    onlink_history: list[Presence]
    onlink_intervals: Histogram
    interface_history: list[InterfaceChange]
    interface_intervals: Histogram
    states: list[StateChange]
    """The first is its state as the range begins."""

    @property
    def disruptions(self) -> int:
        return self.departures + self.symmetry_losses + self.moves


@dataclass
class RouterReport:
    address: str
    name: str | None
    neighbors: list[str]
    """Its halves, the less stable one first."""


@dataclass(slots=True)
class TwoHopReport:
    address: str
    uptime_s: float | None
    departures: int
    onlink_history: Sequence[Presence]
    onlink_intervals: Histogram
    path_history: Sequence[PathChange]
    path_intervals: Histogram

    @property
    def disruptions(self) -> int:
        return self.departures + len(self.path_history)


@dataclass
class Report:
    """Links, routers, neighbours and 2-hop neighbours come the worst first."""

    router: str | None
    range: Range
    cut_short: list[CutShort]
    timeline: list[Line]
    interfaces: list[InterfaceReport]
    links: list[LinkReport]
    neighbor_set: NeighborSetReport
    routers: list[RouterReport]
    neighbors: list[NeighborReport]
    two_hop_neighbors: list[TwoHopReport]
