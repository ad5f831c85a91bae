"""The map as a picture. Graphviz lays it out, and each router and link has a tooltip."""

from textwrap import wrap
from xml.etree.ElementTree import Element, indent, tostring

from nhdpx.topology import style
from nhdpx.topology.labels import Room, trace
from nhdpx.topology.layout import Spring, lay_out
from nhdpx.topology.markup import element
from nhdpx.topology.mesh import Edge, Mesh, Node, Role
from nhdpx.topology.text import caveats, findings

_MARGIN = 24
_MIN_WIDTH = 640
_ARROW_ROOM = 26
_NAME_SIZE, _SMALL_SIZE, _NOTE_SIZE, _LINE_HEIGHT = 14, 10.5, 13, 13
_CHARACTER_WIDTH = 0.61  # in ems, of the usual monospaced fonts
_MONOSPACED = "DejaVu Sans Mono, Menlo, Consolas, monospace"
_DETAILED_ROUTERS, _DETAILED_LINKS = 24, 40  # a larger map labels only the links in trouble
_MOST_LABELLED = 200
_MOST_NAMED = 10  # in each finding below the picture


def render_svg(mesh: Mesh) -> str:
    picture = draw_mesh(mesh)
    indent(picture, " ")
    return tostring(picture, encoding="unicode") + "\n"


def draw_mesh(mesh: Mesh) -> Element:
    is_detailed = len(mesh.nodes) <= _DETAILED_ROUTERS and len(mesh.edges) <= _DETAILED_LINKS
    graph, size = _graph(mesh, is_detailed)
    # A large picture is seen shrunk, so the words around it grow with it.
    zoom = max(1.0, size.real / 1200)
    width = max(size.real / zoom, _MIN_WIDTH)
    head, top = _head(mesh, width)
    foot, bottom = _foot(mesh, width, is_detailed)
    left, margin = (width * zoom - size.real) / 2, _MARGIN * zoom
    graph_top = margin + top * zoom
    foot_top = graph_top + size.imag + margin
    graph.set("transform", f"translate({margin + left:.0f} {graph_top:.0f})")
    head.set("transform", f"translate({margin:.0f} {margin:.0f}) scale({zoom:.2f})")
    foot.set("transform", f"translate({margin:.0f} {foot_top:.0f}) scale({zoom:.2f})")
    whole = round(width * zoom + 2 * margin), round(foot_top + bottom * zoom + margin)
    return element(
        "svg",
        element("title", mesh.title),
        element("rect", width=whole[0], height=whole[1], fill="#ffffff"),
        *(head, graph, foot),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {whole[0]} {whole[1]}",
        width=round(whole[0] / zoom),
        height=round(whole[1] / zoom),
        font_family="Helvetica, Arial, sans-serif",
        fill=style.INK,
    )


def _graph(mesh: Mesh, is_detailed: bool) -> tuple[Element, complex]:
    captions = [_caption(node, is_detailed) for node in mesh.nodes]
    sizes = [_box_size(node, lines) for node, lines in zip(mesh.nodes, captions, strict=True)]
    place = {node: position for position, node in enumerate(mesh.nodes)}
    drawn = sorted(mesh.edges, key=style.is_trouble)  # trouble lies on top
    labelled = [e for e in drawn[::-1] if is_detailed or style.is_trouble(e)][:_MOST_LABELLED]
    labels = {edge: _label_texts(edge, is_detailed) for edge in labelled}
    springs = []
    for edge in drawn:
        tail, head = place[edge.source], place[edge.target]
        room_for_labels = sum(_text_size(each).real + 25 for each in labels.get(edge, {}).values())
        length = (sizes[tail].real + sizes[head].real) / 2 + 45 + room_for_labels
        length += _ARROW_ROOM if style.line_of(edge).has_arrow else 0
        springs.append(Spring(tail, head, length))
    layout = lay_out(sizes, springs)

    paths = dict(zip(drawn, layout.paths, strict=True))
    graph = element("g", font_family=_MONOSPACED, text_anchor="middle")
    graph.extend(_link(edge, paths[edge]) for edge in drawn)
    graph.extend(map(_router, mesh.nodes, captions, layout.centres, sizes))
    room = Room(zip(layout.centres, sizes, strict=True))
    for edge in labelled:
        if style.line_of(edge).has_arrow:
            room.take(paths[edge][-1], _ARROW_ROOM * (1 + 1j))
    for edge in labelled:
        graph.extend(_labels(edge, labels[edge], trace(paths[edge]), room))
    return graph, layout.size


def _caption(node: Node, is_detailed: bool) -> list[str]:
    lines = style.address_lines(node, 4 if is_detailed else 1)
    return [*lines, style.box_of(node).meaning] if node.problem else lines


def _text_size(lines: list[str]) -> complex:
    width = max(map(len, lines), default=0) * _SMALL_SIZE * _CHARACTER_WIDTH
    return complex(width, len(lines) * _LINE_HEIGHT)


def _box_size(node: Node, caption: list[str]) -> complex:
    below = _text_size(caption)
    width = max(below.real, len(node.name) * _NAME_SIZE * _CHARACTER_WIDTH)
    return complex(width + 16, below.imag + _NAME_SIZE + 13)


def _router(node: Node, caption: list[str], centre: complex, size: complex) -> Element:
    box, top = style.box_of(node), centre.imag - size.imag / 2
    tooltip = [f"{node.name} ({box.meaning})", *node.other_addresses]
    return element(
        "g",
        element("title", "\n".join(tooltip)),
        _box(box, centre, size, node.splits_mesh),
        element("text", node.name, x=centre.real, y=top + 18, font_weight="bold"),
        *_small_lines(caption, centre.real, top + 21),
        class_=f"router {node.role}",
        fill=box.text,
        font_size=_NAME_SIZE,
    )


