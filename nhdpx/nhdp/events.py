"""What the router tells the outside. A change is what differs after a whole HELLO or timer."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from nhdpx.common.address import Address, Family
from nhdpx.nhdp.states import Cause, Limit, LinkStatus, NeighborState, Reason, TwoHopState
from nhdpx.nhdp.tuples import Interface

EXPLANATIONS = {
    Cause.TIMED_OUT: "timed out",
    Cause.SAID_LOST: "it said LOST",
    Cause.UNLISTED: "it no longer hears us",
    Cause.QUALITY: "rejected for its quality",
    Cause.REFUSED: "our routing daemon calls it lost",
    Cause.REPLACED: "its addresses changed",
    Cause.CARRIER: "our carrier",
    Cause.STALL: "our stall",
    Cause.STOPPED: "NHDP stopped here",
}


@dataclass(slots=True)
class InterfaceChanged:
    """NHDP was started or stopped on an interface."""

    time: float
    interface: Interface
    running: bool


@dataclass(slots=True)
class CarrierChanged:
    time: float
    interface: Interface
    is_up: bool
    is_disabled: bool
    """Someone has set the interface down."""


@dataclass(slots=True)
class AddressChanged:
    """Of one of our own interfaces, after its start."""

    time: float
    interface: Interface
    address: Address
    is_added: bool


@dataclass(slots=True)
class LinkChanged:
    time: float
    interface: Interface
    address: Address
    status: LinkStatus | None
    """None once the Link Tuple is removed."""
    neighbor: Address = b""
    """The router's name, which is the same in both IP versions if it says that they are one."""
    reason: Cause | None = None
    """Given when the link ceases to be symmetric, or to be heard."""
    silent_seconds: float = 0.0


@dataclass(slots=True)
class LossChanged:
    """A link turned lossy, or recovered."""

    time: float
    interface: Interface
    address: Address
    is_lossy: bool
    quality: float
    neighbor: Address


@dataclass(slots=True)
class NeighborChanged:
    time: float
    interface: Interface
    address: Address
    router_index: int
    state: NeighborState
    step: int
    """The same for all the changes that one HELLO or one timer made."""
    neighbor: Address = b""
    reason: Cause | None = None
    """As for the link whose change caused it."""


@dataclass(slots=True)
class NeighborSetChanged:
    """One count of nhdpNibNeighborSetChanges."""

    time: float
    address: Address
    router_index: int
    change: Literal["added", "modified", "merged", "removed"]


@dataclass(slots=True)
class NeighborLinksChanged:
    """A neighbour that stays gained or lost a link. These interfaces reach it now."""

    time: float
    address: Address
    router_index: int
    interfaces: tuple[Interface, ...]


@dataclass(slots=True)
class TwoHopChanged:
    """Each of these 2-hop neighbours changed to this state, which counts as one change each."""

    time: float
    interface: Interface
    addresses: list[Address]
    router_indexes: list[int]
    state: TwoHopState
    step: int
    via: Address = b""
    """If they are down: the last link that reached them."""


@dataclass(slots=True)
class TwoHopPathsChanged:
    """These 2-hop neighbours remain, but the link to `via` began or ceased to reach them.

    This is also sent when the addresses of that link change.
    """

    time: float
    addresses: list[Address]
    router_indexes: list[int]
    via: Address


@dataclass(slots=True)
class HelloSent:
    time: float
    interface: Interface
    family: Family
    triggered: bool
    size: int


@dataclass(slots=True)
class BadPacket:
    time: float
    interface: Interface
    source: Address
    reason: Reason


@dataclass(slots=True)
class LimitReached:
    """A limit refused something, for the first time or after a long time without a refusal."""

    time: float
    limit: Limit
    value: int


Event: TypeAlias = (
    InterfaceChanged
    | CarrierChanged
    | AddressChanged
    | LinkChanged
    | LossChanged
    | NeighborChanged
    | NeighborSetChanged
    | NeighborLinksChanged
    | TwoHopChanged
    | TwoHopPathsChanged
    | HelloSent
    | BadPacket
    | LimitReached
)
