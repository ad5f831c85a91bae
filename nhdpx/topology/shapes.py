"""The boxes and lines that a picture and its legend share. Points are complex numbers."""

from xml.etree.ElementTree import Element

from nhdpx.topology import style
from nhdpx.topology.markup import element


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
