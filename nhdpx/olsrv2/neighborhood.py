"""What OLSRv2 adds to NHDP's links, neighbours and 2-hop tuples (sections 8, 9 and 15.3.2).

Nothing is stored: each value is read from the last HELLOs when it is asked for. Our own HELLOs
state what the daemon routes by, so they come first. Where we have not heard them, a neighbour's
HELLO has the same metrics from the other end. None stands for a value that no HELLO shows.
"""

from collections.abc import Collection, Iterable, Iterator

from nhdpx.common.address import Address, family_of
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Link, Neighbor
from nhdpx.olsrv2.hello import Report, Willingness, read_received
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.speaker import Speaker, on_the_wire
from nhdpx.olsrv2.tlvs import FLOODING, ROUTING
from nhdpx.olsrv2.topology import LINKS

IN, OUT = range(2)
"""Towards this router, and away from it. They index tlvs.Metrics."""
_OF_NEIGHBOR = 2  # where the neighbour metrics begin in tlvs.Metrics
_WILL_NEVER = Willingness(0, 0)


class Neighborhood:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def report(self, link: Link) -> tuple[LinkStatus | None, int | None, int | None, int | None]:
        """The daemon's status for the link, the metrics in and out, and N_will_routing."""
        willingness = self.willingness(link.neighbor) if link.neighbor else None
        metrics = self.link_metric(link, IN), self.link_metric(link, OUT)
        return self.verdict(link), *metrics, willingness.routing if willingness else None

    def verdict(self, link: Link) -> LinkStatus | None:
        speaker = self._speaker(link)
        return speaker.verdict(link) if speaker else None

    def link_metric(self, link: Link, direction: int) -> int | None:
        """L_in_metric or L_out_metric."""
        speaker, addresses = self._speaker(link), on_the_wire(link.addresses)
        if speaker is None or link.status is LinkStatus.LOST:
            return None
        if speaker.is_speaking(link.family):
            return _metric(speaker.listing(link.family, addresses), direction, addresses)
        return _metric(self._about_us(link), 1 - direction, link.interface.addresses)

    def is_flooding_selector(self, link: Link) -> bool | None:
        """L_mpr_selector."""
        return self._chose_us(link, FLOODING)

    def has_metrics(self, link: Link) -> bool:
        """Whether the neighbour's HELLOs have any."""
        return any(any(report.metrics) for report in self._received(link))

    def two_hop_metric(self, link: Link, address: Address, direction: int) -> int | None:
        """N2_in_metric or N2_out_metric, where IN is towards the neighbour."""
        report = next((each for each in self._received(link) if each.lists(address)), None)
        return _metric(report, _OF_NEIGHBOR + direction, (address,))

    def originator(self, neighbor: Neighbor) -> Address | None:
        """N_orig_addr."""
        for link in neighbor.links:
            for report in self._received(link):
                if report.originator or not report.own_addresses:
                    # With no LOCAL_IF at all, the link's one address is the packet's source.
                    return report.originator or on_the_wire(link.addresses)[0]
        return None

    def neighbor_metric(self, neighbor: Neighbor, direction: int) -> int | None:
        """N_in_metric or N_out_metric. Our HELLOs also know of links on unwatched interfaces."""
        addresses = on_the_wire(neighbor.addresses)
        for report in self._about_them(neighbor):
            if metric := _metric(report, _OF_NEIGHBOR + direction, addresses):
                return metric
        symmetric = (link for link in neighbor.links if link.status is LinkStatus.SYMMETRIC)
        metrics = (self.link_metric(link, direction) for link in symmetric)
        return min(filter(None, metrics), default=None)

    def willingness(self, neighbor: Neighbor) -> Willingness | None:
        """N_will_flooding and N_will_routing."""
        for link in neighbor.links:
            for report in self._received(link):
                return report.willingness
        # No HELLO has been kept of a link that is older than the interface's passive mode.
        heard = (link for link in neighbor.links if link.recent_hellos(self._listener.bases.now))
        return _WILL_NEVER if any(map(self._is_speaking_olsrv2, heard)) else None

    def is_mpr(self, neighbor: Neighbor, role: int) -> bool | None:
        """N_flooding_mpr or N_routing_mpr."""
        if not any(map(self._is_speaking_olsrv2, neighbor.links)):
            return None
        addresses = on_the_wire(neighbor.addresses)
        return neighbor.symmetric and any(
            _has_role(report, role, addresses) for report in self._about_them(neighbor)
        )

    def is_selector(self, neighbor: Neighbor, role: int) -> bool | None:
        """For the role ROUTING, N_mpr_selector."""
        answers = {self._chose_us(link, role) for link in neighbor.links} - {None}
        return any(answers) if answers else None

    def is_advertised(self, neighbor: Neighbor) -> bool | None:
        """N_advertised. Section 17.3 makes it true for a selector even before our next TC."""
        if not any(map(self._is_speaking_olsrv2, neighbor.links)):
            return None
        originator, ours = self.originator(neighbor), self._listener.own.routers.values()
        is_listed = any(originator in each.tuples[LINKS] for each in ours)
        return neighbor.symmetric and bool(is_listed or self.is_selector(neighbor, ROUTING))

    def _speaker(self, link: Link) -> Speaker | None:
        return self._listener.speakers.get(link.interface.index)

    def _is_speaking_olsrv2(self, link: Link) -> bool:
        speaker = self._speaker(link)
        return bool(speaker and speaker.is_speaking(link.family) and speaker.speaks_olsrv2)

    def _is_olsrv2(self, link: Link) -> bool:
        """Whether either end of the link speaks it."""
        return self._is_speaking_olsrv2(link) or any(self._received(link))

    def _received(self, link: Link) -> Iterator[Report]:
        """The neighbour's valid OLSRv2 HELLOs, newest first. A large one comes in several parts."""
        listener = self._listener
        if self._speaker(link):
            for message in reversed(link.recent_hellos(listener.bases.now)):
                report = read_received(message, listener.metric_type)
                if not report.is_olsrv2:
                    return
                yield report

    def _about_us(self, link: Link) -> Report | None:
        ours = link.interface.addresses
        return next((each for each in self._received(link) if any(map(each.lists, ours))), None)

    def _about_them(self, neighbor: Neighbor) -> Iterator[Report]:
        """What we last said of the neighbour, on each passive interface that has a link to it."""
        addresses = on_the_wire(neighbor.addresses)
        for speaker in filter(None, map(self._speaker, neighbor.links)):
            if report := speaker.listing(family_of(addresses[0]), addresses):
                yield report

    def _chose_us(self, link: Link, role: int) -> bool | None:
        """Sections 15.3.2.3 and 17.2."""
        if not self._is_olsrv2(link):
            return None
        report = self._about_us(link) if link.status is LinkStatus.SYMMETRIC else None
        return report is not None and _has_role(report, role, link.interface.addresses)


def _metric(report: Report | None, kind: int, addresses: Iterable[Address]) -> int | None:
    """Section 15.1: a metric need be on only one of the addresses of a tuple."""
    return next(filter(None, map(report.metrics[kind].get, addresses)), None) if report else None


def _has_role(report: Report, role: int, addresses: Collection[Address]) -> bool:
    return any(report.mprs.get(address, 0) & role for address in addresses)
