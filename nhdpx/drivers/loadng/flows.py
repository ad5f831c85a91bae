"""Asks nf_tables which sources lately sent to which destinations. For IPv4, it sets up:

    table ip nhdpx {
        flags owner
        set flows { type ipv4_addr . ipv4_addr; size 4096; flags dynamic, timeout; timeout 1s; }
        chain leaving {
            type filter hook postrouting priority 200
            ip daddr PREFIX ip ttl > 1 update @flows { ip saddr . ip daddr }
        }
    }

An owned table ends with our socket, even in a crash, and `nft flush ruleset` spares it. If the
operator has a table of that name, ours is called nhdpx-flows.
"""

import socket
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nhdpx.common.address import Address, Family, family_of, ip_of, prefix_length
from nhdpx.linux.netlink import (
    NLM_F_APPEND,
    NLM_F_CREATE,
    NLM_F_DUMP,
    NLM_F_EXCL,
    Kernel,
    attribute,
    each_attribute,
    request,
)

MAX_FLOWS = 4096
FLOW_SECONDS = 1
"""How long after its last packet a flow is still reported."""

_NETLINK_NETFILTER, _NFTABLES = 12, 10
_BATCH_BEGIN, _BATCH_END = 16, 17
_NEW_TABLE, _NEW_CHAIN, _NEW_RULE, _DELETE_RULES, _NEW_SET, _GET_ELEMENTS = 0, 3, 6, 8, 9, 13
_TABLE, _SPARE_TABLE, _CHAIN, _SET = "nhdpx", "nhdpx-flows", "leaving", "flows"
_OWNER, _TIMEOUT_AND_DYNAMIC, _POSTROUTING, _AFTER_NAT = 0x02, 0x30, 4, 200
_REGISTER, _NETWORK_HEADER, _EQUAL, _GREATER, _UPDATE = 8, 1, 0, 4, 1
_NESTED = 0x8000


class _Layout(NamedTuple):
    nft_type: int
    hop_limit: int
    source: int
    destination: int


_LAYOUTS = {Family.IPV4: _Layout(7, 8, 12, 16), Family.IPV6: _Layout(8, 7, 8, 24)}


class FlowMeter:
    def __init__(self) -> None:
        self._kernel = Kernel(_NETLINK_NETFILTER)
        self._prefixes: Sequence[Address] = ()
        self._tables: dict[Family, str] = {}

    def close(self) -> None:
        self._kernel.close()

    def watch(self, prefixes: Sequence[Address]) -> None:
        """Raises OSError, and then the rules are as they were."""
        if prefixes == self._prefixes:
            return
        for family in {family_of(each) for each in prefixes} - self._tables.keys():
            try:
                self._make_table(family, _TABLE)
            except (FileExistsError, PermissionError):  # the second, if a process owns it
                self._make_table(family, _SPARE_TABLE)
        changes = [
            _command(_DELETE_RULES, 0, family, _attributes((1, table), (2, _CHAIN)))
            for family, table in self._tables.items()
        ]
        changes += [_rule(self._tables[family_of(each)], each) for each in prefixes]
        self._commit(changes)
        self._prefixes = prefixes

    def _make_table(self, family: Family, name: str) -> None:
        self._commit(_table(name, family))
        self._tables[family] = name

    def _commit(self, changes: Iterable[bytes]) -> None:
        begin, end = _message(_BATCH_BEGIN, 0, 0, b""), _message(_BATCH_END, 0, 0, b"")
        self._kernel.exchange(b"".join([begin, *changes, end]))

    def flows(self) -> list[tuple[bytes, bytes]]:
        """Pairs of source and destination. Raises OSError."""
        found = []
        for family, table in self._tables.items():
            names = _attributes((1, table), (2, _SET))
            for answer in self._kernel.exchange(_command(_GET_ELEMENTS, NLM_F_DUMP, family, names)):
                # NFTA_SET_ELEM_LIST_ELEMENTS, NFTA_LIST_ELEM, NFTA_SET_ELEM_KEY, NFTA_DATA_VALUE
                keys = _values(answer[4:], (3, 1, 1, 1))
                found += [(key[:family], key[family:]) for key in keys]
        return found


