"""The routing daemon on one passive interface, as the HELLOs that it sends show it."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from nhdpx.common.address import Address, without_suffix
from nhdpx.nhdp import hello
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Estimate, Interface, Link
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.hello import Report
from nhdpx.olsrv2.tc import Reason

_MAX_PARTS = 32  # of one IP version


@dataclass(slots=True)
class TcCounters:
    sent: int = 0
    octets_sent: int = 0
    advertised: int = 0
    """The neighbours that our TCs listed, summed over all of them."""
    forwarded: int = 0
    received: int = 0
    octets_received: int = 0
    outdated: int = 0
    multi_topology: int = 0
    """Those received that have several types of metric, of which we read only one."""
    invalid: Counter[Reason] = field(default_factory=Counter)


class Announced(NamedTuple):
    """What the HELLOs that leave one interface say of this router."""

    hello_interval_ms: int | None
    h_hold_time_ms: int
    addresses: frozenset[Address]
    is_current: bool
    """False once the daemon has stopped sending there."""


class SentHello(NamedTuple):
    time: float
    validity: float
    interval: float | None
    report: Report


@dataclass(slots=True, eq=False)
class Speaker:
    interface: Interface
    state: SpeakerState
    silent_at: float = math.inf
    hellos: dict[int, list[SentHello]] = field(default_factory=dict)
    """By address length, the newest first. The last stay when the daemon falls silent."""
    addresses: dict[int, frozenset[Address]] = field(default_factory=dict)
    """The router's own, by address length."""
    disputed: dict[Estimate, float] = field(default_factory=dict)
    """The links that we hear and that the daemon calls lost, each with when it first did."""
    last_invalid: tuple[bytes | None, str] | None = None
    """The originator of the last TC that was discarded, and why it was."""
    counters: TcCounters = field(default_factory=TcCounters)

    @property
    def latest(self) -> list[SentHello]:
        """The last HELLO of each IP version, IPv4 first."""
        return [self.hellos[length][0] for length in sorted(self.hellos)]

    @property
    def speaks_olsrv2(self) -> bool:
        return any(each.report.is_olsrv2 for each in self.latest)

    @property
    def announced(self) -> Announced | None:
        if not self.hellos:
            return None
        first = self.latest[0]
        return Announced(
            milliseconds(first.interval) if first.interval else None,
            milliseconds(first.validity),
            frozenset().union(*self.addresses.values()),
            self.state is SpeakerState.SENDING,
        )

    def note(self, sent: SentHello) -> None:
        """A large HELLO is split, so its earlier parts are kept until each has been sent again."""
        report = sent.report
        length = report.message.address_length
        since = sent.time - (1.5 * sent.interval if sent.interval else sent.validity)
        earlier = [each for each in self.hellos.get(length, ()) if each.time > since]
        self.hellos[length] = [sent, *earlier[: _MAX_PARTS - 1]]
        # olsrd2 garbles LOCAL_IF in the later parts of a split HELLO.
        if report.listed[hello.LOCAL_IF][hello.THIS_IF]:
            self.addresses[length] = report.own_addresses
        for other, (last, *_) in list(self.hellos.items()):
            if last.time + last.validity <= sent.time:  # it no longer speaks that IP version
                del self.hellos[other]
                self.addresses.pop(other, None)
        self.silent_at = sent.time + sent.validity

    def is_speaking(self, length: int) -> bool:
        return self.state is SpeakerState.SENDING and length in self.hellos

    def listing(self, length: int, addresses: Collection[Address]) -> Report | None:
        """The newest HELLO that lists any of these addresses, which have no suffix."""
        for sent in self.hellos[length] if self.is_speaking(length) else ():
            if any(map(sent.report.lists, addresses)):
                return sent.report
        return None

    def verdict(self, link: Link) -> LinkStatus | None:
        """The daemon's L_status. PENDING stands for any link that it does not list."""
        if not self.is_speaking(link.family):
            return None
        addresses = on_the_wire(link.addresses)
        report = self.listing(link.family, addresses)
        statuses = set(map(report.link_status, addresses)) if report else set()
        best_first = LinkStatus.SYMMETRIC, LinkStatus.HEARD, LinkStatus.LOST
        return next((each for each in best_first if each in statuses), LinkStatus.PENDING)

    def advertised(self, report: Report) -> Counter[LinkStatus]:
        """How many neighbours a HELLO lists with each status. Our links group the addresses."""
        counts: Counter[LinkStatus] = Counter()
        links = self.interface.link_by_address
        for value, addresses in enumerate(report.listed[hello.LINK_STATUS]):
            owners = {
                (link.neighbor or link) if (link := links.get(address)) else address
                for address in addresses
            }
            counts[LinkStatus(value)] = len(owners)
        return counts


def on_the_wire(addresses: Collection[Address]) -> list[Address]:
    return sorted(map(without_suffix, addresses))


def milliseconds(seconds: float) -> int:
    return max(1, round(1000 * seconds))
