"""The 2-Hop Tuples of one link (section 7.2), as a mapping from N2_2hop_addr to N2_time.

Nearly all of them were listed in the last HELLO, and so share one time. Those are kept packed in
one string of octets, which takes a tenth of the memory of a dict and is quicker to compare with the
next HELLO. Only tuples that are left from earlier HELLOs have times of their own.

No change looks at all of those, so a HELLO costs no more than it and the one before it list.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Set
from itertools import chain, filterfalse

from nhdpx.common.address import Address, Family, split_addresses
from nhdpx.nhdp.expiring import ExpiryTimes


class TwoHopSet(Mapping[Address, float]):
    __slots__ = (
        "_earlier",
        "_earliest",
        "_listed",
        "_order",
        "_time",
        "_width",
        "expiry",
        "serial",
    )

    def __init__(self, family: Family) -> None:
        self.serial: int | None = None
        """The serial number of the last HELLO. None if any address in it has no tuple now."""
        self.expiry = math.inf
        """The earliest N2_time."""
        self._width = family + 1
        self._listed, self._time = b"", math.inf
        self._earlier: ExpiryTimes[Address] = ExpiryTimes()
        self._earliest = math.inf
        self._order: list[Address] | None = None

    def __len__(self) -> int:
        return len(self._listed) // self._width + len(self._earlier)

    def __iter__(self) -> Iterator[Address]:
        return chain(self._split(self._listed), self._earlier)

    def __contains__(self, address: object) -> bool:
        if not isinstance(address, bytes):
            return False
        if address in self._earlier:
            return True
        if self._order is None and len(self._earlier) > len(self._listed):
            return address in self._split(self._listed)  # quicker than sorting them all
        position = bisect_left(self.order, address)
        return self.order[position : position + 1] == [address]

    def __getitem__(self, address: Address) -> float:
        if address not in self:
            raise KeyError(address)
        return self.time_of(address)

    def time_of(self, address: Address) -> float:
        """For an address that is known to be here."""
        return self._earlier.get(address, self._time)

    @property
    def order(self) -> list[Address]:
        """The addresses, sorted. A change makes a new list, and leaves this one as it is."""
        if self._order is None:
            self._order = sorted(self)
        return self._order

    def due(self, now: float) -> list[Address]:
        expired = self._earlier.due(now)
        return [*expired, *self._split(self._listed)] if self._time <= now else expired

    def renew(self, time: float) -> None:
        """Gives the last HELLO's tuples a new time."""
        if self._listed:
            self._time = time
            self.expiry = time if time < self._earliest else self._earliest

    def relist(self, packed: bytes, time: float, room: int) -> tuple[list[Address], int]:
        """Takes a HELLO's addresses. Returns the new ones that had room, and how many had none."""
        before, after = self._split(self._listed), set(self._split(packed))
        if dropped := sorted(filterfalse(after.__contains__, before)):
            self._earlier.set_all(dropped, self._time)
        after.difference_update(before)
        new = [each for each in sorted(after) if self._earlier.pop(each, None) is None]
        if refused := new[room:]:
            packed = b"".join(set(self._split(packed)).difference(refused))
        self._listed, self._time = packed, time
        self._changed()
        return new[:room], len(refused)

    def among(self, addresses: Set[Address]) -> list[Address]:
        listed = filter(addresses.__contains__, self._split(self._listed))
        return sorted((*listed, *filter(self._earlier.__contains__, addresses)))

    def remove(self, addresses: Collection[Address]) -> None:
        if listed := {each for each in addresses if self._earlier.pop(each, None) is None}:
            self._listed = b"".join(set(self._split(self._listed)) - listed)
            self.serial = None
        self._changed()

    def _changed(self) -> None:
        self._order = None
        self.expiry = self._earliest = self._earlier.earliest()
        self.renew(self._time)

    def _split(self, packed: bytes) -> tuple[Address, ...]:
        return split_addresses(packed, self._width)
