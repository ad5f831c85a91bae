"""Reads a HELLO and judges its validity (sections 10, 12.1 and 12.2, RFC 7188 section 4)."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import combinations, count
from typing import NamedTuple

from nhdpx.common.address import Address, Family, host, is_link_local, overlaps_hosts
from nhdpx.nhdp.states import LinkStatus, Reason
from nhdpx.rfc5444.model import AddressBlock, Message, Tlv
from nhdpx.rfc5444.reader import decode_blocks
from nhdpx.rfc5444.timecode import INTERVAL_TIME, VALIDITY_TIME, decode_time_data

HELLO = 0  # message type
TLV_TYPES = LOCAL_IF, LINK_STATUS, OTHER_NEIGHB = 2, 3, 4  # Address Block TLV types
THIS_IF, OTHER_IF = 0, 1
LOST, SYMMETRIC, HEARD = 0, 1, 2


class InvalidHelloError(Exception):
    """The message must be discarded (section 12.1)."""

    def __init__(self, reason: Reason, explanation: str) -> None:
        super().__init__(explanation)
        self.reason = reason


@dataclass(slots=True)
class Hello:
    """What a valid HELLO's addresses mean to the interface that received it."""

    sending: frozenset[Address]
    """The Sending Address List."""
    addresses: frozenset[Address]
    """The Neighbor Address List."""
    link_local: tuple[Address, ...]
    """Those of `addresses` that are link-local."""
    our_status: LinkStatus | None
    """HEARD if the sender hears the receiving interface, LOST if it says that it does not."""
    two_hops: bytes
    """Its symmetric neighbours other than ourselves, joined into one string."""
    withdrawn: tuple[Address, ...]
    """The addresses that it lists as not symmetric."""
    serial: int = field(default_factory=count().__next__, compare=False)
    """Messages that share a serial mean the same to NHDP."""


def read_times(message: Message, address_length: int) -> tuple[float, float | None]:
    """The validity time and the interval, after the checks on header and Message TLVs."""
    if message.address_length != address_length:
        explanation = f"{message.address_length}-octet addresses do not match the IP version"
        raise InvalidHelloError(Reason.ADDRESS_LENGTH, explanation)
    if message.hop_limit not in (None, 1):
        raise InvalidHelloError(Reason.HOP_LIMIT, f"the hop limit is {message.hop_limit}, not 1")
    if message.hop_count:
        raise InvalidHelloError(Reason.HOP_COUNT, f"the hop count is {message.hop_count}, not 0")
    hops = 255 if message.hop_count is None else 1  # as RFC 5497 defines it
    validities, intervals = [], []
    for tlv in message.tlvs:
        if tlv.type == VALIDITY_TIME and not tlv.extension:
            validities.append(decode_time_data(tlv.value, hops))
        elif tlv.type == INTERVAL_TIME and not tlv.extension:
            intervals.append(decode_time_data(tlv.value, hops))
    if len(validities) != 1 or validities[0] is None:
        raise InvalidHelloError(Reason.VALIDITY_TIME, "it needs exactly one valid VALIDITY_TIME")
    if len(intervals) > 1:
        raise InvalidHelloError(Reason.INTERVAL_TIME, "it has more than one INTERVAL_TIME")
    return validities[0], intervals[0] if intervals else None


