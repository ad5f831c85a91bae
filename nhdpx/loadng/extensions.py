"""What we add to the draft's messages: more addresses, marked with an experimental TLV type.

A router that does not know the type ignores those addresses and forwards them untouched, so each
message keeps the meaning that the draft gives it. For the same reason, an addition that we cannot
use is skipped and never makes its message invalid.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from nhdpx.common.address import Address, host, ip_of, is_host, overlap
from nhdpx.rfc5444.model import AddressBlock, AddressTlv, Message

EXTENSION = 224  # Address Block TLV type, of RFC 5444's experimental range
_ALSO_SOUGHT, _KNOWN_SEQUENCE, _VIA, _NETWORK, _EXCLUDED = range(5)  # its type extensions

MAX_SOUGHT = 64
"""The destinations of one RREQ, and so the RREPs that it can ask of one router."""
MAX_EXCLUDED = 16
_MAX_MARKS = 2 * MAX_SOUGHT + MAX_EXCLUDED + 2


class Network(NamedTuple):
    """The addresses that a router answers for: a prefix, less the parts that are in the mesh."""

    prefix: Address
    excluded: tuple[Address, ...] = ()

    def covers(self, ip: bytes) -> bool:
        address = host(ip)
        return overlap(self.prefix, address) and not any(overlap(e, address) for e in self.excluded)


@dataclass(frozen=True, slots=True)
class Extensions:
    also_sought: tuple[bytes, ...] = ()
    """RREQ: further destinations."""
    known_sequences: Mapping[bytes, int] = field(default_factory=dict)
    """RREQ: for a destination behind a gateway, the number that its RREP must exceed."""
    via: bytes | None = None
    """RREQ: a router that has a route to this address sends the RREQ along it."""
    network: Network | None = None
    """RREP: the network that its originator is in. RERR: a network that was withdrawn."""


NO_EXTENSIONS = Extensions()


def encode(extensions: Extensions) -> list[AddressBlock]:
    blocks = [
        _block(_ALSO_SOUGHT, [host(ip) for ip in extensions.also_sought]),
        _block(_VIA, [host(extensions.via)] if extensions.via else []),
    ]
    if known := extensions.known_sequences:
        numbers = b"".join(number.to_bytes(2) for number in known.values())
        blocks.append(_block(_KNOWN_SEQUENCE, [host(ip) for ip in known], numbers))
    if network := extensions.network:
        blocks += [_block(_NETWORK, [network.prefix]), _block(_EXCLUDED, [*network.excluded])]
    return [block for block in blocks if block.addresses]


def _block(role: int, addresses: list[Address], values: bytes = b"") -> AddressBlock:
    last = len(addresses) - 1
    return AddressBlock(addresses, [AddressTlv(EXTENSION, 0, last, values, role, last > 0)])


def read(message: Message, is_routable: Callable[[bytes], bool]) -> Extensions:
    marks = list(islice(_marks(message), _MAX_MARKS + 1))
    if not marks or len(marks) > _MAX_MARKS:
        return NO_EXTENSIONS

    def networks(wanted: int) -> list[Address]:
        return [address for role, address, _ in marks if role == wanted]

    def hosts(wanted: int) -> dict[bytes, bytes]:
        return {
            ip_of(address): value
            for role, address, value in marks
            if role == wanted and is_host(address) and is_routable(ip_of(address))
        }

    prefixes, excluded = networks(_NETWORK), tuple(networks(_EXCLUDED))
    has_network = len(prefixes) == 1 and len(excluded) <= MAX_EXCLUDED
    return Extensions(
        tuple(hosts(_ALSO_SOUGHT))[: MAX_SOUGHT - 1],
        {ip: int.from_bytes(n) for ip, n in hosts(_KNOWN_SEQUENCE).items() if len(n) == 2},
        next(iter(hosts(_VIA)), None),
        Network(prefixes[0], excluded) if has_network else None,
    )


def _marks(message: Message) -> Iterator[tuple[int, Address, bytes]]:
    for block in message.blocks:
        for tlv in block.tlvs:
            if tlv.type == EXTENSION:
                for at, value in enumerate(tlv.values(), tlv.start):
                    yield tlv.extension, block.addresses[at], value
