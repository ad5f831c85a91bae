"""The frames of a pcap or pcapng stream, each as soon as it has arrived.

scapy's readers cost more than tshark's whole run, and take most damage for the end of the file.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase, BufferedReader
from typing import NamedTuple, TypeAlias

from nhdpx.common.errors import UserError


class Origin(NamedTuple):
    """Where a frame was captured, as far as the file says."""

    interface: int = 0
    name: str | None = None
    is_outgoing: bool | None = None


Frame: TypeAlias = tuple[int, float, bytes, Origin]
"""Its link type, its POSIX time, the octets that were captured, and where."""

_GZIP = b"\x1f"
_PCAP = {  # by magic number: the fractions in a second, and the size of a frame's header
    0xA1B2C3D4: (10**6, 16),
    0xA1B23C4D: (10**9, 16),
    0xA1B2CD34: (10**6, 24),
}
_SECTION = b"\n\r\r\n"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 2, 3, 6
_IF_NAME, _IF_TSRESOL, _IF_TSOFFSET, _EPB_FLAGS = 2, 9, 14, 2
_IS_OUTGOING = None, False, True, None  # by the low bits of epb_flags
_LARGEST = 16 * 1024 * 1024  # a length above this is damage, and not worth allocating

DAMAGE = (ValueError, IndexError, KeyError, struct.error, zlib.error, gzip.BadGzipFile)
"""What reading the frames raises if the file is damaged. EOFError says that it is cut short."""


def read_frames(file: BufferedReader, name: str) -> Iterator[Frame]:
    """Raises UserError at once if it is no capture. A gzip file is unpacked."""
    stream: BufferedIOBase = gzip.GzipFile(fileobj=file) if file.peek(1)[:1] == _GZIP else file
    try:
        start = _exactly(stream, 12)
        if start[:4] == _SECTION and start[8:] in _BYTE_ORDERS:
            return _pcapng_frames(stream, start)
        for order in "<>":
            if form := _PCAP.get(struct.unpack_from(f"{order}I", start)[0]):
                (link_type,) = struct.unpack(f"{order}8xI", _exactly(stream, 12))
                return _pcap_frames(stream, order, link_type & 0xFFFF, *form)
    except (EOFError, *DAMAGE):
        pass
    raise UserError(f"{name} is not a pcap or pcapng file")


def _exactly(stream: BufferedIOBase, size: int) -> bytes:
    octets = stream.read(size)
    if len(octets) < size:
        raise EOFError
    return octets


def _pcap_frames(
    stream: BufferedIOBase, order: str, link_type: int, per_second: int, header_size: int
) -> Iterator[Frame]:
    read, unpack = stream.read, struct.Struct(f"{order}III").unpack_from
    origin = Origin()
    while len(header := read(header_size)) == header_size:
        seconds, fractions, size = unpack(header)
        if size > _LARGEST:
            raise ValueError
        octets = read(size)
        yield link_type, (seconds * per_second + fractions) / per_second, octets, origin
        if len(octets) < size:
            raise EOFError
    if header:
        raise EOFError


class _Interface(NamedTuple):
    link_type: int
    per_second: int
    offset_seconds: int
    origin: Origin


def _pcapng_frames(stream: BufferedIOBase, start: bytes) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    for order, kind, block in _blocks(stream, start):
        if kind in (_ENHANCED_PACKET, _OLD_PACKET):
            layout = "IIII" if kind == _ENHANCED_PACKET else "H2xIII"
            number, high, low, size = struct.unpack_from(order + layout, block, 8)
            link_type, per_second, offset, origin = interfaces[number]
            if size > len(block) - 32:
                raise ValueError
            if len(block) > size + 36 and (
                flags := _options(order, block, 28 + size + -size % 4).get(_EPB_FLAGS)
            ):
                origin = origin._replace(
                    is_outgoing=_IS_OUTGOING[flags[0 if order == "<" else -1] & 3]
                )
            time = (high << 32 | low) / per_second + offset
            yield link_type, time, block[28 : 28 + size], origin
        elif kind == _SIMPLE_PACKET:
            yield interfaces[0].link_type, 0.0, block[12:-4], interfaces[0].origin
        elif kind == _INTERFACE:
            interfaces.append(_interface(order, block, len(interfaces)))
        elif block[:4] == _SECTION:
            interfaces.clear()


def _blocks(stream: BufferedIOBase, start: bytes) -> Iterator[tuple[str, int, bytes]]:
    """The byte order, type and octets of each block. None is shorter than 12 octets."""
    order = ""
    while len(start) == 12:
        if start[:4] == _SECTION:
            order = _BYTE_ORDERS[start[8:]]
        kind, size = struct.unpack_from(order + "II", start)
        if not 12 <= size <= _LARGEST:
            raise ValueError
        block = start + _exactly(stream, size - 12)
        if block[-4:] != block[4:8]:
            raise ValueError
        yield order, kind, block
        start = stream.read(12)
    if start:
        raise EOFError


def _interface(order: str, block: bytes, number: int) -> _Interface:
    options = _options(order, block, 16)
    resolution = options.get(_IF_TSRESOL, b"\6")[0]
    per_second = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
    (offset,) = struct.unpack(order + "q", options.get(_IF_TSOFFSET, bytes(8)))
    origin = Origin(number, options.get(_IF_NAME, b"").rstrip(b"\0").decode(errors="replace"))
    return _Interface(struct.unpack_from(order + "H", block, 8)[0], per_second, offset, origin)


def _options(order: str, block: bytes, at: int) -> dict[int, bytes]:
    options = {}
    while at + 4 < len(block):
        code, size = struct.unpack_from(order + "HH", block, at)
        options[code] = block[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4
    return options
