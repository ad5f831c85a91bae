"""Finds the datagrams for the MANET port in a capture, reading only the headers that lead there."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedReader

from nhdpx.address import format_ip
from nhdpx.capture import files
from nhdpx.capture.fragments import Fragments, Reassembler
from nhdpx.capture.links import (
    ENCRYPTED,
    LINK_TYPES,
    Starts,
    UnreadableError,
    by_ethertype,
    ethernet,
)
from nhdpx.errors import UserError
from nhdpx.linux.udp import MANET_PORT

_PORT = MANET_PORT.to_bytes(2)
_UDP_HEADER = 8
_UDP, _FRAGMENT, _GRE, _AUTHENTICATION = 17, 44, 47, 51
_IP_IN_IP = (4, 41)
_IPV6_OPTIONS = (0, 43, 60)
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


@dataclass(frozen=True)
class Datagram:
    frame: int
    """Counted from 1, as Wireshark does. Of several fragments, the one that completed it."""
    time: float
    source: str
    destination: str
    payload: bytes
    is_whole: bool


class Capture:
    """Raises UserError, when it is made or while it is read."""

    def __init__(self, file: BufferedReader, name: str) -> None:
        self._name = name
        self._frames = files.read_frames(file, name)
        self._fragments = Reassembler()
        self._found: list[Datagram] = []
        self._number, self._time = 0, 0.0
        self._unreadable: Counter[str] = Counter()
        self._unknown: Counter[int] = Counter()
        self._is_cut_short = False

    def __iter__(self) -> Iterator[Datagram]:
        is_damaged = False
        try:
            for link_type, time, frame in self._frames:
                self._number += 1
                if link_type == 1 and _is_other_ethernet(frame) and not self._fragments.waiting:
                    continue
                self._time = time
                if self._fragments.waiting:
                    self._give_up(self._time)
                self._read_frame(link_type, frame)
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

    def _read_frame(self, link_type: int, frame: bytes) -> None:
        if link_type not in LINK_TYPES:
            self._unknown[link_type] += 1
            return
        try:
            for at in LINK_TYPES[link_type](frame, 0):
                self._read_ip(frame, at)
        except UnreadableError as error:
            self._unreadable[str(error)] += 1
        except (IndexError, RecursionError):  # it ends within a header, or is all headers
            pass

    def _read_ip(self, frame: bytes, at: int) -> None:
        version = frame[at] >> 4
        if version == 4:
            protocol, addresses = frame[at + 9], frame[at + 12 : at + 20]
            start = at + 4 * max(frame[at] & 0x0F, 5)
            end = at + (frame[at + 2] << 8 | frame[at + 3] or len(frame))  # 0 with offloading
            if place := frame[at + 6] << 8 & 0x3F00 | frame[at + 7]:
                key = addresses + frame[at + 4 : at + 6] + frame[at + 9 : at + 10]
                offset, is_last = 8 * (place & 0x1FFF), not place & 0x2000
                if whole := self._join(key, addresses, offset, is_last, frame, start, end):
                    self._read_payload(addresses, protocol, whole, 0, len(whole))
                return
        elif version == 6:
            protocol, addresses, start = frame[at + 6], frame[at + 8 : at + 40], at + 40
            end = start + (frame[at + 4] << 8 | frame[at + 5] or len(frame))
        else:
            return
        self._read_payload(addresses, protocol, frame, start, end)

    def _read_payload(
        self, addresses: bytes, protocol: int, frame: bytes, at: int, end: int
    ) -> None:
        inner: Starts = ()
        if protocol == _UDP:
            if frame[at + 2 : at + 4] == _PORT:
                self._found.append(_datagram(self._number, self._time, addresses, frame[at:end]))
            elif frame[at + 2 : at + 4] == _GRE_IN_UDP:
                self._read_payload(addresses, _GRE, frame, at + _UDP_HEADER, end)
            elif frame[at + 2 : at + 4] in _VXLAN:
                inner = ethernet(frame, at + _UDP_HEADER + _VXLAN_HEADER)
        elif protocol in _IPV6_OPTIONS:
            self._read_payload(addresses, frame[at], frame, at + 8 + 8 * frame[at + 1], end)
        elif protocol == _AUTHENTICATION:
            self._read_payload(addresses, frame[at], frame, at + 8 + 4 * frame[at + 1], end)
        elif protocol == _FRAGMENT:
            place = frame[at + 2] << 8 | frame[at + 3]
            key = addresses + frame[at + 4 : at + 8] + frame[at : at + 1]
            if whole := self._join(key, addresses, place & ~7, not place & 1, frame, at + 8, end):
                self._read_payload(addresses, frame[at], whole, 0, len(whole))
        elif protocol in _IP_IN_IP:
            inner = (at,)
        elif protocol == _GRE:  # a checksum, a key and a sequence number may follow the type
            inner = by_ethertype(frame, at + 2, at + 4 + 4 * (frame[at] & 0xB0).bit_count())
        for start in inner:
            self._read_ip(frame, start)

    def _join(
        self,
        key: bytes,
        addresses: bytes,
        offset: int,
        is_last: bool,
        frame: bytes,
        at: int,
        end: int,
    ) -> bytes | None:
        """The key ends with the protocol's number."""
        fresh = Fragments(addresses, self._number, self._time)
        size = offset + end - at if is_last else None
        return self._fragments.add(key, fresh, offset, frame[at:end], size)

    def _give_up(self, now: float) -> None:
        for key, packet in self._fragments.give_up(now):
            if key[-1] == _UDP and (start := packet.start())[2:4] == _PORT:
                self._found.append(_datagram(packet.frame, packet.time, packet.addresses, start))


def _datagram(frame: int, time: float, addresses: bytes, udp: bytes) -> Datagram:
    half, size = len(addresses) // 2, int.from_bytes(udp[4:6])
    source, destination = format_ip(addresses[:half]), format_ip(addresses[half:])
    is_whole = _UDP_HEADER <= size <= len(udp)
    return Datagram(frame, time, source, destination, udp[_UDP_HEADER:size], is_whole)
