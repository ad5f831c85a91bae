"""Finds room for links' labels: on the line, near the end that they speak of."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from math import ceil, floor

_STEPS_PER_CURVE = 12
_STRIDE = 5
_SQUARE = 150
_GAP = 10 + 8j


def trace(path: list[complex]) -> list[complex]:
    """Points along Bézier curves, a few pixels apart."""
    points = [path[0]]
    for a, b, c, d in zip(path[::3], path[1::3], path[2::3], path[3::3], strict=False):
        steps = max(_STEPS_PER_CURVE, int(abs(d - a) / _STRIDE))
        for t in (step / steps for step in range(1, steps + 1)):
            u = 1 - t
            points.append(u**3 * a + 3 * u * u * t * b + 3 * u * t * t * c + t**3 * d)
    return points


class Room:
    """Rectangles that are taken, each as its centre and its size. A grid finds those nearby."""

    def __init__(self, taken: Iterable[tuple[complex, complex]]) -> None:
        self._squares: dict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)
        for centre, size in taken:
            self.take(centre, size)

    def take(self, centre: complex, size: complex) -> None:
        for square in _squares(centre, size + 2 * _GAP):
            self._squares[square].append((centre, size))

    def place(self, size: complex, candidates: list[complex]) -> complex:
        """The first candidate that is free, or else the one that covers least."""
        covered = {}
        for at in candidates:
            near = {each for square in _squares(at, size) for each in self._squares[square]}
            covered[at] = sum(_overlap(at, size, *each) for each in near)
            if not covered[at]:
                break
        centre = min(covered, key=covered.__getitem__)
        self.take(centre, size)
        return centre


def _squares(centre: complex, size: complex) -> Iterable[tuple[int, int]]:
    low, high = (centre - size / 2) / _SQUARE, (centre + size / 2) / _SQUARE
    across, down = range(floor(low.real), ceil(high.real)), range(floor(low.imag), ceil(high.imag))
    return product(across, down)


def _overlap(first: complex, first_size: complex, second: complex, second_size: complex) -> float:
    apart, room = first - second, (first_size + second_size) / 2 + _GAP
    return max(0.0, room.real - abs(apart.real)) * max(0.0, room.imag - abs(apart.imag))
