"""The records that bear the indexes. The package's docstring says how they fit together."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from nhdpx.common.address import Address
from nhdpx.nhdp.hello import Claims
from nhdpx.nhdp.states import NEVER, LinkStatus, NeighborState, TwoHopState

if TYPE_CHECKING:  # a tuple and its record point to each other
    from nhdpx.nhdp.tuples import Link, Neighbor


@dataclass(slots=True, eq=False)
class RemoteInterface:
    """What a NeighborIfIndex stands for, where we have or had a link to it."""

    index: int
    peer: Peer
    lent_to: Address | None = None
    """When its last link goes, one address goes on using the index until a link returns."""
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
    heard_seconds: float = 0.0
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
    """A KnownAddress, its Peer and its AddressRow in one record (see two_hops.py)."""

    address: Address
    router_index: int
    two_hop_since: float
    two_hop_tuples: int = 1
    two_hop_changes: int = 0
    interface_index: int = 0
    """0 until Directory.number_distant() has given it its rows."""
    row: int | None = None


@dataclass(slots=True, eq=False)
class TwoHopChange:
    """2-Hop Tuples that a link gained or lost, and that two_hops.py has yet to count."""

    link: Link
    via: Address
    """The link's name at that time."""
    is_lost: bool
    addresses: Collection[Address]
    sign: int
    step: int
