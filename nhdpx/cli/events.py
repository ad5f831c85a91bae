"""Says what happened, from the running daemon's journal or from those of the AGENTs.

The routers' clocks need not agree: every time is by this host's. A TIME is a duration that counts
back from now (90s, 15m, 1h30m), a time of day (14:30), or a date and time (2026-05-01T14:30).
With --capture, now is the capture's end or --at.
Exits with 3 if the daemon cannot be reached.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from ipaddress import ip_address
from operator import itemgetter
from typing import Any

from nhdpx.cli import options, polling, replaying
from nhdpx.cli.options import checked
from nhdpx.cli.output import print_json_list
from nhdpx.common.errors import UserError
from nhdpx.common.text import printable, rough
from nhdpx.mesh.identity import Identity
from nhdpx.mesh.journal import JOURNAL_EXTENT, JOURNAL_TABLES
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.outages import Outage, find_outages, shows_path
from nhdpx.mesh.story import Story
from nhdpx.mesh.table import Table
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.nhdp import INTERFACES
from nhdpx.mesh.tables.olsrv2 import ORIGINATORS
from nhdpx.mesh.timeline import Timeline
from nhdpx.mesh.view import View
from nhdpx.report.measures import Range
from nhdpx.report.times import Moment, choose_range, clock

EXAMPLE = """
nhdpx events --since 15m
nhdpx events 10.0.0.1 --follow 10.0.0.0/24 --about 10.0.0.7
"""

_LEADS = {"certain": "Cause:", "probable": "Probable cause:", "unknown": "First sign:"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, moment = parser.add_argument, checked(Moment.parse)
    add("--since", metavar="TIME", type=moment, help="default: as far back as the journals go")
    add("--until", metavar="TIME", type=moment, default="now", help="default: now")
    add(
        "--about",
        metavar="ADDRESS",
        type=checked(_host_address),
        help="say when this router could not be reached from the first AGENT, and why",
    )
    options.add_json(parser, "print every event, as one JSON list")
    polling.add_arguments(parser)
    polling.add_cache(parser)
    replaying.add_arguments(parser)
    options.add_names(parser)
    options.add_config(parser)
    options.add_control_socket(parser)


def _host_address(text: str) -> str:
    try:
        return str(ip_address(text.partition("%")[0]))
    except ValueError:
        raise ValueError(f"{text!r} is not an IP address") from None


def run(arguments: argparse.Namespace) -> int:
    tables: list[Table[Any]] = [*JOURNAL_TABLES, INTERFACES]
    if arguments.about:
        tables = [*JOURNAL_TABLES, *NEIGHBORHOOD, ORIGINATORS]
    replayed = replaying.replay(arguments, tables) if replaying.is_replaying(arguments) else None
    now = replayed.time if replayed else time.time()
    span = choose_range(arguments.since, arguments.until, now, longest=now)
    names = options.router_names(arguments)
    timeline = Timeline([replayed.view] if replayed else _read(arguments, tables), names)
    if span.until == now:  # what happened during the poll belongs too
        span = Range(span.since, max(each.now for each in timeline.extents.values()) + 0.1)
    dated = Range(
        max(span.since, min(each.started for each in timeline.extents.values())),
        max(now, span.until),
    )
    for gap in timeline.gaps(span.since if arguments.since else None, span.until):
        router, when = timeline.caption(gap.router), clock(gap.until, dated)
        if gap.kinds:
            _note(f"the journal of {router} lacks {', '.join(gap.kinds)} events from before {when}")
        else:
            start = "the capture begins" if replayed else "nhdpx started there"
            _note(f"the journal of {router} goes back only to {when}, when {start}")

    events = [each for each in timeline.events if each.time in span]
    if target := timeline.router_at(arguments.about):
        outages = find_outages(timeline, target, span.since, span.until)
        if arguments.json:
            print_json_list(
                sorted(_outage_records(timeline, arguments.about, outages), key=itemgetter("time"))
            )
        else:
            print(*_tell_outages(timeline, target, outages, dated), sep="\n")
    elif arguments.json:
        print_json_list(each.as_dict() for each in events)
    else:
        lines = [f"{clock(it.time, dated)}  {it.text}" for it in Story(timeline).lines(events)]
        print(*lines or ["The journals show nothing in that time."], sep="\n")
    return 0


def _read(arguments: argparse.Namespace, tables: Sequence[Table[Any]]) -> list[View]:
    """In the order of the AGENTs. At least one has a journal."""
    if not polling.is_polling(arguments):
        path = options.daemon_parameters(arguments).control_socket
        if not (view := read_daemon(path, tables))[JOURNAL_EXTENT]:
            raise UserError(f"the daemon at {path} has no journal; restart it after the upgrade")
        return [view]
    survey = polling.poll(arguments, tables)
    for silence in survey.unanswered():
        _note(f"{silence.host} could not be polled: {silence.problem}")
    for view in (each for each in survey.views if not each[JOURNAL_EXTENT]):
        _note(f"{view.agent} has no journal: it needs nhdpx 0.3.0, and NHDPX-MIB in the SNMP view")
    if not any(each[JOURNAL_EXTENT] for each in survey.views):
        raise UserError("no router gave a journal")
    hosts = [each.host for each in arguments.agents]
    return sorted(survey.views, key=lambda view: [*hosts, view.agent].index(view.agent))


def _note(text: str) -> None:
    print(f"nhdpx: {printable(text)}", file=sys.stderr)


def _outage_records(
    timeline: Timeline, address: str, outages: Sequence[Outage]
) -> Iterator[dict[str, Any]]:
    """Each outage, and the event that explains it if there is one."""
    for outage in outages:
        event, certainty = outage.cause.event.as_dict(), outage.cause.certainty
        if certainty != "unknown":
            yield event
        yield {
            "time": round(outage.start, 3),
            "router": timeline.name(outage.vantage),
            "event": "outage",
            "address": address,
            "seconds": None if outage.end is None else round(outage.end - outage.start, 1),
            "certainty": certainty,
            "first_event": event,
        }


def _tell_outages(
    timeline: Timeline, target: Identity, outages: Sequence[Outage], dated: Range
) -> Iterator[str]:
    story, name = Story(timeline), timeline.caption(target)
    if not outages:
        yield f"The journals show no time at which {name} was unreachable."
        if not shows_path(timeline, target):
            yield "Nor do they show a path to it. Poll more routers, or give its OLSRv2 originator."
    for outage in outages:
        start, vantage = clock(outage.start, dated), timeline.caption(outage.vantage)
        if outage.vantage is target:
            vantage = "every neighbour"
        if outage.end is None:
            lasted = rough(dated.until - outage.start)
            yield f"{name} has been unreachable from {vantage} since {start}, for {lasted}."
        else:
            lasted, end = rough(outage.end - outage.start), clock(outage.end, dated)
            yield f"{name} was unreachable from {vantage} for {lasted}, from {start} to {end}."
        event, certainty, link, *_ = outage.cause
        yield f"  {_LEADS[certainty]} {clock(event.time, dated)}  {story.sentence(event)}"
        if certainty == "unknown":
            yield "  The journals do not show a cause."
        unread = [timeline.caption(each) for each in link or () if each not in timeline.extents]
        if unread and certainty != "certain":
            yield f"  The journal of {' or '.join(unread)} may say more."
