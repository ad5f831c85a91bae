"""What a HELLO says of its sender beyond RFC 6130, in two Message TLVs that olsrd2 introduced.

Anyone can claim any value here. So these join routers for display, and no rule reads them.
"""

from typing import NamedTuple

from nhdpx.address import Address, Family, host
from nhdpx.rfc5444.model import Message, Tlv

IPV4_ORIGINATOR, MAC_ADDRESS = 226, 227  # in the experimental range
_MAC_LENGTH = 6


class Claims(NamedTuple):
    ipv4_originator: Address | None = None
    """Names the router in both IP versions, and so joins its two halves."""
    mac: bytes | None = None


def read_claims(message: Message) -> Claims:
    values = {tlv.type: tlv.value for tlv in message.tlvs if not tlv.extension}
    is_ipv4 = message.address_length == Family.IPV4
    originator = (message.originator if is_ipv4 else values.get(IPV4_ORIGINATOR)) or b""
    mac = values.get(MAC_ADDRESS, b"")
    return Claims(
        host(originator) if len(originator) == Family.IPV4 and any(originator) else None,
        mac if len(mac) == _MAC_LENGTH and any(mac) else None,
    )


def claim_tlvs(ipv4_originator: bytes | None, mac: bytes) -> list[Tlv]:
    tlvs = [Tlv(IPV4_ORIGINATOR, ipv4_originator)] if ipv4_originator else []
    if len(mac) == _MAC_LENGTH and any(mac):
        tlvs.append(Tlv(MAC_ADDRESS, mac))
    return tlvs
