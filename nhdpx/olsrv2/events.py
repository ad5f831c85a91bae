"""What the listener tells the outside."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

from nhdpx.common.address import Address
from nhdpx.nhdp.tuples import Interface


class SpeakerState(IntEnum):
    """Of the routing daemon on one interface, numbered as nhdpxIfSpeakerState."""

    SENDING = 1
    SILENT = 2
    AWAITED = 3
    UNKNOWN = 4


@dataclass(slots=True)
class SpeakerChanged:
    interface: Interface
    state: SpeakerState
    previous: SpeakerState


@dataclass(slots=True)
class RunningChanged:
    """OLSRv2 has fallen silent on every interface, or is heard again after that."""

    is_running: bool


@dataclass(slots=True)
class OriginatorChanged:
    address: Address
    previous: Address


@dataclass(slots=True)
class RouterChanged:
    """We began or ceased to hold a TC from another router."""

    originator: Address
    is_present: bool


@dataclass(slots=True)
class ReachChanged:
    """A router was cut off by the loss of a link, or can be reached again over one."""

    time: float
    originator: Address
    is_reachable: bool
    near: Address | None
    """The originators of the link's ends. None stands for this router."""
    far: Address
    neighbor: Address | None
    """If the link is one of ours, what NHDP calls its far end."""


@dataclass(slots=True)
class LimitReached:
    """A limit refused something, for the first time or after a long time without a refusal."""

    key: str
    value: int


Event: TypeAlias = (
    SpeakerChanged
    | RunningChanged
    | OriginatorChanged
    | RouterChanged
    | ReachChanged
    | LimitReached
)
