"""RFC 5444 as scapy layers, bound to UDP port 269.

    hello = Message(
        type=0,
        tlvs=[Tlv(type=1, value=b"\\x64")],  # VALIDITY_TIME, 6 s
        blocks=[AddressBlock.of(["10.0.0.1"], [Tlv(type=2, value=b"\\x00")])],  # THIS_IF
    )
    frame = IP(dst="224.0.0.109", ttl=1) / UDP() / Rfc5444(sequence=1, messages=[hello])

Flags, sizes and lengths that are left as None follow from the other fields. Set them to craft a
packet that is malformed.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

from scapy.fields import (
    BitField,
    ByteEnumField,
    ByteField,
    ConditionalField,
    FieldLenField,
    PacketListField,
    ShortField,
    XStrLenField,
)
from scapy.layers.inet import UDP
from scapy.packet import Packet, bind_bottom_up, bind_layers

from nhdpx.common.address import format_address, ip_of, is_host, parse_address, prefix_length
from nhdpx.linux.udp import MANET_PORT
from nhdpx.rfc5444 import model

__all__ = ["AddressBlock", "Message", "Rfc5444", "Tlv"]


class _Element(Packet):
    flag_of_field: ClassVar[dict[str, int]] = {}
    """The flag that each optional field sets when it has a value."""

    def flags_in_force(self) -> int:
        flags = self.getfieldval("flags")
        return self.implied_flags() if flags is None else int(flags)

    def implied_flags(self) -> int:
        given = self.flag_of_field.items()
        return sum(flag for name, flag in given if self.getfieldval(name) not in (None, []))

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class _Flags(BitField):
    __slots__ = ("shift",)

    def __init__(self, size: int, shift: int = 0) -> None:
        super().__init__("flags", None, size)
        self.shift = shift

    def i2m(self, pkt: Any, x: int | None) -> int:
        return pkt.implied_flags() >> self.shift if x is None else x


def _when(flags: int, field: Any, unless: int = 0) -> ConditionalField:
    def is_present(element: Any) -> bool:
        in_force = element.flags_in_force()
        return bool(in_force & flags and not in_force & unless)

    return ConditionalField(field, is_present)


def _octets(name: str, length: Callable[[Any], int]) -> XStrLenField:
    return XStrLenField(name, None, length_from=length)  # type: ignore[arg-type]


class Tlv(_Element):
    """Section 5.4.1. For an Address Block TLV, `start` and `stop` pick the addresses."""

    name = "RFC 5444 TLV"
    flag_of_field: ClassVar = {"extension": model.THASTYPEEXT, "value": model.THASVALUE}
    fields_desc = [  # noqa: RUF012
        ByteField("type", 0),
        _Flags(8),
        _when(model.THASTYPEEXT, ByteField("extension", None)),
        _when(model.THASSINGLEINDEX | model.THASMULTIINDEX, ByteField("start", None)),
        _when(model.THASMULTIINDEX, ByteField("stop", None)),
        _when(model.THASVALUE, FieldLenField("length", None, "value", "B"), model.THASEXTLEN),
        _when(model.THASEXTLEN, FieldLenField("long_length", None, "value", "H")),
        _when(model.THASVALUE, _octets("value", lambda tlv: tlv.length or tlv.long_length or 0)),
    ]

    def implied_flags(self) -> int:
        flags = super().implied_flags()
        if self.getfieldval("stop") is not None:
            flags |= model.THASMULTIINDEX
        elif self.getfieldval("start") is not None:
            flags |= model.THASSINGLEINDEX
        return flags | (model.THASEXTLEN if len(self.getfieldval("value") or b"") > 255 else 0)


def _tlv_block() -> list[Any]:
    return [
        FieldLenField("tlvs_length", None, "tlvs", "H"),
        PacketListField("tlvs", [], Tlv, length_from=lambda element: element.tlvs_length),
    ]


def _mids_length(block: Any) -> int:
    mid = block.parent.address_length - (block.head_length or 0) - (block.tail_length or 0)
    return int(block.number * max(mid, 0))


def _prefixes_length(block: Any) -> int:
    return int(block.number) if block.flags & model.AHASMULTIPRELEN else 1


class AddressBlock(_Element):
    """Section 5.3, with its TLV block."""

    name = "RFC 5444 address block"
    flag_of_field: ClassVar = {"head": model.AHASHEAD, "tail": model.AHASFULLTAIL}
    fields_desc = [  # noqa: RUF012
        ByteField("number", 1),
        _Flags(8),
        _when(model.AHASHEAD, FieldLenField("head_length", None, "head", "B")),
        _when(model.AHASHEAD, _octets("head", lambda block: block.head_length)),
        _when(
            model.AHASFULLTAIL | model.AHASZEROTAIL, FieldLenField("tail_length", None, "tail", "B")
        ),
        _when(model.AHASFULLTAIL, _octets("tail", lambda block: block.tail_length)),
        _octets("mids", _mids_length),
        _when(
            model.AHASSINGLEPRELEN | model.AHASMULTIPRELEN, _octets("prefixes", _prefixes_length)
        ),
        *_tlv_block(),
    ]

    @classmethod
    def of(cls, addresses: Sequence[str], tlvs: Sequence[Tlv] = ()) -> Self:
        """An uncompressed block of addresses such as "10.0.0.1" or "fd00::/64"."""
        parsed = [parse_address(each) for each in addresses]
        block = cls(number=len(parsed), mids=b"".join(map(ip_of, parsed)), tlvs=list(tlvs))
        if not all(map(is_host, parsed)):
            block.prefixes = bytes(map(prefix_length, parsed))
        return block

    def addresses(self) -> list[str]:
        """The block's addresses, uncompressed. Those that are not IP are in hexadecimal."""
        mids, texts = self.mids or b"", []
        size = len(mids) // self.number
        tail = self.tail or bytes(self.tail_length or 0)
        for at in range(self.number):
            ip = (self.head or b"") + mids[at * size : (at + 1) * size] + tail
            length = self.prefixes[at % len(self.prefixes)] if self.prefixes else 8 * len(ip)
            texts.append(format_address(ip + bytes([length])) if len(ip) in (4, 16) else ip.hex())
        return texts

    def implied_flags(self) -> int:
        prefixes = len(self.getfieldval("prefixes") or b"")
        flag = (0, model.AHASSINGLEPRELEN, model.AHASMULTIPRELEN)[min(prefixes, 2)]
        return super().implied_flags() | flag


