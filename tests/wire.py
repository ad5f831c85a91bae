"""HELLOs written out from RFC 5444 and RFC 6130, without our codec and without compression."""

import hashlib
import hmac
from ipaddress import ip_address, ip_interface

THIS_IF, OTHER_IF = (2, 0), (2, 1)
LOST, SYMMETRIC, HEARD = (3, 0), (3, 1), (3, 2)
OTHER_LOST, OTHER_SYMMETRIC = (4, 0), (4, 1)

SIX_SECONDS, TWO_SECONDS = 0x64, 0x58  # RFC 6130 appendix C, and RFC 5497's formula


def time_code(seconds):
    """RFC 5497 section 5: the smallest code that is not less."""
    return next(c for c in range(256) if (1 + (c & 7) / 8) * 2 ** (c >> 3) / 1024 >= seconds)


def tlv(kind, value, extension=0):
    if extension:
        return bytes([kind, 0x90, extension, len(value)]) + value
    return bytes([kind, 0x10, len(value)]) + value


def tlv_block(*tlvs):
    content = b"".join(tlvs)
    return len(content).to_bytes(2) + content


def block(addresses, *tlvs):
    """One Address Block, and TLVs for all of its addresses."""
    parsed = [ip_interface(address) for address in addresses]
    ips = b"".join(each.ip.packed for each in parsed)
    if any("/" in address for address in addresses):
        lengths = bytes(each.network.prefixlen for each in parsed)
        return bytes([len(parsed), 0x08]) + ips + lengths + tlv_block(*tlvs)
    return bytes([len(parsed), 0]) + ips + tlv_block(*tlvs)


def message(tlvs, blocks=b"", *, size=4, kind=0, flags=0, header=b""):
    body = header + tlv_block(*tlvs) + blocks
    return bytes([kind, flags | size - 1]) + (4 + len(body)).to_bytes(2) + body


def hello(this_if, listed=None, *, other_if=(), validity=6, interval=2, extra_tlvs=(), metric=b""):
    """`this_if` is one address or several. `listed` maps (TLV type, value) to addresses.

    A `metric` goes on every address as a LINK_METRIC TLV.
    """
    own = [this_if] if isinstance(this_if, str) else list(this_if)
    groups = {THIS_IF: own, OTHER_IF: list(other_if), **(listed or {})}
    metrics = [tlv(7, metric)] if metric else []
    blocks = b"".join(
        block(addresses[start : start + 255], tlv(kind, bytes([value])), *metrics)
        for (kind, value), addresses in groups.items()
        for start in range(0, len(addresses), 255)
    )
    tlvs = [tlv(1, bytes([time_code(validity)]))]
    if interval:
        tlvs.append(tlv(0, bytes([time_code(interval)])))
    return message([*tlvs, *extra_tlvs], blocks, size=16 if ":" in own[0] else 4)


def packet(*messages, sequence=None):
    header = b"\x00" if sequence is None else b"\x08" + (sequence % 65536).to_bytes(2)
    return header + b"".join(messages)


def icv(secret, key_id, source, covered_message):
    """RFC 7182 section 12.2.2, type extension 2: the value of the ICV TLV."""
    fields = bytes([3, 3, len(key_id)]) + key_id
    origin = ip_address(source).packed
    content = bytes([len(origin)]) + origin + fields + covered_message
    return fields + hmac.new(secret, content, hashlib.sha256).digest()


def signed_hello(source, listed, secret, key_id, posix_time, **options):
    stamp = tlv(6, int(posix_time).to_bytes(4), extension=1)
    covered = hello(source, listed, extra_tlvs=[stamp], **options)
    signature = tlv(5, icv(secret, key_id, source, covered), extension=2)
    return hello(source, listed, extra_tlvs=[stamp, signature], **options)
