"""Where the fields of a well-formed message lie, so that edits can keep its other octets."""

from collections.abc import Iterator
from typing import NamedTuple

from nhdpx.rfc5444 import model


class TlvSpan(NamedTuple):
    start: int
    value: int
    end: int


def layout(message: bytes) -> tuple[int, int, int, int]:
    """Where the hop fields start and end, and where the Message TLVs start and end."""
    flags = message[1]
    hops = 4 + ((flags & 0x0F) + 1 if flags & model.MHASORIG else 0)
    hops_end = hops + bool(flags & model.MHASHOPLIMIT) + bool(flags & model.MHASHOPCOUNT)
    tlvs = hops_end + (4 if flags & model.MHASSEQNUM else 2)
    return hops, hops_end, tlvs, tlvs + (message[tlvs - 2] << 8 | message[tlvs - 1])


def message_tlvs(message: bytes) -> Iterator[TlvSpan]:
    _, _, at, end = layout(message)
    while at < end:
        flags = message[at + 1]
        length = at + (3 if flags & model.THASTYPEEXT else 2)
        value = length + bool(flags & model.THASVALUE) + bool(flags & model.THASEXTLEN)
        span = TlvSpan(at, value, value + int.from_bytes(message[length:value]))
        yield span
        at = span.end
