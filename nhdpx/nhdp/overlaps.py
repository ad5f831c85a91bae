"""Finds the addresses that overlap others without looking at them all."""

from collections import Counter
from collections.abc import Iterable, Iterator

from sortedcontainers import SortedList

from nhdpx.common.address import Address, ip_of, prefix_length

_Range = tuple[int, int, int]  # bits in an address, first address, host bits negated


def _range_of(address: Address) -> _Range:
    """Ranges sort by their start, and a wider one before those that it contains."""
    ip = ip_of(address)
    host_bits = 8 * len(ip) - prefix_length(address)
    return 8 * len(ip), int.from_bytes(ip) >> host_bits << host_bits, -host_bits


class OverlapIndex:
    def __init__(self) -> None:
        self._sorted: SortedList[tuple[_Range, Address]] = SortedList()
        self._widths: Counter[int] = Counter()

    def add(self, address: Address) -> None:
        span = _range_of(address)
        self._sorted.add((span, address))
        self._widths[-span[2]] += 1

    def remove(self, address: Address) -> None:
        span = _range_of(address)
        self._sorted.remove((span, address))
        self._widths[-span[2]] -= 1
        if not self._widths[-span[2]]:
            del self._widths[-span[2]]

    def overlapping(self, addresses: Iterable[Address]) -> Iterator[Address]:
        covered = (0, 0)
        for bits, start, negated in sorted(map(_range_of, addresses)):
            if (bits, start) < covered:
                continue  # within the one before
            covered = bits, start + (1 << -negated)
            yield from self._between((bits, start, negated), (*covered, -bits))
            for width in self._widths:
                if -negated < width <= bits:
                    wider = start >> width << width
                    yield from self._between((bits, wider, -width), (bits, wider, 1 - width))

    def _between(self, low: _Range, high: _Range) -> Iterator[Address]:
        return (address for _, address in self._sorted.irange((low, b""), (high, b"")))
