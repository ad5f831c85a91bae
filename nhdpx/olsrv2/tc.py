"""Reads a TC, and judges its validity (section 16.3.1).

The head and the addresses are read apart, so that a duplicate or a repeat costs only the head.

olsrd2 can be set to send three things that section 16.3.1 forbids, and routes by such TCs. So we
take them too: an attached network that is a neighbour's address, one that is the router's own
originator, and a "routable" address that is not.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from nhdpx.common.address import (
    Address,
    Family,
    host,
    ip_of,
    is_host,
    network,
    prefix_length,
)
from nhdpx.olsrv2 import tlvs
from nhdpx.rfc5444.model import Message
from nhdpx.rfc5444.timecode import INTERVAL_TIME, VALIDITY_TIME, decode_time_data


class Reason(Enum):
    """Why a TC was discarded. The last five are named after integrity.Failure."""

    MALFORMED_MESSAGE = auto()
    ADDRESS_LENGTH = auto()
    HEADER = auto()
    VALIDITY_TIME = auto()
    INTERVAL_TIME = auto()
    ANSN = auto()
    BAD_ADDRESS = auto()
    CONFLICTING_TLVS = auto()
    TOO_COMPLEX = auto()
    UNSIGNED = auto()
    UNKNOWN_KEY = auto()
    WRONG_ICV = auto()
    BAD_TIMESTAMP = auto()
    STALE_TIMESTAMP = auto()


class InvalidTcError(Exception):
    def __init__(self, reason: Reason, explanation: str) -> None:
        super().__init__(explanation)
        self.reason = reason


class TcHead(NamedTuple):
    originator: Address
    sequence: int
    hop_limit: int | None
    validity: float
    interval: float | None
    ansn: int | None
    """None only in a TC that advertises nothing."""
    is_complete: bool


class TcContent(NamedTuple):
    links: list[Address]
    """The originator addresses of the advertised neighbours."""
    routable: list[Address]
    networks: dict[Address, int]
    """Each with its distance in hops."""
    source_networks: dict[Address, int]
    """The same for olsrd2's networks for certain sources. Each key is the two prefixes, joined."""
    metrics: tlvs.Metrics


def read_head(message: Message) -> TcHead:
    """The checks on the header and the Message TLVs. Raises InvalidTcError."""
    if message.address_length not in (Family.IPV4, Family.IPV6):
        explanation = f"{message.address_length}-octet addresses are neither IPv4 nor IPv6"
        raise InvalidTcError(Reason.ADDRESS_LENGTH, explanation)
    if message.originator is None or message.sequence is None:
        raise InvalidTcError(Reason.HEADER, "it needs an originator and a sequence number")
    validities, intervals, ansns = [], [], []
    for tlv in message.tlvs:
        if tlv.type == VALIDITY_TIME and not tlv.extension:
            validities.append(_read_time(message, tlv.value, Reason.VALIDITY_TIME))
        elif tlv.type == INTERVAL_TIME and not tlv.extension:
            intervals.append(_read_time(message, tlv.value, Reason.INTERVAL_TIME))
        elif tlv.type == tlvs.CONT_SEQ_NUM and tlv.extension in (tlvs.COMPLETE, tlvs.INCOMPLETE):
            ansns.append(tlv)
    if len(validities) != 1 or validities[0] is None:
        raise InvalidTcError(Reason.VALIDITY_TIME, "it needs exactly one valid VALIDITY_TIME")
    if len(intervals) > 1:
        raise InvalidTcError(Reason.INTERVAL_TIME, "it has more than one INTERVAL_TIME")
    if len(ansns) > 1 or (ansns and len(ansns[0].value) < 2):
        raise InvalidTcError(Reason.ANSN, "its CONT_SEQ_NUM is repeated or too short")
    return TcHead(
        host(message.originator),
        message.sequence,
        message.hop_limit,
        validities[0],
        intervals[0] if intervals else None,
        tlvs.number_in(ansns[0].value, 2) if ansns else None,
        bool(ansns) and ansns[0].extension == tlvs.COMPLETE,
    )


def _read_time(message: Message, value: bytes, reason: Reason) -> float | None:
    """RFC 5497 section 6 counts the hop that brought the message to us."""
    if message.hop_count is None and len(value) > 1:
        raise InvalidTcError(reason, "its times vary with distance, but it has no hop count")
    return decode_time_data(value, (message.hop_count or 0) + 1)


