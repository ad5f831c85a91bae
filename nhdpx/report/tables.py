"""The report's tables, for the terminal and for the page alike."""

from collections.abc import Iterable
from dataclasses import dataclass

from nhdpx.common.names import caption
from nhdpx.common.text import printable, rough
from nhdpx.report.model import (
    LinkReport,
    NeighborReport,
    NeighborSetReport,
    Report,
    Scheduling,
    Traffic,
    TwoHopReport,
)
from nhdpx.report.times import clock

_STATES = ("symmetric", "asymmetric", "gone")


@dataclass
class Table:
    """A heading that starts with ">" is that of a column of numbers."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""


def captions(report: Report) -> dict[str, str]:
    """What to call each router."""
    return {each.address: caption(printable(each.address), each.name) for each in report.routers}


def halves(report: Report) -> dict[str, list[NeighborReport]]:
    """Each router's neighbours by its caption. The less stable half is first, and stands for it."""
    neighbors, called = {each.address: each for each in report.neighbors}, captions(report)
    return {called[r.address]: [neighbors[each] for each in r.neighbors] for r in report.routers}


def worst_links(report: Report) -> list[tuple[str, LinkReport]]:
    """For each router on each interface, its caption and the link that has lost most."""
    worst: dict[tuple[str, str], LinkReport] = {}
    for link in report.links:
        worst.setdefault((link.router, link.interface), link)
    called = captions(report)
    return [(called.get(link.router, printable(link.router)), link) for link in worst.values()]


def trouble(report: Report) -> list[Table]:
    """The unstable routers, and the lossy links."""
    unstable = {
        name: own
        for name, own in halves(report).items()
        if any(each.disruptions or each.state == "asymmetric" for each in own)
    }
    lossy = [(name, link) for name, link in worst_links(report) if link.missed]
    return [
        neighbor_table("Least stable neighbours", unstable.items(), report),
        link_table("Lossiest links", lossy, report),
    ]


def neighbor_table(
    title: str, routers: Iterable[tuple[str, list[NeighborReport]]], report: Report
) -> Table:
    headings = ("neighbor", "now", ">uptime", ">left", ">one-way", ">moved", "unstable since")
    rows: list[tuple[str, ...]] = [
        (
            name,
            _state(own),
            _uptime(own[0]),
            str(own[0].departures),
            str(own[0].symmetry_losses),
            str(own[0].moves),
            _when(own[0].unstable_since, report),
        )
        for name, own in routers
    ]
    return Table(title, headings, rows)


def link_table(title: str, links: Iterable[tuple[str, LinkReport]], report: Report) -> Table:
    headings = ("link", "interface", "now", ">quality", ">success", ">missed", "lossy since")
    rows: list[tuple[str, ...]] = [
        (
            name,
            printable(each.interface),
            each.status,
            "-" if each.quality is None else f"{each.quality:.0%}",
            f"{each.success_rate:.1%}",
            f"{each.missed:.0f}/{each.received + each.missed:.0f}",
            _when(next((sample.since for sample in each.samples if sample.missed), None), report),
        )
        for name, each in links
    ]
    note = "Quality is as of now. Success is over the whole range, less absences."
    return Table(title, headings, rows, note)


def _state(own: list[NeighborReport]) -> str:
    """If the IP versions differ, that of the worse one."""
    best: dict[str, str] = {}
    for each in sorted(own, key=lambda each: _STATES.index(each.state)):
        best.setdefault("IPv6" if ":" in each.address else "IPv4", each.state)
    *_, (version, worst) = best.items()
    return worst if len(set(best.values())) == 1 else f"{version} {worst}"


def two_hop_table(title: str, two_hops: list[TwoHopReport]) -> Table:
    rows: list[tuple[str, ...]] = [
        (printable(each.address), _uptime(each), str(each.departures), str(len(each.path_history)))
        for each in two_hops
    ]
    return Table(title, ("2-hop address", ">uptime", ">left", ">rerouted"), rows)


def interface_table(report: Report) -> Table:
    headings = (
        "interface",
        ">periodic",
        ">triggered",
        ">sent/s",
        ">octets",
        ">received/s",
        ">octets",
    )
    rows: list[tuple[str, ...]] = [
        (
            printable(each.name),
            str(each.periodic.count),
            str(each.triggered.count),
            *_rate_and_size(each.sent),
            *_rate_and_size(each.received),
        )
        for each in report.interfaces
    ]
    return Table("HELLOs", headings, rows)


def histogram_tables(report: Report) -> list[Table]:
    """Those that have any interval, and the distances between periods."""
    schedules: dict[str, Scheduling | NeighborSetReport] = {
        "Neighbor Set changes": report.neighbor_set
    }
    for each in report.interfaces:
        schedules[f"periodic HELLOs on {printable(each.name)}"] = each.periodic
        schedules[f"triggered HELLOs on {printable(each.name)}"] = each.triggered
    spreads = {name: each.intervals for name, each in schedules.items()}
    for neighbor in report.neighbors:
        spreads[f"{printable(neighbor.address)} coming and going"] = neighbor.onlink_intervals
        spreads[f"{printable(neighbor.address)} moving"] = neighbor.interface_intervals
    for far in (each for each in report.two_hop_neighbors if each.disruptions):
        spreads[f"{printable(far.address)} coming and going, 2 hops"] = far.onlink_intervals
        spreads[f"{printable(far.address)} rerouted, 2 hops"] = far.path_intervals
    bins: list[tuple[str, ...]] = [
        (name, rough(each.from_s), rough(each.from_s + spread.bin_s), str(each.count))
        for name, spread in spreads.items()
        for each in spread.bins
    ]
    distances: list[tuple[str, ...]] = [
        (name, _when(it.time, report), "infinite" if it.distance is None else f"{it.distance:.3f}")
        for name, each in schedules.items()
        for it in (each.frequency_changes if each.intervals.bins else ())
    ]
    return [
        Table("Histograms", ("intervals between", ">from", ">to", ">count"), bins),
        Table(
            "Bhattacharyya distances", ("intervals between", "periods meet", ">distance"), distances
        ),
    ]


def _rate_and_size(traffic: Traffic) -> tuple[str, str]:
    rate = "-" if traffic.per_second is None else f"{traffic.per_second:.2f}"
    return rate, "-" if traffic.mean_octets is None else f"{traffic.mean_octets:.0f}"


def _uptime(router: NeighborReport | TwoHopReport) -> str:
    return "-" if router.uptime_s is None else rough(round(router.uptime_s))


def _when(time: float | None, report: Report) -> str:
    return "-" if time is None else clock(time, report.range)
