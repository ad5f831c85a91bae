"""Takes in one packet: authenticates and checks its messages, then hands each to its rules."""

from collections.abc import Sequence

from nhdpx.loadng import discoveries, errors, gateways, messages, replies, requests, routing
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.events import BadMessage
from nhdpx.loadng.messages import Content, InvalidMessageError, Kind, Reason
from nhdpx.loadng.tuples import Neighbor
from nhdpx.rfc5444.integrity import Key
from nhdpx.rfc5444.model import Envelope, MalformedError

_MAX_MESSAGES_IN_A_PACKET = 64


def receive(
    base: InformationBase,
    previous_hop: Neighbor,
    packet: Envelope,
    keys: Sequence[Key],
    posix_time: float,
) -> None:
    types = base.parameters.message_types
    ours = [message for message in packet.messages if message[0] in types]
    if packet.truncated:
        discard(base, previous_hop, Reason.MALFORMED)
    if len(ours) > _MAX_MESSAGES_IN_A_PACKET:
        discard(base, previous_hop, Reason.TOO_COMPLEX)
        return
    for message in ours:
        kind = Kind(types.index(message[0]))
        try:
            content = _read(base, previous_hop, kind, message, keys, posix_time)
        except MalformedError:
            discard(base, previous_hop, Reason.MALFORMED)
        except InvalidMessageError as invalid:
            discard(base, previous_hop, invalid.reason)
        else:
            base.counters.received[kind] += 1
            _process(base, previous_hop, content, message)


def discard(base: InformationBase, previous_hop: Neighbor, reason: Reason) -> None:
    base.counters.discarded[reason] += 1
    base.events.append(BadMessage(base.now, previous_hop, reason))


def _read(
    base: InformationBase,
    previous_hop: Neighbor,
    kind: Kind,
    message: bytes,
    keys: Sequence[Key],
    posix_time: float,
) -> Content:
    decoded = messages.decode(message, previous_hop.ip)
    interface = base.interfaces[previous_hop.interface]
    if interface.authentication == "require":
        max_age = interface.timestamp_tolerance or None
        messages.verify(kind, message, decoded, keys, posix_time, max_age)
    return messages.read(kind, decoded)


def _process(
    base: InformationBase, previous_hop: Neighbor, content: Content, message: bytes
) -> None:
    # Unlike section 11.1, we acknowledge even a stale RREP, or its sender would blacklist us.
    if content.ack_required:
        replies.acknowledge(base, previous_hop, content)
    if content.is_probe:  # it does not show that its sender hears us
        return
    if content.originator is None:
        replies.process_ack(base, previous_hop, content)
    elif content.kind is Kind.RERR:
        # Section 14.1. A gateway's network can contain a relay's name, such as a link-local one.
        if not base.is_own_name(content.originator):
            errors.process(base, previous_hop, content, message)
    elif base.is_ours(content.originator):  # section 11.1: every flood comes back
        return
    elif content.kind is Kind.RREP or previous_hop not in base.blacklist:
        _process_route_message(base, previous_hop, content, message)
        discoveries.release_if_found(base, content.originator)
    discoveries.release_if_found(base, previous_hop.ip)


def _process_route_message(
    base: InformationBase, previous_hop: Neighbor, content: Content, message: bytes
) -> None:
    """Sections 12.2 and 13.2."""
    assert content.originator and content.sequence is not None
    assert content.hop_count is not None and content.hop_limit is not None
    hop_count = content.hop_count = content.hop_count + 1
    hop_limit = content.hop_limit = content.hop_limit - 1
    is_reply = content.kind is Kind.RREP
    originator, sequence = content.originator, content.sequence
    _note_distance(base, content, originator, hop_count)
    if is_reply and gateways.is_unwanted(base, content):
        return
    if not routing.learn(base, previous_hop, originator, sequence, hop_count, is_reply):
        return
    if is_reply:
        gateways.note_answer(base, content)
        has_arrived = base.is_ours(content.destination)
    else:
        ours = list(filter(base.is_ours, content.sought))
        for each in ours:
            replies.answer(base, content, each)
        has_arrived = ours == content.sought
    if has_arrived or hop_count >= messages.MAX_HOP_COUNT or hop_limit <= 0:
        return
    message = messages.with_hops(message, hop_limit, hop_count)
    if is_reply:
        replies.transmit(base, content, message)
    else:
        message = messages.with_mutable_tlvs(Kind.RREQ, message, base.parameters.max_dist, False)
        requests.forward(base, previous_hop, content, message)


def _note_distance(base: InformationBase, content: Content, originator: bytes, hops: int) -> None:
    """One copy of a flood may take a long way although there is a short one."""
    longest = base.parameters.longest_route
    if hops <= longest:
        if base.too_far and base.too_far[0] == originator:
            base.too_far = None
    elif any(map(base.is_ours, (content.destination, *content.extensions.also_sought))):
        known = routing.newest_route(base, originator)
        if known is None or known.hop_count > longest:
            base.too_far = originator, hops
