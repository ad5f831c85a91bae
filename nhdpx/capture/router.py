"""One router of a capture, run as a passive daemon beside it would run, on the capture's clock.

The kernel tells a daemon what its interfaces and addresses are. Here the router's own HELLOs do.
"""

from dataclasses import dataclass, field
from random import Random

from nhdpx.capture.files import Origin
from nhdpx.capture.frames import Datagram
from nhdpx.capture.senders import Said, Sender, read_hellos
from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    format_address,
    ip_of,
    is_link_local,
    parse_address,
    prefix_length,
)
from nhdpx.control.history.recorder import Recorder
from nhdpx.control.olsrv2 import describe_event
from nhdpx.drivers.olsrv2.announced import interface_parameters, router_parameters
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import Limits
from nhdpx.nhdp.router import Router
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.olsrv2.reach import Reach
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import open_packet
from nhdpx.settings.config import Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope

_PASSIVE = Settings(Config(sections={"defaults": {"passive": True}}))
_GROUPS = "224.0.0.109", "ff02::6d"
_MOST_SOURCES, _MOST_INTERFACES = 16384, 256


@dataclass(eq=False)
class _Interface:
    index: int
    origin: Origin
    latest: dict[Family, Said] = field(default_factory=dict)
    """The last HELLO that gave its addresses."""
    heard: set[Address] = field(default_factory=set)

    def has_sent(self, said: Said) -> bool:
        """A new address leaves it the same interface, unless the old one is on another."""
        is_here = said.origin.interface == self.origin.interface
        before = self.latest.get(family_of(said.source))
        if before and (shared := _addresses(before) & _addresses(said)):
            return is_here or not all(map(is_link_local, shared))
        macs = {each.claims.mac for each in self.latest.values()}
        is_other = before and not said.other_if.isdisjoint(_addresses(before))
        return is_here and said.claims.mac in macs and not is_other


def _addresses(said: Said) -> frozenset[Address]:
    return said.this_if or frozenset([said.source])


