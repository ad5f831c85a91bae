"""Puts a report together, each measure over the part of the range that its history covers."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from nhdpx.common.address import format_address, naming_address
from nhdpx.common.names import RouterNames
from nhdpx.mesh.story import Story
from nhdpx.mesh.tables.daemon import (
    EXTENT,
)
from nhdpx.mesh.timeline import Timeline
from nhdpx.mesh.view import View
from nhdpx.report.measures import Range
from nhdpx.report.model import CutShort, Report
from nhdpx.report.names import Names, Routers
from nhdpx.report.stability import (
    OwnOutages,
    report_neighbor_set,
    report_neighbors,
    report_routers,
    report_two_hops,
)
from nhdpx.report.traffic import report_interfaces, report_links
from nhdpx.topology.streaming import json_object

_HISTORY_OF_RING = {
    "hello": "sent HELLOs",
    "received": "received HELLOs",
    "packets": "links",
    "neighbor": "neighbours",
    "two_hop": "2-hop neighbours",
}


def build_report(
    view: View,
    wanted: Range,
    bin_s: float | None,
    periods: int,
    file: RouterNames | None = None,
) -> Report:
    (extent,) = view[EXTENT]
    span = Range(wanted.since, min(wanted.until, extent.now)).not_before(extent.started)
    cut_short = [CutShort("all", extent.started)] if extent.started > wanted.since else []
    covered = dict.fromkeys(_HISTORY_OF_RING, span)
    for ring, time in extent.complete_after.items():
        if time >= span.since:
            covered[ring] = span.not_before(time + 1e-6)
            cut_short.append(CutShort(ring, time))
    names, own = Names(view), view.addresses
    routers = Routers(view, names, file or {})
    timeline = Timeline([view], file)
    lost = [each.until for each in timeline.gaps(span.since) if each.kinds]
    cut_short += [CutShort("journal", time) for time in lost]
    outages = OwnOutages(timeline.events)
    neighbors = report_neighbors(view, names, routers, outages, covered["neighbor"], bin_s)
    return Report(
        format_address(naming_address(own)) if own else None,
        span,
        cut_short,
        Story(timeline, is_ours=True).lines(each for each in timeline.events if each.time in span),
        report_interfaces(view, covered["hello"], covered["received"], bin_s, periods),
        report_links(view, names, routers, covered["packets"]),
        report_neighbor_set(view, names, covered["neighbor"], bin_s, periods),
        report_routers(neighbors, routers),
        neighbors,
        report_two_hops(view, names, outages, covered["two_hop"], bin_s),
    )


def explain_cut(cut: CutShort, since: str) -> str:
    if cut.history == "all":
        return f"Cut short: the history begins at {since}."
    if cut.history == "journal":
        return f"Cut short: the timeline is whole only from {since}."
    return f"Cut short: the history of {_HISTORY_OF_RING[cut.history]} goes back only to {since}."


def render_json(report: Report) -> Iterator[str]:
    def rounded(part: Any) -> dict[str, object]:
        values = ((each.name, getattr(part, each.name)) for each in fields(part))
        return {name: round(v, 6) if isinstance(v, float) else v for name, v in values}

    members = {n: iter(v) if isinstance(v, list) else v for n, v in rounded(report).items()}
    return json_object(members, rounded)
