"""The RFC 5444 multiplexer on real sockets (RFC 8245 section 4.4), shared by all protocols."""

import errno
import logging
import os
import socket
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from nhdpx.common.address import Family
from nhdpx.common.errors import Problem, ProblemKind, UserError
from nhdpx.linux import clock, udp
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.intake import LONGEST_HOLD, Intake
from nhdpx.linux.interfaces import InterfaceMonitor, KernelInterface
from nhdpx.linux.speakers import has_other_speaker
from nhdpx.rfc5444.model import Envelope, MalformedError
from nhdpx.rfc5444.reader import open_packet
from nhdpx.rfc5444.writer import Multiplexer

log = logging.getLogger(__name__)

PortKey: TypeAlias = tuple[int, Family]
"""An interface's index and an IP version."""

_RETRY_SECONDS = 1
_SPEAKER_CHECK_SECONDS = 1  # at most this often, and only when there is something to send


class PacketReceiver(Protocol):
    def receive(
        self, index: int, source: bytes, packet: Envelope | None, multicast: bool, arrived: float
    ) -> None:
        """`packet` is None if its header is malformed. `arrived` is a time of linux/clock.py."""


@dataclass(eq=False)
class Port:
    interface: KernelInterface
    family: Family
    receivers: tuple[PacketReceiver, ...] = ()
    speaks: bool = False
    is_muted: bool = False
    """Another program on this host speaks here, so we do not."""
    problem: Problem | None = None
    group_socket: socket.socket | None = None
    source_socket: socket.socket | None = None
    opened_for: tuple[int, bytes] | None = None
    checked_at: float = 0.0


