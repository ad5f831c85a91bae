"""A timer queue that reads no clock."""

import math
from collections.abc import Hashable, Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Deadlines(Generic[Key]):
    """At most one deadline for each key, with the earliest always at hand."""

    def __init__(self) -> None:
        self._current: dict[Key, tuple[float, int, Key]] = {}
        # Superseded entries stay in the heap until they surface or outnumber the current ones.
        self._heap: list[tuple[float, int, Key]] = []
        self._tie_breaker = count()

    def set(self, key: Key, deadline: float) -> None:
        entry = self._current[key] = (deadline, next(self._tie_breaker), key)
        heappush(self._heap, entry)
        if len(self._heap) > 8 * len(self._current) + 64:
            self._heap = list(self._current.values())
            heapify(self._heap)

    def cancel(self, key: Key) -> None:
        self._current.pop(key, None)

    def earliest(self) -> float:
        heap = self._heap
        while heap:
            entry = heap[0]
            if self._current.get(entry[2]) is entry:
                return entry[0]
            heappop(heap)
        return math.inf

    def pop_due(self, now: float) -> Iterator[tuple[float, Key]]:
        """Removes and yields what is due, earliest first. Deadlines may be set meanwhile."""
        while self.earliest() <= now:
            deadline, _, key = heappop(self._heap)
            del self._current[key]
            yield deadline, key
