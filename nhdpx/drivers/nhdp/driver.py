"""Runs the NHDP router on the real clock, sockets and interfaces."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import TYPE_CHECKING, Protocol

from sortedcontainers import SortedDict

from nhdpx.common.address import Address, format_address, parse_address
from nhdpx.common.address import host as host_address
from nhdpx.drivers.host import DriverPart, Host
from nhdpx.drivers.nhdp.names import Names
from nhdpx.drivers.nhdp.radios import Radios
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.intake import SHORTEST_HOLD
from nhdpx.linux.interfaces import IFF_UP, KernelInterface
from nhdpx.linux.log import LONG_BURST
from nhdpx.nhdp import events
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, Limits, RouterParameters
from nhdpx.nhdp.router import Router
from nhdpx.nhdp.states import Cause, Limit, LinkStatus
from nhdpx.nhdp.tuples import Estimate, Interface, Link
from nhdpx.rfc5444.model import Envelope
from nhdpx.settings.nhdp import LIMITS, NHDP, added_addresses, address_scope
from nhdpx.settings.scope import Scope, interface_scope

if TYPE_CHECKING:
    from nhdpx.nhdp.signatures import LastHellos, Signature, Source


class Speakers(Protocol):
    """What we ask about the other program that speaks on a passive interface."""

    def interface_parameters(self, index: int, scope: Scope) -> InterfaceParameters:
        """The settings, with the times that are on the air in place of ours."""

    def router_parameters(self) -> RouterParameters: ...

    def other_addresses(
        self, setups: Sequence[InterfaceSetup]
    ) -> Mapping[tuple[Address, int], int]:
        """For InformationBases.announced."""

    def is_silent(self, interface: Interface) -> bool: ...

    def report(self, link: Link) -> tuple[LinkStatus | None, int | None, int | None, int | None]:
        """Its status for the link, the metrics in and out, and the neighbour's N_will_routing.

        The status is PENDING if it does not list the link. None is what no HELLO shows.
        """


log = logging.getLogger(__name__)

_NOT_LOGGED = (events.TwoHopChanged, events.TwoHopPathsChanged)  # by far the most frequent
_DEFAULTS = InterfaceParameters()


@dataclass(frozen=True)
class InterfaceRow:
    """A kernel interface that the settings name. Only an active one is known to the router."""

    kernel: KernelInterface
    parameters: InterfaceParameters
    is_active: bool


class NhdpDriver:
    def __init__(self, host: Host) -> None:
        self.router = Router(clock.now(), Random())
        self.bases = self.router.bases
        self.names = Names(self.bases)
        self.rows: SortedDict[int, InterfaceRow] = SortedDict()
        self.listeners: list[Callable[[Sequence[events.Event]], None]] = [
            partial(_log_events, self.names)
        ]
        self.speakers: Speakers | None = None
        """Set by the protocol that hears what leaves passive interfaces, if that is on."""
        self.radios = Radios(host.monitor, self.bases)
        self.last_hellos: LastHellos | None = None
        """Kept while keys are loaded."""
        self._unusable_before_trial: set[Estimate] | None = None
        self._keeper = host.keeper
        self._monitor = host.monitor
        self._transport = host.transport
        self._intake = host.transport.intake
        self._alarm = Alarm(self._on_alarm)
        self._absent: set[str] = set()
        self._intake.stalls.excusers.append(self.router.excuse)
        host.resources.callback(self._alarm.cancel)

    def configure(self) -> None:
        """To be called whenever the settings or the kernel's interfaces have changed."""
        now = self._now(self._intake.drain())
        settings, speakers = self._keeper.current, self.speakers
        self.radios.interfaces_changed()
        self.names.configure(settings.config)
        self.rows.clear()
        for index, kernel in self._monitor.interfaces.items():
            scope = interface_scope(kernel.name)
            if state := settings.row_state(scope):
                parameters = (
                    speakers.interface_parameters(index, scope)
                    if speakers
                    else settings.read(InterfaceParameters, scope)
                )
                self.rows[index] = InterfaceRow(kernel, parameters, state == "active")
            _choose_addresses(kernel, parameters if state else _DEFAULTS)
        setups = [self._setup(row) for row in self.rows.values() if row.is_active]
        self._keep_hellos_if(bool(settings.config.keys))
        self._before_trial()
        self.router.configure(
            now,
            setups,
            speakers.router_parameters() if speakers else settings.read(RouterParameters, NHDP),
            settings.read(Limits, LIMITS),
            settings.config.keys,
            speakers.other_addresses(setups) if speakers else {},
        )
        self._after_trial()
        ports = {
            (interface.index, channel.family): not interface.parameters.passive
            for interface in self.bases.interfaces.values()
            for channel in interface.channels.values()
        }
        # A batch may delay a triggered HELLO by the shortest hold, or as much as its jitter may.
        jitters = [each.parameters.ht_max_jitter_ms for each in self.bases.interfaces.values()]
        max_delay = max(SHORTEST_HOLD, min(jitters, default=0) / 1000)
        self._transport.request(self, ports, max_delay=max_delay)
        self._report_absent()
        self.after_step()

    def receive(
        self, index: int, source: bytes, packet: Envelope | None, multicast: bool, arrived: float
    ) -> None:
        now = self._now(arrived)
        if packet is None:
            self.router.receive_malformed(now, index, source)
        else:
            posix_time = clock.posix_time(arrived)
            if self.last_hellos and multicast:
                self.last_hellos.note(index, source, packet, now, posix_time)
            self.router.receive(now, index, source, packet, multicast, posix_time)
        self.after_step()

    def catch_up(self) -> None:
        """Runs overdue timers, so that whoever reads the state next sees nothing stale."""
        now = self._now(self._intake.hurry())
        if self.bases.expiries.earliest() <= now:
            self.router.advance(now)
            self.after_step()

    def mode(self, interface: Interface) -> str:
        """One of speaking, passive, silent, muted, down and non-manet."""
        if not interface.parameters.manet:
            return "non-manet"
        if not interface.channels:
            return "down"
        if interface.parameters.passive:
            return "silent" if self.speakers and self.speakers.is_silent(interface) else "passive"
        ports = self._transport.ports
        keys = [(interface.index, channel.family) for channel in interface.channels.values()]
        return "muted" if any(key in ports and ports[key].is_muted for key in keys) else "speaking"

    def signatures(self, source: "Source") -> list["Signature"]:
        """Those of the source's last HELLO. None for one of our own interfaces."""
        interface, keys = self.bases.interfaces.get(source[0]), self._keeper.current.config.keys
        if (
            not (self.last_hellos and interface)
            or host_address(bytes(source[3:])) in self.bases.own
        ):
            return []
        tolerance = interface.parameters.timestamp_tolerance_s
        return self.last_hellos.signatures(source, keys, tolerance, clock.now())

    def _keep_hellos_if(self, has_keys: bool) -> None:
        if not has_keys:
            self.last_hellos = None
        elif self.last_hellos is None:
            from nhdpx.nhdp.signatures import LastHellos

            self.last_hellos = LastHellos()

    def _before_trial(self) -> None:
        if self._keeper.current.trial.is_pending and self._unusable_before_trial is None:
            from nhdpx.nhdp.readmission import unusable_sources

            self._unusable_before_trial = unusable_sources(self.bases)

    def _after_trial(self) -> None:
        trial, unusable = self._keeper.current.trial, self._unusable_before_trial
        if unusable is not None and not trial.is_pending:
            from nhdpx.nhdp.readmission import readmit

            self._unusable_before_trial = None
            if trial.is_rolled_back:
                readmit(self.bases, unusable)

    def _now(self, then: float) -> float:
        return max(then, self.bases.now)

    def _on_alarm(self) -> None:
        try:
            now = self._now(self._intake.drain())
            for hello in self.router.due_hellos(now, time.time()):
                key = hello.channel.interface.index, hello.channel.family
                if self._transport.send(key, hello.part.message):
                    self.router.count_sent(hello)
        finally:
            self.after_step()

    def after_step(self) -> None:
        """Sets the timer and tells the listeners. Whoever has changed the router calls it."""
        # An expiry can wait for the next batch of packets, as they do. A HELLO cannot.
        expiry = max(self.bases.expiries.earliest(), self._intake.held_until)
        if self.bases.backlog:
            expiry = self.bases.now
        self._alarm.ring_by(min(expiry, self.bases.hellos.earliest()))
        if self.bases.events:
            happened = self.router.take_events()
            for listener in self.listeners:
                listener(happened)

    def _setup(self, row: InterfaceRow) -> InterfaceSetup:
        kernel = row.kernel
        addresses = self._added_addresses(kernel.name) | kernel.advertised
        return InterfaceSetup(
            kernel.index,
            kernel.name,
            row.parameters,
            addresses,
            kernel.sources,
            kernel.mtu,
            kernel.mac,
            kernel.is_up,
            is_disabled=not kernel.flags & IFF_UP,
        )

    def _added_addresses(self, interface: str) -> dict[Address, int]:
        settings, added = self._keeper.current, {}
        for index, row in added_addresses(settings).items():
            scope = address_scope(index)
            if row.address and row.interface == interface and settings.row_state(scope) == "active":
                added[parse_address(row.address)] = row.prefix_length or 0
        return added

    def _report_absent(self) -> None:
        present = {each.name for each in self._monitor.interfaces.values()}
        absent = set(self._keeper.current.config.named_interfaces) - present
        for name in sorted(absent - self._absent):
            log.warning("%s: there is no such interface; NHDP starts when it appears", name)
        self._absent = absent


