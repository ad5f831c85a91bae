"""The map as a picture. Graphviz lays it out, and each router and link has a tooltip."""

from collections.abc import Iterator
from textwrap import wrap
from xml.etree.ElementTree import Element, indent, tostring

from nhdpx.mesh.model import Link, Mesh, Role, Router
from nhdpx.topology import style
from nhdpx.topology.fold import Sketch, sketch_of
from nhdpx.topology.layout import Room, Spring, lay_out, trace
from nhdpx.topology.markup import element
from nhdpx.topology.style import draw_box, draw_line, draw_rectangle

_MARGIN = 24
_MIN_WIDTH = 640
_ARROW_ROOM = 26
_NAME_SIZE, _SMALL_SIZE, _LINE_HEIGHT = 14, 10.5, 13
_CHARACTER_WIDTH = 0.61  # in ems, of the usual monospaced fonts
_MONOSPACED = "DejaVu Sans Mono, Menlo, Consolas, monospace"
_DETAILED_ROUTERS, _DETAILED_LINKS = 24, 40  # a larger map labels only the links in trouble
_MOST_LABELLED = 200


def render_svg(mesh: Mesh) -> Iterator[str]:
    picture = draw_sketch(sketch_of(mesh))
    indent(picture, " ")
    return iter([tostring(picture, encoding="unicode"), "\n"])


def draw_sketch(sketch: Sketch) -> Element:
    mesh = sketch.mesh
    is_detailed = len(mesh.routers) <= _DETAILED_ROUTERS and len(mesh.links) <= _DETAILED_LINKS
    graph, size = _graph(sketch, is_detailed)
    # A large picture is seen shrunk, so the words around it grow with it.
    zoom = max(1.0, size.real / 1200)
    width = max(size.real / zoom, _MIN_WIDTH)
    head, top = draw_head(sketch, width)
    foot, bottom = draw_foot(sketch, width, is_detailed)
    left, margin = (width * zoom - size.real) / 2, _MARGIN * zoom
    graph_top = margin + top * zoom
    foot_top = graph_top + size.imag + margin
    graph.set("transform", f"translate({margin + left:.0f} {graph_top:.0f})")
    head.set("transform", f"translate({margin:.0f} {margin:.0f}) scale({zoom:.2f})")
    foot.set("transform", f"translate({margin:.0f} {foot_top:.0f}) scale({zoom:.2f})")
    whole = round(width * zoom + 2 * margin), round(foot_top + bottom * zoom + margin)
    return element(
        "svg",
        element("title", sketch.title),
        element("rect", width=whole[0], height=whole[1], fill="#ffffff"),
        *(head, graph, foot),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {whole[0]} {whole[1]}",
        width=round(whole[0] / zoom),
        height=round(whole[1] / zoom),
        font_family="Helvetica, Arial, sans-serif",
        fill=style.INK,
    )


def _graph(sketch: Sketch, is_detailed: bool) -> tuple[Element, complex]:
    mesh = sketch.mesh
    captions = [_caption(node, sketch.beyond[node.name], is_detailed) for node in mesh.routers]
    sizes = [_box_size(node, lines) for node, lines in zip(mesh.routers, captions, strict=True)]
    place = {node.name: position for position, node in enumerate(mesh.routers)}
    drawn = sorted(mesh.links, key=style.is_trouble)  # trouble lies on top
    labelled = [e for e in drawn[::-1] if is_detailed or style.is_trouble(e)][:_MOST_LABELLED]
    labels = {edge: _label_texts(mesh, edge, is_detailed) for edge in labelled}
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
    graph.extend(_link(mesh, edge, paths[edge]) for edge in drawn)
    graph.extend(map(_router, mesh.routers, captions, layout.centres, sizes))
    room = Room(zip(layout.centres, sizes, strict=True))
    for edge in labelled:
        if style.line_of(edge).has_arrow:
            room.take(paths[edge][-1], _ARROW_ROOM * (1 + 1j))
    placed: list[Element] = []
    for edge in labelled:
        placed[:0] = _labels(mesh, edge, labels[edge], trace(paths[edge]), room)
    graph.extend(placed)  # those in trouble were placed first, and are drawn last
    return graph, layout.size


def _caption(node: Router, beyond: int, is_detailed: bool) -> list[str]:
    lines = [node.name] if node.label else []
    lines += style.at_most(node.other_addresses, 4 if is_detailed else 1)
    lines += ["(matched by links)"] if node.is_inferred and is_detailed else []
    lines += style.at_most(style.gateway_lines(node), 3 if is_detailed else 2)
    lines += [f"reaches {beyond:,}"] if beyond else []
    return [*lines, style.box_of(node).meaning] if node.problem or not node.reachable else lines


def _text_size(lines: list[str]) -> complex:
    width = max(map(len, lines), default=0) * _SMALL_SIZE * _CHARACTER_WIDTH
    return complex(width, len(lines) * _LINE_HEIGHT)


