"""Arranges addresses and their attributes into Address Blocks that compress well."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from typing import TypeAlias

from nhdpx.address import Address
from nhdpx.rfc5444.model import AddressBlock, AddressTlv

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
