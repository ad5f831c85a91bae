"""How routers and links look, in DOT and in SVG. No meaning rests on colour alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from nhdpx.mesh.model import WEAK_QUALITY, Link, Role, Router, Status
from nhdpx.topology import style
from nhdpx.topology.markup import element
from nhdpx.topology.summary import network_text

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
_RELAYED = Line("symmetric, relayed below IP", GREEN, 1.6, "10 4")
_OUT_OF_REACH = Box("out of reach", "#f1f3f5", RED, "2 3", FAINT)
_HEARSAY = Line("known from a neighbour", GREY, 1.1)
_LINES = {
    Status.ONE_WAY: Line("one-way, toward the listener", RED, 2.4, "8 4", has_arrow=True),
    Status.PENDING: Line("pending", PURPLE, 1.8, "8 3 2 3", has_arrow=True),
    Status.LOST: Line("lost", FAINT, 2.0, "2 5"),
    Status.STALE: Line("stale: only in old TCs", GREY, 1.3, "2 5"),
}
_BOXES = {
    Role.SELF: Box("this router", "#1f5fa8", "#17477e", text="#ffffff"),
    Role.POLLED: Box("polled", "#e3eefb", "#5b8bc4"),
    Role.SILENT: Box("does not answer", "#fde7e7", RED, "5 3"),
    Role.NEIGHBOR: Box("neighbour", "#eaf5ef", "#6aa58a"),
    Role.TWO_HOP: Box("two hops away", "#ffffff", GREY),
    Role.REMOTE: Box("known from TCs", "#ffffff", GREY),
}


def line_of(edge: Link) -> Line:
    if edge.status is not Status.SYMMETRIC:
        return _LINES[edge.status]
    if edge.is_weak:
        return _WEAK
    if edge.is_lopsided:
        return _LOPSIDED
    if edge.is_relayed:
        return _RELAYED
    return _SYMMETRIC if edge.receptions else _ADVERTISED if edge.is_advertised else _HEARSAY


def box_of(node: Router) -> Box:
    if not (node.reachable or node.role in (Role.SILENT, Role.NEIGHBOR)):
        return _OUT_OF_REACH
    return _BOXES[node.role]


def is_trouble(edge: Link) -> bool:
    """A stale link is not: its own state is unknown."""
    if edge.status is Status.STALE:
        return False
    return edge.status is not Status.SYMMETRIC or edge.is_weak or edge.is_lopsided


def gateway_lines(node: Router) -> list[str]:
    return [f"gateway to {network_text(each)}" for each in node.gateways]


def at_most(lines: Sequence[str], most: int) -> list[str]:
    if len(lines) <= most:
        return list(lines)
    return [*lines[: most - 1], f"+{len(lines) - most + 1} more"]


def draw_rectangle(centre: complex, size: complex, **attributes: str | float) -> Element:
    corner = centre - size / 2
    return element(
        "rect", x=corner.real, y=corner.imag, width=size.real, height=size.imag, **attributes
    )


def draw_box(box: style.Box, centre: complex, size: complex, is_ringed: bool) -> Element:
    plain = draw_rectangle(
        centre, size, rx=5, fill=box.fill, stroke=box.border, stroke_dasharray=box.dashes
    )
    ring = draw_rectangle(
        centre, size + 7 + 7j, rx=8, fill="none", stroke=style.PURPLE, stroke_width=3
    )
    return element("g", plain, ring, stroke_width=1.3) if is_ringed else plain


def draw_line(line: style.Line, path: list[complex]) -> Element:
    def words(points: list[complex]) -> str:
        return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)

    drawn = element(
        "g",
        element(
            "path",
            d=f"M{words(path[:1])} C{words(path[1:])}",
            fill="none",
            stroke=line.colour,
            stroke_width=line.width,
            stroke_dasharray=line.dashes,
        ),
    )
    tip = path[-1]
    if line.has_arrow and (before := [each for each in path if abs(each - tip) > 1]):
        back = (before[-1] - tip) / abs(before[-1] - tip)
        corners = [tip, tip + back * (15 + 6j), tip + back * (15 - 6j)]
        drawn.append(element("polygon", points=words(corners), fill=line.colour))
    return drawn