def _box_size(node: Router, caption: list[str]) -> complex:
    below = _text_size(caption)
    width = max(below.real, len(node.label or node.name) * _NAME_SIZE * _CHARACTER_WIDTH)
    return complex(width + 16, below.imag + _NAME_SIZE + 13)


def _router(node: Router, caption: list[str], centre: complex, size: complex) -> Element:
    box, top = style.box_of(node), centre.imag - size.imag / 2
    tooltip = [f"{node.caption}: {box.meaning}", *node.other_addresses, *style.gateway_lines(node)]
    return element(
        "g",
        element("title", "\n".join(tooltip)),
        draw_box(box, centre, size, node.splits_mesh),
        element("text", node.label or node.name, x=centre.real, y=top + 18, font_weight="bold"),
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


def _link(mesh: Mesh, edge: Link, path: list[complex]) -> Element:
    tooltip = [f"{mesh.caption(edge.source)} and {mesh.caption(edge.target)}: {edge.status}"]
    for end in (edge.source, edge.target):
        tooltip += [f"{mesh.caption(end)} hears on {heard}" for heard in edge.heard_by(end)]
    if metrics := mesh.metric_words(edge):
        tooltip.append(f"metric {', '.join(metrics)}")
    drawn = draw_line(style.line_of(edge), path)
    drawn.insert(0, element("title", "\n".join(tooltip)))
    drawn.set("class", f"link {edge.status}")
    return drawn


def _label_texts(mesh: Mesh, edge: Link, is_detailed: bool) -> dict[str, list[str]]:
    """By listener. A large map has room only for the end that hears worse."""
    receptions = sorted(edge.receptions, key=lambda each: each.quality or 0)
    listeners = [each.listener for each in receptions[: None if is_detailed else 1]]
    texts = {listener: edge.heard_by(listener) for listener in listeners}
    if metrics := mesh.metric_words(edge):  # these name their direction, so any label can hold them
        texts.setdefault(next(iter(texts), edge.source), []).extend(metrics)
    return texts


def _labels(
    mesh: Mesh, edge: Link, texts: dict[str, list[str]], points: list[complex], room: Room
) -> list[Element]:
    labels = []
    colour = style.line_of(edge).colour if style.is_trouble(edge) else style.FAINT
    for listener, lines in texts.items():
        outward, half = points if listener == edge.source else points[::-1], len(points) // 2
        # All links meet at this router, so there is more room further out.
        if mesh[listener].role is Role.SELF or not edge.receptions:
            along = outward[half:] + outward[half::-1]
        else:
            along = outward[half // 3 : half + 1 if len(texts) > 1 else None]
        size = _text_size(lines) + 6 + 2j
        beside = [
            at + side * (size.imag + 2) * 1j for at in along for side in (-0.7, 0.7, -1.5, 1.5)
        ]
        centre = room.place(size, along + beside, is_vital=style.is_trouble(edge))
        if centre is None:
            continue
        plate = draw_rectangle(centre, size, rx=3, fill="#ffffff")
        text = _small_lines(lines, centre.real, centre.imag - size.imag / 2 + 1)
        labels.append(element("g", plate, *text, fill=colour, pointer_events="none"))
    return labels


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
        for box in dict.fromkeys(map(style.box_of, mesh.routers))
    ]
    if any(node.splits_mesh for node in mesh.routers):
        blank = style.Box("", "#ffffff", style.GREY)
        meaning = "its loss may split the mesh" if mesh.is_from_tcs else "its loss splits the mesh"
        keys.append((meaning, draw_box(blank, sample, 20 + 9j, True)))
    keys += [
        (line.meaning, draw_line(line, [-4j, -4j, 30 - 4j, 30 - 4j]))
        for line in dict.fromkeys(map(style.line_of, sorted(mesh.links, key=style.is_trouble)))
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
            are_names = heading.startswith(
                ("Routers whose", "Routers that are", "Routers that would")
            )
            notes += [(each, {"x": "16"}) for each in ([", ".join(items)] if are_names else items)]
    mesh = sketch.mesh
    listener = "this router" if mesh.own_router else "the nearer router"
    hints = [f"A label tells on which interface, and how well, {listener} hears."]
    if any(len(edge.families) > 1 for edge in mesh.links):
        hints.append("It shows the worse of IPv4 and IPv6.")
    if any(edge.metrics for edge in mesh.links):
        hints.append("Other figures are OLSRv2's metrics, where lower is better.")
    if not is_detailed:
        hints.append("Only links in trouble have a label. Point at a link or a router for more.")
    hints += sketch.caveats
    if mesh.links:
        notes.append((" ".join(hints), {"fill": style.FAINT}))
    foot = element("g", font_size=_NOTE_SIZE)
    for note, attributes in notes:
        for line in _wrapped(note, width):
            foot.append(element("text", line, y=14 + 19 * len(foot), **attributes))
    return foot, 19 * len(foot)


def _wrapped(note: str, width: float) -> list[str]:
    return wrap(note, int(width / (_NOTE_SIZE * 0.56)), break_on_hyphens=False)
