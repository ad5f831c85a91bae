"""The measures of each interface's HELLOs and of each link's packets."""

from collections import defaultdict

from nhdpx.common.address import Family
from nhdpx.mesh.tables.daemon import (
    PACKET_SAMPLES,
    RECEIVED_SAMPLES,
    SENT_HELLOS,
    Hello,
    ReceivedSample,
)
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.view import View
from nhdpx.report.measures import Range, frequency_changes, histogram, intervals
from nhdpx.report.model import (
    InterfaceReport,
    LinkReport,
    LinkSample,
    Scheduling,
    SentHello,
    Traffic,
)
from nhdpx.report.names import Names, Routers, order


def report_interfaces(
    view: View, sending: Range, receiving: Range, bin_s: float | None, periods: int
) -> list[InterfaceReport]:
    sent: dict[str, list[Hello]] = defaultdict(list)
    manet = {each.name for each in view[INTERFACES] if each.age_s is not None}
    for hello in view[SENT_HELLOS]:
        if hello.time in sending:
            sent[hello.interface].append(hello)
    received: dict[str, list[ReceivedSample]] = defaultdict(list)
    for sample in view[RECEIVED_SAMPLES]:
        if receiving.share_of(sample.start, sample.end):
            received[sample.interface].append(sample)
    return [
        InterfaceReport(
            name,
            _traffic(len(sent[name]), sum(each.octets for each in sent[name]), sending),
            _received_traffic(received[name], receiving),
            _scheduling([h for h in sent[name] if not h.triggered], sending, bin_s, periods),
            _scheduling([h for h in sent[name] if h.triggered], sending, bin_s, periods),
            [
                SentHello(
                    h.time, "triggered" if h.triggered else "periodic", h.family.label, h.octets
                )
                for h in sent[name]
            ],
        )
        for name in sorted({*manet, *sent, *received})
    ]


def report_links(view: View, names: Names, routers: Routers, span: Range) -> list[LinkReport]:
    samples: dict[tuple[str, str], list[LinkSample]] = defaultdict(list)
    for each in view[PACKET_SAMPLES]:
        if share := span.share_of(each.start, each.end):
            since, until = max(each.start, span.since), min(each.end, span.until)
            sample = LinkSample(since, until, share * each.received, share * each.missed)
            samples[each.interface, each.address].append(sample)
    now = {
        (link.interface, link.address): (link.status, round(link.quality or 0, 4))
        for link in view[LINKS]
    }
    links = []
    for (interface, address), found in samples.items():
        received, missed = sum(s.received for s in found), sum(s.missed for s in found)
        status, quality = now.get((interface, address), ("gone", None))
        router = routers.of_link(interface, address)
        rate, neighbor = received / (received + missed), names.of_address(address)
        links.append(
            LinkReport(
                interface, address, neighbor, router, status, quality, received, missed, rate, found
            )
        )
    return sorted(links, key=lambda link: (link.success_rate, link.interface, order(link.address)))


def _traffic(hellos: float, octets: float, span: Range) -> Traffic:
    per_second = hellos / span.seconds if span.seconds else None
    return Traffic(hellos, per_second, octets / hellos if hellos else None)


def _received_traffic(samples: list[ReceivedSample], span: Range) -> Traffic:
    shared = [(span.share_of(each.start, each.end), each) for each in samples]
    hellos = sum(share * each.hellos for share, each in shared)
    return _traffic(hellos, sum(share * each.octets for share, each in shared), span)


def _scheduling(hellos: list[Hello], span: Range, bin_s: float | None, periods: int) -> Scheduling:
    """Each IP version has a schedule of its own, and the parts of a split HELLO are one HELLO."""
    series = [sorted({each.time for each in hellos if each.family is family}) for family in Family]
    spread = histogram(intervals(series), bin_s)
    changes = frequency_changes(series, span, periods, spread.bin_s)
    return Scheduling(sum(map(len, series)), spread, changes)
