"""Puts the messages of all protocols into packets (RFC 8245 section 4.4.1)."""

from nhdpx.rfc5444.writer import encode_packet_header

_MAX_UNICAST_DESTINATIONS = 4096


class Multiplexer:
    """Numbers the packets of one interface and IP version, separately for each destination."""

    def __init__(self) -> None:
        self._multicast = 0
        self._unicast: dict[bytes, int] = {}

    def packet(self, message: bytes, destination: bytes | None = None) -> bytes:
        """A packet for a neighbour's IP address, or for the multicast group."""
        if destination is None:
            sequence = self._multicast
            self._multicast = (sequence + 1) & 0xFFFF
        else:
            sequence = self._unicast.pop(destination, 0)
            self._unicast[destination] = (sequence + 1) & 0xFFFF
            if len(self._unicast) > _MAX_UNICAST_DESTINATIONS:
                del self._unicast[next(iter(self._unicast))]  # the least recently used
        return encode_packet_header(sequence) + message