def decode_content(message: Message, size: int, metric_type: int | None) -> TcContent:
    """Raises InvalidTcError only if the addresses have no one meaning.

    Without a `metric_type`, that of the TC's originator is used.
    """
    blocks = message.blocks
    if tlvs.is_too_complex(blocks, size):
        raise InvalidTcError(Reason.TOO_COMPLEX, "its TLVs overlap beyond all reason")
    kinds = tlvs.read_bits(blocks, tlvs.NBR_ADDR_TYPE)
    networks: dict[Address, int] = {}
    for addresses, distance in tlvs.associated(blocks, tlvs.GATEWAY):
        if any(networks.setdefault(address, distance) != distance for address in addresses):
            raise InvalidTcError(Reason.CONFLICTING_TLVS, "a network has two distances")
    metrics = tlvs.read_metrics(
        blocks, tlvs.metric_type_of(message) if metric_type is None else metric_type
    )
    source_networks = {}
    if any(tlv.type == tlvs.GATEWAY and tlv.extension for each in blocks for tlv in each.tlvs):
        for address, prefix, sources, distance in _read_source_networks(message):
            key = _without_host_bits(prefix) + _without_host_bits(sources)
            source_networks[key] = distance
            if address in metrics.neighbor_out:
                metrics.neighbor_out[key] = metrics.neighbor_out[address]
    return TcContent(
        [address for address, kind in kinds.items() if kind & tlvs.ORIGINATOR],
        [address for address, kind in kinds.items() if kind & tlvs.ROUTABLE],
        networks,
        source_networks,
        metrics,
    )


def _read_source_networks(message: Message) -> Iterator[tuple[Address, Address, Address, int]]:
    """The listed address, the network, its sources and its distance, as olsrd2 reads them."""
    blocks, length = message.blocks, message.address_length
    anywhere = network(bytes(length), 0)
    for addresses, distance in tlvs.associated(blocks, tlvs.GATEWAY, tlvs.DEFAULT_FOR_SOURCES):
        yield from ((address, anywhere, address, distance) for address in addresses)
    sources = {}
    for addresses, number in tlvs.associated(blocks, tlvs.SOURCE_PREFIX, 0, 1 + length):
        value = number.to_bytes(1 + length)
        sources.update(dict.fromkeys(addresses, network(value[1:], min(value[0], 8 * length))))
    for addresses, distance in tlvs.associated(blocks, tlvs.GATEWAY, tlvs.FOR_SOURCES):
        yield from ((each, each, sources[each], distance) for each in addresses if each in sources)


def split_source_network(key: Address) -> tuple[Address, Address]:
    """The network and its sources."""
    return key[: len(key) // 2], key[len(key) // 2 :]


def read_content(message: Message, head: TcHead, size: int, metric_type: int | None) -> TcContent:
    """With the checks on the addresses. Raises InvalidTcError."""
    content = decode_content(message, size, metric_type)
    neighbors = {*content.links, *content.routable}
    advertised = neighbors.union(content.networks)
    if advertised and head.ansn is None:
        raise InvalidTcError(Reason.ANSN, "it advertises addresses, but has no CONT_SEQ_NUM")
    if not all(map(is_host, content.links)):
        raise InvalidTcError(Reason.BAD_ADDRESS, "it gives a prefix as a neighbour's originator")
    if head.originator in neighbors:
        raise InvalidTcError(Reason.BAD_ADDRESS, "it advertises itself as its neighbour")
    if tlvs.AMBIGUOUS in map(content.metrics.neighbor_out.get, advertised):
        raise InvalidTcError(Reason.CONFLICTING_TLVS, "an address has two outgoing metrics")
    return content


def without_host_bits(content: TcContent) -> TcContent:
    """olsrd2 sends a network as it was configured, say 192.0.2.9/24, and routes to 192.0.2.0/24."""
    if not content.networks:
        return content
    networks, metrics = {}, content.metrics.neighbor_out
    moved: dict[Address, int] = {}
    for address, distance in content.networks.items():
        prefix = _without_host_bits(address)
        networks[prefix] = distance
        if address in metrics:
            moved[prefix] = metrics[address]
    return content._replace(
        networks=networks, metrics=content.metrics._replace(neighbor_out=metrics | moved)
    )


def _without_host_bits(address: Address) -> Address:
    ip, length = ip_of(address), prefix_length(address)
    host_bits = 8 * len(ip) - length
    return network((int.from_bytes(ip) >> host_bits << host_bits).to_bytes(len(ip)), length)
