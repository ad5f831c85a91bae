"""Packed records in a fixed space, where the newest overwrite the oldest."""

import mmap
from collections.abc import Iterable, Iterator
from struct import Struct
from typing import Any


class Ring:
    """`layout` is a struct format whose first field is the record's time."""

    def __init__(self, layout: str, capacity: int) -> None:
        self._record = Struct(layout)
        self.size = capacity * self._record.size
        # Unlike a bytearray, mapped pages take no memory until they are written.
        self._octets = mmap.mmap(-1, self.size, mmap.MAP_PRIVATE)
        self._written = 0

    def append(self, *fields: object) -> None:
        self._record.pack_into(self._octets, self._written % self.size, *fields)
        self._written += self._record.size

    def extend(self, *columns: Iterable[object]) -> None:
        """Appends a record for each row of these columns, as far as the shortest goes."""
        packed = b"".join(map(self._record.pack, *columns))
        while packed:
            start = self._written % self.size
            part, packed = packed[: self.size - start], packed[self.size - start :]
            self._octets[start : start + len(part)] = part
            self._written += len(part)

    def complete_after(self) -> float | None:
        """Records up to this time may have been overwritten. None if all are still here."""
        if self._written <= self.size:
            return None
        return float(self._record.unpack_from(self._octets, self._written % self.size)[0])

    def copy(self) -> Iterator[tuple[Any, ...]]:
        """The records as they are now, the oldest first."""
        end = self._written % self.size
        older = self._octets[end:] if self._written >= self.size else b""
        return self._record.iter_unpack(older + self._octets[:end])
