"""The shared dataclasses: the tuples of sections 6 to 8, and what NHDP-MIB counts for each.

Times are monotonic seconds. Only the rules in this package write here.
"""

from __future__ import annotations

import math
from collections import Counter, OrderedDict
from collections.abc import Collection
from dataclasses import dataclass, field

from nhdpx.address import Address, Family
from nhdpx.nhdp.claims import Claims
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.states import LinkStatus, NeighborState, Reason, TwoHopState
from nhdpx.nhdp.two_hop_set import TwoHopSet

NEVER = -math.inf
"""A time that was never set, and so has expired."""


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
    window: int = 0
    """A bit for each recent packet, set if it arrived; the newest is the lowest."""
    samples: int = 0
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
class TwoHopChange:
    """2-Hop Tuples that a link gained or lost, and that counting.py has yet to count."""

    link: Link
    via: Address
    """The link's name at that time."""
    is_lost: bool
    addresses: Collection[Address]
    sign: int
    step: int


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


@dataclass(slots=True, eq=False)
class RemoteInterface:
    """What a NeighborIfIndex stands for, where we have or had a link to it."""

    index: int
    peer: Peer
    heir: Address | None = None
    """The address that last kept the index when the links had gone."""
    links: tuple[Link, ...] = ()
    received: int = 0
    missed: int = 0
    claims: Claims = field(default_factory=Claims)

    @property
    def mac(self) -> bytes | None:
        return self.claims.mac


@dataclass(slots=True, eq=False)
class Peer:
    """What a NeighborRouterIndex stands for: a router that is 1-hop, 2-hop, lost, or several."""

    index: int
    known: tuple[KnownAddress, ...] = ()
    neighbor: Neighbor | None = None
    state: NeighborState = NeighborState.DOWN
    two_hop_state: TwoHopState = TwoHopState.DOWN
    two_hop_since: float = NEVER
    two_hop_changes: int = 0
    changes: int = 0
    """Of its Neighbor Tuple. This and link_changes go on when a neighbour returns."""
    link_changes: int = 0
    contacts: int = 0
    """How many Contacts lead to it. While one does, it is remembered."""
    former_addresses: tuple[Address, ...] = ()


@dataclass(slots=True, eq=False)
class Contact:
    """A neighbour's interface as one of ours hears it, through all its links (see contacts.py)."""

    interface_name: str
    remote: RemoteInterface
    peer: Peer
    link: Link | None = None
    key: tuple[int, ...] = ()
    """Its index in nhdpxNbrTable."""
    addresses: tuple[Address, ...] = ()
    """Some of its link's, with no link-local suffix. The one that names it is first."""
    router_address: Address = b""
    status: LinkStatus | None = None
    """None while it has no link."""
    changed_at: float = NEVER
    losses: int = 0
    standing: float = 0.0
    """For how many seconds its earlier links were heard."""
    earlier_received: int = 0
    earlier_missed: int = 0

    @property
    def address(self) -> Address:
        return self.addresses[0]

    @property
    def router_name(self) -> Address:
        """The same for a router's IPv4 and IPv6 halves, if it says that they are one."""
        return self.remote.claims.ipv4_originator or self.router_address or self.address

    @property
    def received(self) -> int:
        return self.earlier_received + (self.link.received if self.link else 0)

    @property
    def missed(self) -> int:
        return self.earlier_missed + (self.link.missed if self.link else 0)


@dataclass(slots=True, eq=False)
class KnownAddress:
    """An address of another router, for as long as any tuple holds it."""

    address: Address
    peer: Peer
    links: tuple[Link, ...] = ()
    two_hop_tuples: int = 0
    lost_two_hop_tuples: int = 0
    rows: tuple[AddressRow, ...] = ()


@dataclass(slots=True, eq=False)
class AddressRow:
    """A row of nhdpDiscIfSetTable: an address under a NeighborIfIndex."""

    known: KnownAddress
    interface_index: int
    row: int | None = None
    """None while all 16-bit indexes are taken."""
    remote: RemoteInterface | None = None
    """Set if the index is, or was, that of a link's far end."""

    @property
    def address(self) -> Address:
        return self.known.address

    @property
    def router_index(self) -> int:
        return self.known.peer.index


@dataclass(slots=True, eq=False)
class DistantAddress:
    """A KnownAddress, its Peer and its AddressRow in one record (see distant.py)."""

    address: Address
    router_index: int
    interface_index: int
    two_hop_since: float
    two_hop_tuples: int = 1
    two_hop_changes: int = 0
    row: int | None = None
