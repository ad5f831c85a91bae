"""What was received, taken from the counters now and then: an unchanged HELLO costs us nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.common.address import Address, naming_address, without_suffix
from nhdpx.control.history.ring import Ring
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.events import LinkChanged
from nhdpx.nhdp.tuples import Interface, Link

SAMPLE_SECONDS = 10.0
_SECONDS_PER_LINK = 0.5  # many links are sampled less often, so that the ring lasts as long
_SPARE_TALLIES = 64
_UINT32 = 0xFFFFFFFF

InterfaceSample = tuple[float, float, int, int, int]
"""End, duration, ifIndex, HELLOs received, their octets."""
LinkSample = tuple[float, float, int, Address, int, int]
"""End, duration, ifIndex, the link's name, packets received, packets missed."""


@dataclass(slots=True)
class _LinkTally:
    """A link's counters as of its last sample."""

    name: Address
    time: float
    received: int
    missed: int


class Sampler:
    def __init__(self, bases: InformationBases) -> None:
        self.interfaces = Ring("<dfIIQ", 4096)
        self.links = Ring("<dfI18pII", 12288)
        self.due = math.inf
        """When to call sample(). Never while there is no link, for then nothing is received."""
        self._bases = bases
        self._sampled = bases.now
        self._interface_tallies: dict[Interface, tuple[int, int]] = {}
        self._link_tallies: dict[Link, _LinkTally] = {}

    def follow(self, event: LinkChanged) -> None:
        """Holds on to a new link, so that its counters can be read even after it has gone."""
        link = event.interface.link_by_address.get(without_suffix(event.address))
        if link is None or link in self._link_tallies:
            return
        if self.due == math.inf:
            self._sampled, self.due = event.time, event.time + SAMPLE_SECONDS
        if len(self._link_tallies) > 2 * len(self._bases.links) + _SPARE_TALLIES:
            self.sample(event.time)
        self._link_tallies[link] = _LinkTally(event.address, event.time, 0, 0)
        self._interface_tallies.setdefault(event.interface, (0, 0))

    def sample(self, now: float) -> None:
        for interface_sample in self.unsampled_interfaces(now):
            self.interfaces.append(*interface_sample)
        for link_sample in self.unsampled_links(now):
            self.links.append(*link_sample)
        self._interface_tallies = {
            interface: (interface.counters.received, interface.counters.octets_received)
            for interface in self._bases.interfaces.values()
        }
        self._link_tallies = {
            link: _LinkTally(tally.name, now, link.received, _lost(link))
            for link, tally in self._link_tallies.items()
            if link.addresses
        }
        interval = max(SAMPLE_SECONDS, _SECONDS_PER_LINK * len(self._link_tallies))
        self._sampled, self.due = now, now + interval if self._bases.links else math.inf

    def unsampled_interfaces(self, now: float) -> Iterator[InterfaceSample]:
        for interface, (hellos, octets) in self._interface_tallies.items():
            counters = interface.counters
            if new := (counters.received - hellos) & _UINT32:
                new_octets = counters.octets_received - octets
                yield now, now - self._sampled, interface.index, new, new_octets

    def unsampled_links(self, now: float) -> Iterator[LinkSample]:
        for link, tally in self._link_tallies.items():
            if link.addresses:
                tally.name = naming_address(link.addresses)
            if received := (link.received - tally.received) & _UINT32:
                missed = (_lost(link) - tally.missed) & _UINT32
                yield now, now - tally.time, link.interface.index, tally.name, received, missed


def _lost(link: Link) -> int:
    """An absence is not loss."""
    return link.missed - link.missed_away
