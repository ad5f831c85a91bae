"""Finds the datagrams for the MANET port in a pcap or pcapng file."""

import logging
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from scapy.error import Scapy_Exception
from scapy.layers.inet import IP, UDP, UDPerror
from scapy.layers.inet6 import IPv6
from scapy.packet import Raw
from scapy.utils import PcapReader

from nhdpx.errors import UserError
from nhdpx.linux.udp import MANET_PORT

_UDP_HEADER = 8
_DAMAGE = (Scapy_Exception, EOFError, struct.error, zlib.error, ValueError, IndexError)


@dataclass(frozen=True)
class Datagram:
    frame: int
    """Counted from 1, as Wireshark does."""
    time: float
    source: str
    destination: str
    payload: bytes
    is_whole: bool


def read_datagrams(path: str) -> Iterator[Datagram]:
    """Raises UserError."""
    logging.getLogger("scapy").setLevel(logging.CRITICAL)
    with open(path, "rb") as file:
        try:
            reader: Any = PcapReader(file)  # type: ignore[arg-type]
        except _DAMAGE:
            raise UserError(f"{path} is not a pcap or pcapng file") from None
        if getattr(reader, "LLcls", None) is Raw:
            raise UserError(f"{path} has link type {reader.linktype}, which scapy does not know")
        number = 0
        try:
            for number, frame in enumerate(reader, 1):
                if datagram := _datagram(number, frame):
                    yield datagram
            is_damaged = bool(file.read(1))  # scapy takes most damage for the end of the file
        except _DAMAGE:
            is_damaged = True
        if is_damaged:
            raise UserError(f"{path} is damaged after frame {number}")


def _datagram(number: int, frame: Any) -> Datagram | None:
    udp = frame.getlayer(UDP)
    if udp is None or isinstance(udp, UDPerror) or udp.dport != MANET_PORT:
        return None
    ip = udp.underlayer
    while not isinstance(ip, IP | IPv6):
        ip = ip.underlayer
    octets = udp.original[: udp.len]
    is_whole = len(octets) == udp.len
    return Datagram(number, float(frame.time), ip.src, ip.dst, octets[_UDP_HEADER:], is_whole)
