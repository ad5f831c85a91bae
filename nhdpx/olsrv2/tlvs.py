"""The TLVs of section 13.3, read as RFC 7188 section 4 requires."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nhdpx.common.address import Address
from nhdpx.rfc5444.model import AddressBlock, Message

TC = 1  # message type
MPR_WILLING, CONT_SEQ_NUM = 7, 8  # Message TLV types
COMPLETE, INCOMPLETE = 0, 1  # type extensions of CONT_SEQ_NUM
LINK_METRIC, MPR, NBR_ADDR_TYPE, GATEWAY = 7, 8, 9, 10  # Address Block TLV types
FOR_SOURCES, DEFAULT_FOR_SOURCES = 1, 2  # olsrd2's type extensions of GATEWAY
SOURCE_PREFIX = 224  # olsrd2's Address Block TLV, which goes with FOR_SOURCES
FLOODING, ROUTING = 1, 2  # bits of MPR
ORIGINATOR, ROUTABLE = 1, 2  # bits of NBR_ADDR_TYPE
_MPR_TYPES = MPR_WILLING, 1  # RFC 7722: lists the metric types of a router that has several

AMBIGUOUS = 0
"""Stands for the metric of an address to which a message gives two different ones."""


class Metrics(NamedTuple):
    """The four kinds of metric in a message. "In" is towards the message's originator."""

    link_in: dict[Address, int]
    link_out: dict[Address, int]
    neighbor_in: dict[Address, int]
    neighbor_out: dict[Address, int]


def decode_metric(code: int) -> int:
    """Section 6.2: the value of the low 12 bits, which are an exponent and a mantissa."""
    return ((257 + (code & 0xFF)) << (code >> 8 & 0xF)) - 256


def is_too_complex(blocks: Sequence[AddressBlock], size: int) -> bool:
    """Two octets of TLV can cover 255 addresses. No honest sender repeats itself that much."""
    covered = sum(tlv.stop - tlv.start + 1 for block in blocks for tlv in block.tlvs)
    return covered > 16 * size + 1024


def associated(
    blocks: Sequence[AddressBlock], kind: int, extension: int = 0, length: int = 1
) -> Iterator[tuple[Sequence[Address], int]]:
    """Each run of addresses that a TLV of this type covers, with its value as a number."""
    for block in blocks:
        for tlv in block.tlvs:
            if tlv.type != kind or tlv.extension != extension:
                continue
            addresses = block.addresses[tlv.start : tlv.stop + 1]
            if tlv.multivalue:
                for address, value in zip(addresses, tlv.values(), strict=True):
                    yield (address,), number_in(value, length)
            else:
                yield addresses, number_in(tlv.value, length)


def number_in(value: bytes, length: int = 1) -> int:
    """RFC 7188 section 4.2: excess octets are ignored, and absent ones are 0."""
    return int.from_bytes(value[:length].ljust(length, b"\0"))


def read_bits(blocks: Sequence[AddressBlock], kind: int) -> dict[Address, int]:
    """RFC 7188 section 4.3.2: MPR and NBR_ADDR_TYPE are bit fields. Only two bits are defined."""
    bits: dict[Address, int] = {}
    for addresses, value in associated(blocks, kind):
        for address in addresses if value & 3 else ():
            bits[address] = bits.get(address, 0) | value & 3
    return bits


def read_metrics(blocks: Sequence[AddressBlock], metric_type: int | None) -> Metrics:
    metrics = Metrics({}, {}, {}, {})
    if metric_type is None:
        return metrics
    for addresses, code in associated(blocks, LINK_METRIC, metric_type, 2):
        value = decode_metric(code)
        for position, known in enumerate(metrics):
            for address in addresses if code & 0x8000 >> position else ():
                if known.setdefault(address, value) != value:
                    known[address] = AMBIGUOUS
    return metrics


def has_several_topologies(message: Message) -> bool:
    """RFC 7722: its originator routes by more than one type of metric."""
    return any((it.type, it.extension) == _MPR_TYPES and len(it.value) > 1 for it in message.tlvs)


def metric_type_of(message: Message) -> int | None:
    """The LINK_METRIC_TYPE of its originator, or the first of several. None if it shows none."""
    for tlv in message.tlvs:
        if (tlv.type, tlv.extension) == _MPR_TYPES and tlv.value:
            return tlv.value[0]
    tlvs = (tlv for block in message.blocks for tlv in block.tlvs)
    return min((tlv.extension for tlv in tlvs if tlv.type == LINK_METRIC), default=None)
