"""The mesh as routers and links, which every command and every format reads.

nhdpx.api publishes these classes. docs/research.md lists the members that are public.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Literal, NamedTuple

from nhdpx.common.address import Address, Family, family_of_text, format_address, parse_address
from nhdpx.common.names import caption
from nhdpx.common.text import printable
from nhdpx.mesh.journal import Event
from nhdpx.mesh.tables.nhdp import LinkRow
from nhdpx.mesh.tables.olsrv2 import GatewayRow
from nhdpx.mesh.view import View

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
    STALE = "stale"
    """Only the old TCs of routers that are out of reach speak of it."""


@dataclass(frozen=True, slots=True)
class Router:
    name: str
    """One of its addresses. No other router of the mesh has the same name."""
    address: Address = field(repr=False)
    """The one in its name. Empty if there is none."""
    role: Role
    other_addresses: tuple[str, ...] = ()
    label: str | None = None
    """Its sysName, or its name in the file of names."""
    problem: str | None = None
    """Why a silent router could not be polled."""
    is_inferred: bool = False
    """Its IPv4 and IPv6 addresses were put together by their links, not by its own word."""
    reachable: bool = True
    """Whether symmetric links lead to it from a router whose view we have."""
    relays: bool | None = None
    """Whether OLSRv2 routes through it. None if we cannot tell."""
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

    listener: str
    row: LinkRow = field(repr=False, hash=False)
    """The listener's own."""
    is_routed: bool = field(default=True, repr=False)
    """False if we know that the listener's routing daemon does not use the link."""

    @property
    def interface(self) -> str:
        return printable(self.row.interface)

    @property
    def family(self) -> Family:
        return family_of_text(self.row.address)

    @property
    def quality(self) -> float | None:
        """Silence does not lower a quality, so that of a lost link would mislead."""
        return None if self.row.status == "lost" else self.row.quality

    @property
    def is_weak(self) -> bool:
        return self.quality is not None and self.quality < WEAK_QUALITY

    @property
    def is_lifetime(self) -> bool:
        return self.row.quality_is_lifetime and self.quality is not None


class Metric(NamedTuple):
    """OLSRv2's cost of sending over a link to one of its ends. Lower is better."""

    to: str
    family: Family
    value: int