class _AddressLength(BitField):
    """In octets. The wire has one less."""

    def i2m(self, pkt: Any, x: int | None) -> int:
        return (x or 1) - 1

    def m2i(self, pkt: Any, x: int) -> int:
        return x + 1


class Message(_Element):
    """Section 5.2. `address_length` is in octets: give 16 for IPv6."""

    name = "RFC 5444 message"
    flag_of_field: ClassVar = {
        "originator": model.MHASORIG,
        "hop_limit": model.MHASHOPLIMIT,
        "hop_count": model.MHASHOPCOUNT,
        "sequence": model.MHASSEQNUM,
    }
    fields_desc = [  # noqa: RUF012
        ByteEnumField("type", 0, {0: "HELLO", 1: "TC"}),
        _Flags(4, shift=4),
        _AddressLength("address_length", 4, 4),
        ShortField("size", None),
        _when(model.MHASORIG, _octets("originator", lambda message: message.address_length)),
        _when(model.MHASHOPLIMIT, ByteField("hop_limit", None)),
        _when(model.MHASHOPCOUNT, ByteField("hop_count", None)),
        _when(model.MHASSEQNUM, ShortField("sequence", None)),
        *_tlv_block(),
        PacketListField("blocks", [], AddressBlock),
    ]

    def flags_in_force(self) -> int:
        flags = self.getfieldval("flags")
        return self.implied_flags() if flags is None else int(flags) << 4

    def do_dissect(self, s: bytes) -> bytes:
        size = max(int.from_bytes(s[2:4]), 4)
        return super().do_dissect(s[:size]) + s[size:]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.size is None:
            pkt = pkt[:2] + len(pkt).to_bytes(2) + pkt[4:]
        return pkt + pay


class Rfc5444(_Element):
    """Section 5.1: a packet."""

    name = "RFC 5444 packet"
    flag_of_field: ClassVar = {"sequence": model.PHASSEQNUM, "tlvs": model.PHASTLV}
    fields_desc = [  # noqa: RUF012
        BitField("version", 0, 4),
        _Flags(4),
        _when(model.PHASSEQNUM, ShortField("sequence", None)),
        *(_when(model.PHASTLV, field) for field in _tlv_block()),
        PacketListField("messages", [], Message),
    ]


bind_bottom_up(UDP, Rfc5444, dport=MANET_PORT)
bind_layers(UDP, Rfc5444, sport=MANET_PORT, dport=MANET_PORT)
