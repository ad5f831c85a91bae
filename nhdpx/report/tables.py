"""The report's tables, for the terminal and for the page alike."""

from dataclasses import dataclass

from nhdpx.report.model import LinkReport, NeighborReport, Report, Traffic, TwoHopReport
from nhdpx.report.times import clock, rough
from nhdpx.text import printable


@dataclass
class Table:
    """A heading that starts with ">" is that of a column of numbers."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def is_unstable(neighbor: NeighborReport) -> bool:
    return bool(neighbor.disruptions) or neighbor.state == "asymmetric"


def neighbor_table(title: str, neighbors: list[NeighborReport], report: Report) -> Table:
    headings = ("neighbor", "now", ">uptime", ">left", ">one-way", ">moved", "unstable since")
    rows: list[tuple[str, ...]] = [
        (
            printable(each.address),
            each.state,
            _uptime(each),
            str(each.departures),
            str(each.symmetry_losses),
            str(len(each.interface_history)),
            _when(each.unstable_since, report),
        )
        for each in neighbors
    ]
    return Table(title, headings, rows)


def link_table(title: str, links: list[LinkReport], report: Report) -> Table:
    headings = ("link", "interface", "now", ">success", ">missed", "lossy since")
    rows: list[tuple[str, ...]] = [
        (
            each.address,
            printable(each.interface),
            each.status,
            f"{each.success_rate:.1%}",
            f"{each.missed:.0f}/{each.received + each.missed:.0f}",
            _when(next((sample.since for sample in each.samples if sample.missed), None), report),
        )
        for each in links
    ]
    return Table(title, headings, rows)


def two_hop_table(title: str, two_hops: list[TwoHopReport]) -> Table:
    rows: list[tuple[str, ...]] = [
        (printable(each.address), _uptime(each), str(each.departures), str(len(each.path_history)))
        for each in two_hops
    ]
    return Table(title, ("2-hop neighbor", ">uptime", ">left", ">rerouted"), rows)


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


def _rate_and_size(traffic: Traffic) -> tuple[str, str]:
    rate = "-" if traffic.per_second is None else f"{traffic.per_second:.2f}"
    return rate, "-" if traffic.mean_octets is None else f"{traffic.mean_octets:.0f}"


def _uptime(router: NeighborReport | TwoHopReport) -> str:
    return "-" if router.uptime_s is None else rough(round(router.uptime_s))


def _when(time: float | None, report: Report) -> str:
    return "-" if time is None else clock(time, report.range)
