"""Reports on the stability of neighbours and links, from the running daemon's history.

It opens with what happened, and then the least stable ones come first. A TIME is a duration
that counts back from now (90s, 15m, 1h30m), a time of day (14:30), or a date and time
(2026-05-01T14:30). With --capture, now is its end or --at, and the report begins where it does.
Exits with 3 if the daemon cannot be reached.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from io import StringIO
from operator import itemgetter
from textwrap import wrap

from nhdpx.cli import options, replaying
from nhdpx.cli.options import add_names, add_output, checked, number_between, write_output
from nhdpx.cli.output import print_table
from nhdpx.common.errors import UserError
from nhdpx.mesh.journal import JOURNAL_TABLES
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.merge import own_neighborhood
from nhdpx.mesh.model import count_of
from nhdpx.mesh.table import Column
from nhdpx.mesh.tables.daemon import EXTENT, HISTORY
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.report import tables
from nhdpx.report.build import build_report, explain_cut, render_json
from nhdpx.report.measures import Range
from nhdpx.report.model import Report
from nhdpx.report.page import render_page
from nhdpx.report.times import Moment, choose_range, clock, parse_bin, range_words
from nhdpx.topology.fold import sketch_of

EXAMPLE = """
nhdpx report --since 15m
nhdpx report --since 08:00 --until 09:00 --bin 500ms --html report.html
"""

_DEFAULT_SECONDS = 3600
_SCREEN_LINES, _SCREEN_COLUMNS = 23, 80


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, moment = parser.add_argument, checked(Moment.parse)
    add("--since", metavar="TIME", type=moment, help="default: an hour before --until")
    add("--until", metavar="TIME", type=moment, default="now", help="default: now")
    add(
        "--bin",
        metavar="DURATION",
        type=checked(parse_bin),
        help="the size of the histograms' bins (default: a round size that suits each)",
    )
    add(
        "--periods",
        metavar="N",
        type=number_between(int, 2, 1000),
        default=6,
        help="how many equal periods the change of frequency compares (default: %(default)s)",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--verbose",
        action="store_true",
        help="print every line and row, the histograms and the distances",
    )
    form.add_argument("--json", action="store_true", help="write every measure, as JSON")
    form.add_argument(
        "--html",
        metavar="FILE",
        nargs="?",
        const="",
        help="write one page with the topology, a timeline and the histograms",
    )
    replaying.add_arguments(parser)
    add_output(parser)
    add_names(parser)
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    wanted = [*NEIGHBORHOOD, *HISTORY, *JOURNAL_TABLES]
    replayed = replaying.replay(arguments, wanted) if replaying.is_replaying(arguments) else None
    now = replayed.time if replayed else time.time()
    longest = max(now - replayed.start, 1) if replayed else _DEFAULT_SECONDS
    span = choose_range(arguments.since, arguments.until, now, longest)
    if replayed and not arguments.since:
        span = span.not_before(replayed.start)
    names = options.router_names(arguments)
    if replayed:
        view = replayed.view
    else:
        view = read_daemon(options.daemon_parameters(arguments).control_socket, wanted)
    (extent,) = view[EXTENT]
    if span.until <= extent.started:
        source, started = (
            "capture" if replayed else "daemon",
            clock(extent.started, Range(span.until, now)),
        )
        raise UserError(f"there is no history of that range: the {source} started at {started}")
    sketch = None
    if arguments.html is not None:  # first, so that a large map is gone before the report is made
        sketch = sketch_of(own_neighborhood(view, names=names))
    report = build_report(view, span, arguments.bin, arguments.periods, names)
    if sketch:
        write_output(arguments.html or arguments.output, render_page(report, sketch))
    elif arguments.json:
        write_output(arguments.output, render_json(report))
    elif arguments.output:
        with redirect_stdout(StringIO()) as summary:
            print_summary(report, arguments.verbose)
        write_output(arguments.output, summary.getvalue())
    else:
        print_summary(report, arguments.verbose)
    return 0


def print_summary(report: Report, is_verbose: bool = False) -> None:
    """One screen, whatever the size of the mesh, unless it is verbose."""
    span = report.range
    print(f"{report.router or 'This router'}, {range_words(span)}")
    for cut in report.cut_short:
        print(explain_cut(cut, clock(cut.since, span)))
    found = [*tables.trouble(report), tables.interface_table(report)]
    if is_verbose:
        found += tables.histogram_tables(report)
    framing = sum(3 + bool(table.note) if table.rows else 2 for table in found)
    room = sys.maxsize if is_verbose else _SCREEN_LINES - 4 - len(report.cut_short) - framing
    told = _print_timeline(report, room - sum(min(1, len(table.rows)) for table in found))
    lengths = [len(table.rows) for table in found]
    fitting = (
        n for n in range(max(lengths) + 1) if sum(min(n, it) for it in lengths) <= room - told
    )
    most = max(fitting, default=1)
    for table in found:
        _print_table(table, most)
    two_hops = count_of(len(report.two_hop_neighbors), "2-hop address", "2-hop addresses")
    changing = sum(bool(each.disruptions) for each in report.two_hop_neighbors)
    print(
        f"\n{count_of(len(report.routers), 'neighbour')}, "
        f"{count_of(len(report.neighbor_set.history), 'Neighbor Set change')}; "
        f"{changing} of {two_hops} changed"
    )


def _print_timeline(report: Report, room: int) -> int:
    """If it is too long, we keep the latest trouble and then its sequel. Returns the lines used."""
    lines, kept, used = report.timeline, dict[int, list[str]](), 0
    trouble = [number for number, line in enumerate(lines) if line.is_trouble]
    first = trouble[0] if trouble else 0
    for number in dict.fromkeys((*reversed(trouble), *range(first, len(lines)), *range(first))):
        time = f"{clock(lines[number].time, report.range)}  "
        parts = wrap(
            lines[number].text,
            _SCREEN_COLUMNS,
            initial_indent=time,
            subsequent_indent=" " * len(time),
            break_on_hyphens=False,
        )
        if kept and used + len(parts) > room:
            break
        kept[number], used = parts, used + len(parts)
    part = f" ({len(kept)} of {len(lines)}; see --verbose)" if len(kept) < len(lines) else ""
    print(f"Timeline{part}" if lines else "Timeline: nothing happened")
    for number in sorted(kept):
        print(*kept[number], sep="\n")
    return used


def _print_table(table: tables.Table, most: int) -> None:
    if not table.rows:
        print(f"\n{table.title}: none")
        return
    print(
        f"\n{table.title}" + (f" ({most} of {len(table.rows)})" if len(table.rows) > most else "")
    )
    columns = [
        Column[Sequence[str]](
            heading.lstrip(">").upper(), itemgetter(place), is_number=heading.startswith(">")
        )
        for place, heading in enumerate(table.headings)
    ]
    print_table(columns, table.rows[:most])
    if table.note:
        print(table.note)