@dataclass(frozen=True, slots=True)
class Link:
    """All links of one status between two routers. If one-way or pending, `target` listens."""

    source: str
    target: str
    """This and `source` are routers' names."""
    status: Status
    families: frozenset[Family] = frozenset()
    receptions: tuple[Reception, ...] = ()
    """Empty for a link that we know only from a 2-Hop Tuple or a TC."""
    metrics: tuple[Metric, ...] = field(default=(), repr=False)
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

    @property
    def is_relayed(self) -> bool:
        """Whether batman-adv, 802.11s or an access point carries it, so that it is no radio hop."""
        return {each.row.path for each in self.receptions} - {None} == {"relayed"}

    def other_end(self, end: str) -> str:
        return self.target if end == self.source else self.source

    def metric_to(self, end: str) -> int | None:
        """OLSRv2 routes over the cheapest link. Of the two IP versions, the worse one counts."""
        cheapest: dict[Family, int] = {}
        for to, family, value in self.metrics:
            if to == end:
                cheapest[family] = min(value, cheapest.get(family, value))
        return max(cheapest.values(), default=None)

    def heard_by(self, listener: str) -> list[str]:
        """Such as "wlan0 97%", for each interface on which `listener` hears the other end."""
        by_interface: dict[str, list[Reception]] = {}
        for each in self.receptions:
            if each.listener == listener:
                by_interface.setdefault(each.interface, []).append(each)
        return [
            f"{name} {'~' * worst.is_lifetime}{worst.quality:.0%}"
            if (worst := worst_of(group))
            else name
            for name, group in by_interface.items()
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    """One cause of trouble, or a remark. docs/troubleshooting.md explains each check."""

    check: str
    status: Literal["ok", "warning", "fault", "skipped"]
    message: str
    fix: str | None = None
    routers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Loss:
    """What the loss of some routers would do. Each router comes with the IP versions it loses."""

    routers: tuple[str, ...]
    origin: str | None
    cut_off: Mapping[str, list[Family]]
    """From the origin."""
    gateways: tuple[str, ...]
    without_gateway: Mapping[str, list[Family]]
    """Those that reach a gateway now, and would reach none."""


@dataclass(frozen=True)
class Mesh:
    routers: tuple[Router, ...]
    links: tuple[Link, ...]
    is_from_tcs: bool = False
    views: Mapping[str, View] = field(default_factory=dict, repr=False, compare=False)
    """By their routers' names."""
    findings: tuple[Finding, ...] = ()
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()
    """What the source could not give."""
    loss: Loss | None = field(default=None, repr=False)
    """Set if this is the map that would remain after it."""

    def __getitem__(self, name: str) -> Router:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Router]:
        return {router.name: router for router in self.routers}

    @cached_property
    def places(self) -> dict[str, int]:
        """Each name's position in `routers`."""
        return {router.name: position for position, router in enumerate(self.routers)}

    def find(self, text: str) -> Router | None:
        """The one router that has this name, address or label."""
        with suppress(ValueError):
            text = format_address(parse_address(text))
        found = [self[text]] if text in self._by_name else self._by_alias.get(text, [])
        return found[0] if len(found) == 1 else None

    @cached_property
    def _by_alias(self) -> dict[str, list[Router]]:
        found: dict[str, list[Router]] = {}
        for router in self.routers:
            for alias in filter(None, {*router.other_addresses, router.label}):
                found.setdefault(alias, []).append(router)
        return found

    def caption(self, name: str) -> str:
        return self[name].caption if name in self._by_name else name

    def metric_words(self, link: Link) -> list[str]:
        """Such as "3.5M to 10.0.0.2" and "2.1M back", or one figure if it is true both ways."""
        ends = sorted((link.target, link.source), key=lambda end: -(link.metric_to(end) or 0))
        there, back = (compact(value) if (value := link.metric_to(end)) else None for end in ends)
        if there is None or there == back:
            return [there] if there else []
        return [f"{there} to {self[ends[0]].label or ends[0]}", *([f"{back} back"] if back else [])]

    @cached_property
    def own_router(self) -> Router | None:
        return next((router for router in self.routers if router.role is Role.SELF), None)

    @property
    def title(self) -> str:
        own, addresses = self.own_router, sum(router.is_mere_address for router in self.routers)
        size = count_of(len(self.routers) - addresses, "router")
        if addresses:
            size += f" and {count_of(addresses, 'address', 'addresses')} two hops away"
        if self.loss:
            return f"Mesh of {size}, without {some_of(self, self.loss.routers)}"
        if own and self.is_from_tcs:
            return f"Mesh of {size}, seen from {own.caption}"
        return f"Neighbourhood of {own.caption}: {size}" if own else f"Mesh of {size}"

    def with_status(self, status: Status) -> list[Link]:
        return [link for link in self.links if link.status is status]


def count_of(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some_of(mesh: Mesh, names: Sequence[str], most: int = 8) -> str:
    shown = [mesh.caption(name) for name in names[: most if len(names) <= most else most - 1]]
    shown += [f"{len(names) - len(shown):,} more"] if len(names) > most else []
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def compact(metric: int) -> str:
    """olsrd2's metrics run into millions."""
    if metric >= 999_500:
        return f"{metric / 1e6:.1f}M"
    return f"{metric / 1e3:.0f}k" if metric >= 10_000 else str(metric)


def worst_of(receptions: Iterable[Reception]) -> Reception | None:
    measured = (each for each in receptions if each.quality is not None)
    return min(measured, key=lambda each: each.quality or 0, default=None)
