"""The page's charts, as inline SVG."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from nhdpx.common.text import rough
from nhdpx.report.measures import FrequencyChange, Histogram, Range
from nhdpx.report.times import clock
from nhdpx.topology.markup import element

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 250, 112, 34, 8, 18
_PLOT_WIDTH, _PLOT_HEIGHT = _WIDTH - _LEFT - 8, _HEIGHT - _TOP - _BOTTOM
_TIMELINE_WIDTH, _ROW, _MARK = 1150, 19, 2.5
_HALF_AXES = (
    0.05,
    0.1,
    0.25,
    0.5,
    1,
    1.5,
    2,
    3,
    5,
    10,
    15,
    30,
    45,
    60,
    120,
    180,
    300,
    600,
    900,
    1800,
)
_TICKS = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400, 604800)


class Stretch(NamedTuple):
    """Part of a timeline's row; with no length, a mark. `kind` is its CSS class."""

    since: float
    until: float
    kind: str
    words: str


def histogram_chart(title: str, spread: Histogram) -> Element:
    if not spread.bins:
        return _figure(title, element("p", "too few events", class_="empty"))
    needed = max(spread.bins[-1].from_s + spread.bin_s, 8 * spread.bin_s)
    end = next((2 * half for half in _HALF_AXES if 2 * half >= needed), needed)
    tallest = max(each.count for each in spread.bins)
    chart = _axes(str(tallest), [(0, "0"), (0.5, rough(end / 2)), (1, rough(end))])
    for each in spread.bins:
        words = f"{each.from_s:g} to {each.from_s + spread.bin_s:g} s: {each.count}"
        chart.append(
            _bar(each.from_s / end, spread.bin_s / end, each.count / tallest, words, "bar")
        )
    return _figure(f"{title} (bins of {rough(spread.bin_s)})", chart)


def frequency_chart(title: str, changes: Sequence[FrequencyChange], span: Range) -> Element:
    """An infinite distance is a full bar of another colour."""
    tallest = max([1.0, *(each.distance or 0 for each in changes)])
    chart = _axes(f"{tallest:.2g}", [(0, clock(span.since, span)), (1, clock(span.until, span))])
    width = min(0.08, 0.8 / (len(changes) + 1))
    for each in changes:
        left = (each.time - span.since) / span.seconds - width / 2
        if each.distance is None:
            words = f"{clock(each.time, span)}: nothing in common"
            chart.append(_bar(left, width, 1, words, "infinite"))
            x = _LEFT + (left + width / 2) * _PLOT_WIDTH
            chart.append(element("text", "∞", x=x, y=_TOP + 12, class_="on-bar"))
        else:
            words = f"{clock(each.time, span)}: {each.distance:.3f}"
            chart.append(_bar(left, width, each.distance / tallest, words, "bar"))
    return _figure(title, chart)


def timeline(rows: Sequence[tuple[str, Iterable[Stretch]]], span: Range, longest: int) -> Element:
    """`longest` is the length of the longest name in any timeline, so that they all line up."""
    left, height = 7.3 * longest + 10, _ROW * len(rows) + 22
    scale = (_TIMELINE_WIDTH - left - 30) / (span.seconds or 1)
    chart = element("svg", viewBox=f"0 0 {_TIMELINE_WIDTH} {height}", class_="timeline")
    step = next((each for each in _TICKS if span.seconds / each <= 9), _TICKS[-1] * 8)
    zone = time.localtime(span.since).tm_gmtoff  # ticks fall on round local times
    for tick in range(
        math.ceil((span.since + zone) / step) * step - zone, int(span.until) + 1, step
    ):
        x = left + (tick - span.since) * scale
        chart.append(element("line", x1=x, x2=x, y1=16, y2=height, class_="grid"))
        chart.append(element("text", clock(tick, span), x=x, y=11, text_anchor="middle"))
    for row, (name, stretches) in enumerate(rows):
        y = 20 + row * _ROW
        chart.append(element("text", name, x=0, y=y + 12, class_="name"))
        marked = set()
        for each in sorted(stretches, key=lambda each: each.since - each.until):  # short on top
            x = left + (each.since - span.since) * scale
            width = max(_MARK, (each.until - each.since) * scale)
            if width > _MARK or (round(x), each.kind) not in marked:  # one mark for each pixel
                marked.add((round(x), each.kind))
                tip = element("title", f"{clock(each.since, span)} {each.words}")
                shape = {"x": x, "y": y + 1, "width": width, "height": _ROW - 5}
                chart.append(element("rect", tip, class_=each.kind, **shape))
    return chart


def _figure(title: str, content: Element) -> Element:
    return element("figure", element("figcaption", title), content)


def _axes(top_label: str, labels: list[tuple[float, str]]) -> Element:
    base = _TOP + _PLOT_HEIGHT
    anchors = {0.0: "start", 1.0: "end"}
    return element(
        "svg",
        element("path", d=f"M{_LEFT} {_TOP}V{base}h{_PLOT_WIDTH}", class_="axis"),
        element("text", top_label, x=_LEFT - 4, y=_TOP + 8, text_anchor="end"),
        *(
            element(
                "text",
                words,
                x=_LEFT + share * _PLOT_WIDTH,
                y=base + 13,
                text_anchor=anchors.get(share, "middle"),
            )
            for share, words in labels
        ),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
    )


def _bar(left: float, width: float, height: float, words: str, kind: str) -> Element:
    """The sizes are shares of the plot."""
    pixels = max(1.0, height * _PLOT_HEIGHT)
    return element(
        "rect",
        element("title", words),
        x=_LEFT + left * _PLOT_WIDTH,
        y=_TOP + _PLOT_HEIGHT - pixels,
        width=max(1.0, width * _PLOT_WIDTH - 1),
        height=pixels,
        class_=kind,
    )
