"""An NHDP router: hand it packets and the time; it hands back HELLOs, events and a deadline."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from nhdpx.common.address import Address
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.events import Event, HelloSent
from nhdpx.nhdp.expiry import expire
from nhdpx.nhdp.generation import HelloCache, HelloPart
from nhdpx.nhdp.local import InterfaceSetup, set_interfaces, set_router_parameters
from nhdpx.nhdp.numbering.contacts import trim_memory
from nhdpx.nhdp.numbering.two_hops import work_off_slice
from nhdpx.nhdp.parameters import Limits, RouterParameters
from nhdpx.nhdp.reception import Receiver
from nhdpx.nhdp.reporting import finish_step
from nhdpx.nhdp.schedule import schedule_next
from nhdpx.nhdp.states import Reason
from nhdpx.nhdp.tuples import Channel, Interface
from nhdpx.rfc5444.integrity import Key, sign, signature_size
from nhdpx.rfc5444.model import Envelope


@dataclass(slots=True)
class OutgoingHello:
    """One message for the multicast group, in a packet of its own."""

    channel: Channel
    part: HelloPart
    triggered: bool


class Router:
    """`now` is monotonic seconds. `posix_time` is the wall clock, used only to authenticate."""

    def __init__(self, now: float, random: Random) -> None:
        self.bases = InformationBases(now, random)
        self._receiver = Receiver(self.bases)
        self._hellos = HelloCache(self.bases)

    def configure(
        self,
        now: float,
        interfaces: Iterable[InterfaceSetup],
        parameters: RouterParameters,
        limits: Limits,
        keys: Sequence[Key] = (),
        announced: Mapping[tuple[Address, int], int] | None = None,
    ) -> None:
        """Takes the whole configuration, and applies whatever differs from the current one."""
        self.advance(now)
        self.bases.revision += 1
        self.bases.limits = limits
        trim_memory(self.bases)
        self._receiver.keys = keys
        set_router_parameters(self.bases, parameters)
        set_interfaces(self.bases, interfaces, announced or {})
        finish_step(self.bases)
        self.advance(now)

    def advance(self, now: float) -> None:
        """Removes what has expired. After this, the Information Bases are up to date."""
        if self.bases.expiries.earliest() <= now:
            expire(self.bases, now)
        self.bases.now = now

    def receive(
        self,
        now: float,
        interface_index: int,
        source: bytes,
        packet: Envelope,
        multicast: bool = True,
        posix_time: float = 0.0,
    ) -> None:
        """Takes every packet, because one without a HELLO still counts towards link quality."""
        if interface := self._listening(now, interface_index, source):
            self._receiver.receive(interface, source, packet, multicast, posix_time)

    def receive_malformed(self, now: float, interface_index: int, source: bytes) -> None:
        if interface := self._listening(now, interface_index, source):
            self._receiver.discard(interface, source, Reason.MALFORMED_PACKET)

    def _listening(self, now: float, interface_index: int, source: bytes) -> Interface | None:
        self.advance(now)
        interface = self.bases.interfaces.get(interface_index)
        return interface if interface and len(source) in interface.channels else None

    def excuse(self, since: float, until: float, interface_index: int = 0) -> None:
        """Packets may have been lost on this host meanwhile. Index 0 stands for every interface."""
        for interface in self.bases.interfaces.values():
            if interface_index in (0, interface.index):
                interface.deafness.add(since, until)

    def due_hellos(self, now: float, posix_time: float = 0.0) -> list[OutgoingHello]:
        """Returns the HELLOs to send back to back. Call count_sent() for each that does go out."""
        self.advance(now)
        if self.bases.backlog:
            work_off_slice(self.bases)
        hellos = []
        for _, channel in self.bases.hellos.pop_due(now):
            triggered = channel.triggered_at < channel.periodic_at
            schedule_next(self.bases, channel)
            parts = self._build(channel, posix_time)
            channel.last_messages = tuple(part.message for part in parts)
            hellos += [OutgoingHello(channel, part, triggered) for part in parts]
        return hellos

    def _build(self, channel: Channel, posix_time: float) -> list[HelloPart]:
        if channel.interface.parameters.authentication == "off":
            return self._hellos.build(channel, 0)
        keys = self._receiver.keys
        return [
            replace(part, message=sign(part.message, keys, posix_time, channel.source))
            for part in self._hellos.build(channel, signature_size(keys))
        ]

    def count_sent(self, hello: OutgoingHello) -> None:
        channel, size = hello.channel, len(hello.part.message)
        counters = channel.interface.counters
        counters.triggered_sent += hello.triggered
        counters.periodic_sent += not hello.triggered
        counters.octets_sent += size
        counters.advertised.update(hello.part.advertised)
        sent = HelloSent(self.bases.now, channel.interface, channel.family, hello.triggered, size)
        self.bases.events.append(sent)

    def next_deadline(self) -> float:
        """When due_hellos() should next be called; infinite if there is nothing to wait for."""
        if self.bases.backlog:
            return self.bases.now
        return min(self.bases.expiries.earliest(), self.bases.hellos.earliest())

    def take_events(self) -> list[Event]:
        events, self.bases.events = self.bases.events, []
        return events
