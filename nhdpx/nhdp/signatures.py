"""Which keys each source last signed its HELLO with, whether or not we accepted it.

The HELLO is kept as it came, and is verified only when someone asks. So an interface that merely
signs pays nothing for it, and the verdict is always that of the keys that are loaded now.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from sortedcontainers import SortedDict

from nhdpx.nhdp.hello import HELLO
from nhdpx.rfc5444.integrity import Failure, Key, key_ids, verify
from nhdpx.rfc5444.model import Envelope, MalformedError
from nhdpx.rfc5444.reader import decode_message_head

_MAX_OCTETS = 512 * 1024
_OCTETS_FOR_A_SOURCE = 512  # besides its HELLO
_MAX_SIGNATURES = 8
_MEMORY_SECONDS = 600

Source: TypeAlias = tuple[int, ...]
"""As an SNMP index: our interface, then the address's type, length and octets."""


class Signature(NamedTuple):
    identifier: bytes | None
    """None for a HELLO that is not signed."""
    failure: Failure | None
    heard_at: float


@dataclass(slots=True)
class _Hello:
    message: bytes
    heard_at: float
    posix_time: float


class LastHellos:
    def __init__(self) -> None:
        self.sources: SortedDict[Source, _Hello] = SortedDict()
        self._oldest_first: OrderedDict[Source, None] = OrderedDict()
        self._octets = 0

    def note(self, index: int, ip: bytes, packet: Envelope, now: float, posix_time: float) -> None:
        message = next((each for each in packet.messages if each[0] == HELLO), None)
        if message is None:
            return
        source = index, 1 if len(ip) == 4 else 2, len(ip), *ip
        before = self.sources.get(source)
        self._octets += len(message) + (-len(before.message) if before else _OCTETS_FOR_A_SOURCE)
        self.sources[source] = _Hello(message, now, posix_time)
        self._oldest_first[source] = None
        self._oldest_first.move_to_end(source)
        while self._octets > _MAX_OCTETS:
            oldest, _ = self._oldest_first.popitem(last=False)
            self._octets -= len(self.sources.pop(oldest).message) + _OCTETS_FOR_A_SOURCE

    def signatures(
        self, source: Source, keys: Sequence[Key], tolerance: int, now: float
    ) -> list[Signature]:
        hello = self.sources.get(source)
        if hello is None or now - hello.heard_at > _MEMORY_SECONDS:
            return []
        try:
            head, _ = decode_message_head(hello.message)
        except MalformedError:
            return []

        def judge(identifier: bytes) -> Signature:
            ours = [key for key in keys if key.identifier == identifier]
            max_age = tolerance or None
            failure = verify(
                hello.message, head, ours, bytes(source[3:]), hello.posix_time, max_age
            )
            return Signature(identifier, failure, hello.heard_at)

        signed = [judge(each) for each in key_ids(head)[:_MAX_SIGNATURES]]
        return signed or [Signature(None, Failure.UNSIGNED, hello.heard_at)]
