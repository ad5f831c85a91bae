"""The report's tables, for the terminal and for the page alike."""

from collections.abc import Iterable
from dataclasses import dataclass

from nhdpx.common.names import caption
from nhdpx.common.text import printable
from nhdpx.report.model import LinkReport, NeighborReport, Report, Traffic, TwoHopReport
from nhdpx.report.times import clock, rough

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
            str(len(own[0].interface_history)),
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
    note = "Quality is as of now. Success is over the whole range, absences included."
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


def _rate_and_size(traffic: Traffic) -> tuple[str, str]:
    rate = "-" if traffic.per_second is None else f"{traffic.per_second:.2f}"
    return rate, "-" if traffic.mean_octets is None else f"{traffic.mean_octets:.0f}"


def _uptime(router: NeighborReport | TwoHopReport) -> str:
    return "-" if router.uptime_s is None else rough(round(router.uptime_s))


def _when(time: float | None, report: Report) -> str:
    return "-" if time is None else clock(time, report.range)
