"""Puts IP fragments together again, in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

_PATIENCE_SECONDS = 60  # RFC 8200 section 4.5
_MAX_WAITING = 1024
_MAX_SIZE = 65535


@dataclass
class Fragments:
    """What has come of one IP packet."""

    addresses: bytes
    """The source, then the destination."""
    frame: int
    time: float
    """Those of the first to come."""
    pieces: dict[int, bytes] = field(default_factory=dict)
    """By offset."""
    held: int = 0
    size: int | None = None
    """Known once the last has come."""

    def start(self) -> bytes:
        """The payload, as far as its first hole."""
        payload = bytearray()
        for offset in sorted(self.pieces):
            if offset <= len(payload):
                payload += self.pieces[offset][len(payload) - offset :]
        return bytes(payload)


class Reassembler:
    def __init__(self) -> None:
        self.waiting: dict[bytes, Fragments] = {}
        """The oldest first."""

    def add(
        self, key: bytes, fresh: Fragments, offset: int, piece: bytes, size: int | None
    ) -> bytes | None:
        """The whole payload, if this piece completes it. Only the last piece has a `size`."""
        packet = self.waiting.setdefault(key, fresh)
        if offset not in packet.pieces and packet.held <= _MAX_SIZE:
            packet.pieces[offset] = piece
            packet.held += len(piece)
        packet.size = size or packet.size
        if (
            packet.size
            and packet.held >= packet.size
            and len(whole := packet.start()) >= packet.size
        ):
            del self.waiting[key]
            return whole
        return None

    def give_up(self, now: float) -> Iterator[tuple[bytes, Fragments]]:
        """Takes out the packets that have waited too long, or for which there is no room."""
        while self.waiting:
            key, oldest = next(iter(self.waiting.items()))
            if len(self.waiting) <= _MAX_WAITING and now - oldest.time <= _PATIENCE_SECONDS:
                return
            yield key, self.waiting.pop(key)