def read_addresses(
    encoded_blocks: bytes,
    source: bytes,
    receiving: Collection[Address] = (),
    own: frozenset[Address] = frozenset(),
    size: int | None = None,
) -> Hello:
    """Section 12.2. `own` has all our current and recently used addresses.

    `size` is that of the blocks as they were sent, if TLVs have been taken out of them.
    """
    blocks = decode_blocks(encoded_blocks, len(source))
    listed = associations(blocks, size or len(encoded_blocks))
    local, link, other = listed[LOCAL_IF], listed[LINK_STATUS], listed[OTHER_NEIGHB]

    sending = frozenset(local[THIS_IF] or (host(source),))
    addresses = sending | local[OTHER_IF] if local[OTHER_IF] else sending
    if _claims_ours(sending, addresses, receiving, own):
        raise InvalidHelloError(Reason.OWN_ADDRESS, "the sender claims one of our addresses")

    our_status = None
    if not (link[SYMMETRIC].isdisjoint(receiving) and link[HEARD].isdisjoint(receiving)):
        our_status = LinkStatus.HEARD
    elif not link[LOST].isdisjoint(receiving):
        our_status = LinkStatus.LOST

    symmetric = link[SYMMETRIC] | other[SYMMETRIC] if other[SYMMETRIC] else link[SYMMETRIC]
    withdrawn = (link[LOST] | link[HEARD] | other[LOST]) - symmetric - addresses
    symmetric.difference_update(addresses, own)
    two_hops = b"".join(symmetric)
    if two_hops[len(source) :: len(source) + 1].count(8 * len(source)) < len(symmetric):
        two_hops = b"".join(each for each in symmetric if not overlaps_hosts(each, own))
    link_local = tuple(sorted(filter(is_link_local, addresses)))
    return Hello(sending, addresses, link_local, our_status, two_hops, tuple(withdrawn))


def associations(blocks: list[AddressBlock], size: int) -> dict[int, list[set[Address]]]:
    """The addresses that have each value of each TLV type. `size` is that of the blocks."""
    listed: dict[int, list[set[Address]]] = {
        LOCAL_IF: [set(), set()],  # by value: THIS_IF, OTHER_IF
        LINK_STATUS: [set(), set(), set()],  # LOST, SYMMETRIC, HEARD
        OTHER_NEIGHB: [set(), set()],  # LOST, SYMMETRIC
    }
    # Two octets of TLV can cover 255 addresses. No honest sender repeats itself that much.
    budget = 8 * size + 1024
    for block in blocks:
        for tlv in block.tlvs:
            by_value = listed.get(tlv.type)
            if by_value is None or tlv.extension:
                continue
            addresses = block.addresses[tlv.start : tlv.stop + 1]
            budget -= len(addresses)
            if budget < 0:
                raise InvalidHelloError(Reason.TOO_COMPLEX, "its TLVs overlap beyond all reason")
            # RFC 7188: excess octets and undefined values are ignored; an absent octet is 0.
            if tlv.multivalue and tlv.value:
                values = tlv.value[:: len(tlv.value) // len(addresses)]
                for address, value in zip(addresses, values, strict=True):
                    if value < len(by_value):
                        by_value[value].add(address)
            elif (value := tlv.value[0] if tlv.value else 0) < len(by_value):
                by_value[value].update(addresses)
    _check_conflicts(listed)
    return listed


def _check_conflicts(listed: dict[int, list[set[Address]]]) -> None:
    for by_value in listed.values():
        for first, second in combinations(filter(None, by_value), 2):
            if not first.isdisjoint(second):
                explanation = "an address has two values of one TLV type"
                raise InvalidHelloError(Reason.CONFLICTING_TLVS, explanation)
    local = listed[LOCAL_IF][THIS_IF] | listed[LOCAL_IF][OTHER_IF]
    if not all(map(local.isdisjoint, listed[LINK_STATUS] + listed[OTHER_NEIGHB])):
        explanation = "an address is both the sender's own and a neighbour's"
        raise InvalidHelloError(Reason.CONFLICTING_TLVS, explanation)


def _claims_ours(
    sending: frozenset[Address],
    addresses: frozenset[Address],
    receiving: Collection[Address],
    own: frozenset[Address],
) -> bool:
    """A link-local address is ours only on the link where we use it."""
    for address in addresses:
        if not is_link_local(address):
            if overlaps_hosts(address, own):
                return True
        elif address in sending and overlaps_hosts(address, receiving):
            return True
    return False


IPV4_ORIGINATOR, MAC_ADDRESS = 226, 227  # in the experimental range
_MAC_LENGTH = 6


class Claims(NamedTuple):
    """What a HELLO says of its sender beyond RFC 6130, in two TLVs that olsrd2 introduced.

    Anyone can claim any value here. So these join routers for display, and no rule reads them.
    """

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
