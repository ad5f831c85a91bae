"""Gives the listener what arrives on and leaves the passive interfaces. It never sends."""

import logging
import math
from collections.abc import Callable, Sequence

from nhdpx.common.address import Address, Family, format_address
from nhdpx.common.text import abridged
from nhdpx.drivers.host import DriverPart, Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.drivers.olsrv2 import announced
from nhdpx.drivers.olsrv2.tap import Tap
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.intake import LONGEST_HOLD
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, RouterParameters
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Interface, Link
from nhdpx.olsrv2 import events
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import Neighborhood
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.olsrv2.reach import Reach
from nhdpx.olsrv2.tlvs import TC
from nhdpx.rfc5444.model import Envelope
from nhdpx.settings.olsrv2 import OLSRV2
from nhdpx.settings.scope import Scope

log = logging.getLogger(__name__)

_NAMED = 8


class Olsrv2Driver:
    def __init__(self, host: Host) -> None:
        self._nhdp = host.driver(NhdpDriver)
        self.listener = Listener(self._nhdp.router)
        self.neighborhood = Neighborhood(self.listener)
        self._reach = Reach(self.listener)
        self.taps: dict[int, Tap] = {}
        """By the index of each passive interface."""
        self.listeners: list[Callable[[Sequence[events.Event]], None]] = [_log_events]
        self._host = host
        self._intake = host.transport.intake
        self._alarm = Alarm(self._on_alarm)
        self._given = self.listener.announced
        self._nhdp.speakers = self
        self._nhdp.names.originator = self.neighborhood.originator
        self._nhdp.names.own_originator = lambda: self.listener.originators.get(Family.IPV4)
        self._nhdp.listeners.append(self._follow_neighbors)
        self._intake.stalls.excusers.append(self._excuse)
        host.resources.callback(self._close)

    def configure(self) -> None:
        self._given = self.listener.announced  # NHDP has just been configured with it
        settings, kernels = self._host.keeper.current, self._host.monitor.interfaces
        passive = {
            index: interface
            for index, interface in self.listener.bases.interfaces.items()
            if interface.parameters.passive and interface.parameters.manet
        }
        for index in self.taps.keys() - passive:
            self.taps.pop(index).close()
        for index in passive:
            self._keep_tap_open(index)
        self.listener.configure(
            self.listener.bases.now,  # NHDP has just been brought up to date
            {index: not tap.problem for index, tap in self.taps.items()},
            settings.read(MeshLimits, OLSRV2),
            settings.config.keys,
            (address for kernel in kernels.values() for address in kernel.addresses),
        )
        # Even if NHDP runs over one IP version: olsrd2 sends IPv4 TCs inside IPv6 packets.
        ports = {
            (index, family): False
            for index, interface in passive.items()
            for family in (Family if interface.channels else ())
        }
        self._host.transport.request(self, ports, max_delay=LONGEST_HOLD)
        self._after_own_step()

    def _keep_tap_open(self, index: int) -> None:
        kernel, before = self._host.monitor.interfaces[index], self.taps.get(index)
        if before and before.is_open_on(kernel):
            before.kernel = kernel
            return
        if before:
            before.close()
        tap = self.taps[index] = Tap(kernel, self._intake, self._overhear)
        if tap.problem and not (before and before.problem == tap.problem):
            log.warning("%s: %s", kernel.name, tap.problem)

    def receive(
        self, index: int, source: bytes, packet: Envelope | None, multicast: bool, arrived: float
    ) -> None:
        """NHDP has counted a malformed packet already."""
        if packet and any(message[0] == TC for message in packet.messages):
            self.listener.receive_packet(
                self._now(arrived), index, packet, clock.posix_time(arrived)
            )
            self._after_step()

    def catch_up(self) -> None:
        now = self._now(self._intake.drain())
        if self.listener.next_deadline() <= now:
            self.listener.advance(now)
            self._after_own_step()

    # What NHDP's driver asks: see Speakers in drivers/nhdp/driver.py.

    def interface_parameters(self, index: int, scope: Scope) -> InterfaceParameters:
        settings = self._host.keeper.current
        return announced.interface_parameters(settings, scope, self.listener.announced.get(index))

    def router_parameters(self) -> RouterParameters:
        return announced.router_parameters(self._host.keeper.current, self.listener.announced)

    def other_addresses(self, setups: Sequence[InterfaceSetup]) -> dict[tuple[Address, int], int]:
        kernels = self._host.monitor.interfaces
        return announced.place_addresses(self.listener.announced, setups, kernels)

    def is_silent(self, interface: Interface) -> bool:
        speaker = self.listener.speakers.get(interface.index)
        return speaker is not None and speaker.state is SpeakerState.SILENT

    def report(self, link: Link) -> tuple[LinkStatus | None, int | None, int | None, int | None]:
        return self.neighborhood.report(link)

    def _overhear(self, index: int, source: bytes, packet: Envelope, left: float) -> None:
        self.listener.overhear(self._now(left), index, source, packet)
        self._after_own_step()

    def _excuse(self, since: float, until: float, index: int) -> None:
        """The routing daemon is not silent if we missed its HELLOs, or if it slept with us."""
        for speaker in self.listener.speakers.values():
            if index in (0, speaker.interface.index) and since < speaker.silent_at < math.inf:
                speaker.silent_at = max(speaker.silent_at, until + speaker.latest[0].validity)

    def _now(self, then: float) -> float:
        return max(then, self.listener.bases.now)

    def _on_alarm(self) -> None:
        try:
            self.listener.advance(now := self._now(self._intake.drain()))
            if self._reach.due <= now:
                self._reach.search(now)
            if self.listener.announced is not self._given:
                self._host.reconfigure()
        finally:
            self._after_own_step()

    def _follow_neighbors(self, _happened: object) -> None:
        self._reach.notice(self.listener.bases.now)
        self._alarm.ring_by(self._reach.due)

    def _after_own_step(self) -> None:
        """A step that concerns our own router may have changed NHDP's state too."""
        if self.listener.announced is not self._given:
            self._alarm.ring_by(0)  # not from here, since configuring reads the sockets
        self._after_step()
        self._nhdp.after_step()

    def _after_step(self) -> None:
        self._reach.notice(self.listener.bases.now)
        deadline = min(self.listener.next_deadline(), self._reach.due)
        self._alarm.ring_by(max(deadline, self._intake.held_until))
        if happened := self.listener.events[:]:
            self.listener.events.clear()
            for listener in self.listeners:
                listener(happened)

    def _close(self) -> None:
        self._alarm.cancel()
        for tap in self.taps.values():
            tap.close()


PART: DriverPart = Olsrv2Driver


def _log_events(happened: Sequence[events.Event]) -> None:
    if lost := [it for it in happened if type(it) is events.ReachChanged and not it.is_reachable]:
        names = [format_address(each.originator) for each in lost]
        log.info("OLSRv2 no longer reaches %s", abridged(names, _NAMED))
    for event in happened:
        match event:
            case events.SpeakerChanged(interface, SpeakerState.SILENT):
                log.warning("%s: the routing daemon has stopped sending HELLOs", interface.name)
            case events.SpeakerChanged(interface, SpeakerState.SENDING):
                log.info("%s: the routing daemon is sending HELLOs", interface.name)
            case events.OriginatorChanged(address, previous):
                old, new = format_address(previous), format_address(address)
                log.info("this router's OLSRv2 originator has changed from %s to %s", old, new)
            case events.LimitReached(key, value):
                log.warning("reached the limit of %d %s, and refuse more; see [olsrv2]", value, key)
