"""The expiry times of tuples that come in batches, one batch for each message."""

import math
from collections import defaultdict
from collections.abc import Collection
from heapq import heappop, heappush
from typing import TypeVar

Key = TypeVar("Key", bytes, tuple[int, bytes])


class ExpiryTimes(dict[Key, float]):
    """Finds the earliest without a search. Add with set_all(), and remove as from any dict.

    A batch keeps the keys that have gone or been set again, until they surface or are too many.
    """

    __slots__ = "_batches", "_queued"

    def __init__(self) -> None:
        self._batches: list[tuple[float, list[Key]]] = []  # a heap
        self._queued = 0

    def set_all(self, keys: Collection[Key], time: float) -> None:
        self.update(dict.fromkeys(keys, time))
        heappush(self._batches, (time, list(keys)))
        self._queued += len(keys)
        if self._queued + len(self._batches) > 3 * len(self) + 16:
            by_time = defaultdict(list)
            for key, each in self.items():
                by_time[each].append(key)
            self._batches, self._queued = sorted(by_time.items()), len(self)

    def earliest(self) -> float:
        while self._batches:
            time, keys = self._batches[0]
            if not self.keys().isdisjoint(reversed(keys)):
                while keys:
                    if self.get(keys[-1]) == time:
                        return time
                    keys.pop()
                    self._queued -= 1
            self._queued -= len(heappop(self._batches)[1])
        return math.inf

    def due(self, now: float) -> list[Key]:
        found: dict[Key, None] = {}
        positions = [0]
        for at in positions:  # down the heap, as far as it is due
            if at < len(self._batches) and self._batches[at][0] <= now:
                time, keys = self._batches[at]
                found.update({key: None for key in keys if self.get(key) == time})
                positions += 2 * at + 1, 2 * at + 2
        return list(found)
