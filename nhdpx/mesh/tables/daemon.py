"""The tables that belong to no single protocol: the recent past.

The times of the history are POSIX times.
"""

from dataclasses import dataclass

from nhdpx.common.address import Family
from nhdpx.control.history.recorder import NeighborRecord, TwoHopRecord
from nhdpx.mesh.table import Table, converted


@dataclass(frozen=True, slots=True)
class Extent:
    now: float
    started: float
    complete_after: dict[str, float]
    """For each ring that has lost records."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Hello:
    time: float
    interface: str
    family: Family = converted(Family)
    triggered: bool
    octets: int


@dataclass(frozen=True, slots=True, kw_only=True)
class NeighborEvent:
    time: float
    kind: NeighborRecord = converted(NeighborRecord)
    address: str
    router: int
    merged_into: int | None
    interface: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class TwoHopEvent:
    time: float
    kind: TwoHopRecord = converted(TwoHopRecord)
    address: str
    router: int
    via: str


@dataclass(frozen=True, slots=True)
class ReceivedSample:
    start: float
    end: float
    interface: str
    hellos: int
    octets: int


@dataclass(frozen=True, slots=True)
class PacketSample:
    start: float
    end: float
    interface: str
    address: str
    received: int
    missed: int


EXTENT = Table("history", Extent)
SENT_HELLOS = Table("sent-hellos", Hello)
NEIGHBOR_EVENTS = Table("neighbor-events", NeighborEvent)
TWO_HOP_EVENTS = Table("two-hop-events", TwoHopEvent)
RECEIVED_SAMPLES = Table("received-samples", ReceivedSample)
PACKET_SAMPLES = Table("packet-samples", PacketSample)
HISTORY = EXTENT, SENT_HELLOS, NEIGHBOR_EVENTS, TWO_HOP_EVENTS, RECEIVED_SAMPLES, PACKET_SAMPLES
