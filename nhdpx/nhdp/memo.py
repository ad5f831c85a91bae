"""A short cut: most HELLOs list the same addresses as the sender's last, so read those once.

What hello.read_addresses returns depends only on its arguments. They are the key here, apart from
our own addresses, whose change empties the memo. Every rule of section 12 still runs each time.
"""

from collections import OrderedDict

from nhdpx.address import Address
from nhdpx.nhdp.hello import Hello, read_addresses
from nhdpx.nhdp.tuples import Interface

_MAX_OCTETS = 8 << 20  # 1,000 neighbours that list 100 addresses each fit
_ENTRY_OCTETS, _ADDRESS_OCTETS = 1200, 64  # of memory, roughly
_SPLIT_SECONDS = 0.1  # the parts of a split HELLO arrive within this time


class HelloMemo:
    def __init__(self) -> None:
        self._senders: OrderedDict[tuple[int, bytes], dict[bytes, tuple[Hello, float]]] = (
            OrderedDict()
        )
        self._octets = 0
        self._own: frozenset[Address] = frozenset()

    def read(
        self,
        blocks: bytes,
        source: bytes,
        interface: Interface,
        own: frozenset[Address],
        now: float,
    ) -> Hello:
        if own is not self._own:
            self._senders.clear()
            self._octets, self._own = 0, own
        sender = interface.index, source
        parts = self._senders.get(sender)
        if parts and (part := parts.get(blocks)):
            return part[0]

        hello = read_addresses(blocks, source, interface.addresses, own)
        kept = {blocks: (hello, now)}
        if parts:
            self._octets -= _weight(self._senders.pop(sender))
            recent = [item for item in parts.items() if now - item[1][1] < _SPLIT_SECONDS]
            kept.update(recent[:15])
        self._senders[sender] = kept
        self._octets += _weight(kept)
        while self._octets > _MAX_OCTETS:
            self._octets -= _weight(self._senders.popitem(last=False)[1])
        return hello


def _weight(parts: dict[bytes, tuple[Hello, float]]) -> int:
    return sum(
        _ENTRY_OCTETS
        + len(blocks)
        + _ADDRESS_OCTETS * (2 * len(hello.addresses) + len(hello.two_hops) + len(hello.withdrawn))
        for blocks, (hello, _) in parts.items()
    )
