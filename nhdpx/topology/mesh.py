"""The map that every format draws."""

from dataclasses import dataclass, field
from enum import StrEnum

from nhdpx.address import Family

WEAK_QUALITY = 0.9
"""A link below this is drawn as lossy."""


class Role(StrEnum):
    SELF = "self"
    POLLED = "polled"
    SILENT = "silent"
    NEIGHBOR = "neighbor"
    TWO_HOP = "two-hop"


class Status(StrEnum):
    SYMMETRIC = "symmetric"
    ONE_WAY = "one-way"
    PENDING = "pending"
    LOST = "lost"


@dataclass(eq=False)
class Node:
    name: str
    other_addresses: list[str]
    role: Role
    problem: str | None = None
    """Why a silent router could not be polled."""
    is_inferred: bool = False
    """Its IPv4 and IPv6 addresses were put together by who hears them, not by its own word."""
    splits_mesh: bool = False

    @property
    def has_view(self) -> bool:
        return self.role in (Role.SELF, Role.POLLED)


@dataclass(frozen=True)
class Reception:
    """How one end of a link hears the other, in one IP version."""

    listener: Node
    interface: str
    family: Family
    quality: float | None


@dataclass(eq=False)
class Edge:
    """All links of one status between two routers. If one-way or pending, `target` listens."""

    source: Node
    target: Node
    status: Status
    families: set[Family] = field(default_factory=set)
    receptions: list[Reception] = field(default_factory=list)
    """Empty for a link that we know only from a 2-Hop Tuple."""

    @property
    def quality(self) -> float | None:
        """Of its worst direction."""
        return _lowest(self.receptions)

    @property
    def is_weak(self) -> bool:
        return self.quality is not None and self.quality < WEAK_QUALITY

    def heard_by(self, listener: Node) -> list[str]:
        """Such as "wlan0 97%", for each interface on which `listener` hears the other end."""
        by_interface: dict[str, list[Reception]] = {}
        for each in self.receptions:
            if each.listener is listener:
                by_interface.setdefault(each.interface, []).append(each)
        return [
            name if (quality := _lowest(group)) is None else f"{name} {quality:.0%}"
            for name, group in by_interface.items()
        ]


@dataclass
class Mesh:
    nodes: list[Node]
    edges: list[Edge]

    @property
    def own_node(self) -> Node | None:
        return next((node for node in self.nodes if node.role is Role.SELF), None)

    @property
    def title(self) -> str:
        own = self.own_node
        size = count_of(len(self.nodes), "router")
        return f"Neighbourhood of {own.name}: {size}" if own else f"Mesh of {size}"

    def with_status(self, status: Status) -> list[Edge]:
        return [edge for edge in self.edges if edge.status is status]


def count_of(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _lowest(receptions: list[Reception]) -> float | None:
    return min((each.quality for each in receptions if each.quality is not None), default=None)
