"""Elements to octets (RFC 5444 section 5), each in its shortest form."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TypeAlias

from nhdpx.common.address import Address
from nhdpx.rfc5444 import model
from nhdpx.rfc5444.model import AddressBlock, AddressTlv, Message, Packet, Tlv

PACKET_HEADER_SIZE = 3
"""With a sequence number and no TLVs, as we send it."""


def encode_packet(packet: Packet) -> bytes:
    header = encode_packet_header(packet.sequence, packet.tlvs)
    return header + b"".join(map(encode_message, packet.messages))


def encode_packet_header(sequence: int | None, tlvs: Sequence[Tlv] = ()) -> bytes:
    flags, fields = 0, b""
    if sequence is not None:
        flags |= model.PHASSEQNUM
        fields += sequence.to_bytes(2)
    if tlvs:
        flags |= model.PHASTLV
        fields += _tlv_block(map(encode_tlv, tlvs))
    return bytes((flags,)) + fields


def encode_message(message: Message) -> bytes:
    flags, body = message.address_length - 1, b""
    if message.originator is not None:
        flags |= model.MHASORIG
        body += message.originator
    if message.hop_limit is not None:
        flags |= model.MHASHOPLIMIT
        body += message.hop_limit.to_bytes()
    if message.hop_count is not None:
        flags |= model.MHASHOPCOUNT
        body += message.hop_count.to_bytes()
    if message.sequence is not None:
        flags |= model.MHASSEQNUM
        body += message.sequence.to_bytes(2)
    body += _tlv_block(map(encode_tlv, message.tlvs))
    body += b"".join(map(encode_block, message.blocks))
    return bytes((message.type, flags)) + (4 + len(body)).to_bytes(2) + body


def encode_block(block: AddressBlock) -> bytes:
    last = len(block.addresses) - 1
    return _addresses(block.addresses) + _tlv_block(_address_tlv(t, last) for t in block.tlvs)


def encode_tlv(tlv: Tlv) -> bytes:
    return _tlv(tlv, 0, b"")


def _addresses(addresses: list[bytes]) -> bytes:
    """Section 5.3, with the head and tail that save the most."""
    number, length = len(addresses), len(addresses[0]) - 1
    # Keep at least one octet of <mid>, because some parsers reject a block that has none.
    head = min(_common_length([address[:-1] for address in addresses]), length - 1)
    if head * (number - 1) <= 1:
        head = 0
    tail = min(_common_length([address[-2::-1] for address in addresses]), length - 1 - head)
    common_tail = addresses[0][length - tail : length]
    zeros = tail - len(common_tail.rstrip(b"\0"))

    flags, fields = 0, b""
    if head:
        flags |= model.AHASHEAD
        fields += bytes((head,)) + addresses[0][:head]
    if zeros * number > max(1, tail * (number - 1)):
        flags, tail = flags | model.AHASZEROTAIL, zeros
        fields += bytes((tail,))
    elif tail * (number - 1) > 1:
        flags |= model.AHASFULLTAIL
        fields += bytes((tail,)) + common_tail
    else:
        tail = 0
    fields += b"".join([address[head : length - tail] for address in addresses])

    prefixes = bytes([address[-1] for address in addresses])
    if len(set(prefixes)) > 1:
        flags |= model.AHASMULTIPRELEN
        fields += prefixes
    elif prefixes[0] != 8 * length:
        flags |= model.AHASSINGLEPRELEN
        fields += prefixes[:1]
    return bytes((number, flags)) + fields


def _common_length(strings: list[bytes]) -> int:
    low, high = min(strings), max(strings)
    return next((i for i in range(len(low)) if low[i] != high[i]), len(low))


def _address_tlv(tlv: AddressTlv, last: int) -> bytes:
    if tlv.multivalue and tlv.value:
        return _tlv(tlv, model.THASMULTIINDEX | model.TISMULTIVALUE, bytes((tlv.start, tlv.stop)))
    if (tlv.start, tlv.stop) == (0, last):
        return _tlv(tlv, 0, b"")
    if tlv.start == tlv.stop:
        return _tlv(tlv, model.THASSINGLEINDEX, bytes((tlv.start,)))
    return _tlv(tlv, model.THASMULTIINDEX, bytes((tlv.start, tlv.stop)))


def _tlv(tlv: Tlv | AddressTlv, flags: int, indexes: bytes) -> bytes:
    """Section 5.4.1."""
    fields = indexes
    if tlv.extension:
        flags |= model.THASTYPEEXT
        fields = bytes((tlv.extension,)) + fields
    if tlv.value:
        is_long = len(tlv.value) > 255
        flags |= model.THASVALUE | (model.THASEXTLEN if is_long else 0)
        fields += len(tlv.value).to_bytes(2 if is_long else 1) + tlv.value
    return bytes((tlv.type, flags)) + fields


def _tlv_block(tlvs: Iterable[bytes]) -> bytes:
    content = b"".join(tlvs)
    return len(content).to_bytes(2) + content


Attributes: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of a TLV type and its one-octet value."""
Entry: TypeAlias = tuple[Attributes, Address]

MAX_BLOCK_ADDRESSES = 127  # tshark 4.0 misreads indexed TLVs in larger blocks
_BLOCK_COST = 14  # octets that one more block and its TLVs take, roughly


def pack_blocks(entries: Iterable[Entry]) -> list[AddressBlock]:
    """Addresses whose first halves are equal get blocks of their own where that saves space."""
    by_head: dict[bytes, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_head[entry[1][: len(entry[1]) // 2]].append(entry)
    groups: list[list[Entry]] = [[]]
    for head, group in by_head.items():
        if len(head) * len(group) > _BLOCK_COST:
            groups.append(sorted(group))
        else:
            groups[0] += group
    groups[0].sort()
    return [
        _block(group[start : start + MAX_BLOCK_ADDRESSES])
        for group in groups
        for start in range(0, len(group), MAX_BLOCK_ADDRESSES)
    ]


def _block(entries: list[Entry]) -> AddressBlock:
    """The entries are sorted, so one TLV covers each run of equal attributes."""
    tlvs, start = [], 0
    for attributes, run in groupby(entries, key=lambda entry: entry[0]):
        stop = start + len(list(run)) - 1
        tlvs += [AddressTlv(kind, start, stop, bytes((value,))) for kind, value in attributes]
        start = stop + 1
    return AddressBlock([address for _, address in entries], tlvs)


_MAX_UNICAST_DESTINATIONS = 4096


class Multiplexer:
    """Numbers the packets of one interface and IP version, separately for each destination."""

    def __init__(self) -> None:
        self._multicast = 0
        self._unicast: dict[bytes, int] = {}

    def packet(self, message: bytes, destination: bytes | None = None) -> bytes:
        """A packet for a neighbour's IP address, or for the multicast group."""
        if destination is None:
            sequence = self._multicast
            self._multicast = (sequence + 1) & 0xFFFF
        else:
            sequence = self._unicast.pop(destination, 0)
            self._unicast[destination] = (sequence + 1) & 0xFFFF
            if len(self._unicast) > _MAX_UNICAST_DESTINATIONS:
                del self._unicast[next(iter(self._unicast))]  # the least recently used
        return encode_packet_header(sequence) + message
