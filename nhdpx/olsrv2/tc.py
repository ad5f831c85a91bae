"""Reads a TC, and judges its validity (section 16.3.1).

The head and the addresses are read apart, so that a duplicate or a repeat costs only the head.
"""

from enum import Enum, auto
from typing import NamedTuple

from nhdpx.common.address import (
    Address,
    Family,
    host,
    ip_of,
    is_host,
    is_link_local,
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
    return TcContent(
        [address for address, kind in kinds.items() if kind & tlvs.ORIGINATOR],
        [address for address, kind in kinds.items() if kind & tlvs.ROUTABLE],
        networks,
        tlvs.read_metrics(
            blocks, tlvs.metric_type_of(message) if metric_type is None else metric_type
        ),
    )


def read_content(message: Message, head: TcHead, size: int, metric_type: int | None) -> TcContent:
    """With the checks on the addresses. Raises InvalidTcError."""
    content = decode_content(message, size, metric_type)
    neighbors, networks = {*content.links, *content.routable}, content.networks
    advertised = neighbors.union(networks)
    if advertised and head.ansn is None:
        raise InvalidTcError(Reason.ANSN, "it advertises addresses, but has no CONT_SEQ_NUM")
    if not all(map(is_host, content.links)):
        raise InvalidTcError(Reason.BAD_ADDRESS, "it gives a prefix as a neighbour's originator")
    if not all(map(is_routable, content.routable)):
        raise InvalidTcError(Reason.BAD_ADDRESS, "it calls an address routable that is not")
    if head.originator in advertised:
        raise InvalidTcError(Reason.BAD_ADDRESS, "it advertises its own originator")
    if tlvs.AMBIGUOUS in map(content.metrics.neighbor_out.get, advertised):
        raise InvalidTcError(Reason.CONFLICTING_TLVS, "an address has two outgoing metrics")
    if len(advertised) < len(neighbors) + len(networks):
        explanation = "an address is both a neighbour's and an attached network"
        raise InvalidTcError(Reason.CONFLICTING_TLVS, explanation)
    return content


def without_host_bits(content: TcContent) -> TcContent:
    """olsrd2 sends a network as it was configured, say 192.0.2.9/24, and routes to 192.0.2.0/24."""
    networks, metrics = {}, content.metrics.neighbor_out
    moved: dict[Address, int] = {}
    for address, distance in content.networks.items():
        ip, length = ip_of(address), prefix_length(address)
        host_bits = 8 * len(ip) - length
        prefix = network((int.from_bytes(ip) >> host_bits << host_bits).to_bytes(len(ip)), length)
        networks[prefix] = distance
        if address in metrics:
            moved[prefix] = metrics[address]
    return content._replace(
        networks=networks, metrics=content.metrics._replace(neighbor_out=metrics | moved)
    )


def is_routable(address: Address) -> bool:
    """Section 2: not broadcast or multicast, and not limited to one host or one link."""
    if len(address) == Family.IPV4 + 1:
        is_special = address[0] == 127 or address[0] >> 4 == 0xE or address[:2] == b"\xa9\xfe"
        return not is_special and address[:4] not in (bytes(4), b"\xff" * 4)
    is_special = address[0] == 0xFF or is_link_local(address)
    return not is_special and int.from_bytes(address[:16]) > 1
