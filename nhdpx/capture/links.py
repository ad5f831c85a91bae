"""Finds the IP packets under a frame's link-layer headers.

Each function takes a frame and where its own header starts, and returns where IP headers start.
It raises IndexError if the frame ends too soon.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

from nhdpx.capture.files import Origin

Starts: TypeAlias = Sequence[int]

_IPV4, _IPV6 = 0x0800, 0x86DD
_VLANS = (0x8100, 0x88A8, 0x9100)
_BRIDGED, _BATMAN, _PPPOE, _PROVIDER_BRIDGED = 0x6558, 0x4305, 0x8864, 0x88E7
_LONGEST_802_3 = 1500  # a type up to this is a length, and LLC follows
_SNAP = b"\xaa\xaa\x03"
_BATMAN_HEADERS = {0x01: 14, 0x40: 10, 0x42: 18}  # broadcast, unicast, unicast with 4 addresses
_PPP_IP = (b"\x00\x21", b"\x00\x57")
_NFULA_PAYLOAD = 9
_COOKED, _COOKED_2, _PACKET_OUTGOING = 113, 276, 4


class UnreadableError(Exception):
    """A Wi-Fi frame whose contents cannot be read. Its text is one of these reasons."""


ENCRYPTED, CORRUPT, FRAGMENTED = "encrypted", "corrupt", "fragmented"


def by_ethertype(frame: bytes, type_at: int, at: int) -> Starts:
    """The type is at `type_at`, and what it names begins at `at`."""
    kind = frame[type_at] << 8 | frame[type_at + 1]
    while kind in _VLANS:
        kind, at = frame[at + 2] << 8 | frame[at + 3], at + 4
    if kind in (_IPV4, _IPV6):
        return (at,)
    if kind <= _LONGEST_802_3:
        return _llc(frame, at)
    if kind in (_BRIDGED, _PROVIDER_BRIDGED):
        return ethernet(frame, at if kind == _BRIDGED else at + 4)
    if kind == _BATMAN and frame[at] in _BATMAN_HEADERS:
        return ethernet(frame, at + _BATMAN_HEADERS[frame[at]])
    return _ppp(frame, at + 6) if kind == _PPPOE else ()


def ethernet(frame: bytes, at: int) -> Starts:
    return by_ethertype(frame, at + 12, at + 14)


def _llc(frame: bytes, at: int) -> Starts:
    return by_ethertype(frame, at + 6, at + 8) if frame.startswith(_SNAP, at) else ()


def _ppp(frame: bytes, at: int) -> Starts:
    at += 2 * frame.startswith(b"\xff\x03", at)
    return (at + 2,) if frame.startswith(_PPP_IP, at) else ()


def _little(frame: bytes, at: int, size: int) -> int:
    return int.from_bytes(frame[at : at + size], "little")


def _radiotap(frame: bytes, at: int) -> Starts:
    """Of its fields only the flags matter, and only the timer can come before them."""
    has_timer, has_flags, field = frame[at + 4] & 1, frame[at + 4] & 2, 8
    while frame[at + field - 1] & 0x80:  # another word of presence bits follows
        field += 4
    if has_timer:
        field += -field % 8 + 8
    flags = frame[at + field] if has_flags else 0
    is_padded, is_corrupt = flags & 0x20, flags & 0x40
    if is_corrupt:
        raise UnreadableError(CORRUPT)
    return _wifi(frame, at + _little(frame, at + 2, 2), bool(is_padded))


def _wifi(frame: bytes, at: int, is_padded: bool = False) -> Starts:
    """IEEE 802.11. Raises UnreadableError."""
    kind, flags = frame[at], frame[at + 1]
    if kind & 0x4F != 0x08:  # not a data frame with a body
        return ()
    if flags & 0x40:
        raise UnreadableError(ENCRYPTED)
    if flags & 0x04 or frame[at + 22] & 0x0F:  # more fragments follow, or this is a later one
        raise UnreadableError(FRAGMENTED)
    size = 30 if flags & 3 == 3 else 24  # with four addresses, or three
    is_aggregate = False
    if kind & 0x80:  # QoS control, and perhaps HT control
        is_aggregate = bool(frame[at + size] & 0x80)
        size += 6 if flags & 0x80 else 2
    at += size + (-size % 4 if is_padded else 0)
    if not is_aggregate:
        return _msdu(frame, at)
    starts: list[int] = []
    with suppress(IndexError):  # the capture may have cut the last one short
        while at + 22 < len(frame):
            starts += _msdu(frame, at + 14)
            size = 14 + (frame[at + 12] << 8 | frame[at + 13])
            at += size + -size % 4
    return starts


def _msdu(frame: bytes, at: int) -> Starts:
    """In 802.11s a Mesh Control field comes first. It begins with its count of addresses."""
    return _llc(frame, at + 6 + 6 * frame[at] if frame[at] < 3 else at)


def _prism(frame: bytes, at: int) -> Starts:
    """Some drivers put an AVS header under this link type."""
    if frame.startswith(b"\x80\x21\x10", at):
        return _avs(frame, at)
    return _wifi(frame, at + 144)


def _avs(frame: bytes, at: int) -> Starts:
    return _wifi(frame, at + int.from_bytes(frame[at + 4 : at + 8]))


def _per_packet_information(frame: bytes, at: int) -> Starts:
    inner = LINK_TYPES.get(_little(frame, at + 4, 4))
    return inner(frame, at + _little(frame, at + 2, 2)) if inner else ()


def _cooked(frame: bytes, hardware_at: int, type_at: int, at: int) -> Starts:
    """Linux's own header. On `any`, a monitor interface's frames keep their radiotap header."""
    if frame.startswith(b"\x03\x23", hardware_at):  # ARPHRD_IEEE80211_RADIOTAP
        return _radiotap(frame, at)
    return by_ethertype(frame, type_at, at)


def origin_of(link_type: int, frame: bytes, origin: Origin) -> Origin:
    """Linux's own header gives the direction, and its second version the interface too."""
    if link_type == _COOKED:
        return Origin(origin.interface, None, frame[1] == _PACKET_OUTGOING)
    if link_type == _COOKED_2:
        return Origin(int.from_bytes(frame[4:8]), None, frame[10] == _PACKET_OUTGOING)
    return origin


def _netfilter_log(frame: bytes, at: int) -> Starts:
    """Netlink attributes in the byte order of the host that logged, which the first type shows."""
    at += 4
    low, high = (0, 1) if frame[at + 2] else (1, 0)
    while frame[at + 2 + low] != _NFULA_PAYLOAD:
        size = max(frame[at + high] << 8 | frame[at + low], 4)
        at += size + -size % 4
    return (at + 4,)


LINK_TYPES: dict[int, Callable[[bytes, int], Starts]] = {
    **dict.fromkeys((0, 108), lambda _, at: (at + 4,)),  # BSD's loopback
    1: ethernet,
    **dict.fromkeys((9, 50), _ppp),
    **dict.fromkeys((12, 14, 101, 228, 229), lambda _, at: (at,)),  # bare IP, as on WireGuard
    105: _wifi,
    _COOKED: lambda frame, at: _cooked(frame, at + 2, at + 14, at + 16),
    119: _prism,
    127: _radiotap,
    163: _avs,
    192: _per_packet_information,
    239: _netfilter_log,
    _COOKED_2: lambda frame, at: _cooked(frame, at + 8, at, at + 20),
}
"""By the numbers of tcpdump.org's registry."""
