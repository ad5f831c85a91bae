"""What the router tells the outside."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from nhdpx.loadng.messages import Reason
from nhdpx.loadng.tuples import Limit, Neighbor

Cause: TypeAlias = Literal["discovered", "expired", "link-broken", "route-error", "reconfigured"]


@dataclass(slots=True)
class RouteChanged:
    """Data for a destination now takes another next hop or distance, or has no route."""

    time: float
    destination: bytes
    next_hop: Neighbor | None
    hop_count: int | None
    cause: Cause


@dataclass(slots=True)
class DiscoveryChanged:
    time: float
    destination: bytes
    state: Literal["started", "succeeded", "failed"]
    requests: int


@dataclass(slots=True)
class NeighborBlacklisted:
    time: float
    neighbor: Neighbor
    cause: Literal["one-way", "link-broken"]


@dataclass(slots=True)
class BadMessage:
    time: float
    neighbor: Neighbor
    reason: Reason


@dataclass(slots=True)
class LimitReached:
    """A limit refused something, for the first time or after a long time without a refusal."""

    time: float
    limit: Limit
    value: int


Event: TypeAlias = RouteChanged | DiscoveryChanged | NeighborBlacklisted | BadMessage | LimitReached
