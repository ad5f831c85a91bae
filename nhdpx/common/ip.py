"""Reads the headers of an IP packet, and puts fragments together again in bounded memory."""

from dataclasses import dataclass, field
from typing import NamedTuple

UDP, IPV6_FRAGMENT = 17, 44

_IPV6_OPTIONS, _AUTHENTICATION = (0, 43, 60), 51
_REASSEMBLY_SECONDS = 60  # RFC 8200 section 4.5
_MAX_SIZE = 65535


class Packet(NamedTuple):
    source: bytes
    destination: bytes
    protocol: int
    payload: bytes
    size: int
    """Of the payload, as the header says. A capture may have kept less."""
    identification: bytes = b""
    offset: int = 0
    has_more: bool = False

    @property
    def is_fragment(self) -> bool:
        return self.has_more or self.offset > 0


def parse_packet(frame: bytes, at: int = 0) -> Packet | None:
    """The packet that begins at `at`. None if it is not IP, or ends within a header."""
    size = len(frame) - at
    if size >= 20 and frame[at] >> 4 == 4:
        start = at + 4 * max(frame[at] & 0x0F, 5)
        end = at + (int.from_bytes(frame[at + 2 : at + 4]) or size)  # it is 0 with offloading
        source, destination = frame[at + 12 : at + 16], frame[at + 16 : at + 20]
        name, place = frame[at + 4 : at + 6], int.from_bytes(frame[at + 6 : at + 8])
        fragment = name, 8 * (place & 0x1FFF), bool(place & 0x2000)
        return _skip_options(
            Packet(source, destination, frame[at + 9], frame[start:end], end - start, *fragment)
        )
    if size >= 40 and frame[at] >> 4 == 6:
        ends = frame[at + 8 : at + 24], frame[at + 24 : at + 40]
        size = int.from_bytes(frame[at + 4 : at + 6]) or size - 40
        return _skip_options(Packet(*ends, frame[at + 6], frame[at + 40 : at + 40 + size], size))
    return None


def _skip_options(packet: Packet) -> Packet | None:
    """Goes on to the upper layer. In a fragment, the headers that remain are part of its data."""
    at, payload = 0, packet.payload
    while not packet.is_fragment:
        if packet.protocol not in (*_IPV6_OPTIONS, _AUTHENTICATION, IPV6_FRAGMENT):
            break
        if len(header := payload[at : at + 8]) < 8:
            return None
        if packet.protocol == IPV6_FRAGMENT:
            offset, has_more = int.from_bytes(header[2:4]) & ~7, bool(header[3] & 1)
            packet = packet._replace(identification=header[4:], offset=offset, has_more=has_more)
        else:
            at += header[1] * (4 if packet.protocol == _AUTHENTICATION else 8)
        packet, at = packet._replace(protocol=header[0]), at + 8
    return packet._replace(payload=payload[at:], size=packet.size - at) if at else packet


def checksum(octets: bytes) -> int:
    """RFC 1071. It is 0 over octets that hold their own. The sum is the number modulo 0xFFFF."""
    return -int.from_bytes(octets + bytes(len(octets) % 2)) % 0xFFFF


@dataclass
class Fragments:
    """What has come of one packet."""

    first: Packet
    """The first to come, as are `time` and `frame`."""
    time: float
    frame: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    """By offset."""
    held: int = 0
    size: int | None = None
    """Known once the last has come."""

    def packet(self) -> Packet | None:
        """With the payload as far as its first hole."""
        payload = bytearray()
        for offset in sorted(self.pieces):
            if offset <= len(payload):
                payload += self.pieces[offset][len(payload) - offset :]
        return _skip_options(Packet(*self.first[:3], bytes(payload), len(payload)))

    @property
    def is_whole(self) -> bool:
        if not self.size or self.held < self.size:
            return False
        end = 0
        for offset in sorted(self.pieces):
            if offset <= end:
                end = max(end, offset + len(self.pieces[offset]))
        return end >= self.size


class Reassembler:
    def __init__(self, most_waiting: int) -> None:
        self.waiting: dict[tuple[bytes, bytes, int, bytes], Fragments] = {}
        """The oldest first."""
        self._most_waiting = most_waiting

    def add(self, packet: Packet, time: float, frame: int = 0) -> Packet | None:
        """The whole packet, if this is one or completes one."""
        if not packet.is_fragment:
            return packet
        key = packet.source, packet.destination, packet.protocol, packet.identification
        fragments = self.waiting.setdefault(key, Fragments(packet, time, frame))
        if packet.offset not in fragments.pieces and fragments.held <= _MAX_SIZE:
            fragments.pieces[packet.offset] = packet.payload
            fragments.held += len(packet.payload)
        if not packet.has_more:
            fragments.size = packet.offset + packet.size
        return self.waiting.pop(key).packet() if fragments.is_whole else None

    def give_up(self, now: float) -> list[Fragments]:
        """Takes out the packets that have waited too long, or for which there is no room."""
        abandoned = []
        while self.waiting:
            key, oldest = next(iter(self.waiting.items()))
            if len(self.waiting) <= self._most_waiting and now - oldest.time <= _REASSEMBLY_SECONDS:
                break
            abandoned.append(self.waiting.pop(key))
        return abandoned
