"""Has Graphviz place boxes and route lines. It is given only numbers, and no text from outside."""

import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, count, product
from math import ceil, floor
from typing import NamedTuple

from nhdpx.common.errors import UserError

_POINTS_PER_INCH = 72
_SECONDS = 120
_MOST_FOR_NEATO = 400  # boxes; its time grows with their cube
_MOST_FOR_CURVES = 250  # boxes and lines together; routing round more takes many seconds
_MOST_TRIES = 24


class GraphvizError(UserError):
    pass


class Spring(NamedTuple):
    """A line between two boxes, by their positions in the list, and the length it would like."""

    tail: int
    head: int
    length: float


@dataclass
class Layout:
    """Points are complex numbers, with y downward."""

    size: complex
    centres: list[complex]
    paths: list[list[complex]]
    """The control points of each line's cubic Bézier curves."""


def require_graphviz() -> None:
    if shutil.which("dot") is None:
        raise GraphvizError("the picture needs Graphviz; run: apt install graphviz")


def lay_out(sizes: Sequence[complex], springs: Sequence[Spring]) -> Layout:
    """A layout depends on its random start, so a small graph gets the best of several."""
    tries = max(1, min(_MOST_TRIES, 600 // (len(sizes) + len(springs))))
    printed = _run_graphviz("".join(_source(sizes, springs, seed) for seed in range(1, tries + 1)))
    layouts = [_read(plain, len(sizes), springs) for plain in printed.split("stop\n")[:-1]]
    return min(layouts, key=lambda each: _flaws(each, springs)) if tries > 1 else layouts[0]


def _source(sizes: Sequence[complex], springs: Sequence[Spring], seed: int) -> str:
    # Unless told otherwise, Graphviz rescales a layout, and the lines lose their lengths.
    neato = "neato; overlap_scaling=0; overlap_shrink=false"
    engine = neato if len(sizes) <= _MOST_FOR_NEATO else "sfdp"
    splines = "true" if len(sizes) + len(springs) <= _MOST_FOR_CURVES else "line"
    inches = [size / _POINTS_PER_INCH for size in sizes]
    lines = [
        f'digraph {{ layout={engine}; overlap=false; sep="+18"; esep="+8"; splines={splines};',
        f"start={seed}; maxiter=2000; epsilon=0.00001; pack=30; nodesep=0.5;",
        'node [shape=box, fixedsize=true, label=""]; edge [dir=none];',
        *(f"{box} [width={size.real}, height={size.imag}];" for box, size in enumerate(inches)),
        *(f"{s.tail} -> {s.head} [len={s.length / _POINTS_PER_INCH}];" for s in springs),
        "}\n",
    ]
    return "\n".join(lines)


def _run_graphviz(source: str) -> str:
    require_graphviz()
    try:
        done = subprocess.run(
            ["dot", "-Tplain"], input=source, capture_output=True, text=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise GraphvizError(f"Graphviz found no layout in {_SECONDS} s") from None
    if "stop\n" not in done.stdout:
        raise GraphvizError(f"Graphviz failed: {done.stderr.strip() or done.returncode}")
    return done.stdout.replace("\\\n", "")


def _read(plain: str, boxes: int, springs: Sequence[Spring]) -> Layout:
    layout = Layout(0j, [0j] * boxes, [])
    paths: dict[tuple[int, int], list[list[complex]]] = defaultdict(list)

    def point(x: str, y: str) -> complex:
        return complex(float(x), -float(y)) * _POINTS_PER_INCH + layout.size.imag * 1j

    for line in plain.splitlines():
        match line.split():
            case ["graph", _, width, height]:
                layout.size = complex(float(width), float(height)) * _POINTS_PER_INCH
            case ["node", box, x, y, *_]:
                layout.centres[int(box)] = point(x, y)
            case ["edge", tail, head, number, *rest]:
                points = [point(rest[2 * n], rest[2 * n + 1]) for n in range(int(number))]
                paths[int(tail), int(head)].append(points)
    for spring in springs:  # Graphviz leaves out a line that it cannot route
        start, end = layout.centres[spring.tail], layout.centres[spring.head]
        routed = paths[spring.tail, spring.head]
        layout.paths.append(routed.pop() if routed else [start, start, end, end])
    return layout


def _flaws(layout: Layout, springs: Sequence[Spring]) -> float:
    """Crossings count most, then lines too short for their labels, then height."""
    ends = [(layout.centres[each.tail], layout.centres[each.head]) for each in springs]
    crossings = sum(_straddles(*a, *b) and _straddles(*b, *a) for a, b in combinations(ends, 2))
    cramped = sum(
        max(0, 1 - abs(end - start) / spring.length)
        for (start, end), spring in zip(ends, springs, strict=True)
    )
    return crossings + cramped + layout.size.imag / layout.size.real


def _straddles(start: complex, end: complex, first: complex, second: complex) -> bool:
    """Whether two points lie on opposite sides of a line."""
    direction = (end - start).conjugate()
    return ((first - start) * direction).imag * ((second - start) * direction).imag < -1


_STEPS_PER_CURVE = 12
_STRIDE = 5
_SQUARE = 150
_GAP = 10 + 8j


def trace(path: list[complex]) -> list[complex]:
    """Points along Bézier curves, a few pixels apart."""
    points = [path[0]]
    for a, b, c, d in zip(path[::3], path[1::3], path[2::3], path[3::3], strict=False):
        steps = max(_STEPS_PER_CURVE, int(abs(d - a) / _STRIDE))
        for t in (step / steps for step in range(1, steps + 1)):
            u = 1 - t
            points.append(u**3 * a + 3 * u * u * t * b + 3 * u * t * t * c + t**3 * d)
    return points


class Room:
    """Rectangles that are taken, each as its centre and its size. A grid finds those nearby."""

    def __init__(self, taken: Iterable[tuple[complex, complex]]) -> None:
        self._squares: dict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)
        self._vital: set[tuple[complex, complex]] = set()
        for centre, size in taken:
            self.take(centre, size)

    def take(self, centre: complex, size: complex) -> None:
        for square in _squares(centre, size + 2 * _GAP):
            self._squares[square].append((centre, size))

    def place(self, size: complex, candidates: list[complex], is_vital: bool) -> complex | None:
        """The first candidate that is free, or else the one that covers least.

        Nothing may cover a vital rectangle. If every candidate would, another vital one moves
        further out, and any other gets no place.
        """
        covered: dict[complex, float] = {}
        further = (candidates[0] + step * size.imag * 0.5j for n in count(1) for step in (-n, n))
        for at in chain(candidates, further if is_vital else ()):
            if covered and at not in candidates:
                break
            near = {each for square in _squares(at, size) for each in self._squares[square]}
            if not any(_overlap(at, size, *each, gap=0) for each in near & self._vital):
                covered[at] = sum(_overlap(at, size, *each) for each in near)
                if not covered[at]:
                    break
        centre = min(covered, key=covered.__getitem__, default=None)
        if centre is not None:
            self.take(centre, size)
            self._vital.update([(centre, size)] if is_vital else [])
        return centre


def _squares(centre: complex, size: complex) -> Iterable[tuple[int, int]]:
    low, high = (centre - size / 2) / _SQUARE, (centre + size / 2) / _SQUARE
    across, down = range(floor(low.real), ceil(high.real)), range(floor(low.imag), ceil(high.imag))
    return product(across, down)


def _overlap(
    first: complex, first_size: complex, second: complex, second_size: complex, gap: complex = _GAP
) -> float:
    apart, room = first - second, (first_size + second_size) / 2 + gap
    return max(0.0, room.real - abs(apart.real)) * max(0.0, room.imag - abs(apart.imag))
