"""The arithmetic of draft-ietf-manet-nhdp-mib-04, section 5.3. Times are seconds."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

_MICROSECONDS = 1_000_000  # binning in whole numbers puts 0.3 in the bin that starts at 0.3
_ROUND_BINS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600)
_WANTED_BINS = 24


@dataclass(frozen=True)
class Range:
    since: float
    until: float

    def __contains__(self, time: float) -> bool:
        return self.since <= time <= self.until

    @property
    def seconds(self) -> float:
        return self.until - self.since

    def not_before(self, time: float) -> "Range":
        return Range(min(max(self.since, time), self.until), self.until)

    def share_of(self, start: float, end: float) -> float:
        """How much of a sample's period lies in this range."""
        if start >= end:
            return float(end in self)
        return max(0.0, min(end, self.until) - max(start, self.since)) / (end - start)


@dataclass
class Bin:
    from_s: float
    count: int


@dataclass
class Histogram:
    bin_s: float
    bins: list[Bin]
    """Only those that are not empty."""


@dataclass
class FrequencyChange:
    time: float
    """Where the two periods meet."""
    coefficient: float
    distance: float | None
    """None if it is infinite: the histograms have no bin in common."""


def intervals(series: Iterable[Sequence[float]]) -> list[float]:
    """Between consecutive times of the same series."""
    return [later - earlier for times in series for earlier, later in pairwise(times)]


def histogram(values: Sequence[float], bin_s: float | None) -> Histogram:
    """Without `bin_s`, the bins have a round size that suits the values."""
    if bin_s is None:
        needed = max(values, default=0) / _WANTED_BINS
        bin_s = next(
            (size for size in _ROUND_BINS if size > needed), math.ceil(needed / 3600) * 3600
        )
    size = round(bin_s * _MICROSECONDS)
    counts = Counter(round(value * _MICROSECONDS) // size for value in values)
    return Histogram(bin_s, [Bin(n * size / _MICROSECONDS, counts[n]) for n in sorted(counts)])


def bhattacharyya_coefficient(first: Histogram, second: Histogram) -> float:
    """From 0 to 1. Two empty histograms are alike, and an empty one is unlike any other."""
    p, q = ({each.from_s: each.count for each in side.bins} for side in (first, second))
    if not (p and q):
        return float(p == q)
    shared = sum(math.sqrt(p[start] * q[start]) for start in p.keys() & q.keys())
    return min(1.0, shared / math.sqrt(sum(p.values()) * sum(q.values())))


def frequency_changes(
    series: Sequence[Sequence[float]], span: Range, periods: int, bin_s: float
) -> list[FrequencyChange]:
    """Cuts the range into equal periods, and compares each one's histogram with the next."""
    length = span.seconds / periods
    if not length:
        return []
    values: list[list[float]] = [[] for _ in range(periods)]
    for times in series:
        for earlier, later in pairwise(times):
            first, last = (
                min(int((t - span.since) / length), periods - 1) for t in (earlier, later)
            )
            if first == last:
                values[first].append(later - earlier)
    changes = []
    for number, pair in enumerate(pairwise(histogram(each, bin_s) for each in values), 1):
        coefficient = bhattacharyya_coefficient(*pair)
        distance = abs(math.log(coefficient)) if coefficient else None
        changes.append(FrequencyChange(span.since + number * length, coefficient, distance))
    return changes