class Transport:
    def __init__(self, monitor: InterfaceMonitor) -> None:
        self.ports: dict[PortKey, Port] = {}
        self.send_errors: Counter[int] = Counter()
        """By interface index."""
        self.is_starting = True
        """While true, a port that we may not use ends the program rather than being retried."""
        self._monitor = monitor
        # Not in Port: sequence numbers go on across a loss of carrier.
        self._multiplexers: dict[PortKey, Multiplexer] = defaultdict(Multiplexer)
        self._requests: dict[PacketReceiver, Mapping[PortKey, bool]] = {}
        self.intake = Intake()
        self._max_delay: dict[PacketReceiver, float] = {}
        self._retry = Alarm(self._update)

    def request(
        self, receiver: PacketReceiver, ports: Mapping[PortKey, bool], *, max_delay: float = 0
    ) -> None:
        """States all the ports that a protocol needs now, and whether it will send on each.

        With `max_delay`, its packets may wait about that many seconds in a batch (see intake.py).
        """
        self._requests[receiver] = ports
        self._max_delay.pop(receiver, None)
        if ports:
            self._max_delay[receiver] = max_delay
        self.intake.max_delay = min(self._max_delay.values(), default=LONGEST_HOLD)
        self._update()

    def withdraw(self, receiver: PacketReceiver) -> None:
        if receiver in self._requests:
            self.request(receiver, {})
            del self._requests[receiver]

    def close(self) -> None:
        self._requests.clear()
        self._update()
        self._retry.cancel()
        self.intake.close()

    def send(self, key: PortKey, message: bytes, destination: bytes | None = None) -> bool:
        """Sends one message in a packet, to the group or to a neighbour. True if it went out."""
        port = self.ports.get(key)
        if port is None or not port.speaks:
            return False
        if clock.now() - port.checked_at >= _SPEAKER_CHECK_SECONDS:
            self._open(port)
        if port.source_socket is None:
            return False
        if destination and udp.is_congested(port.source_socket):
            self.send_errors[port.interface.index] += 1
            return False
        packet = self._multiplexers[key].packet(message, destination)
        address = udp.socket_address(destination or udp.GROUPS[port.family], port.interface.index)
        try:
            # A neighbour is on the link, whatever route the kernel has for its address.
            port.source_socket.sendto(packet, socket.MSG_DONTROUTE if destination else 0, address)
        except OSError as error:
            self.send_errors[port.interface.index] += 1
            self._set_problem(
                port, Problem(ProblemKind.SEND_FAILED, f"cannot send: {error.strerror}")
            )
            return False
        self._set_problem(port, None)
        return True

    def _update(self) -> None:
        interfaces = self._monitor.interfaces
        wanted = {
            (index, family)
            for ports in self._requests.values()
            for index, family in ports
            if index in interfaces and family in interfaces[index].sources
        }
        for key in self.ports.keys() - wanted:
            self._close(self.ports.pop(key))
        for index in self.send_errors.keys() - interfaces.keys():
            del self.send_errors[index]
        for index in self.intake.stalls.overflows.keys() - interfaces.keys():
            del self.intake.stalls.overflows[index]
        for key in [key for key in self._multiplexers if key[0] not in interfaces]:
            del self._multiplexers[key]
        for key in sorted(wanted):
            port = self.ports.setdefault(key, Port(interfaces[key[0]], key[1]))
            port.interface = interfaces[key[0]]
            port.receivers = tuple(each for each, ports in self._requests.items() if key in ports)
            speaks = any(ports.get(key) for ports in self._requests.values())
            identity = port.interface.incarnation, port.interface.sources[port.family]
            if identity != port.opened_for:
                self._renew(port)
            if port.group_socket is None or (speaks, identity) != (port.speaks, port.opened_for):
                port.opened_for = identity
                port.speaks = speaks
                self._open(port)

    def _renew(self, port: Port) -> None:
        """The interface or our address has changed. The group socket keeps what waits in it."""
        self._close_socket(port.source_socket)
        port.source_socket = None
        if port.group_socket:
            since = clock.now()
            try:
                udp.join_group(port.group_socket, port.family, port.interface.index)
            except OSError:
                self._close(port)
            self.intake.stalls.excuse(since, clock.now(), port.interface.index)

    def _open(self, port: Port) -> None:
        """Opens what is missing. The source socket exists only while we may speak."""
        assert port.opened_for
        index, port.checked_at = port.interface.index, clock.now()
        try:
            if port.group_socket is None:
                port.group_socket = self._listen(
                    port, udp.open_group_socket(port.family, index), True
                )
            self._check_for_speaker(port)
            if not port.speaks or port.is_muted:
                self._close_socket(port.source_socket)
                port.source_socket = None
            elif port.source_socket is None:
                source = udp.open_source_socket(port.opened_for[1], index)
                port.source_socket = self._listen(port, source, False)
        except OSError as error:
            if self.is_starting and error.errno in (errno.EACCES, errno.EADDRINUSE):
                raise UserError(str(udp.explain_port_error(error))) from None
            self._set_problem(port, udp.explain_port_error(error))
            self._retry.ring_by(clock.now() + _RETRY_SECONDS)
            return
        # Only a send can show that sending works again.
        if port.problem and not (
            port.source_socket and port.problem.kind is ProblemKind.SEND_FAILED
        ):
            self._set_problem(port, None)

    def _check_for_speaker(self, port: Port) -> None:
        interface = port.interface
        sockets = [each.source_socket for each in self.ports.values() if each.source_socket]
        ours = {os.fstat(each.fileno()).st_ino for each in sockets}
        was_muted = port.is_muted
        port.is_muted = port.speaks and has_other_speaker(
            port.family, interface, self._monitor.interfaces, ours
        )
        if port.is_muted and not was_muted:
            log.error(
                "%s: another NHDP speaker on this host uses it for %s, so we refuse to send; "
                "run with --passive or set passive = true, or stop the other program",
                interface.name,
                port.family.label,
            )
        elif was_muted and port.speaks and not port.is_muted:
            log.info("%s: the other %s speaker has gone", interface.name, port.family.label)

    def _set_problem(self, port: Port, problem: Problem | None) -> None:
        if problem != port.problem:
            port.problem = problem
            level = logging.WARNING if problem else logging.INFO
            text = problem or ("sending works again" if port.source_socket else "listening works")
            log.log(level, "%s: %s: %s", port.interface.name, port.family.label, text)

    def _close(self, port: Port) -> None:
        self._close_socket(port.group_socket)
        self._close_socket(port.source_socket)
        port.group_socket = port.source_socket = None

    def _close_socket(self, udp_socket: socket.socket | None) -> None:
        if udp_socket:
            self.intake.remove(udp_socket)
            udp_socket.close()

    def _listen(self, port: Port, udp_socket: socket.socket, multicast: bool) -> socket.socket:
        index, family = port.interface.index, udp_socket.family

        def deliver(data: bytes, sender: str, arrived: float) -> None:
            source = socket.inet_pton(family, sender)
            try:
                packet = open_packet(data)
            except MalformedError:
                packet = None
            for receiver in port.receivers:
                receiver.receive(index, source, packet, multicast, arrived)

        self.intake.add(udp_socket, port.interface, deliver)
        return udp_socket
