"""OLSRv2's messages written out from RFC 7181, without our codec and without compression."""

from ipaddress import ip_address

from tests import wire
from tests.wire import block, time_code, tlv

LINK_IN, LINK_OUT, NEIGHBOR_IN, NEIGHBOR_OUT = 0x8000, 0x4000, 0x2000, 0x1000  # table 4
FLOODING, ROUTING = ORIGINATOR, ROUTABLE = 1, 2


def metric_code(value):
    """Section 6.2: the smallest code that is not less."""
    exponent = next(b for b in range(16) if value + 256 <= 2 ** (b + 9))
    return 256 * exponent + -(-(value + 256) // 2**exponent) - 257


def representable(value):
    exponent, mantissa = divmod(metric_code(value), 256)
    return (257 + mantissa) * 2**exponent - 256


def metric(kinds, value, metric_type=0):
    return tlv(7, (kinds | metric_code(value)).to_bytes(2), metric_type)


def link(address, metric_in=None, metric_out=None, *, status=wire.SYMMETRIC, mpr=0):
    """One neighbour in a HELLO. Use status=wire.OTHER_SYMMETRIC for one on another interface."""
    is_link, is_symmetric = status[0] == 3, status[1] == 1
    tlvs = [tlv(status[0], bytes([status[1]]))]
    if metric_in:
        tlvs.append(metric(LINK_IN * is_link | NEIGHBOR_IN * is_symmetric, metric_in))
    if metric_out:
        tlvs.append(metric(LINK_OUT * is_link | NEIGHBOR_OUT * is_symmetric, metric_out))
    if mpr:
        tlvs.append(tlv(8, bytes([mpr])))
    return block([address], *tlvs)


def hello(
    this_if, *links, originator=None, other_if=(), willing=0x77, validity=6, interval=2, tlvs=()
):
    """`links` come from link()."""
    packed = ip_address(originator or this_if).packed
    blocks = block([this_if], tlv(2, b"\0")) + b"".join(links)
    if other_if:
        blocks += block(list(other_if), tlv(2, b"\1"))
    times = tlv(1, bytes([time_code(validity)])), tlv(0, bytes([time_code(interval)]))
    tlvs = [*times, tlv(7, bytes([willing])), *tlvs]
    return wire.message(tlvs, blocks, size=len(packed), flags=0x80, header=packed)


def neighbor(address, metric_out, metric_in=None, kind=ORIGINATOR | ROUTABLE):
    """One advertised neighbour in a TC."""
    metrics = (NEIGHBOR_OUT, metric_out), (NEIGHBOR_IN, metric_in)
    return block([address], tlv(9, bytes([kind])), *(metric(*each) for each in metrics if each[1]))


def network(prefix, metric_out=1, distance=2):
    return block([prefix], tlv(10, bytes([distance])), metric(NEIGHBOR_OUT, metric_out))


def tc(
    originator,
    ansn,
    *blocks,
    sequence=1,
    complete=True,
    validity=15,
    interval=5,
    hop_count=0,
    tlvs=(),
):
    """`blocks` come from neighbor() and network(). A None leaves that part of the message out."""
    packed = ip_address(originator).packed
    hops = bytes([255] if hop_count is None else [255 - hop_count, hop_count])
    times = (1, validity), (0, interval)
    tlvs = [*(tlv(kind, bytes([time_code(time)])) for kind, time in times if time), *tlvs]
    if ansn is not None:
        tlvs.append(tlv(8, ansn.to_bytes(2), 0 if complete else 1))
    return wire.message(
        tlvs,
        b"".join(blocks),
        size=len(packed),
        kind=1,
        flags=0xD0 if hop_count is None else 0xF0,
        header=packed + hops + sequence.to_bytes(2),
    )
