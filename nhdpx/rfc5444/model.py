"""The elements of RFC 5444 section 5, and the flags that encode them."""

from dataclasses import dataclass, field

from nhdpx.common.address import Address

# <pkt-flags>
PHASSEQNUM, PHASTLV = 0x08, 0x04
# <msg-flags>
MHASORIG, MHASHOPLIMIT, MHASHOPCOUNT, MHASSEQNUM = 0x80, 0x40, 0x20, 0x10
# <addr-flags>
AHASHEAD, AHASFULLTAIL, AHASZEROTAIL = 0x80, 0x40, 0x20
AHASSINGLEPRELEN, AHASMULTIPRELEN = 0x10, 0x08
# <tlv-flags>
THASTYPEEXT, THASSINGLEINDEX, THASMULTIINDEX = 0x80, 0x40, 0x20
THASVALUE, THASEXTLEN, TISMULTIVALUE = 0x10, 0x08, 0x04


class MalformedError(ValueError):
    """An element cannot be parsed according to its syntax (section 5.5)."""


@dataclass(slots=True)
class Tlv:
    """A Packet TLV or Message TLV. No value and an empty value read alike."""

    type: int
    value: bytes = b""
    extension: int = 0


@dataclass(slots=True)
class AddressTlv:
    """An Address Block TLV, for the addresses from `start` to `stop` inclusive."""

    type: int
    start: int
    stop: int
    value: bytes = b""
    extension: int = 0
    multivalue: bool = False

    def values(self) -> list[bytes]:
        """The value for each of its addresses."""
        number = self.stop - self.start + 1
        if not self.multivalue:
            return [self.value] * number
        size = len(self.value) // number
        return [self.value[i * size : (i + 1) * size] for i in range(number)]


@dataclass(slots=True)
class AddressBlock:
    addresses: list[Address]
    """Each is the message's address length in octets, then one octet of prefix length."""
    tlvs: list[AddressTlv] = field(default_factory=list)


@dataclass(slots=True)
class Message:
    type: int
    address_length: int
    originator: bytes | None = None
    hop_limit: int | None = None
    hop_count: int | None = None
    sequence: int | None = None
    tlvs: list[Tlv] = field(default_factory=list)
    blocks: list[AddressBlock] = field(default_factory=list)


@dataclass(slots=True)
class Packet:
    sequence: int | None = None
    tlvs: list[Tlv] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)


@dataclass(slots=True)
class Envelope:
    """A packet whose messages are still encoded: each protocol reads its own and skips the rest."""

    sequence: int | None
    tlvs: list[Tlv]
    messages: list[bytes]
    truncated: bool
    """After the messages came one whose <msg-size> was impossible, so the rest is lost."""
