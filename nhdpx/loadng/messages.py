"""The four messages (section 6) in RFC 5444 (appendix B), and their protection (section 18.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from nhdpx.common.address import host, is_link_local
from nhdpx.loadng import extensions
from nhdpx.loadng.extensions import NO_EXTENSIONS, Extensions
from nhdpx.rfc5444 import integrity
from nhdpx.rfc5444.model import THASTYPEEXT, AddressBlock, AddressTlv, Message, Tlv
from nhdpx.rfc5444.reader import decode_message
from nhdpx.rfc5444.spans import layout, message_tlvs
from nhdpx.rfc5444.writer import encode_message

METRIC, FLAGS = 128, 129  # Message TLV types
ADDR_TYPE = 128  # Address Block TLV type
DESTINATION, ERRORCODE = 0, 1  # its type extensions
HOP_COUNT = 0  # the metric type
ACK_REQUIRED = 0x80
NO_AVAILABLE_ROUTE = 0
NETWORK_WITHDRAWN = 252  # an error code of the experimental range
MAX_HOP_COUNT = 255
MAX_SEQUENCE = 0xFFFF
MAX_SIZE = 1200  # a message is forwarded whole, and must fit the least MTU of IPv6


class Kind(IntEnum):
    """The value is the position in ProtocolParameters.message_types."""

    RREQ = 0
    RREP = 1
    RREP_ACK = 2
    RERR = 3


class Reason(Enum):
    """Why a message was discarded."""

    MALFORMED = auto()
    TOO_COMPLEX = auto()
    ADDRESS_LENGTH = auto()
    MISSING_FIELD = auto()
    BAD_TLVS = auto()
    BAD_ADDRESS = auto()
    UNSIGNED = auto()
    UNKNOWN_KEY = auto()
    WRONG_ICV = auto()
    BAD_TIMESTAMP = auto()
    STALE_TIMESTAMP = auto()


class InvalidMessageError(ValueError):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(slots=True)
class Content:
    """The fields of any of the four. Those that its kind lacks are None."""

    kind: Kind
    destination: bytes
    originator: bytes | None = None
    sequence: int | None = None
    hop_limit: int | None = None
    hop_count: int | None = None
    ack_required: bool = False
    unreachable: bytes | None = None
    error_code: int = NO_AVAILABLE_ROUTE
    extensions: Extensions = NO_EXTENSIONS

    @property
    def sought(self) -> list[bytes]:
        """All the destinations of an RREQ."""
        return list(dict.fromkeys((self.destination, *self.extensions.also_sought)))

    @property
    def is_probe(self) -> bool:
        """An RREP from a router to itself answers no RREQ, and only asks for an RREP_ACK."""
        return self.kind is Kind.RREP and self.originator == self.destination


_HEADER_FIELDS = {
    Kind.RREQ: ("originator", "sequence", "hop_limit", "hop_count"),
    Kind.RREP: ("originator", "sequence", "hop_limit", "hop_count"),
    Kind.RREP_ACK: ("sequence",),
    Kind.RERR: ("originator", "hop_limit"),
}


def is_greater(first: int, second: int) -> bool:
    """Section 8: compares sequence numbers that wrap."""
    return 0 < first - second <= MAX_SEQUENCE / 2 or second - first > MAX_SEQUENCE / 2


def is_routable(ip: bytes) -> bool:
    """Whether the address could name a single host beyond the local link."""
    if len(ip) == 4:
        return ip[0] not in (0, 127) and ip[0] < 224
    return any(ip[:10]) and ip[0] != 0xFF and not is_link_local(host(ip))


def encode(content: Content, types: Sequence[int]) -> bytes:
    """Tables 2 to 5. With the hop-count metric there is no METRIC TLV."""
    block = AddressBlock([host(content.destination)], [AddressTlv(ADDR_TYPE, 0, 0)])
    if content.unreachable:
        block.addresses.append(host(content.unreachable))
        block.tlvs.append(AddressTlv(ADDR_TYPE, 1, 1, bytes((content.error_code,)), ERRORCODE))
    header = {name: getattr(content, name) for name in _HEADER_FIELDS[content.kind]}
    message = Message(types[content.kind], len(content.destination), blocks=[block], **header)
    message.blocks += extensions.encode(content.extensions)
    if content.kind is Kind.RREP:
        message.tlvs.append(Tlv(FLAGS, bytes((ACK_REQUIRED * content.ack_required,))))
    return encode_message(message)


def decode(message: bytes, source: bytes) -> Message:
    """Raises MalformedError or InvalidMessageError. `source` is the packet's IP source."""
    if len(message) > MAX_SIZE:
        raise InvalidMessageError(Reason.TOO_COMPLEX, f"it is longer than {MAX_SIZE} octets")
    if not any(source):
        raise InvalidMessageError(Reason.BAD_ADDRESS, "its sender has no address")
    decoded = decode_message(message)
    if decoded.address_length != len(source):  # sections 11.1, 14.1 and 15.1
        raise InvalidMessageError(Reason.ADDRESS_LENGTH, "its addresses are of another family")
    return decoded


