"""Finds the datagrams for the MANET port in a capture, reading only the headers that lead there."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from io import BufferedReader
from typing import NamedTuple

from nhdpx.capture import files
from nhdpx.capture.links import (
    ENCRYPTED,
    LINK_TYPES,
    Starts,
    UnreadableError,
    by_ethertype,
    ethernet,
    origin_of,
)
from nhdpx.common.address import format_ip
from nhdpx.common.errors import UserError
from nhdpx.common.files import AnyPath, open_stream
from nhdpx.common.ip import UDP, Packet, Reassembler, parse_packet
from nhdpx.linux.udp import MANET_PORT

_PORT = MANET_PORT.to_bytes(2)
_UDP_HEADER = 8
_GRE, _IP_IN_IP = 47, (4, 41)
_MOST_INCOMPLETE = 1024  # packets that wait for a fragment
_GRE_IN_UDP = (4754).to_bytes(2)
_VXLAN = (4789).to_bytes(2), (8472).to_bytes(2)  # IANA's port, and Linux's default
_VXLAN_HEADER = 8

# A short cut: most frames of a capture are plain TCP, or UDP for another port. One match passes
# over them. Whatever it does not match takes the plain way.
_PORTS_TO_READ = b"|".join(map(re.escape, (_PORT, _GRE_IN_UDP, *_VXLAN)))
_TCP_OR_OTHER_UDP = rb"(?:\x06|\x11.{%%d}(?!%b))" % _PORTS_TO_READ
_OTHER_IPV4 = rb"\x08\x00\x45.{5}[\x00\x40]\x00." + _TCP_OR_OTHER_UDP % 12
_OTHER_IPV6 = rb"\x86\xdd[\x60-\x6f].{5}" + _TCP_OR_OTHER_UDP % 35
_is_other_ethernet = re.compile(rb".{12}(?:%b|%b)" % (_OTHER_IPV4, _OTHER_IPV6), re.DOTALL).match


class Datagram(NamedTuple):
    frame: int
    """Counted from 1, as Wireshark does. Of several fragments, the one that completed it."""
    time: float
    source: str
    destination: str
    payload: bytes
    is_whole: bool
    origin: files.Origin


class Capture:
    """Raises UserError, when it is made or while it is read."""

    def __init__(self, file: BufferedReader, name: str) -> None:
        self._name = name
        self._frames = files.read_frames(file, name)
        self._fragments = Reassembler(_MOST_INCOMPLETE)
        self._found: list[Datagram] = []
        self._number, self._time, self._origin = 0, 0.0, files.Origin()
        self.start = self.end = math.nan
        """The times of the first frame and of the last that was read, whatever they carry."""
        self._unreadable: Counter[str] = Counter()
        self._unknown: Counter[int] = Counter()
        self._is_cut_short = False

    def __iter__(self) -> Iterator[Datagram]:
        is_damaged = False
        try:
            for link_type, time, frame, origin in self._frames:
                if not self._number:
                    self.start = time
                self._number, self.end = self._number + 1, time
                if link_type == 1 and _is_other_ethernet(frame) and not self._fragments.waiting:
                    continue
                self._time = time
                if self._fragments.waiting:
                    self._give_up(self._time)
                self._read_frame(link_type, frame, origin)
                if self._found:
                    yield from self._found
                    self._found.clear()
        except EOFError:
            self._is_cut_short = True
        except files.DAMAGE:
            is_damaged = True
        self._give_up(math.inf)
        yield from self._found
        if is_damaged:
            raise UserError(f"{self._name} is damaged after frame {self._number}")
        if self._unknown and self._unknown.total() == self._number:
            raise UserError(
                f"{self._name} has link type {min(self._unknown)}, which decode does not read"
            )

    def remarks(self) -> Iterator[str]:
        """Why there may have been more on the wire than was found."""
        for reason, number in sorted(self._unreadable.items()):
            advice = "; capture on the mesh interface itself to see them decrypted"
            remark = f"{reason} Wi-Fi frames that were passed over: {number}"
            yield remark + advice if reason == ENCRYPTED else remark
        for link_type, number in sorted(self._unknown.items()):
            yield f"frames of link type {link_type} that were passed over: {number}"
        if self._is_cut_short:
            yield f"{self._name} ends in the middle of a frame"

    def _read_frame(self, link_type: int, frame: bytes, origin: files.Origin) -> None:
        if link_type not in LINK_TYPES:
            self._unknown[link_type] += 1
            return
        try:
            self._origin = origin_of(link_type, frame, origin)
            for at in LINK_TYPES[link_type](frame, 0):
                self._read_ip(frame, at)
        except UnreadableError as error:
            self._unreadable[str(error)] += 1
        except (IndexError, RecursionError):  # it ends within a header, or is all headers
            pass

    def _read_ip(self, frame: bytes, at: int) -> None:
        part = parse_packet(frame, at)
        if not (packet := part and self._fragments.add(part, self._time, self._number)):
            return
        payload = packet.payload
        inner: Starts = ()
        port = payload[2:4] if packet.protocol == UDP else None
        if port == _PORT:
            self._found.append(_datagram(self._number, self._time, packet, self._origin))
        elif port in _VXLAN:
            inner = ethernet(payload, _UDP_HEADER + _VXLAN_HEADER)
        elif packet.protocol in _IP_IN_IP:
            inner = (0,)
        elif packet.protocol == _GRE or port == _GRE_IN_UDP:
            at = _UDP_HEADER if port else 0  # a checksum, a key and a sequence number may follow
            inner = by_ethertype(payload, at + 2, at + 4 + 4 * (payload[at] & 0xB0).bit_count())
        for start in inner:
            self._read_ip(payload, start)

    def _give_up(self, now: float) -> None:
        for fragments in self._fragments.give_up(now):
            start = fragments.packet()
            if start and start.protocol == UDP and start.payload[2:4] == _PORT:
                self._found.append(_datagram(fragments.frame, fragments.time, start, self._origin))


def _datagram(frame: int, time: float, packet: Packet, origin: files.Origin) -> Datagram:
    udp, ends = packet.payload, (format_ip(packet.source), format_ip(packet.destination))
    size = int.from_bytes(udp[4:6])
    is_whole = _UDP_HEADER <= size <= len(udp)
    return Datagram(frame, time, *ends, udp[_UDP_HEADER:size], is_whole, origin)


def open_capture(path: AnyPath) -> tuple[BufferedReader, str]:
    """The file and its name. The path - is standard input. Raises OSError or UserError."""
    if path != "-":
        return open_stream(path), os.fspath(path)
    if os.isatty(0):
        raise UserError("standard input is a terminal; pipe `tcpdump -U -w -` into the command")
    return open(0, "rb", closefd=False), "standard input"
