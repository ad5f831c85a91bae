"""Has Graphviz place boxes and route lines. It is given only numbers, and no text from outside."""

import shutil
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from nhdpx.errors import UserError

_POINTS_PER_INCH = 72
_SECONDS = 120
_MOST_FOR_NEATO = 400  # boxes; its time grows with their cube
_MOST_FOR_CURVES = 500  # lines


class GraphvizError(UserError):
    pass


@dataclass
class Layout:
    """Points are complex numbers, with y downward."""

    size: complex
    centres: list[complex]
    paths: list[list[complex]]
    """The control points of each line's cubic Bézier curves."""


def lay_out(sizes: Sequence[complex], lines: Sequence[tuple[int, int]], length: float) -> Layout:
    """`lines` join the boxes of `sizes` by position, and would like to be `length` long."""
    engine = "neato" if len(sizes) <= _MOST_FOR_NEATO else "sfdp"
    splines = "true" if len(lines) <= _MOST_FOR_CURVES else "line"
    gap = length / 9
    source = [
        f'digraph {{ layout={engine}; overlap=false; sep="+{gap}"; esep="+6"; splines={splines};',
        "start=1; maxiter=2000; epsilon=0.00001; pack=30; nodesep=0.5;",
        'node [shape=box, fixedsize=true, label=""];',
        f"edge [dir=none, len={length / _POINTS_PER_INCH}];",
        *(
            f"{box} [width={size.real / _POINTS_PER_INCH}, height={size.imag / _POINTS_PER_INCH}];"
            for box, size in enumerate(sizes)
        ),
        *(f"{tail} -> {head};" for tail, head in lines),
        "}",
    ]
    layout = Layout(0j, [0j] * len(sizes), [])
    paths: dict[tuple[int, int], list[list[complex]]] = defaultdict(list)

    def point(x: str, y: str) -> complex:
        return complex(float(x), -float(y)) * _POINTS_PER_INCH + layout.size.imag * 1j

    for line in _run_graphviz("\n".join(source)).replace("\\\n", "").splitlines():
        match line.split():
            case ["graph", _, width, height]:
                layout.size = complex(float(width), float(height)) * _POINTS_PER_INCH
            case ["node", box, x, y, *_]:
                layout.centres[int(box)] = point(x, y)
            case ["edge", tail, head, count, *rest]:
                points = [point(rest[2 * n], rest[2 * n + 1]) for n in range(int(count))]
                paths[int(tail), int(head)].append(points)
    for tail, head in lines:  # Graphviz leaves out a line that it cannot route
        start, end = layout.centres[tail], layout.centres[head]
        routed = paths[tail, head]
        layout.paths.append(routed.pop() if routed else [start, start, end, end])
    return layout


def require_graphviz() -> None:
    if shutil.which("dot") is None:
        raise GraphvizError("the picture needs Graphviz; run: apt install graphviz")


def _run_graphviz(source: str) -> str:
    require_graphviz()
    try:
        done = subprocess.run(
            ["dot", "-Tplain"], input=source, capture_output=True, text=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise GraphvizError(f"Graphviz found no layout in {_SECONDS} s") from None
    if not done.stdout.endswith("stop\n"):
        raise GraphvizError(f"Graphviz failed: {done.stderr.strip() or done.returncode}")
    return done.stdout
