"""The shared dataclasses: the tuples of sections 6 to 8, and what NHDP-MIB counts for each.

Times are monotonic seconds. The rules in this package write here. So does olsrv2/verdicts.py, which
marks a link that the routing daemon calls lost. Everything else only reads.
"""

from __future__ import annotations

import math
from collections import Counter, OrderedDict
from dataclasses import dataclass, field

from nhdpx.common.address import Address, Family
from nhdpx.nhdp.deafness import Deafness
from nhdpx.nhdp.numbering.records import Contact, Peer, RemoteInterface
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.states import NEVER, LinkStatus, Reason
from nhdpx.nhdp.two_hop_set import TwoHopSet


@dataclass(slots=True)
class InterfaceCounters:
    periodic_sent: int = 0
    triggered_sent: int = 0
    octets_sent: int = 0
    received: int = 0
    octets_received: int = 0
    advertised: Counter[LinkStatus] = field(default_factory=Counter)
    """Neighbours listed in our HELLOs, summed over all of them."""
    discarded: Counter[Reason] = field(default_factory=Counter)

    @property
    def sent(self) -> int:
        return self.periodic_sent + self.triggered_sent


@dataclass(slots=True, eq=False)
class Interface:
    """A Local Interface Tuple (section 6.1) with its Interface Information Base (section 7)."""

    index: int
    name: str
    parameters: InterfaceParameters
    created: float
    mtu: int = 0
    mac: bytes = b""
    started: float = NEVER
    """When it last became a MANET interface."""
    addresses: dict[Address, int] = field(default_factory=dict)
    """I_local_iface_addr_list, each with the prefix length of its subnet."""
    channels: dict[int, Channel] = field(default_factory=dict)
    """A channel for each IP version that can be used here now, keyed by address length."""
    links: dict[Link, None] = field(default_factory=dict)
    link_by_address: dict[Address, Link] = field(default_factory=dict)
    """Keys carry no link-local suffix: on one link, the address itself is unique."""
    symmetric_links: int = 0
    estimates: OrderedDict[bytes, Estimate] = field(default_factory=OrderedDict)
    """By IP source, the most recently heard last."""
    counters: InterfaceCounters = field(default_factory=InterfaceCounters)
    has_carrier: bool = True
    hears_tcs: bool = False
    """Set by olsrv2 once it has taken a TC here."""
    deafness: Deafness = field(default_factory=Deafness)
    closed_at: dict[Family, float] = field(default_factory=dict)
    """When each channel that is not open now was closed."""
    refused_senders: OrderedDict[bytes, tuple[Reason, float]] = field(default_factory=OrderedDict)
    """Why and when a packet was last discarded, for the latest few IP sources.

    A source leaves when a HELLO of it is accepted.
    """


@dataclass(slots=True, eq=False)
class Channel:
    """One IP version on one MANET interface, with its HELLO schedule."""

    interface: Interface
    family: Family
    source: bytes
    last_sent: float = NEVER
    not_before: float = NEVER
    periodic_at: float = math.inf
    triggered_at: float = math.inf
    last_messages: tuple[bytes, ...] = ()


@dataclass(slots=True, eq=False)
class RemovedAddress:
    """A Removed Interface Address Tuple (section 6.2)."""

    row: int
    address: Address
    subnet: int
    """The prefix length that it had in the kernel."""
    interface_index: int
    time: float


@dataclass(slots=True, eq=False)
class Estimate:
    """How well a source's packets arrive. It outlives the Link Tuple (see quality.py)."""

    heard_at: float
    deafness: Deafness
    window: int = 0
    """A bit for each recent packet, set if it arrived; the newest is the lowest."""
    samples: int = 0
    losses: int = 0
    """The same, with a bit set for each that was missed while the link was heard."""
    is_lossy: bool = False
    was_away: bool = False
    """Whether the link had timed out before the end of the last gap."""
    since_outage: int = 0
    """Packets received since the estimate began, or since a gap was excused as an outage."""
    sequence: int | None = None
    hello_at: float = NEVER
    hello_interval: float | None = None
    unverified: tuple[int, ...] = ()
    """Sequence numbers of unsigned packets since the last verified one."""
    rejected: bool = False
    is_refused: bool = False
    """On a passive interface: the program that speaks there calls the link lost."""
    link: Link | None = None


@dataclass(slots=True, eq=False)
class Link:
    """A Link Tuple (section 7.1) with the 2-Hop Tuples that depend on it (section 7.2)."""

    interface: Interface
    family: Family
    remote: RemoteInterface
    estimate: Estimate
    addresses: frozenset[Address]
    created: float
    quality: float
    pending: bool
    time: float
    two_hops: TwoHopSet
    lost: bool = False
    """L_lost, which is also N2_lost of each of its 2-Hop Tuples (RFC 7466 section 4.4)."""
    heard_time: float = NEVER
    sym_time: float = NEVER
    status: LinkStatus = LinkStatus.LOST
    reported_status: LinkStatus | None = None
    neighbor: Neighbor | None = None
    contact: Contact | None = None
    """None only during the step that makes the link, and after the one that removes it."""
    received: int = 0
    missed: int = 0
    missed_away: int = 0
    """Those of `missed` that were sent while the link was away, and not merely lossy."""
    hellos: dict[int, tuple[bytes, float]] = field(default_factory=dict)
    """On a passive interface, recent HELLOs with their expiry, by Hello.serial, the newest last."""

    def recent_hellos(self, now: float) -> list[bytes]:
        """The messages that are still valid, oldest first, for protocols that extend the HELLO.

        Of those that mean the same to NHDP, only the newest is kept.
        """
        return [message for message, expiry in self.hellos.values() if expiry > now]

    @property
    def key(self) -> tuple[int, int]:
        return self.interface.index, self.remote.index

    def status_at(self, now: float) -> LinkStatus:
        """Section 7.1."""
        if self.pending:
            return LinkStatus.PENDING
        if self.lost:
            return LinkStatus.LOST
        if self.sym_time > now:
            return LinkStatus.SYMMETRIC
        return LinkStatus.HEARD if self.heard_time > now else LinkStatus.LOST


@dataclass(slots=True, eq=False)
class Neighbor:
    """A Neighbor Tuple (section 8.1)."""

    peer: Peer
    created: float
    addresses: frozenset[Address] = frozenset()
    symmetric: bool = False
    links: tuple[Link, ...] = ()
    reported: tuple[frozenset[Address], bool, frozenset[Link]] | None = None
    """Addresses, symmetry and links after the last whole step."""