PART: DriverPart = NhdpDriver


def _choose_addresses(kernel: KernelInterface, parameters: InterfaceParameters) -> None:
    """All protocols share a socket, so this also decides the address that they send from."""
    kernel.ignored = tuple(map(parse_address, parameters.ignore_addresses))
    # The daemon that speaks for a passive interface may advertise any address, and neighbours
    # then list it. We must not take it for that of a router two hops away.
    kernel.with_temporary = parameters.temporary_addresses or parameters.passive


def _log_events(names: Names, happened: Sequence[events.Event]) -> None:
    for event in happened:
        if type(event) in _NOT_LOGGED:
            continue
        if isinstance(event, events.NeighborChanged):
            _log_neighbor(names, event)
        elif isinstance(event, events.CarrierChanged) and event.is_up:
            log.info("%s: the carrier is back", event.interface.name)
        elif isinstance(event, events.CarrierChanged):
            log.warning("%s: lost the carrier", event.interface.name, extra=LONG_BURST)
        elif isinstance(event, events.InterfaceChanged):
            log.info("%s: NHDP %s", event.interface.name, "started" if event.running else "stopped")
        elif isinstance(event, events.BadPacket) and log.isEnabledFor(logging.DEBUG):
            source, reason = format_address(event.source), event.reason.name.lower()
            log.debug("%s: discarded a packet from %s: %s", event.interface.name, source, reason)
        elif isinstance(event, events.LimitReached):
            _log_limit(event)


def _log_neighbor(names: Names, event: events.NeighborChanged) -> None:
    """Each call has an allowance of its own, so that arrivals cannot crowd out the losses."""
    where, state = event.interface.name, event.state.name.lower()
    name = names.caption(event.address)
    if event.reason is None:
        log.info("%s: neighbour %s is %s", where, name, state)
    elif event.reason is Cause.STALL:
        log.info("%s: neighbour %s expired because of our own stall", where, name)
    else:
        reason = events.EXPLANATIONS[event.reason]
        log.info("%s: neighbour %s is %s: %s", where, name, state, reason, extra=LONG_BURST)


def _log_limit(event: events.LimitReached) -> None:
    if event.limit is Limit.ADDRESS_ROWS:
        log.warning(
            "nhdpDiscIfSetTable is at its limit: some addresses have no row until it shrinks"
        )
    else:
        name = event.limit.name.lower()
        log.warning("reached the limit of %d %s, and refuse more; see [limits]", event.value, name)
