"""A short cut: most HELLOs say to NHDP what the sender's last one said, so each is read only once.

Real HELLOs seldom repeat octet for octet, because they also carry link metrics, which move. NHDP
does not read those. So a HELLO is compared with the last in two ways. The quicker compares all but
the values of such TLVs, and works while their layout stays. The other takes those TLVs out first.

What hello.py reads from a message depends only on its octets, its source, the interface and our
own addresses. The memo is keyed by the first three, and is emptied when our addresses change. Only
the reading is saved: every rule of section 12 still runs for each HELLO.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from struct import Struct
from typing import TypeAlias

from nhdpx.common.address import Address
from nhdpx.nhdp.hello import TLV_TYPES, Claims, Hello, read_addresses, read_claims, read_times
from nhdpx.nhdp.tuples import Interface
from nhdpx.rfc5444.integrity import SignedForm
from nhdpx.rfc5444.reader import decode_message_head
from nhdpx.rfc5444.sieve import Span, sieve, stencil

Reading: TypeAlias = tuple[Hello, float, float | None, Claims]
"""A HELLO's addresses, its validity time, its interval and its claims."""

_MAX_OCTETS = 8 << 20  # 1,000 neighbours that list 100 addresses each fit
_ENTRY_OCTETS, _ADDRESS_OCTETS = 1200, 60  # of memory, roughly
_SPLIT_SECONDS = 0.1  # the parts of a split HELLO arrive within this time
_MAX_PARTS = 16
_MAX_SPANS = 32  # with more, the layout seldom stays, and a stencil takes much memory


@dataclass(slots=True)
class Entry:
    message: bytes
    form: SignedForm | None
    """None unless the message's signature was verified."""
    head: bytes
    """What comes before the Address Blocks, from after the message's size."""
    blocks: bytes
    """With only the TLVs that NHDP reads."""
    reading: Reading
    time: float
    octets: int
    layout: int = 0
    """A hash of where the other TLVs' values were."""
    stencil: Struct | None = None
    """Unpacks a message without those values. It is made once their layout has repeated."""
    unpacked: tuple[bytes, ...] = ()

    def fits(self, message: bytes) -> bool:
        if (stencil := self.stencil) is None:
            return message == self.message
        return len(message) == stencil.size and stencil.unpack(message) == self.unpacked

    def follow_layout(self, skipped: list[Span]) -> None:
        before, self.layout, self.stencil = self.layout, hash(tuple(skipped)), None
        if before == self.layout and 0 < len(skipped) <= _MAX_SPANS:
            self.stencil = stencil(len(self.message), skipped, 4 + len(self.head))
            self.unpacked = self.stencil.unpack(self.message)


class HelloMemo:
    def __init__(self) -> None:
        self._senders: OrderedDict[tuple[Interface, bytes], list[Entry]] = OrderedDict()
        self._octets = 0
        self._own: frozenset[Address] = frozenset()

    def recall(
        self, source: bytes, interface: Interface, own: frozenset[Address]
    ) -> Sequence[Entry]:
        """The sender's last HELLO, or its parts."""
        return self._senders.get((interface, source), ()) if own is self._own else ()

    def read(
        self,
        message: bytes,
        form: SignedForm | None,
        source: bytes,
        interface: Interface,
        own: frozenset[Address],
        now: float,
    ) -> Reading:
        """Reads and remembers a HELLO that matched no recalled entry.

        If only its head and other protocols' TLVs differ, its addresses are not read again.
        """
        if own is not self._own:
            self._senders.clear()
            self._octets, self._own = 0, own
        sender = interface, source
        entries = self._senders.get(sender, [])
        head, said = _read_head(message, len(source), entries)
        blocks, skipped = sieve(message[4 + len(head) :], len(source), TLV_TYPES)
        for entry in entries:
            if entry.blocks == blocks and len(message) <= entry.octets // 2:
                entry.message, entry.form, entry.head = message, form, head
                entry.reading = entry.reading[0], *said
                entry.follow_layout(skipped)
                return entry.reading

        if not entries:
            self._forget_departed()
        hello = read_addresses(
            blocks, source, interface.addresses, own, len(message) - 4 - len(head)
        )
        kept = [Entry(message, form, head, blocks, (hello, *said), now, _weigh(message, hello))]
        kept += [each for each in entries[: _MAX_PARTS - 1] if now - each.time < _SPLIT_SECONDS]
        self._senders[sender] = kept
        self._senders.move_to_end(sender)
        self._octets += _weight(kept) - _weight(entries)
        while self._octets > _MAX_OCTETS:
            self._octets -= _weight(self._senders.popitem(last=False)[1])
        return kept[0].reading

    def _forget_departed(self) -> None:
        """Checks a few of the oldest senders, and forgets those that no longer have a link."""
        for interface, source in list(islice(self._senders, 4)):
            estimate = interface.estimates.get(source)
            if estimate and estimate.link:
                self._senders.move_to_end((interface, source))
            else:
                self._octets -= _weight(self._senders.pop((interface, source)))


def _read_head(
    message: bytes, address_length: int, entries: list[Entry]
) -> tuple[bytes, tuple[float, float | None, Claims]]:
    for entry in entries:
        if message[1] == entry.message[1] and message.startswith(entry.head, 4):
            return entry.head, entry.reading[1:]
    head, blocks = decode_message_head(message)
    said = *read_times(head, address_length), read_claims(head)
    return message[4 : len(message) - len(blocks)], said


def _weigh(message: bytes, hello: Hello) -> int:
    addresses = 2 * len(hello.addresses) + len(hello.withdrawn)
    return _ENTRY_OCTETS + 3 * len(message) + len(hello.two_hops) + _ADDRESS_OCTETS * addresses


def _weight(entries: list[Entry]) -> int:
    return sum([entry.octets for entry in entries])
