"""The shared dataclasses: the tuples of section 7, and what waits to be sent.

Times are monotonic seconds. Only the rules in this package write here.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from nhdpx.common.address import Address, Family
from nhdpx.loadng.messages import Content, Kind, Reason
from nhdpx.loadng.parameters import LinkParameters

NO_SEQUENCE = -1


class Neighbor(NamedTuple):
    """A neighbour's interface. Its address alone could be in use on several of our links."""

    interface: int
    ip: bytes


@dataclass(frozen=True)
class Interface:
    """A Local Interface Tuple (section 7.2)."""

    index: int
    name: str
    parameters: LinkParameters
    addresses: Sequence[bytes]
    sources: Mapping[Family, bytes]
    """The address that it sends from, for each IP version that can be used now."""
    authentication: str = "off"
    timestamp_tolerance: int = 0


@dataclass(slots=True, eq=False)
class Route:
    """A Routing Tuple (section 7.1). The metric is always the hop count."""

    destination: bytes
    next_hop: Neighbor
    hop_count: int
    sequence: int
    bidirectional: bool
    valid_until: float = 0.0
    row: int = 0
    used_at: float = -math.inf
    senders: dict[bytes, None] = field(default_factory=dict)
    """The sources of the latest data, the most recent last. An RERR goes to each."""


@dataclass(slots=True, eq=False)
class Freshness:
    """Records the best message from an originator.

    It outlives a broken route, so that a late duplicate is still recognised as stale.
    """

    originator: bytes
    sequence: int
    hop_count: int
    answered: bytes | None = None
    """For an address behind a gateway: the router that its last RREP was for."""
    answered_at: float = -math.inf


@dataclass(slots=True, eq=False)
class BlacklistedNeighbor:
    """Section 7.3."""

    neighbor: Neighbor
    valid_until: float = 0.0
    row: int = 0


@dataclass(slots=True, eq=False)
class PendingAck:
    """Section 7.5. It is removed when its RREP_ACK comes."""

    next_hop: Neighbor
    originator: bytes
    sequence: int
    timeout: float
    row: int = 0


class Outcome(Enum):
    """How a discovery ended."""

    FOUND = auto()
    ABSENT = auto()
    CROWDED_OUT = auto()


@dataclass(slots=True, eq=False)
class Discovery:
    """A route that we seek, and the data that waits for it."""

    destination: bytes
    originator: bytes
    started: float
    last_outcome: Outcome | None = None
    is_repeated: bool = False
    """More than one packet has asked for it."""
    is_still_wanted: bool = False
    """A packet has come after an RREQ went unanswered, and has not yet earned it more RREQs."""
    rounds: int = 1
    """How many times it may use the first RREQ and its RREQ_RETRIES."""
    requests: int = 0
    """The RREQs that named it."""
    floods: int = 0
    """Those of them that went to everyone, and not to one gateway."""
    turns: int = 0
    """The floods in which it was RREQ.destination."""
    misses: int = 0
    """How often the wait for an RREP has run out."""
    awaits_turn: bool = False
    """Its retries are used up, but it has had no turn."""
    packets: list[bytes] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Withdrawal:
    """A network that has left our Destination Address Set."""

    prefix: Address
    repeats: int


@dataclass(slots=True, eq=False)
class ReportedFlow:
    """Data for which we lately sent an RERR."""

    source: bytes
    destination: bytes
    time: float


@dataclass(slots=True, eq=False)
class Transmission:
    interface: int
    family: Family
    neighbor: bytes | None
    """None for the multicast group."""
    content: Content
    message: bytes
    is_forwarded: bool


@dataclass(slots=True, eq=False)
class DelayedRequest:
    """An RREQ that waits out its jitter. A better copy takes its place meanwhile."""

    key: tuple[int, bytes, int]
    transmission: Transmission


class Limit(Enum):
    ROUTES = auto()
    DISCOVERIES = auto()
    HELD_PACKETS = auto()
    HELD_OCTETS = auto()
    BLACKLIST = auto()
    PENDING_ACKS = auto()
    DELAYED_REQUESTS = auto()
    REPORTED_FLOWS = auto()


@dataclass(slots=True)
class Counters:
    sent: Counter[Kind] = field(default_factory=Counter)
    received: Counter[Kind] = field(default_factory=Counter)
    discarded: Counter[Reason] = field(default_factory=Counter)
    refused: Counter[Limit] = field(default_factory=Counter)
