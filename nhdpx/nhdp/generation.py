"""Builds our HELLOs (section 11.1), split so that none exceeds the MTU."""

from collections import Counter
from dataclasses import dataclass

from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    ip_of,
    is_link_local,
    naming_address,
    without_suffix,
)
from nhdpx.nhdp import hello
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.hello import claim_tlvs
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Channel
from nhdpx.rfc5444.model import Message, Tlv
from nhdpx.rfc5444.timecode import INTERVAL_TIME, VALIDITY_TIME, encode_time
from nhdpx.rfc5444.writer import PACKET_HEADER_SIZE, Attributes, Entry, encode_message, pack_blocks

_MAX_PAYLOAD = 1471  # olsrd2 reads no more
_IP_AND_UDP_HEADERS = {Family.IPV4: 28, Family.IPV6: 48}
_MIN_NEIGHBOR_ROOM = 128  # octets that each part has for neighbours, even if it then fragments
_MAX_LOCAL_ADDRESSES = 2048  # keeps a message within its 16-bit size


@dataclass(frozen=True, slots=True)
class HelloPart:
    message: bytes
    advertised: Counter[LinkStatus]
    """How many neighbours it lists with each status."""


class HelloCache:
    """A short cut: while no step changes anything, each HELLO is the same as the last."""

    def __init__(self, bases: InformationBases) -> None:
        self._bases = bases
        self._revision = bases.revision
        self._built: dict[Channel, list[HelloPart]] = {}

    def build(self, channel: Channel, reserved: int) -> list[HelloPart]:
        bases = self._bases
        if self._revision != bases.revision:
            self._revision = bases.revision
            self._built.clear()
        if channel not in self._built or _needs_sequence(_local_addresses(bases, channel)):
            self._built[channel] = build_hello(bases, channel, reserved)
        return self._built[channel]


def build_hello(bases: InformationBases, channel: Channel, reserved: int) -> list[HelloPart]:
    """Every part lists all our own addresses, and leaves `reserved` octets free."""
    local = _local_addresses(bases, channel)
    listed, routers = _neighbor_addresses(bases, channel, local)
    fixed = sorted((((hello.LOCAL_IF, value),), address) for address, value in local.items())
    del fixed[_MAX_LOCAL_ADDRESSES:]
    entries = [(listed[address], address) for address in sorted(listed)]

    parameters = channel.interface.parameters
    tlvs = [
        Tlv(INTERVAL_TIME, bytes((encode_time(parameters.hello_interval_ms / 1000),))),
        Tlv(VALIDITY_TIME, bytes((encode_time(parameters.h_hold_time_ms / 1000),))),
        *claim_tlvs(_ipv4_originator(bases, channel), channel.interface.mac),
    ]
    sequence = bases.random.getrandbits(16) if _needs_sequence(local) else None

    def encode(part: list[Entry]) -> bytes:
        # Our own addresses get their own blocks, since ns-3 judges a block by its first TLV.
        blocks = pack_blocks(fixed) + pack_blocks(part)
        return encode_message(
            Message(hello.HELLO, channel.family, sequence=sequence, tlvs=tlvs, blocks=blocks)
        )

    payload = min(channel.interface.mtu - _IP_AND_UDP_HEADERS[channel.family], _MAX_PAYLOAD)
    room = payload - PACKET_HEADER_SIZE - reserved
    parts: list[HelloPart] = []
    while entries or not parts:
        number = min(len(entries), max(room, 1))  # an address takes at least an octet
        message = encode(entries[:number])
        if len(message) > room:
            fixed_size = len(encode([]))
            room = max(room, fixed_size + _MIN_NEIGHBOR_ROOM)
            while len(message) > room:
                share = (room - fixed_size) / (len(message) - fixed_size)
                number = max(1, min(number - 1, int(number * share)))
                message = encode(entries[:number])
        parts.append(HelloPart(message, _count_neighbors(entries[:number], routers)))
        del entries[:number]
    return parts


def _ipv4_originator(bases: InformationBases, channel: Channel) -> bytes | None:
    """For an IPv6 HELLO, the address by which neighbours name our IPv4 half."""
    interfaces = bases.interfaces.values()
    if channel.family is Family.IPV4 or not any(Family.IPV4 in i.channels for i in interfaces):
        return None
    ours = (address for each in interfaces for address in each.addresses)
    return ip_of(naming_address([each for each in ours if family_of(each) is Family.IPV4]))


def _needs_sequence(local: dict[Address, int]) -> bool:
    """Whether our HELLOs need a sequence number to be told from those of other routers.

    They do if we have only link-local addresses, since every link may use fe80::1 and fe80::2.
    """
    return all(map(is_link_local, local))


def _local_addresses(bases: InformationBases, channel: Channel) -> dict[Address, int]:
    """Maps each of our addresses to its LOCAL_IF value.

    A link-local address of another interface is left out if it is also in use on this link.
    """
    local = {
        address: hello.OTHER_IF
        for interface in bases.interfaces.values()
        for address in interface.addresses
        if address not in channel.interface.link_by_address
    }
    local.update(dict.fromkeys(channel.interface.addresses, hello.THIS_IF))
    return {a: value for a, value in local.items() if family_of(a) is channel.family}


def _neighbor_addresses(
    bases: InformationBases, channel: Channel, local: dict[Address, int]
) -> tuple[dict[Address, Attributes], dict[Address, int]]:
    """Steps 1 to 3. Returns the TLVs of each address, and the index of its router."""
    listed: dict[Address, Attributes] = {}
    routers: dict[Address, int] = {}

    def include(name: Address, kind: int, value: int) -> None:
        address = without_suffix(name)
        if len(address) == channel.family + 1 and address not in local:
            listed[address] = (*listed.get(address, ()), (kind, value))
            routers[address] = bases.directory.known[name].peer.index

    for link in channel.interface.links:
        if (status := link.status.value) is not None:
            for name in link.addresses:
                include(name, hello.LINK_STATUS, status)
    for name, neighbor in bases.neighbor_by_address.items():
        if neighbor.symmetric and not _says_symmetric(listed.get(without_suffix(name), ())):
            include(name, hello.OTHER_NEIGHB, hello.SYMMETRIC)
    for name in bases.lost:
        if without_suffix(name) not in listed:
            include(name, hello.OTHER_NEIGHB, hello.LOST)
    return listed, routers


def _says_symmetric(attributes: Attributes) -> bool:
    return bool(attributes) and attributes[-1][1] == hello.SYMMETRIC


def _count_neighbors(entries: list[Entry], routers: dict[Address, int]) -> Counter[LinkStatus]:
    """Counts routers, not addresses. Each counts once, under the best status that it is given."""
    by_value: dict[int, set[int]] = {hello.SYMMETRIC: set(), hello.HEARD: set(), hello.LOST: set()}
    for attributes, address in entries:
        by_value[attributes[-1][1]].add(routers[address])
    counts: Counter[LinkStatus] = Counter()
    counted: set[int] = set()
    for value, indexes in by_value.items():
        counts[LinkStatus(value)] = len(indexes - counted)
        counted |= indexes
    return counts
