"""Takes the TLVs that a protocol does not read out of Address Blocks, without decoding them.

It makes the same checks on those TLVs as reader.py, which checks whatever is left.
"""

from collections.abc import Container
from struct import Struct
from typing import TypeAlias

from nhdpx.rfc5444.model import (
    AHASFULLTAIL,
    AHASHEAD,
    AHASMULTIPRELEN,
    AHASSINGLEPRELEN,
    AHASZEROTAIL,
    THASEXTLEN,
    THASMULTIINDEX,
    THASSINGLEINDEX,
    THASTYPEEXT,
    THASVALUE,
    TISMULTIVALUE,
    MalformedError,
)

Span: TypeAlias = tuple[int, int]


def sieve(data: bytes, address_length: int, types: Container[int]) -> tuple[bytes, list[Span]]:
    """The blocks with only the TLVs of these types, and where the others' values were."""
    parts: list[bytes] = []
    skipped: list[Span] = []
    at = 0
    try:
        while at < len(data):
            tlvs_at = _skip_addresses(data, at, address_length)
            end = tlvs_at + 2 + (data[tlvs_at] << 8 | data[tlvs_at + 1])
            kept = _sieve_tlvs(data, tlvs_at + 2, end, data[at], types, skipped)
            parts += data[at:tlvs_at], len(kept).to_bytes(2), kept
            at = end
    except IndexError:
        raise MalformedError("an address block is cut short") from None
    return b"".join(parts), skipped


def stencil(size: int, skipped: list[Span], offset: int) -> Struct:
    """Unpacks all of a message but the spans, which are counted from this offset in it."""
    layout, at = "", 0
    for start, end in skipped:
        layout += f"{offset + start - at}s{end - start}x"
        at = offset + end
    return Struct(f"{layout}{size - at}s")


def _skip_addresses(data: bytes, at: int, mid: int) -> int:
    """Section 5.3."""
    number, flags = data[at], data[at + 1]
    at += 2
    if flags & AHASHEAD:
        mid, at = mid - data[at], at + 1 + data[at]
    if flags & AHASFULLTAIL:
        mid, at = mid - data[at], at + 1 + data[at]
    elif flags & AHASZEROTAIL:
        mid, at = mid - data[at], at + 1
    if mid < 0:
        raise MalformedError("head and tail are longer than the address")
    prefixes = number if flags & AHASMULTIPRELEN else 1 if flags & AHASSINGLEPRELEN else 0
    return at + number * mid + prefixes


def _sieve_tlvs(
    data: bytes, at: int, end: int, number: int, types: Container[int], skipped: list[Span]
) -> bytes:
    """Section 5.4."""
    kept = []
    while at < end:
        start, flags = at, data[at + 1]
        at += 3 if flags & THASTYPEEXT else 2
        first, last = 0, number - 1
        if flags & THASMULTIINDEX:
            first, last, at = data[at], -1 if flags & THASSINGLEINDEX else data[at + 1], at + 2
        elif flags & THASSINGLEINDEX:
            first, last, at = data[at], data[at], at + 1
        if not first <= last < number:
            raise MalformedError("a TLV's indexes do not fit its address block")
        size = 0
        if flags & THASVALUE:
            size, at = data[at], at + 1
            if flags & THASEXTLEN:
                size, at = size << 8 | data[at], at + 1
            if flags & TISMULTIVALUE and size % (last - first + 1):
                raise MalformedError("a TLV's values do not divide among its addresses")
        elif flags & (THASEXTLEN | TISMULTIVALUE):
            raise MalformedError("a TLV has a length or multiple values, but no value")
        at += size
        if data[start] in types:
            kept.append(data[start:at])
        else:
            skipped.append((at - size, at))
    if at != end or end > len(data):
        raise IndexError
    return b"".join(kept)
