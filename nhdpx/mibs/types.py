"""SMI types and textual conventions: how a Python value looks on the wire, and back."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import ip_address
from typing import Any

from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import Syntax, Value
from nhdpx.common.address import Address, format_address, format_ip, ip_of, parse_address
from nhdpx.common.text import utf8_name
from nhdpx.linux.clock import slept
from nhdpx.mibs.summary import ticks


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Type:
    syntax: Syntax
    encode: Callable[[Any], Value] | None = None
    """None where the Python value is the wire value."""
    decode: Callable[[Any], Any] = _same
    """Raises ValueError, or KeyError, for a value that could never be valid."""
    lengths: tuple[int, ...] = ()
    """The sizes that an OCTET STRING may have in a SET."""


class RowStatus(IntEnum):
    """RFC 2579."""

    ACTIVE = 1
    NOT_IN_SERVICE = 2
    NOT_READY = 3
    CREATE_AND_GO = 4
    CREATE_AND_WAIT = 5
    DESTROY = 6


def _settable_row_status(value: int) -> RowStatus:
    if value == RowStatus.NOT_READY:
        raise ValueError
    return RowStatus(value)


def inet_address_type(address: Address | None) -> int:
    """RFC 4001: unknown(0), ipv4(1) or ipv6(2)."""
    return 0 if not address else 1 if len(address) == 5 else 2


def inet_address(address: Address | None) -> bytes:
    return ip_of(address) if address else b""


def address_text(address: Address | None) -> bytes:
    return format_address(address).encode() if address else b""


def ip_version(address: Address) -> int:
    return 4 if len(address) == 5 else 6


def unicast_text(octets: bytes) -> str:
    ip = ip_address(octets)
    if ip.is_multicast or ip.is_unspecified or ip.is_loopback or octets == b"\xff" * 4:
        raise ValueError
    return format_ip(octets)


def timestamp(clock: MasterClock) -> Type:
    """TimeStamp, from a time of linux/clock.py. sysUpTime stands still while the host sleeps."""
    return Type(Syntax.TIME_TICKS, lambda time: clock.timestamp(time - slept()))


INTEGER = Type(Syntax.INTEGER)
UNSIGNED32 = Type(Syntax.GAUGE32)
COUNTER32 = Type(Syntax.COUNTER32, lambda count: count & 0xFFFFFFFF)
COUNTER64 = Type(Syntax.COUNTER64, lambda count: count & 0xFFFFFFFFFFFFFFFF)
TRUTH_VALUE = Type(Syntax.INTEGER, lambda truth: 1 if truth else 2, {1: True, 2: False}.__getitem__)
ROW_STATUS = Type(Syntax.INTEGER, decode=_settable_row_status)
TIME_TICKS = Type(Syntax.TIME_TICKS, lambda ms: ms // 10, lambda ticks: ticks * 10)
"""A duration, from milliseconds."""
TICKS = Type(Syntax.TIME_TICKS, lambda seconds: None if seconds is None else ticks(max(0, seconds)))
"""A duration, from seconds."""
OCTETS = Type(Syntax.OCTET_STRING)
FLOAT32 = Type(
    Syntax.OCTET_STRING,
    struct.Struct("!f").pack,
    lambda octets: struct.unpack("!f", octets)[0],
    lengths=(4,),
)
INTERFACE_NAME = Type(Syntax.OCTET_STRING, lambda name: utf8_name(name).encode())
INET_ADDRESS_TYPE = Type(Syntax.INTEGER, inet_address_type)
INET_ADDRESS = Type(Syntax.OCTET_STRING, inet_address)
DISPLAYED_ADDRESS = Type(Syntax.OCTET_STRING, address_text)
# The same pair as the store holds it. A column that is not set yet is None, and has no instance.
IP_VERSION = Type(Syntax.INTEGER, {4: 1, 6: 2}.get, {1: 4, 2: 6}.__getitem__)
ADDRESS_TEXT = Type(
    Syntax.OCTET_STRING, lambda text: text and ip_of(parse_address(text)), unicast_text, (4, 16)
)
