"""Octets to elements (RFC 5444 section 5). Raises MalformedError and nothing else."""

from nhdpx.common.address import split_addresses
from nhdpx.rfc5444 import model
from nhdpx.rfc5444.model import (
    AddressBlock,
    AddressTlv,
    Envelope,
    MalformedError,
    Message,
    Packet,
    Tlv,
)

_INDEX_FLAGS = model.THASSINGLEINDEX | model.THASMULTIINDEX


def decode_packet(data: bytes) -> Packet:
    """The whole packet, or an error if any part of it is malformed."""
    envelope = open_packet(data)
    if envelope.truncated:
        raise MalformedError("a message's size does not fit the packet")
    return Packet(envelope.sequence, envelope.tlvs, [decode_message(m) for m in envelope.messages])


def open_packet(data: bytes) -> Envelope:
    """Section 5.1: reads the Packet Header and finds the messages."""
    if not data:
        raise MalformedError("the packet is empty")
    if data[0] >> 4:
        raise MalformedError(f"packet version {data[0] >> 4} is not 0")
    sequence, at, end = None, 1, len(data)
    tlvs: list[Tlv] = []
    try:
        if data[0] & model.PHASSEQNUM:
            sequence, at = data[1] << 8 | data[2], 3
        if data[0] & model.PHASTLV:
            tlvs, at = _read_tlvs(data, at)
    except IndexError:
        raise MalformedError("the packet header is cut short") from None
    messages = []
    while at + 4 <= end:
        size = data[at + 2] << 8 | data[at + 3]
        if size < 4 or at + size > end:
            break
        messages.append(data[at : at + size])
        at += size
    return Envelope(sequence, tlvs, messages, at != end)


def decode_message(data: bytes) -> Message:
    message, rest = decode_message_head(data)
    message.blocks = decode_blocks(rest, message.address_length)
    return message


def decode_message_head(data: bytes) -> tuple[Message, bytes]:
    """Section 5.2: the header and Message TLVs, and the Address Blocks still encoded."""
    try:
        flags, at = data[1], 4
        message = Message(data[0], (flags & 0x0F) + 1)
        if flags & model.MHASORIG:
            at += message.address_length
            message.originator = data[4:at]
        if flags & model.MHASHOPLIMIT:
            message.hop_limit, at = data[at], at + 1
        if flags & model.MHASHOPCOUNT:
            message.hop_count, at = data[at], at + 1
        if flags & model.MHASSEQNUM:
            message.sequence, at = data[at] << 8 | data[at + 1], at + 2
        message.tlvs, at = _read_tlvs(data, at)
    except IndexError:
        raise MalformedError("the message is cut short") from None
    return message, data[at:]


def decode_blocks(data: bytes, address_length: int) -> list[AddressBlock]:
    blocks, at = [], 0
    try:
        while at < len(data):
            addresses, at = _read_addresses(data, at, address_length)
            tlvs, at = _read_address_tlvs(data, at, len(addresses))
            blocks.append(AddressBlock(addresses, tlvs))
    except IndexError:
        raise MalformedError("an address block is cut short") from None
    return blocks


def _read_addresses(data: bytes, at: int, length: int) -> tuple[list[bytes], int]:
    """Section 5.3."""
    number, flags = data[at], data[at + 1]
    at += 2
    if not number:
        raise MalformedError("an address block has no addresses")
    if flags & model.AHASFULLTAIL and flags & model.AHASZEROTAIL:
        raise MalformedError("an address block has both a full and a zero tail")
    if flags & model.AHASSINGLEPRELEN and flags & model.AHASMULTIPRELEN:
        raise MalformedError("an address block has both single and multiple prefix lengths")

    head = tail = b""
    if flags & model.AHASHEAD:
        head, at = _take(data, at + 1, data[at])
    if flags & model.AHASFULLTAIL:
        tail, at = _take(data, at + 1, data[at])
    elif flags & model.AHASZEROTAIL:
        tail, at = bytes(data[at]), at + 1
    mid = length - len(head) - len(tail)
    if mid < 0:
        raise MalformedError("head and tail are longer than the address")
    mids, at = _take(data, at, number * mid)

    prefixes = bytes((8 * length,))
    if flags & (model.AHASSINGLEPRELEN | model.AHASMULTIPRELEN):
        prefixes, at = _take(data, at, number if flags & model.AHASMULTIPRELEN else 1)
        if max(prefixes) > 8 * length:
            raise MalformedError("a prefix length is longer than the address")

    if number == 1:
        return [head + mids + tail + prefixes], at
    # The addresses are the rows of a table, which is quickest to fill by columns.
    width = length + 1
    table = bytearray(head + bytes(mid) + tail + prefixes[:1]) * number
    for column in range(mid):
        table[len(head) + column :: width] = mids[column::mid]
    if len(prefixes) > 1:
        table[length::width] = prefixes
    return list(split_addresses(table, width)), at


def _take(data: bytes, at: int, size: int) -> tuple[bytes, int]:
    if at + size > len(data):
        raise IndexError
    return data[at : at + size], at + size


def _read_tlvs(data: bytes, at: int) -> tuple[list[Tlv], int]:
    """Section 5.4, for a packet or a message."""
    block, after = _take(data, at + 2, data[at] << 8 | data[at + 1])
    tlvs, at = [], 0
    while at < len(block):
        tlv_type, flags, extension = block[at], block[at + 1], 0
        at += 2
        if flags & (_INDEX_FLAGS | model.TISMULTIVALUE):
            raise MalformedError("a packet or message TLV has an index or multiple values")
        if flags & model.THASTYPEEXT:
            extension, at = block[at], at + 1
        value, at = _read_value(block, at, flags)
        tlvs.append(Tlv(tlv_type, value, extension))
    return tlvs, after


def _read_address_tlvs(data: bytes, at: int, number: int) -> tuple[list[AddressTlv], int]:
    """Section 5.4, for a block of `number` addresses."""
    block, after = _take(data, at + 2, data[at] << 8 | data[at + 1])
    tlvs, at = [], 0
    while at < len(block):
        tlv_type, flags, extension = block[at], block[at + 1], 0
        at += 2
        if flags & model.THASTYPEEXT:
            extension, at = block[at], at + 1
        start, stop = 0, number - 1
        if flags & _INDEX_FLAGS == _INDEX_FLAGS:
            raise MalformedError("a TLV has both a single and a multiple index")
        if flags & model.THASSINGLEINDEX:
            start, stop, at = block[at], block[at], at + 1
        elif flags & model.THASMULTIINDEX:
            start, stop, at = block[at], block[at + 1], at + 2
        if not start <= stop < number:
            raise MalformedError("a TLV's indexes lie outside its address block")
        value, at = _read_value(block, at, flags)
        # Section 5.4.1 wants an index range with multiple values, yet the examples of RFC 5444
        # and RFC 6130 both leave it out. So that is accepted.
        multivalue = bool(flags & model.TISMULTIVALUE)
        if multivalue and (not flags & model.THASVALUE or len(value) % (stop - start + 1)):
            raise MalformedError("a TLV's values do not divide among its addresses")
        tlvs.append(AddressTlv(tlv_type, start, stop, value, extension, multivalue))
    return tlvs, after


def _read_value(block: bytes, at: int, flags: int) -> tuple[bytes, int]:
    if not flags & model.THASVALUE:
        if flags & model.THASEXTLEN:
            raise MalformedError("a TLV has a length but no value")
        return b"", at
    if flags & model.THASEXTLEN:
        return _take(block, at + 2, block[at] << 8 | block[at + 1])
    return _take(block, at + 1, block[at])
