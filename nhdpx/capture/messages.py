"""The messages of a datagram, as the records that `nhdpx decode` prints."""

from collections.abc import Iterator

from nhdpx.address import ip_of, parse_address
from nhdpx.capture.decoders import Decoders, Fields
from nhdpx.capture.frames import Datagram
from nhdpx.control.records import word
from nhdpx.nhdp.hello import InvalidHelloError
from nhdpx.nhdp.states import Reason
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import open_packet


def describe_datagram(datagram: Datagram, decoders: Decoders) -> Iterator[Fields]:
    """Messages of a type that has no decoder are left out."""
    common = {
        "frame": datagram.frame,
        "time": datagram.time,
        "source": datagram.source,
        "destination": datagram.destination,
        "sequence": None,
        "type": None,
        "size": len(datagram.payload),
        "valid": True,
        "reason": None,
        "explanation": None,
    }
    if not datagram.is_whole:
        explanation = (
            "the capture has only a part of it: an IP fragment is missing, or a frame is cut"
        )
        yield common | _invalid("incomplete", explanation)
        return
    try:
        packet = open_packet(datagram.payload)
    except MalformedError as error:
        yield common | _invalid(word(Reason.MALFORMED_PACKET), error)
        return
    common["sequence"] = packet.sequence
    source = ip_of(parse_address(datagram.source))
    for message in packet.messages:
        if message[0] not in decoders:
            continue
        name, describe = decoders[message[0]]
        try:
            details = describe(message, source)
        except MalformedError as error:
            details = _invalid(word(Reason.MALFORMED_MESSAGE), error)
        except InvalidHelloError as error:
            details = _invalid(word(error.reason), error)
        yield common | {"type": name, "size": len(message)} | details
    if packet.truncated:
        explanation = "a message's size does not fit the packet"
        yield common | _invalid(word(Reason.MALFORMED_MESSAGE), explanation)


def _invalid(reason: str, explanation: object) -> Fields:
    return {"valid": False, "reason": reason, "explanation": str(explanation)}
