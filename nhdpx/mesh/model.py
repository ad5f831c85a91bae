"""The mesh as routers and links, which every command and every format reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from nhdpx.common.address import Address, Family
from nhdpx.common.names import caption
from nhdpx.common.text import printable
from nhdpx.mesh.tables.nhdp import LinkRow
from nhdpx.mesh.tables.olsrv2 import GatewayRow

WEAK_QUALITY = 0.9
"""A link below this is drawn as lossy."""
LOPSIDED = 1.5
"""So is one whose metric is this many times higher one way. In olsrd2, a third is lost."""


class Role(StrEnum):
    SELF = "self"
    POLLED = "polled"
    SILENT = "silent"
    NEIGHBOR = "neighbor"
    TWO_HOP = "two-hop"
    REMOTE = "remote"


class Status(StrEnum):
    SYMMETRIC = "symmetric"
    ONE_WAY = "one-way"
    PENDING = "pending"
    LOST = "lost"


@dataclass(eq=False, slots=True)
class Router:
    name: str
    address: Address
    """The one in its name. Empty if there is none."""
    role: Role
    other_addresses: Sequence[str] = ()
    label: str | None = None
    """Its sysName, or its name in the file of names."""
    problem: str | None = None
    """Why a silent router could not be polled."""
    is_inferred: bool = False
    """Its IPv4 and IPv6 addresses were put together by their links, not by its own word."""
    splits_mesh: bool = False
    gateways: tuple[GatewayRow, ...] = ()

    @property
    def has_view(self) -> bool:
        return self.role in (Role.SELF, Role.POLLED)

    @property
    def is_mere_address(self) -> bool:
        """A HELLO does not say which 2-hop addresses belong to one router."""
        return self.role is Role.TWO_HOP and not (self.other_addresses or self.label)

    @property
    def caption(self) -> str:
        return caption(self.name, self.label)


@dataclass(frozen=True, slots=True)
class Reception:
    """How one end of a link hears the other, in one IP version."""

    listener: Router
    row: LinkRow
    """The listener's own."""

    @property
    def interface(self) -> str:
        return printable(self.row.interface)

    @property
    def family(self) -> Family:
        return Family.IPV6 if ":" in self.row.address else Family.IPV4

    @property
    def quality(self) -> float | None:
        """Silence does not lower a quality, so that of a lost link would mislead."""
        return None if self.row.status == "lost" else self.row.quality

    @property
    def is_lifetime(self) -> bool:
        return self.row.quality_is_lifetime and self.quality is not None


class Metric(NamedTuple):
    """OLSRv2's cost of sending over a link to one of its ends. Lower is better."""

    to: Router
    family: Family
    value: int


@dataclass(eq=False, slots=True)
class Link:
    """All links of one status between two routers. If one-way or pending, `target` listens."""

    source: Router
    target: Router
    status: Status
    families: frozenset[Family] = frozenset()
    receptions: tuple[Reception, ...] = ()
    """Empty for a link that we know only from a 2-Hop Tuple or a TC."""
    metrics: tuple[Metric, ...] = ()
    is_advertised: bool = False

    @property
    def quality(self) -> float | None:
        """Of its worst direction."""
        worst = worst_of(self.receptions)
        return worst.quality if worst else None

    @property
    def is_weak(self) -> bool:
        return self.quality is not None and self.quality < WEAK_QUALITY

    @property
    def is_lopsided(self) -> bool:
        there, back = self.metric_to(self.target), self.metric_to(self.source)
        return bool(there and back and max(there, back) >= LOPSIDED * min(there, back))

    def metric_to(self, end: Router) -> int | None:
        """OLSRv2 routes over the cheapest link. Of the two IP versions, the worse one counts."""
        cheapest: dict[Family, int] = {}
        for to, family, value in self.metrics:
            if to is end:
                cheapest[family] = min(value, cheapest.get(family, value))
        return max(cheapest.values(), default=None)

    def heard_by(self, listener: Router) -> list[str]:
        """Such as "wlan0 97%", for each interface on which `listener` hears the other end."""
        by_interface: dict[str, list[Reception]] = {}
        for each in self.receptions:
            if each.listener is listener:
                by_interface.setdefault(each.interface, []).append(each)
        return [
            f"{name} {'~' * worst.is_lifetime}{worst.quality:.0%}"
            if (worst := worst_of(group))
            else name
            for name, group in by_interface.items()
        ]

    def metric_words(self) -> list[str]:
        """Such as "3.5M to 10.0.0.2" and "2.1M back", or one figure if it is true both ways."""
        ends = sorted((self.target, self.source), key=lambda end: -(self.metric_to(end) or 0))
        there, back = (compact(value) if (value := self.metric_to(end)) else None for end in ends)
        if there is None or there == back:
            return [there] if there else []
        return [f"{there} to {ends[0].label or ends[0].name}", *([f"{back} back"] if back else [])]


@dataclass
class Mesh:
    routers: list[Router]
    links: list[Link]
    is_from_tcs: bool = False

    @property
    def own_router(self) -> Router | None:
        return next((router for router in self.routers if router.role is Role.SELF), None)

    @property
    def title(self) -> str:
        own, addresses = self.own_router, sum(router.is_mere_address for router in self.routers)
        size = count_of(len(self.routers) - addresses, "router")
        if addresses:
            size += f" and {count_of(addresses, 'address', 'addresses')} two hops away"
        if own and self.is_from_tcs:
            return f"Mesh of {size}, seen from {own.caption}"
        return f"Neighbourhood of {own.caption}: {size}" if own else f"Mesh of {size}"

    def with_status(self, status: Status) -> list[Link]:
        return [link for link in self.links if link.status is status]


def count_of(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def compact(metric: int) -> str:
    """olsrd2's metrics run into millions."""
    if metric >= 999_500:
        return f"{metric / 1e6:.1f}M"
    return f"{metric / 1e3:.0f}k" if metric >= 10_000 else str(metric)


def worst_of(receptions: Iterable[Reception]) -> Reception | None:
    measured = (each for each in receptions if each.quality is not None)
    return min(measured, key=lambda each: each.quality or 0, default=None)