def _small_lines(lines: list[str], x: float, top: float) -> list[Element]:
    return [
        element("text", line, x=x, y=top + (row + 0.8) * _LINE_HEIGHT, font_size=_SMALL_SIZE)
        for row, line in enumerate(lines)
    ]


def _rectangle(centre: complex, size: complex, **attributes: str | float) -> Element:
    corner = centre - size / 2
    return element(
        "rect", x=corner.real, y=corner.imag, width=size.real, height=size.imag, **attributes
    )


def _box(box: style.Box, centre: complex, size: complex, is_ringed: bool) -> Element:
    plain = _rectangle(
        centre, size, rx=5, fill=box.fill, stroke=box.border, stroke_dasharray=box.dashes
    )
    ring = _rectangle(centre, size + 7 + 7j, rx=8, fill="none", stroke=style.PURPLE, stroke_width=3)
    return element("g", plain, ring, stroke_width=1.3) if is_ringed else plain


def _link(edge: Edge, path: list[complex]) -> Element:
    tooltip = [f"{edge.source.name} and {edge.target.name}: {edge.status}"]
    for end in (edge.source, edge.target):
        tooltip += [f"{end.name} hears on {heard}" for heard in edge.heard_by(end)]
    drawn = _line(style.line_of(edge), path)
    drawn.insert(0, element("title", "\n".join(tooltip)))
    drawn.set("class", f"link {edge.status}")
    return drawn


def _line(line: style.Line, path: list[complex]) -> Element:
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


def _label_texts(edge: Edge, is_detailed: bool) -> dict[Node, list[str]]:
    """By listener. A large map has room only for the end that hears worse."""
    receptions = sorted(edge.receptions, key=lambda each: each.quality or 0)
    listeners = [each.listener for each in receptions[: None if is_detailed else 1]]
    return {listener: edge.heard_by(listener) for listener in listeners}


def _labels(
    edge: Edge, texts: dict[Node, list[str]], points: list[complex], room: Room
) -> list[Element]:
    labels = []
    colour = style.line_of(edge).colour if style.is_trouble(edge) else style.FAINT
    for listener, lines in texts.items():
        outward, half = points if listener is edge.source else points[::-1], len(points) // 2
        if listener.role is Role.SELF:  # all links meet there, so there is more room further out
            along = outward[half:] + outward[half::-1]
        else:
            along = outward[half // 3 : half + 1 if len(texts) > 1 else None]
        size = _text_size(lines) + 6 + 2j
        beside = [
            at + side * (size.imag + 2) * 1j for at in along for side in (-0.7, 0.7, -1.5, 1.5)
        ]
        centre = room.place(size, along + beside)
        plate = _rectangle(centre, size, rx=3, fill="#ffffff")
        text = _small_lines(lines, centre.real, centre.imag - size.imag / 2 + 1)
        labels.append(element("g", plate, *text, fill=colour, pointer_events="none"))
    return labels


def _head(mesh: Mesh, width: float) -> tuple[Element, float]:
    """The title, and a legend of what the picture uses. Returns its height too."""
    head = element("g", element("text", mesh.title, y=14, font_size=18, font_weight="bold"))
    sample = 14 - 4j
    keys = [
        (box.meaning, _box(box, sample, 26 + 14j, False))
        for box in dict.fromkeys(map(style.box_of, mesh.nodes))
    ]
    if any(node.splits_mesh for node in mesh.nodes):
        blank = style.Box("", "#ffffff", style.GREY)
        keys.append(("its loss splits the mesh", _box(blank, sample, 20 + 9j, True)))
    keys += [
        (line.meaning, _line(line, [-4j, -4j, 30 - 4j, 30 - 4j]))
        for line in dict.fromkeys(map(style.line_of, sorted(mesh.edges, key=style.is_trouble)))
    ]
    x, y = 0.0, 42.0
    for meaning, symbol in keys:
        needed = 52 + 6.6 * len(meaning)
        if x + needed > width:
            x, y = 0, y + 22
        words = element("text", meaning, x=36, font_size=12, fill=style.FAINT)
        head.append(element("g", symbol, words, transform=f"translate({x:.0f} {y:.0f})"))
        x += needed
    return head, y + 28


def _foot(mesh: Mesh, width: float, is_detailed: bool) -> tuple[Element, float]:
    notes: list[tuple[str, dict[str, str]]] = []
    for heading, found in findings(mesh).items():
        more = [f"and {len(found) - _MOST_NAMED} more"] if len(found) > _MOST_NAMED else []
        items = found[:_MOST_NAMED] + more
        if found:
            notes.append((heading, {"font_weight": "bold"}))
            are_names = " " not in found[0]
            notes += [(each, {"x": "16"}) for each in ([", ".join(items)] if are_names else items)]
    listener = "this router" if mesh.own_node else "the nearer router"
    hints = [f"A label tells on which interface, and how well, {listener} hears."]
    if not is_detailed:
        hints.append("Only links in trouble have one. Point at a link or a router for more.")
    hints += caveats(mesh)
    if mesh.edges:
        notes.append((" ".join(hints), {"fill": style.FAINT}))
    foot = element("g", font_size=_NOTE_SIZE)
    for note, attributes in notes:
        for line in wrap(note, int(width / (_NOTE_SIZE * 0.56))):
            foot.append(element("text", line, y=14 + 19 * len(foot), **attributes))
    return foot, 19 * len(foot)
