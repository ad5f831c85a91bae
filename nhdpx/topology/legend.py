"""The words around a picture: above it the title and the legend, and below it the findings."""

from textwrap import wrap
from xml.etree.ElementTree import Element

from nhdpx.topology import style
from nhdpx.topology.fold import Sketch
from nhdpx.topology.markup import element
from nhdpx.topology.shapes import draw_box, draw_line

_NOTE_SIZE = 13
_MOST_NAMED = 10  # in each finding


def draw_head(sketch: Sketch, width: float) -> tuple[Element, float]:
    """The title, and a legend of what the picture uses. Returns its height too."""
    mesh, head, y = sketch.mesh, element("g"), 14.0
    for line in wrap(sketch.title, int(width / 10.5)):
        head.append(element("text", line, y=y, font_size=18, font_weight="bold"))
        y += 23
    for line in (line for note in sketch.omissions for line in _wrapped(note, width)):
        head.append(element("text", line, y=y, font_size=_NOTE_SIZE))
        y += 19
    sample = 14 - 4j
    keys = [
        (box.meaning, draw_box(box, sample, 26 + 14j, False))
        for box in dict.fromkeys(map(style.box_of, mesh.nodes))
    ]
    if any(node.splits_mesh for node in mesh.nodes):
        blank = style.Box("", "#ffffff", style.GREY)
        meaning = "its loss may split the mesh" if mesh.is_from_tcs else "its loss splits the mesh"
        keys.append((meaning, draw_box(blank, sample, 20 + 9j, True)))
    keys += [
        (line.meaning, draw_line(line, [-4j, -4j, 30 - 4j, 30 - 4j]))
        for line in dict.fromkeys(map(style.line_of, sorted(mesh.edges, key=style.is_trouble)))
    ]
    x, y = 0.0, y + 5
    for meaning, symbol in keys:
        needed = 52 + 6.6 * len(meaning)
        if x + needed > width:
            x, y = 0, y + 22
        words = element("text", meaning, x=36, font_size=12, fill=style.FAINT)
        head.append(element("g", symbol, words, transform=f"translate({x:.0f} {y:.0f})"))
        x += needed
    return head, y + 28


def draw_foot(sketch: Sketch, width: float, is_detailed: bool) -> tuple[Element, float]:
    notes: list[tuple[str, dict[str, str]]] = []
    for heading, found in sketch.findings.items():
        more = [f"and {len(found) - _MOST_NAMED:,} more"] if len(found) > _MOST_NAMED else []
        items = found[:_MOST_NAMED] + more
        if found:
            notes.append((heading, {"font_weight": "bold"}))
            are_names = heading.startswith("Routers whose loss")
            notes += [(each, {"x": "16"}) for each in ([", ".join(items)] if are_names else items)]
    mesh = sketch.mesh
    listener = "this router" if mesh.own_node else "the nearer router"
    hints = [f"A label tells on which interface, and how well, {listener} hears."]
    if any(len(edge.families) > 1 for edge in mesh.edges):
        hints.append("It shows the worse of IPv4 and IPv6.")
    if any(edge.metrics for edge in mesh.edges):
        hints.append("Other figures are OLSRv2's metrics, where lower is better.")
    if not is_detailed:
        hints.append("Only links in trouble have a label. Point at a link or a router for more.")
    hints += sketch.caveats
    if mesh.edges:
        notes.append((" ".join(hints), {"fill": style.FAINT}))
    foot = element("g", font_size=_NOTE_SIZE)
    for note, attributes in notes:
        for line in _wrapped(note, width):
            foot.append(element("text", line, y=14 + 19 * len(foot), **attributes))
    return foot, 19 * len(foot)


def _wrapped(note: str, width: float) -> list[str]:
    return wrap(note, int(width / (_NOTE_SIZE * 0.56)), break_on_hyphens=False)
