"""The report as one HTML page, which loads nothing and runs no script."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import groupby
from xml.etree.ElementTree import Element, tostring

from nhdpx.common.text import printable
from nhdpx.mesh.model import count_of
from nhdpx.report import tables
from nhdpx.report.build import explain_cut
from nhdpx.report.charts import Stretch, frequency_chart, histogram_chart, timeline
from nhdpx.report.measures import Histogram, Range
from nhdpx.report.model import LinkReport, LinkSample, NeighborReport, Report, TwoHopReport
from nhdpx.report.times import clock, range_words
from nhdpx.topology.fold import Sketch
from nhdpx.topology.layout import GraphvizError
from nhdpx.topology.markup import element
from nhdpx.topology.summary import LOPSIDED_LINKS
from nhdpx.topology.svg import draw_sketch

_WORST_ROWS = 10
_OPEN_ROWS = 20  # of a timeline; the rest are folded away
_MOST_ROWS = 500
_MOST_CHARTED = 100
_MOST_DRAWN = 3000  # links; a picture of more takes minutes and shows nothing
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"

Row = tuple[str, list[Stretch]]


def render_page(report: Report, sketch: Sketch) -> str:
    title = f"NHDP stability at {report.router or 'this router'}"
    span = report.range
    notes = [explain_cut(cut, clock(cut.since, span)) for cut in report.cut_short]
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("title", title),
        element("style", files(__package__).joinpath("page.css").read_text()),
    )
    body = element(
        "body",
        element("h1", title),
        element("p", range_words(span), class_="range"),
        *(element("p", note, class_="warning") for note in notes),
        _section("What happened", _story(report)),
        _section("What is wrong", *_trouble(report, sketch)),
        _section("Topology now", _picture(sketch)),
        _section("Timeline", *_timelines(report)),
        _section("Histograms", *_histograms(report)),
        _section("All figures", *_figures(report)),
    )
    page = tostring(element("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def _section(title: str, *content: Element) -> Element:
    return element("section", element("h2", title), *content)


def _folded(summary: str, *content: Element) -> Element:
    return element("details", element("summary", summary), *content)


def _table(table: tables.Table, most: int, total: int = 0) -> Element:
    """`total` is for a table that has been cut already."""
    total = total or len(table.rows)
    kinds = ["number" if heading.startswith(">") else "" for heading in table.headings]

    def row(tag: str, cells: Sequence[str]) -> Element:
        pairs = zip(cells, kinds, strict=True)
        return element("tr", *(element(tag, cell, class_=kind) for cell, kind in pairs))

    shown = f": the first {most} of {total:,}" if total > most else ""
    return element(
        "table",
        element("caption", table.title + shown),
        row("th", [heading.lstrip(">") for heading in table.headings]),
        *(row("td", cells) for cells in table.rows[:most]),
    )


def _story(report: Report) -> Element:
    rows: list[tuple[str, ...]] = [
        (clock(it.time, report.range), it.text) for it in report.timeline
    ]
    if not rows:
        return element("p", "Nothing.")
    title = (
        "Events" if len(rows) <= _MOST_ROWS else f"The last {_MOST_ROWS} of {len(rows):,} events"
    )
    table = _table(tables.Table(title, ("time", "event"), rows[-_MOST_ROWS:]), _MOST_ROWS)
    return table if len(rows) <= _OPEN_ROWS else _folded(count_of(len(rows), "event"), table)


def _trouble(report: Report, sketch: Sketch) -> Iterator[Element]:
    unstable, lossy = found = tables.trouble(report)
    yield element("div", *(_table(t, _WORST_ROWS) for t in found if t.rows), class_="tables")
    if unstable.rows:
        yield _note(
            "The counts are the times that a neighbour left, that it stopped hearing us (one-way), "
            "and that the links which reach it changed (moved). "
            "A router with IPv4 and IPv6 is shown by the worse of the two."
        )
    if lossy.rows:
        yield _note(lossy.note)
    elif not unstable.rows:
        yield element("p", "No neighbour was unstable, and no packet to us was lost.")
    if lopsided := sketch.findings.get(LOPSIDED_LINKS):  # the only sign of loss in what we send
        rows: list[tuple[str, ...]] = [(line,) for line in lopsided]
        yield _table(tables.Table(LOPSIDED_LINKS, ("metrics now",), rows), _WORST_ROWS)


def _note(text: str) -> Element:
    return element("p", text, class_="note")


def _picture(sketch: Sketch) -> Element:
    if (links := len(sketch.mesh.links)) > _MOST_DRAWN:
        return _note(f"{links} links are too many to draw here; see nhdpx topology.")
    try:
        return element("div", draw_sketch(sketch), class_="mesh")
    except GraphvizError as error:
        return element("p", f"No picture: {printable(str(error))}", class_="warning")


def _timelines(report: Report) -> Iterator[Element]:
    span = report.range
    router_rows: list[Row] = [
        (
            "Neighbor Set",
            [_mark(c.time, "mark", f"{c.address} {c.change}") for c in report.neighbor_set.history],
        ),
        *(
            (
                f"{each.name} triggered",
                [_mark(h.time, "mark", h.family) for h in each.history if h.type == "triggered"],
            )
            for each in report.interfaces
        ),
    ]
    changing = [each for each in report.two_hop_neighbors if each.disruptions]
    links = tables.worst_links(report)
    groups: list[tuple[str, dict[str, str], list[Row]]] = [
        (
            "Neighbours",
            {"good": "symmetric", "fair": "one-way", "gone": "gone", "mark": "its links changed"},
            [(name, _neighbor_row(own[0], span)) for name, own in tables.halves(report).items()],
        ),
        (
            "Packets received on each link",
            {"good": "all", "fair": "more than half", "bad": "fewer", "gone": "none"},
            [(f"{name} {each.interface}", _link_row(each, span)) for name, each in links],
        ),
        (
            "2-hop neighbours that changed",
            {"good": "in reach", "gone": "gone", "mark": "rerouted"},
            [(each.address, _two_hop_row(each, span)) for each in changing],
        ),
        ("This router", {"mark": "a change, or a triggered HELLO"}, router_rows),
    ]
    longest = max(len(printable(name)) for _, _, rows in groups for name, _ in rows[:_MOST_ROWS])
    for title, legend, rows in groups:
        if shown := [(printable(name), stretches) for name, stretches in rows[:_MOST_ROWS]]:
            keys = (element("span", element("i", class_=k), words) for k, words in legend.items())
            yield element("h3", title, *keys)
            yield timeline(shown[:_OPEN_ROWS], span, longest)
            if rest := shown[_OPEN_ROWS:]:
                yield _folded(f"{len(rest)} more", timeline(rest, span, longest))


def _mark(time: float, kind: str, words: str) -> Stretch:
    return Stretch(time, time, kind, printable(words))


def _stretches(states: list[tuple[float, str]], span: Range) -> list[Stretch]:
    kinds = {"symmetric": "good", "in reach": "good", "asymmetric": "fair", "gone": "gone"}
    ends = [*(time for time, _ in states[1:]), span.until]
    return [
        Stretch(since, until, kinds.get(state, "unknown"), state)
        for (since, state), until in zip(states, ends, strict=True)
    ]


def _neighbor_row(neighbor: NeighborReport, span: Range) -> list[Stretch]:
    marks = [_mark(c.time, "mark", ", ".join(c.interfaces)) for c in neighbor.interface_history]
    return _stretches([(each.time, each.state) for each in neighbor.states], span) + marks


def _two_hop_row(router: TwoHopReport, span: Range) -> list[Stretch]:
    history = router.onlink_history
    changes = [(span.since, not (history and history[0].onlink))]
    changes += [(each.time, each.onlink) for each in history]
    states = [(time, "in reach" if onlink else "gone") for time, onlink in changes]
    marks = [_mark(each.time, "mark", f"via {each.via}") for each in router.path_history]
    return _stretches(states, span) + marks


def _link_row(link: LinkReport, span: Range) -> list[Stretch]:
    def kind(sample: LinkSample) -> str:
        rate = sample.received / (sample.received + sample.missed)
        return "good" if rate == 1 else "fair" if rate > 0.5 else "bad"

    runs: list[list[LinkSample]] = []
    for _, alike in groupby(link.samples, kind):
        runs.append([])
        for sample in alike:
            if runs[-1] and sample.since - runs[-1][-1].until > 1:
                runs.append([])
            runs[-1].append(sample)
    row = [Stretch(span.since, span.until, "gone", "and later: nothing received")]
    for run in runs:
        words = (
            f"received {sum(s.received for s in run):.0f}, missed {sum(s.missed for s in run):.0f}"
        )
        row.append(Stretch(run[0].since, run[-1].until, kind(run[0]), words))
    return row


def _charts(*figures: Element) -> Element:
    return element("div", *figures, class_="charts")


def _histograms(report: Report) -> Iterator[Element]:
    yield _note(
        "Each histogram counts the intervals between events. A change of frequency is the "
        "Bhattacharyya distance between the histograms of adjacent periods: 0 means alike."
    )
    for each in report.interfaces:
        yield element("h3", f"HELLOs on {printable(each.name)}")
        yield _charts(
            histogram_chart("Periodic", each.periodic.intervals),
            frequency_chart("Change of frequency", each.periodic.frequency_changes, report.range),
            histogram_chart("Triggered", each.triggered.intervals),
            frequency_chart("Change of frequency", each.triggered.frequency_changes, report.range),
        )
    changes = report.neighbor_set
    yield element("h3", f"Neighbor Set: {count_of(len(changes.history), 'change')}")
    yield _charts(
        histogram_chart("Changes", changes.intervals),
        frequency_chart("Change of frequency", changes.frequency_changes, report.range),
    )
    neighbors = [(name, own[0]) for name, own in tables.halves(report).items()]
    two_hops = [each for each in report.two_hop_neighbors if each.disruptions]
    for title, spreads in (
        ("Neighbours coming and going", {name: n.onlink_intervals for name, n in neighbors}),
        ("Neighbours changing links", {name: n.interface_intervals for name, n in neighbors}),
        ("2-hop neighbours coming and going", {n.address: n.onlink_intervals for n in two_hops}),
        ("2-hop neighbours rerouted", {n.address: n.path_intervals for n in two_hops}),
    ):
        yield from _router_histograms(title, spreads)


def _router_histograms(title: str, spreads: dict[str, Histogram]) -> Iterator[Element]:
    filled = [(name, spread) for name, spread in spreads.items() if spread.bins]
    figures = [histogram_chart(printable(name), spread) for name, spread in filled[:_MOST_CHARTED]]
    if figures:
        yield element("h3", title)
        yield _charts(*figures[:4])
    if rest := figures[4:]:
        yield _folded(f"{len(rest)} more", _charts(*rest))


def _figures(report: Report) -> Iterator[Element]:
    yield _table(tables.interface_table(report), _MOST_ROWS)
    called = tables.captions(report)

    def named(address: str, router: str) -> str:
        whole = called.get(router, printable(router))
        return whole if address == router else f"{whole}, as {printable(address)}"

    neighbors = [(named(each.address, each.router), [each]) for each in report.neighbors]
    links = [(named(each.address, each.router), each) for each in report.links]
    two_hops = report.two_hop_neighbors
    for table, rows in (
        (tables.neighbor_table("Neighbours in each IP version", neighbors, report), len(neighbors)),
        (tables.link_table("Links in each IP version", links, report), len(links)),
        (tables.two_hop_table("2-hop addresses", two_hops[:_MOST_ROWS]), len(two_hops)),
    ):
        notes = [_note(table.note)] if table.note else []
        yield _folded(f"{table.title} ({rows:,})", _table(table, _MOST_ROWS, rows), *notes)
    yield _note("nhdpx report --json has every event and every bin.")