def read(kind: Kind, message: Message) -> Content:
    """Tables 2 to 5. Raises InvalidMessageError."""
    header = {name: getattr(message, name) for name in _HEADER_FIELDS[kind]}
    for name, value in header.items():
        if value is None:
            raise InvalidMessageError(Reason.MISSING_FIELD, f"it has no {name.replace('_', ' ')}")
    content = Content(kind, _only_address(message, DESTINATION)[0], **header)
    if kind in (Kind.RREQ, Kind.RREP) and sum(tlv.type == METRIC for tlv in message.tlvs) > 1:
        raise InvalidMessageError(Reason.BAD_TLVS, "it has more than one METRIC")
    if kind is Kind.RREP:
        flags = [tlv.value for tlv in message.tlvs if (tlv.type, tlv.extension) == (FLAGS, 0)]
        if len(flags) != 1 or not flags[0]:
            raise InvalidMessageError(Reason.BAD_TLVS, "it does not have exactly one FLAGS")
        content.ack_required = bool(flags[0][0] & ACK_REQUIRED)
    elif kind is Kind.RERR:
        content.unreachable, code = _only_address(message, ERRORCODE)
        if len(code) != 1:
            raise InvalidMessageError(Reason.BAD_TLVS, "its error code is not one octet")
        content.error_code = code[0]
    _check_addresses(content)
    content.extensions = extensions.read(message, is_routable)
    return content


def _check_addresses(content: Content) -> None:
    """An address that only names a router, and to which no route leads, may be link-local."""
    is_for_one_link = content.is_probe or content.kind is Kind.RREP_ACK
    for name, ip, is_only_a_name in (
        ("destination", content.destination, is_for_one_link),
        ("unreachable address", content.unreachable, False),
        ("originator", content.originator, is_for_one_link or content.kind is Kind.RERR),
    ):
        if ip and not is_routable(ip) and not (is_only_a_name and is_link_local(host(ip))):
            raise InvalidMessageError(Reason.BAD_ADDRESS, f"its {name} is not a routable address")


def _only_address(message: Message, extension: int) -> tuple[bytes, bytes]:
    """The one address with this ADDR-TYPE, and the TLV's value."""
    found = [
        (block, tlv)
        for block in message.blocks
        for tlv in block.tlvs
        if (tlv.type, tlv.extension) == (ADDR_TYPE, extension)
    ]
    name = "unreachable address" if extension == ERRORCODE else "destination"
    if len(found) != 1 or found[0][1].start != found[0][1].stop:
        raise InvalidMessageError(Reason.BAD_TLVS, f"it does not have exactly one {name}")
    block, tlv = found[0]
    address = block.addresses[tlv.start]
    if address != host(address[:-1]):
        raise InvalidMessageError(Reason.BAD_ADDRESS, f"its {name} is not a routable address")
    return address[:-1], tlv.value


def with_hops(message: bytes, hop_limit: int, hop_count: int | None = None) -> bytes:
    """A forwarded message keeps all its other octets, since an ICV may cover them."""
    fields = bytes((hop_limit,) if hop_count is None else (hop_limit, hop_count))
    at = layout(message)[0]
    return message[:at] + fields + message[at + len(fields) :]


def with_mutable_tlvs(kind: Kind, message: bytes, metric: int, ack_required: bool) -> bytes:
    """Sets ackrequired, and turns any METRIC into HOP_COUNT (section 11.2 step 5)."""
    if kind not in (Kind.RREQ, Kind.RREP):
        return message
    changed = bytearray(message)
    for start, value, end in message_tlvs(message):
        has_extension = message[start + 1] & THASTYPEEXT
        if message[start] == METRIC:
            if has_extension:
                changed[start + 2] = HOP_COUNT
            if value < end:
                changed[value:end] = metric.to_bytes(end - value)
        is_flags = message[start] == FLAGS and not (has_extension and message[start + 2])
        if is_flags and kind is Kind.RREP and value < end:
            changed[value] = message[value] & ~ACK_REQUIRED | ACK_REQUIRED * ack_required
    return bytes(changed)


def sign(
    content: Content, message: bytes, keys: Sequence[integrity.Key], posix_time: float
) -> bytes:
    """Section 18.2.2.2, for a message that we made."""
    zeroed = with_mutable_tlvs(content.kind, message, 0, False)
    signed = integrity.sign(zeroed, keys, posix_time, None)
    return with_mutable_tlvs(content.kind, signed, 0, content.ack_required)


def verify(
    kind: Kind,
    message: bytes,
    head: Message,
    keys: Sequence[integrity.Key],
    posix_time: float,
    max_age: int | None,
) -> None:
    """Section 18.2.2.3. Raises InvalidMessageError."""
    zeroed = with_mutable_tlvs(kind, message, 0, False)
    if failure := integrity.verify(zeroed, head, keys, None, posix_time, max_age):
        raise InvalidMessageError(Reason[failure.name], "it fails authentication")
