"""Takes in one packet: authenticates and checks its HELLOs, rates the link, then processes them."""

from collections.abc import Sequence

from nhdpx.common.address import host
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.events import BadPacket
from nhdpx.nhdp.expiry import relieve_crowding
from nhdpx.nhdp.hello import HELLO, InvalidHelloError
from nhdpx.nhdp.memo import HelloMemo, Reading
from nhdpx.nhdp.processing import process_hello
from nhdpx.nhdp.quality import find_estimate, keep_estimate, observe_packet, observe_unverified
from nhdpx.nhdp.reporting import finish_step
from nhdpx.nhdp.states import Reason
from nhdpx.nhdp.tuples import Interface, Link
from nhdpx.rfc5444.integrity import Key, SignedForm, verify
from nhdpx.rfc5444.model import Envelope, MalformedError
from nhdpx.rfc5444.reader import decode_message_head

_MAX_HELLOS_IN_A_PACKET = 32
_MAX_DISCARDED_SOURCES = 64  # on each interface
_MAX_KEPT_HELLOS, _MAX_KEPT_OCTETS = 16, 24576  # for each link


class Receiver:
    def __init__(self, bases: InformationBases) -> None:
        self.keys: Sequence[Key] = ()
        self._bases = bases
        self._memo = HelloMemo()

    def receive(
        self,
        interface: Interface,
        source: bytes,
        packet: Envelope,
        multicast: bool,
        posix_time: float,
    ) -> None:
        bases = self._bases
        if packet.truncated:
            self.discard(interface, source, Reason.MALFORMED_MESSAGE)
        messages = [message for message in packet.messages if message[0] == HELLO]
        if len(messages) > _MAX_HELLOS_IN_A_PACKET:
            self.discard(interface, source, Reason.TOO_COMPLEX)
            return
        if host(source) in bases.own and self._is_our_echo(messages):
            return
        hellos = []
        for message in messages:
            if read := self._read(interface, source, message, posix_time):
                hellos.append((message, *read))

        # A unicast packet may come from beyond the link, so it never adds a neighbour.
        first = hellos[0][1] if hellos and multicast else None
        estimate = find_estimate(bases, interface, source, first)
        if estimate is None or not (multicast or estimate.link):
            return
        if not hellos and interface.parameters.authentication == "require":
            if multicast and not messages:
                observe_unverified(estimate, packet.sequence)
            return

        # Section 14.3: the quality is updated before the HELLO is processed.
        missed = observe_packet(bases, estimate, packet.sequence, bool(hellos)) if multicast else 0
        for message, hello, validity, interval, claims in hellos:
            if link := process_hello(bases, interface, hello, validity, estimate):
                link.remote.claims = claims
                if interface.parameters.passive:
                    _keep_hello(link, hello.serial, message, bases.now, validity)
            finish_step(bases)
            if multicast:
                estimate.hello_at = bases.now
                estimate.hello_interval = interval or estimate.hello_interval
                interface.refused_senders.pop(source, None)
        if not hellos:
            finish_step(bases)
        if link := estimate.link:
            keep_estimate(interface, source, estimate)
            link.received += 1
            link.remote.received += 1
            if missed:
                link.missed += missed
                link.missed_away += missed if estimate.was_away else 0
                link.remote.missed += missed
        if bases.is_crowded:
            relieve_crowding(bases)

    def discard(self, interface: Interface, source: bytes, reason: Reason) -> None:
        interface.counters.discarded[reason] += 1
        interface.refused_senders[source] = reason, self._bases.now
        interface.refused_senders.move_to_end(source)
        if len(interface.refused_senders) > _MAX_DISCARDED_SOURCES:
            interface.refused_senders.popitem(last=False)
        self._bases.events.append(BadPacket(self._bases.now, interface, host(source), reason))

    def _read(
        self, interface: Interface, source: bytes, message: bytes, posix_time: float
    ) -> Reading | None:
        """Counts the HELLO as received or as discarded."""
        try:
            reading = self._read_valid(interface, source, message, posix_time)
        except MalformedError:
            self.discard(interface, source, Reason.MALFORMED_MESSAGE)
            return None
        except InvalidHelloError as invalid:
            self.discard(interface, source, invalid.reason)
            return None
        interface.counters.received += 1
        interface.counters.octets_received += len(message)
        return reading

    def _read_valid(
        self, interface: Interface, source: bytes, message: bytes, posix_time: float
    ) -> Reading:
        """Section 12.1 and RFC 7183 section 6.3. Raises MalformedError or InvalidHelloError."""
        bases, parameters, form = self._bases, interface.parameters, None
        entries = self._memo.recall(source, interface, bases.own)
        if parameters.authentication == "require":
            form, max_age = entries[0].form if entries else None, parameters.timestamp_tolerance_s
            if form and form.fits(message, self.keys, source, posix_time, max_age or None):
                message = form.with_old_signature(message)
            else:
                head, _ = decode_message_head(message)
                if failure := verify(message, head, self.keys, source, posix_time, max_age or None):
                    raise InvalidHelloError(Reason[failure.name], "it fails authentication")
                form, entries = SignedForm.of(message, head, self.keys), ()
        for entry in entries:
            if entry.fits(message):
                return entry.reading
        return self._memo.read(message, form, source, interface, bases.own, bases.now)

    def _is_our_echo(self, messages: list[bytes]) -> bool:
        """Two of our interfaces on one link hear each other, and that is no fault."""
        return any(
            not set(messages).isdisjoint(channel.last_messages)
            for interface in self._bases.interfaces.values()
            for channel in interface.channels.values()
        )


def _keep_hello(link: Link, serial: int, message: bytes, now: float, validity: float) -> None:
    """Keeps the octets, so that what NHDP does not read can be decoded if someone asks."""
    kept = link.hellos
    before = kept.pop(serial, None)
    kept[serial] = message, now + validity
    if before and len(kept) == 1 and len(message) <= _MAX_KEPT_OCTETS:
        return
    octets = 0
    for position, (older, (each, expiry)) in enumerate(reversed(list(kept.items()))):
        octets += len(each)
        if expiry <= now or position >= _MAX_KEPT_HELLOS or octets > _MAX_KEPT_OCTETS:
            del kept[older]
