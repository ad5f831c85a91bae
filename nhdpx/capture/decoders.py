"""Turns a datagram's messages into the records that `nhdpx decode` prints, by each protocol."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeAlias

from nhdpx.capture.frames import Datagram
from nhdpx.common.address import Address, format_address, ip_of, parse_address
from nhdpx.control.records import word
from nhdpx.nhdp.hello import InvalidHelloError
from nhdpx.nhdp.states import Reason
from nhdpx.protocols import PROTOCOLS
from nhdpx.rfc5444.model import MalformedError, Message
from nhdpx.rfc5444.reader import decode_message, open_packet
from nhdpx.settings.resolved import Settings

Fields: TypeAlias = dict[str, Any]
"""What is printed of one message. The fields differ with its type."""

Describe: TypeAlias = Callable[[bytes, bytes], Fields]
"""Describes a message from an IP source.

It raises MalformedError, or returns "valid", "reason" and "explanation" of its own.
"""

Decoders: TypeAlias = dict[int, tuple[str, Describe]]
"""By message type: its name, and the function that describes it."""


@dataclass(frozen=True)
class Extension:
    """Names the TLVs that a protocol adds to a message type of another protocol."""

    describe: Callable[[Message], Fields]
    """Is given only messages that their own protocol finds valid. It must not change them."""


DecoderPart: TypeAlias = Callable[[Settings], Mapping[int, tuple[str, Describe] | Extension]]

decoded = lru_cache(maxsize=1)(decode_message)
"""A message's elements, read once for its own protocol and for the extensions."""


class _Texts(dict[Address, str]):
    """The same addresses come again in each HELLO. A dict's lookup costs half of lru_cache's."""

    def __missing__(self, address: Address) -> str:
        if len(self) >= _MAX_TEXTS:
            self.clear()
        text = self[address] = format_address(address)
        return text


_MAX_TEXTS = 65536
address_text = _Texts().__getitem__


def address_texts(addresses: Iterable[Address]) -> list[str]:
    """Of one IP version, in order."""
    return list(map(address_text, sorted(addresses))) if addresses else []


def decoders_for(settings: Settings) -> Decoders:
    """Those of every protocol, on or off, since a capture may come from another router."""
    parts: list[DecoderPart] = [protocol.part("decoder") for protocol in PROTOCOLS]
    decoders: Decoders = {}
    for part in parts:
        for number, entry in part(settings).items():
            if isinstance(entry, Extension):
                name, describe = decoders[number]
                decoders[number] = name, partial(_extended, describe, entry)
            else:
                decoders[number] = entry
    return decoders


def _extended(describe: Describe, extension: Extension, message: bytes, source: bytes) -> Fields:
    fields = describe(message, source)
    return fields | extension.describe(decoded(message)) if fields.get("valid", True) else fields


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