class ReplayedRouter:
    """Times are POSIX times. `sender` has the HELLOs that were found by reading ahead.

    If it `is_capturer`, only packets that are marked as outgoing are its own.
    """

    def __init__(self, now: float, sender: Sender, is_capturer: bool) -> None:
        self.now, self.name = now, sender.name
        self.nhdp = Router(now, Random(0))
        self.listener = Listener(self.nhdp)
        self.recorder = Recorder(self.nhdp.bases)
        """It stays empty unless `has_history`."""
        self.has_history = False
        self._reach = Reach(self.listener)
        self._sender = sender
        self._is_capturer = is_capturer
        self._interfaces: list[_Interface] = []
        self._sources: dict[tuple[Origin, str], tuple[bytes, _Interface | None]] = {}
        """Each whose HELLO has been read, with the interface if it is ours."""
        for said in sender.hellos:
            if interface := self._is_ours(said) and self._interface_of(said):
                interface.latest.setdefault(family_of(said.source), said)
                interface.heard |= said.heard | said.lost
                self._sources[said.origin, format_address(said.source)] = (
                    ip_of(said.source),
                    interface,
                )
        self._configure()

    def _next_deadline(self) -> float:
        timers = self.listener.next_deadline(), self.nhdp.next_deadline()
        return min(*timers, self.recorder.sampler.due, self._reach.due)

    def advance(self, now: float) -> None:
        """Each timer runs at its own time."""
        while (deadline := self._next_deadline()) <= now:
            self.now = max(self.now, deadline)
            self.nhdp.due_hellos(self.now)  # there are none, but it also works off the backlog
            self.listener.advance(self.now)
            if self._reach.due <= self.now:
                self._reach.search(self.now)
            if self.recorder.sampler.due <= self.now:
                self.recorder.sampler.sample(self.now)
                # No packet comes before `now`, which may be weeks away.
                self.recorder.sampler.due = max(self.recorder.sampler.due, now)
            self._finish_step()
        self.now = self.nhdp.bases.now = now

    def take(self, datagram: Datagram) -> None:
        """At the time that advance() was last given."""
        key = datagram.origin, datagram.source
        source, own = self._sources.get(key) or self._identify(datagram)
        try:
            packet = open_packet(datagram.payload)
        except MalformedError:
            packet = None
        if own and packet:
            self.listener.overhear(self.now, own.index, source, packet)
            if self.listener.announced is not self._announced:
                self._identify(datagram)
        elif not own and source:
            is_multicast = datagram.destination in _GROUPS
            for index in self._receivers(datagram, is_multicast):
                if packet:
                    self.nhdp.receive(self.now, index, source, packet, is_multicast)
                    self.listener.receive_packet(self.now, index, packet, self.now)
                else:
                    self.nhdp.receive_malformed(self.now, index, source)
        self._finish_step()

    def _identify(self, datagram: Datagram) -> tuple[bytes, _Interface | None]:
        """The source is empty for a second copy of our own packet, as on a bridge and its port."""
        found = ip_of(parse_address(datagram.source)), None
        for said in read_hellos(datagram):
            if len(self._sources) >= _MOST_SOURCES:
                self._sources = {key: each for key, each in self._sources.items() if each[1]}
            interface = None
            if self._is_ours(said) and not (interface := self._interface_of(said)):
                return b"", None
            if interface:
                self._sender.add(said)
                if said.this_if or family_of(said.source) not in interface.latest:
                    interface.latest[family_of(said.source)] = said
                self._configure()
            self._sources[datagram.origin, datagram.source] = found[0], interface
            return found[0], interface
        return found

    def _is_ours(self, said: Said) -> bool:
        return bool(said.origin.is_outgoing or not self._is_capturer) and self._sender.sent(said)

    def _interface_of(self, said: Said) -> _Interface | None:
        for interface in self._interfaces:
            if interface.has_sent(said):
                speaker = self.listener.speakers.get(interface.index)
                if speaker and speaker.state is SpeakerState.SILENT:
                    interface.origin = said.origin  # the kernel may have made it anew
                return interface if interface.origin.interface == said.origin.interface else None
        if len(self._interfaces) == _MOST_INTERFACES:
            return None
        self._interfaces.append(_Interface(len(self._interfaces) + 1, said.origin))
        return self._interfaces[-1]

    def _receivers(self, datagram: Datagram, is_multicast: bool) -> list[int]:
        """Where the file does not tell our interfaces apart, their HELLOs say who hears whom."""
        if not (is_multicast or parse_address(datagram.destination) in self.nhdp.bases.own):
            return []
        here = [it for it in self._interfaces if it.origin.interface == datagram.origin.interface]
        if len(here) > 1:
            source = parse_address(datagram.source)
            here = [each for each in here if source in each.heard or self._lists(each, source)]
        return [each.index for each in here]

    def _lists(self, interface: _Interface, source: Address) -> bool:
        report = self.listener.speakers[interface.index].listing(family_of(source), [source])
        return report is not None and report.link_status(source) is not None

    def _configure(self) -> None:
        announced = self._announced = self.listener.announced
        setups: list[InterfaceSetup] = []
        others: dict[Address, int] = {}
        for each in self._interfaces:
            name, hellos = each.origin.name or f"if{each.index}", each.latest.values()
            if any(setup.name == name for setup in setups):
                name += f".{each.index}"
            parameters = interface_parameters(
                _PASSIVE, interface_scope(name), announced.get(each.index)
            )
            addresses = {
                it: prefix_length(it) for said in hellos for it in sorted(_addresses(said))
            }
            sources = {family: ip_of(said.source) for family, said in each.latest.items()}
            setups.append(InterfaceSetup(each.index, name, parameters, addresses, sources))
            others |= {it: each.index for said in hellos for it in sorted(said.other_if)}
        assigned = {address for setup in setups for address in setup.addresses}
        placed = {
            pair: prefix_length(pair[0]) for pair in others.items() if pair[0] not in assigned
        }
        hold_times = router_parameters(_PASSIVE, announced)
        self.nhdp.configure(self.now, setups, hold_times, Limits(), (), placed)
        self.listener.configure(self.now, {each.index: True for each in setups}, MeshLimits())

    def _finish_step(self) -> None:
        if self.listener.announced is not self._announced:
            self._configure()
        happened = self.nhdp.take_events()
        if self.has_history:
            self.recorder.record(happened)
            for event in self.listener.events:
                self.recorder.journal.add(
                    getattr(event, "time", self.now), describe_event(event)[0]
                )
            self._reach.notice(self.now)
        self.listener.events.clear()
