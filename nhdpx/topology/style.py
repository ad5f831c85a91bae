"""How routers and links look, in DOT and in SVG. No meaning rests on colour alone."""

from collections.abc import Sequence
from dataclasses import dataclass

from nhdpx.topology.findings import network_text
from nhdpx.topology.mesh import WEAK_QUALITY, Edge, Node, Role, Status

INK, FAINT = "#1c2733", "#5b6875"
GREEN, AMBER, RED, PURPLE, GREY = "#2f7d5b", "#c77700", "#c62828", "#7b3fb5", "#97a3af"


@dataclass(frozen=True)
class Line:
    meaning: str
    colour: str
    width: float
    dashes: str = ""
    has_arrow: bool = False


@dataclass(frozen=True)
class Box:
    meaning: str
    fill: str
    border: str
    dashes: str = ""
    text: str = INK


_SYMMETRIC = Line("symmetric", GREEN, 1.6)
_WEAK = Line(f"symmetric, under {WEAK_QUALITY:.0%}", AMBER, 3.6)
_LOPSIDED = Line("symmetric, costs much more one way", AMBER, 3.6, "12 3")
_ADVERTISED = Line("advertised in a TC", GREY, 1.3)
_HEARSAY = Line("known from a neighbour", GREY, 1.1)
_LINES = {
    Status.ONE_WAY: Line("one-way, toward the listener", RED, 2.4, "8 4", has_arrow=True),
    Status.PENDING: Line("pending", PURPLE, 1.8, "8 3 2 3", has_arrow=True),
    Status.LOST: Line("lost", FAINT, 2.0, "2 5"),
}
_BOXES = {
    Role.SELF: Box("this router", "#1f5fa8", "#17477e", text="#ffffff"),
    Role.POLLED: Box("polled", "#e3eefb", "#5b8bc4"),
    Role.SILENT: Box("does not answer", "#fde7e7", RED, "5 3"),
    Role.NEIGHBOR: Box("neighbour", "#eaf5ef", "#6aa58a"),
    Role.TWO_HOP: Box("two hops away", "#ffffff", GREY),
    Role.REMOTE: Box("known from TCs", "#ffffff", GREY),
}


def line_of(edge: Edge) -> Line:
    if edge.status is not Status.SYMMETRIC:
        return _LINES[edge.status]
    if edge.is_weak:
        return _WEAK
    if edge.is_lopsided:
        return _LOPSIDED
    return _SYMMETRIC if edge.receptions else _ADVERTISED if edge.is_advertised else _HEARSAY


def box_of(node: Node) -> Box:
    return _BOXES[node.role]


def is_trouble(edge: Edge) -> bool:
    return edge.status is not Status.SYMMETRIC or edge.is_weak or edge.is_lopsided


def gateway_lines(node: Node) -> list[str]:
    return [f"gateway to {network_text(each)}" for each in node.gateways]


def at_most(lines: Sequence[str], most: int) -> list[str]:
    if len(lines) <= most:
        return list(lines)
    return [*lines[: most - 1], f"+{len(lines) - most + 1} more"]
