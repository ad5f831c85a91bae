"""The values of NHDPX-MIB that make a poll small, for both the agent and the manager.

A varbind's name takes over 20 octets, so a link's facts share one value, and so do its addresses.
Checksums tell a manager whether what it holds is still true. It works them out from its own copy,
so a copy that is stale, damaged or of another router cannot pass for a good one.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.common.address import Address, format_ip, ip_of, parse_address, without_suffix

ROUTER_OBJECTS = (
    "nhdpIfName",
    "nhdpxIfMode",
    "nhdpLibLocalIfSetIfIndex",
    "nhdpLibLocalIfSetIpAddr",
    "nhdpLibLocalIfSetIpAddrPrefixLen",
    "nhdpLibLocalIfSetRowStatus",
    "nhdpxRouterAddrs",
)
"""What nhdpxRouterChecksum covers."""
MESH_OBJECTS = (
    "olsrv2OrigIpAddr",
    "nhdpxMeshIpv4Originator",
    "nhdpxMeshIpv6Originator",
    "olsrv2NibNeighborSetNOrigIpAddr",
    "olsrv2LibLocAttNetSetDistance",
    "olsrv2LibLocAttNetSetMetricValue",
    "olsrv2TibAdRemoteRouterSetMaxSeqNo",
    "olsrv2TibRouterTopologySetMetricValue",
    "olsrv2TibAttNetworksSetDist",
    "olsrv2TibAttNetworksSetMetricValue",
    "nhdpxSupersededSeqNo",
    "nhdpxSourceNetDistance",
    "nhdpxSourceNetMetric",
)
"""What nhdpxMeshChecksum covers."""

LINK_OBJECTS = "nhdpxLinkSummary", "nhdpxLinkAddrs"
"""What nhdpxLinksChecksum covers."""

_QUALITY = struct.Struct("!f")
_SUMMARY = struct.Struct("!fBBBBBLLLLLL4s")
_FLAGS = {"is_heard": 1, "is_one_way": 2, "has_gaps": 4}
_UNKNOWN_WILLINGNESS = 255
_STATUSES = None, "pending", "heard", "symmetric", "lost"
_SPEAKER_STATUSES = None, "unlisted", "heard", "symmetric", "lost"
_PATHS = None, "direct", "relayed"
_IPV6 = 0x80
_PART_OCTETS = 72


def ticks(seconds: float) -> int:
    """TimeTicks."""
    return int(100 * seconds) % 2**32


def pack_summary(row: Mapping[str, Any], changed_at: int) -> bytes:
    """An NhdpxLinkSummary, from a row of the table "links"."""
    claim = parse_address(row["router"])
    willingness = row.get("will_routing")
    return _SUMMARY.pack(
        row["quality"],
        _STATUSES.index(row["status"]),
        sum(bit for key, bit in _FLAGS.items() if row[key]),
        _SPEAKER_STATUSES.index(row.get("speaker_status")),
        _PATHS.index(row.get("path")),
        _UNKNOWN_WILLINGNESS if willingness is None else willingness,
        changed_at,
        row["router_index"],
        *(min(row[key] or 0, 2**32 - 1) for key in ("hello_interval_ms", "hold_time_ms")),
        *(row.get(key) or 0 for key in ("metric_in", "metric_out")),
        ip_of(claim) if len(ip_of(claim)) == 4 else bytes(4),
    )


def unpack_summary(octets: bytes, run_time: int | None) -> dict[str, Any] | None:
    """The same row's facts. None if the value is not valid."""
    try:
        quality, status, flags, speaker, path, willingness, *rest = _SUMMARY.unpack_from(octets)
        words = _STATUSES[status], _SPEAKER_STATUSES[speaker], _PATHS[path]
    except (struct.error, IndexError):
        return None
    changed_at, router_index, interval, hold_time, metric_in, metric_out, router = rest
    if not (status and 0 <= quality <= 1):
        return None
    age = None if run_time is None else (run_time - changed_at) % 2**32
    return dict(zip(("status", "speaker_status", "path"), words, strict=True)) | {
        "quality": round(quality, 6),
        **{key: bool(flags & bit) for key, bit in _FLAGS.items()},
        "will_routing": None if willingness == _UNKNOWN_WILLINGNESS else willingness,
        # The status may have changed since the agent's clock was read.
        "status_age_s": age and (age / 100 if age < 2**32 - 360_000 else 0.0),
        "router_index": router_index,
        "hello_interval_ms": interval or None,
        "hold_time_ms": hold_time or None,
        "metric_in": metric_in or None,
        "metric_out": metric_out or None,
        "router": format_ip(router) if any(router) else None,
    }


class AddressRole(IntEnum):
    LINK = 1
    TWO_HOP = 2
    ROUTER = 3
    LOST = 4


def addresses_in_a_part(address: Address) -> int:
    """How many of this one's IP version fit one NhdpxAddressList."""
    return _PART_OCTETS // (1 + len(without_suffix(address)))


def pack_addresses(role: AddressRole, addresses: Iterable[Address]) -> bytes:
    marks = bytes((role,)), bytes((role | _IPV6,))
    return b"".join([marks[len(each) > 5] + without_suffix(each) for each in addresses])


def unpack_addresses(octets: bytes) -> Iterator[tuple[int, Address]]:
    """Each address with its role. Whatever is not valid is passed over."""
    start = 0
    while start < len(octets):
        mark = octets[start]
        length = 16 if mark & _IPV6 else 4
        address, start = octets[start + 1 : start + length + 2], start + length + 2
        if len(address) == length + 1 and address[-1] <= 8 * length:
            yield mark & ~_IPV6, address


def checksum(instances: Iterable[tuple[str, Oid, Any]]) -> int:
    """An NhdpxChecksum of instances, each as its descriptor, its index and its value."""
    from binascii import crc32  # it brings in zlib, which most daemons never need

    total = 0
    for name, index, value in instances:
        if name == "nhdpxLinkSummary" and len(value) >= _QUALITY.size:
            (quality,) = _QUALITY.unpack_from(value)
            tenths = sum(round(quality, 6) >= step / 10 for step in range(1, 10))
            value = bytes((tenths,)) + value[_QUALITY.size :]
        octets = value if isinstance(value, bytes) else (value % 2**32).to_bytes(4)
        total += crc32(name.encode() + struct.pack(f"!{len(index)}L", *index) + octets)
    return total % 2**32
