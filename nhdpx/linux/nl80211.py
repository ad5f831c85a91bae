"""A Wi-Fi interface's stations, from nl80211. A driver may take long to answer any of this."""

import struct
from typing import NamedTuple

from nhdpx.linux.netlink import as_name, as_number, ask_kernel, attribute, attributes

_NETLINK_GENERIC = 16
_CONTROLLER, _GET_FAMILY, _FAMILY_ID, _FAMILY_NAME = 0x10, 3, 1, 2

# From linux/nl80211.h.
_GET_INTERFACE, _GET_STATION, _GET_MESH_CONFIG = 5, 17, 28
_IFINDEX, _IFTYPE, _MAC, _STA_INFO, _MESH_CONFIG = 3, 5, 6, 21, 35
_PLINK_STATE, _SIGNAL, _TX_BITRATE, _TX_RETRIES, _TX_FAILED, _RX_BITRATE = 6, 7, 8, 11, 12, 14
_BITRATE, _BITRATE32 = 1, 5
_PLINK_ESTABLISHED, _MESH_FORWARDING = 4, 19
CLIENT, MESH_POINT = 2, 7


class Station(NamedTuple):
    """A figure is None if the driver does not give it."""

    signal_dbm: int | None = None
    tx_rate_kbps: int | None = None
    rx_rate_kbps: int | None = None
    retries: int | None = None
    failures: int | None = None


def ask_family(
    family: int, command: int, fields: bytes, *, is_dump: bool
) -> list[dict[int, bytes]]:
    """The attributes of each answer from a family of generic netlink. Raises OSError."""
    question = _NETLINK_GENERIC, family, struct.pack("=BB2x", command, 1) + fields
    answers = ask_kernel(*question) if is_dump else ask_kernel(*question, flags=0)
    return [attributes(each, 4) for each in answers]


def families() -> dict[str, int]:
    """Lists them all, because asking for one by name would make the kernel load its module."""
    found = ask_family(_CONTROLLER, _GET_FAMILY, b"", is_dump=True)
    return {as_name(each[_FAMILY_NAME]): as_number(each[_FAMILY_ID]) for each in found}


def interface_types(family: int) -> dict[int, int]:
    """The mode of each Wi-Fi interface, by its index."""
    found = ask_family(family, _GET_INTERFACE, b"", is_dump=True)
    return {as_number(one[_IFINDEX]): as_number(one[_IFTYPE]) for one in found if _IFINDEX in one}


def stations(family: int, index: int) -> dict[bytes, Station]:
    """By MAC address. In 802.11s, only those with which we have a peer link."""
    peers = {}
    for answer in ask_family(family, _GET_STATION, attribute(_IFINDEX, index), is_dump=True):
        info = attributes(answer.get(_STA_INFO, b""))
        if _PLINK_STATE not in info or as_number(info[_PLINK_STATE]) == _PLINK_ESTABLISHED:
            peers[answer[_MAC]] = Station(
                int.from_bytes(info.get(_SIGNAL, b""), signed=True) or None,  # 0 before any frame
                _kbps(info.get(_TX_BITRATE, b"")),
                _kbps(info.get(_RX_BITRATE, b"")),
                as_number(info[_TX_RETRIES]) if _TX_RETRIES in info else None,
                as_number(info[_TX_FAILED]) if _TX_FAILED in info else None,
            )
    return peers


def _kbps(rate_info: bytes) -> int | None:
    rate = attributes(rate_info)
    return 100 * as_number(rate.get(_BITRATE32) or rate.get(_BITRATE, b"")) or None


def mesh_forwards(family: int, index: int) -> bool:
    """The parameter that iw calls mesh_fwding."""
    (answer,) = ask_family(family, _GET_MESH_CONFIG, attribute(_IFINDEX, index), is_dump=False)
    return bool(as_number(attributes(answer[_MESH_CONFIG])[_MESH_FORWARDING]))