def _table(table: str, family: Family) -> Iterator[bytes]:
    """The attribute numbers here and below are those of linux/netfilter/nf_tables.h."""
    nft_type = _LAYOUTS[family].nft_type
    flow_set = _attributes(
        (1, table),
        (2, _SET),
        (3, _TIMEOUT_AND_DYNAMIC),
        (4, nft_type << 6 | nft_type),  # key type: two addresses
        (5, 2 * family),  # key length
        (9 | _NESTED, _attributes((1, MAX_FLOWS))),
        (10, family),  # an identifier within the batch
        (11, (1000 * FLOW_SECONDS).to_bytes(8)),
    )
    hook = _attributes((1, _POSTROUTING), (2, _AFTER_NAT))
    chain = _attributes((1, table), (3, _CHAIN), (4 | _NESTED, hook), (7, "filter"))
    owned = _attributes((1, table), (2, _OWNER))
    yield _command(_NEW_TABLE, NLM_F_CREATE | NLM_F_EXCL, family, owned)
    yield _command(_NEW_SET, NLM_F_CREATE, family, flow_set)
    yield _command(_NEW_CHAIN, NLM_F_CREATE, family, chain)


def _rule(table: str, prefix: Address) -> bytes:
    family = family_of(prefix)
    layout = _LAYOUTS[family]
    mask = ((1 << 8 * family) - (1 << 8 * family - prefix_length(prefix))).to_bytes(family)
    masking = (1, _REGISTER), (2, _REGISTER), (3, family), _data(4, mask), _data(5, bytes(family))
    steps = [
        _load(_REGISTER, layout.destination, family),
        _expression("bitwise", *masking),
        _expression("cmp", (1, _REGISTER), (2, _EQUAL), _data(3, ip_of(prefix))),
        _load(_REGISTER, layout.hop_limit, 1),  # our own messages travel one hop, and are not data
        _expression("cmp", (1, _REGISTER), (2, _GREATER), _data(3, b"\1")),
        _load(_REGISTER, layout.source, family),
        _load(_REGISTER + family // 4, layout.destination, family),
        _expression("dynset", (1, _SET), (3, _UPDATE), (4, _REGISTER)),
    ]
    rule = _attributes((1, table), (2, _CHAIN), (4 | _NESTED, b"".join(steps)))
    return _command(_NEW_RULE, NLM_F_CREATE | NLM_F_APPEND, family, rule)


def _load(register: int, offset: int, length: int) -> bytes:
    return _expression("payload", (1, register), (2, _NETWORK_HEADER), (3, offset), (4, length))


def _expression(name: str, *fields: tuple[int, int | str | bytes]) -> bytes:
    return _attributes((1 | _NESTED, _attributes((1, name), (2 | _NESTED, _attributes(*fields)))))


def _data(kind: int, value: bytes) -> tuple[int, bytes]:
    return kind | _NESTED, _attributes((1, value))


def _attributes(*fields: tuple[int, int | str | bytes]) -> bytes:
    """Unlike other families, nf_tables has its numbers in network byte order."""
    encoded = b""
    for kind, value in fields:
        if not isinstance(value, bytes):
            value = value.to_bytes(4) if isinstance(value, int) else value.encode() + b"\0"
        encoded += attribute(kind, value)
    return encoded


def _values(data: bytes, path: tuple[int, ...]) -> Iterator[bytes]:
    """The attributes at the end of a path of nested types."""
    for kind, value in each_attribute(data):
        if kind == path[0]:
            yield from _values(value, path[1:]) if path[1:] else (value,)


def _command(command: int, flags: int, family: Family, body: bytes) -> bytes:
    return _message(_NFTABLES << 8 | command, flags, family.socket_family, body)


def _message(kind: int, flags: int, family: int, body: bytes) -> bytes:
    return request(kind, struct.pack("=BxH", family, socket.htons(_NFTABLES)) + body, flags)
