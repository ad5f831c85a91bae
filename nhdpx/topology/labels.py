"""Finds room for links' labels: on the line, near the end that they speak of."""

from collections.abc import Iterable

_STEPS_PER_CURVE = 12
_STRIDE = 5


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
    """Rectangles that are taken, each as its centre and its size."""

    def __init__(self, taken: Iterable[tuple[complex, complex]]) -> None:
        self._taken = list(taken)

    def take(self, centre: complex, size: complex) -> None:
        self._taken.append((centre, size))

    def place(self, size: complex, candidates: list[complex]) -> complex:
        """The first candidate that is free, or else the one that covers least."""
        reach = max(abs(each - candidates[0]) for each in candidates) + abs(size)
        near = [each for each in self._taken if abs(each[0] - candidates[0]) < reach + abs(each[1])]
        centre = min(candidates, key=lambda at: sum(_overlap(at, size, *each) for each in near))
        self.take(centre, size)
        return centre


def _overlap(first: complex, first_size: complex, second: complex, second_size: complex) -> float:
    apart, room = first - second, (first_size + second_size) / 2 + (10 + 8j)
    return max(0.0, room.real - abs(apart.real)) * max(0.0, room.imag - abs(apart.imag))
