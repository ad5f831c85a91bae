"""Listens to both halves of a routing daemon's conversation on the passive interfaces.

Theory of operation
-------------------
NHDP's Router already builds its sets from the HELLOs that arrive. The Listener is given the rest:

    HELLOs that leave   speaker.py: our addresses and times, and the daemon's view of each link
    TCs that leave      `own`: what we advertise, and our attached networks
    TCs that arrive     `topology`: the rest of the mesh

The metrics and MPR flags of HELLOs are not stored anywhere. neighborhood.py decodes them from the
kept messages when someone asks, so a busy link costs nothing extra while nobody does.

What the daemon announces of itself reaches NHDP as configuration: when `announced` has changed,
the caller configures the Router again. Counts and verdicts go to the Router directly.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from nhdpx.common.address import Address
from nhdpx.nhdp import hello
from nhdpx.nhdp.generation import HelloPart
from nhdpx.nhdp.router import OutgoingHello, Router
from nhdpx.olsrv2 import events
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.hello import Report
from nhdpx.olsrv2.ownership import Ownership
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.olsrv2.speaker import Announced, SentHello, Speaker
from nhdpx.olsrv2.tc import (
    InvalidTcError,
    Reason,
    TcHead,
    decode_content,
    read_content,
    read_head,
    without_host_bits,
)
from nhdpx.olsrv2.tlvs import TC, has_several_topologies
from nhdpx.olsrv2.topology import NETWORKS, Topology, is_newer
from nhdpx.olsrv2.verdicts import apply_verdicts, withdraw_verdicts
from nhdpx.rfc5444.integrity import Key, verify
from nhdpx.rfc5444.model import Envelope, MalformedError
from nhdpx.rfc5444.reader import decode_blocks, decode_message, decode_message_head

_O_HOLD_TIME = 30  # section 20.1; the daemon's own is not on the wire
_MAX_FORMER_ORIGINATORS = 16
_MAX_TCS_IN_A_PACKET = 128  # more than fit an MTU of 1,500


class Listener:
    """`now` is monotonic seconds. `posix_time` is the wall clock, used only to authenticate."""

    def __init__(self, nhdp: Router) -> None:
        self.bases = nhdp.bases
        self.events: list[events.Event] = []
        """The caller empties it."""
        self.speakers: dict[int, Speaker] = {}
        """By the index of each passive interface."""
        self.announced: dict[int, Announced] = {}
        """By interface index. Replaced whenever it changes."""
        self.originators: dict[int, Address] = {}
        """By address length, IPv4 first."""
        self.metric_type: int | None = None
        self.is_running: bool | None = None
        """Whether OLSRv2 HELLOs leave any interface. None until the first has."""
        self.last_tcs: dict[int, TcHead] = {}
        """Our own, by address length."""
        self.topology = Topology(self.events)
        self._own_events: list[events.Event] = []  # our own TCs are no news
        self.own = Topology(self._own_events)
        self.ownership = Ownership()
        self._nhdp = nhdp
        self._keys: Sequence[Key] = ()
        self._assumed: frozenset[Address] = frozenset()
        self._former_originators: dict[Address, float] = {}
        self._next_review = math.inf

    def configure(
        self,
        now: float,
        is_tapped: Mapping[int, bool],
        limits: MeshLimits,
        keys: Sequence[Key] = (),
        host_addresses: Iterable[Address] = (),
    ) -> None:
        """Call it after configuring NHDP.

        `is_tapped` says of each passive interface whether we hear what leaves it. Where we do not,
        any of the `host_addresses` may be our originator.
        """
        self.topology.limits, self._keys = limits, keys
        self._assumed = frozenset(() if all(is_tapped.values()) else host_addresses)
        before, self.speakers = self.speakers, {}
        for index, is_heard in sorted(is_tapped.items()):
            interface, speaker = self.bases.interfaces[index], before.get(index)
            state = SpeakerState.AWAITED if is_heard else SpeakerState.UNKNOWN
            if speaker is None or speaker.interface is not interface:
                speaker = Speaker(interface, state)
            self.speakers[index] = speaker
            if not is_heard or speaker.state is SpeakerState.UNKNOWN:
                self._set_state(speaker, state)
            elif not interface.channels and speaker.state is not SpeakerState.SILENT:
                self._set_state(speaker, state)  # nothing can leave an interface that is down
            elif speaker.state is state and speaker.hellos and speaker.silent_at == math.inf:
                speaker.silent_at = now + speaker.latest[0].validity
        for index, speaker in before.items():
            if self.speakers.get(index) is not speaker:
                withdraw_verdicts(self.bases, speaker)
        if not self.speakers:
            self.topology.clear()
            self.own.clear()
            self.last_tcs.clear()
            self.metric_type = None
        self._review(now)

    def advance(self, now: float) -> None:
        """Removes what has expired."""
        self.topology.expire(now)
        if min(self._next_review, self.own.expiries.earliest()) <= now:
            self._review(now)

    def next_deadline(self) -> float:
        return min(
            self._next_review, self.own.expiries.earliest(), self.topology.expiries.earliest()
        )

    def receive_packet(self, now: float, index: int, packet: Envelope, posix_time: float) -> None:
        """A packet that arrived. It may have TCs of either IP version."""
        messages = [message for message in packet.messages if message[0] == TC]
        for message in messages[:_MAX_TCS_IN_A_PACKET]:
            self.receive(now, index, message, posix_time)
        if len(messages) > _MAX_TCS_IN_A_PACKET and (speaker := self.speakers.get(index)):
            speaker.counters.invalid[Reason.TOO_COMPLEX] += len(messages) - _MAX_TCS_IN_A_PACKET
            speaker.last_invalid = None, f"a packet has more than {_MAX_TCS_IN_A_PACKET} TCs"

    def receive(self, now: float, index: int, message: bytes, posix_time: float = 0.0) -> None:
        """One TC."""
        if (speaker := self.speakers.get(index)) is None:
            return
        self.advance(now)
        try:
            self._receive_tc(now, speaker, message, posix_time)
        except MalformedError:
            speaker.counters.invalid[Reason.MALFORMED_MESSAGE] += 1
        except InvalidTcError as invalid:
            speaker.counters.invalid[invalid.reason] += 1
            speaker.last_invalid = decode_message_head(message)[0].originator, str(invalid)

    def _receive_tc(self, now: float, speaker: Speaker, message: bytes, posix_time: float) -> None:
        decoded, blocks = decode_message_head(message)
        head, parameters = read_head(decoded), speaker.interface.parameters
        # Our own TCs come back from each neighbour that forwards them, and that is no fault.
        # A router whose originator is one of our attached networks is still another, for olsrd2.
        if head.originator in self.ownership.hosts or self.topology.is_duplicate(now, head):
            return
        if decoded.address_length not in speaker.interface.channels:
            return  # nor is an IP version that we do not run
        if parameters.authentication == "require":
            max_age = parameters.timestamp_tolerance_s or None
            if failure := verify(message, decoded, self._keys, None, posix_time, max_age):
                raise InvalidTcError(Reason[failure.name], "it fails authentication")
        if not self.topology.repeat(now, head, blocks):
            decoded.blocks = decode_blocks(blocks, decoded.address_length)
            content = read_content(decoded, head, len(blocks), self.metric_type)
            if not self.topology.process(now, head, without_host_bits(content), blocks):
                speaker.counters.outdated += 1
                return
        speaker.interface.hears_tcs = True
        speaker.counters.multi_topology += has_several_topologies(decoded)
        speaker.counters.received += 1
        speaker.counters.octets_received += len(message)

    def overhear(self, now: float, index: int, source: bytes, packet: Envelope) -> None:
        """A packet that left the interface. What cannot be read is ignored."""
        if (speaker := self.speakers.get(index)) is None:
            return
        self.advance(now)
        for message in packet.messages:
            with suppress(MalformedError, InvalidTcError, hello.InvalidHelloError):
                if message[0] == hello.HELLO:
                    self._overhear_hello(now, speaker, message, len(source))
                elif message[0] == TC:
                    self._overhear_tc(now, speaker, message)

    def _overhear_hello(self, now: float, speaker: Speaker, message: bytes, length: int) -> None:
        if (channel := speaker.interface.channels.get(length)) is None:
            return
        report = Report(decode_message(message), len(message))
        sent = SentHello(now, *hello.read_times(report.message, length), report)
        part = HelloPart(message, speaker.advertised(report))
        speaker.note(sent)
        self._nhdp.advance(now)
        # Nothing marks a HELLO as triggered, and olsrd2 sends only periodic ones.
        self._nhdp.count_sent(OutgoingHello(channel, part, triggered=False))
        if report.is_olsrv2 and report.metric_type not in (None, self.metric_type):
            self.metric_type = report.metric_type
            for router in self.topology.routers.values():
                router.repeatable = None  # the same octets may now mean other metrics
        self._set_state(speaker, SpeakerState.SENDING)
        self._review(now)

    def _overhear_tc(self, now: float, speaker: Speaker, message: bytes) -> None:
        decoded, blocks = decode_message_head(message)
        head, counters = read_head(decoded), speaker.counters
        if decoded.hop_count or (
            decoded.hop_count is None and head.originator not in self.ownership.hosts
        ):
            counters.forwarded += 1
            return
        counters.sent += 1
        counters.octets_sent += len(message)
        decoded.blocks = decode_blocks(blocks, decoded.address_length)
        # Section 16.3.1 is for receivers. This is what the router says of itself, valid or not.
        content = without_host_bits(decode_content(decoded, len(blocks), self.metric_type))
        counters.advertised += len(content.links)
        last = self.last_tcs.get(decoded.address_length)
        self.last_tcs[decoded.address_length] = head
        if last and last.originator in self.own.routers and head.ansn is not None:
            # Our own TCs are never reordered, so an older ANSN means that the daemon restarted.
            held = self.own.routers[last.originator].latest.ansn
            if last.originator != head.originator or is_newer(held, head.ansn):
                self.own.remove(last.originator)
        self.own.process(now, head, content, blocks)
        self._review(now)

    def _set_state(self, speaker: Speaker, state: SpeakerState) -> None:
        if state is not SpeakerState.SENDING:
            speaker.silent_at = math.inf
        if state is not speaker.state:
            self.events.append(events.SpeakerChanged(speaker.interface, state, speaker.state))
            speaker.state = state

    def _review(self, now: float) -> None:
        """Derives all that we know of our own router from its last messages."""
        self._nhdp.advance(now)
        speakers = self.speakers.values()
        for speaker in speakers:
            if speaker.silent_at <= now:
                self._set_state(speaker, SpeakerState.SILENT)
            apply_verdicts(self.bases, speaker)
        announced = {index: it for index, each in self.speakers.items() if (it := each.announced)}
        if announced != self.announced:
            self.announced = announced
        self._review_running()
        self._review_originators(now)
        self.own.expire(now)
        self._own_events.clear()
        self._review_ownership()
        silences = (each.silent_at for each in speakers)
        self._next_review = min((*silences, *self._former_originators.values()), default=math.inf)

    def _review_running(self) -> None:
        states = {each.state for each in self.speakers.values() if each.speaks_olsrv2}
        if not states:
            self.is_running = None
        elif SpeakerState.SENDING in states or SpeakerState.SILENT in states:
            is_running = SpeakerState.SENDING in states
            if self.is_running not in (None, is_running):
                self.events.append(events.RunningChanged(is_running))
            if self.is_running and not is_running:
                self.own.clear()
            self.is_running = is_running

    def latest_hellos(self) -> list[Report]:
        """Our newest OLSRv2 HELLO of each IP version on any interface, IPv4 first."""
        sent = [each for speaker in self.speakers.values() for each in speaker.latest]
        newest = max((each.time for each in sent), default=0.0)
        reports = {
            each.report.message.address_length: each.report
            for each in sorted(sent, key=lambda each: each.time)
            if each.report.is_olsrv2 and each.time + each.validity > newest
        }
        return [reports[length] for length in sorted(reports)]

    def _review_originators(self, now: float) -> None:
        """Section 17.1."""
        before = self.originators
        self.originators = {
            length: originator
            for report in self.latest_hellos()
            for length in (report.message.address_length,)
            if (originator := report.originator or before.get(length))
        }
        former = self._former_originators
        for length, previous in before.items():
            if (address := self.originators.get(length)) != previous:
                former[previous] = now + _O_HOLD_TIME
                if address:
                    self.events.append(events.OriginatorChanged(address, previous))
                else:  # it no longer speaks that IP version
                    self.last_tcs.pop(length, None)
                    if previous in self.own.routers:
                        self.own.remove(previous)
        held = [(address, time) for address, time in former.items() if time > now]
        self._former_originators = dict(held[-_MAX_FORMER_ORIGINATORS:])

    def _review_ownership(self) -> None:
        originators = *self.originators.values(), *self._former_originators, *self.own.routers
        networks = (each for own in self.own.routers.values() for each in own.tuples[NETWORKS])
        ownership = Ownership(self.bases.own.union(originators, self._assumed), frozenset(networks))
        if ownership != self.ownership:
            self.ownership = ownership
            for originator in filter(self.topology.routers.__contains__, ownership.hosts):
                self.topology.remove(originator)  # an echo that came before our first HELLO
