"""HMAC-SHA-256 and a POSIX timestamp on a message (RFC 7182, as RFC 7183 section 6 uses it)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Self

from nhdpx.rfc5444.model import Message, Tlv
from nhdpx.rfc5444.spans import layout, message_tlvs
from nhdpx.rfc5444.writer import encode_tlv

if TYPE_CHECKING:
    from hmac import HMAC

ICV, TIMESTAMP = 5, 6  # Message TLV types
_POSIX_TIME = 1  # type extension of TIMESTAMP
_WITHOUT_SOURCE, _WITH_SOURCE = 1, 2  # type extensions of ICV
_SHA256_HMAC = bytes((3, 3))  # <hash-function> <cryptographic-function>
_ICV_SIZE = 32
_SHORTEST_ICV = 16  # octets; otherwise a forger could send an ICV short enough to guess


class Failure(Enum):
    UNSIGNED = auto()
    UNKNOWN_KEY = auto()
    WRONG_ICV = auto()
    BAD_TIMESTAMP = auto()
    STALE_TIMESTAMP = auto()


@dataclass(frozen=True)
class Key:
    identifier: bytes
    secret: bytes = field(repr=False)
    signs: bool = True
    """False for a key that is only accepted, as during a roll-over."""

    @cached_property
    def header(self) -> bytes:
        """The fields of <ICV-value> before <ICV-data> (RFC 7182 section 12.1)."""
        return _SHA256_HMAC + bytes((len(self.identifier),)) + self.identifier

    @cached_property
    def _keyed(self) -> "HMAC":
        import hmac  # imported late: it loads OpenSSL, which takes megabytes of memory

        return hmac.new(self.secret, digestmod="sha256")

    def icv(self, covered_message: bytes, source: bytes | None) -> bytes:
        """RFC 7182 section 12.2.2."""
        origin = b"" if source is None else bytes((len(source),)) + source
        mac = self._keyed.copy()
        mac.update(origin + self.header + covered_message)
        return mac.digest()


def sign(message: bytes, keys: Sequence[Key], posix_time: float, source: bytes | None) -> bytes:
    """RFC 7183 section 6.2. A message that travels one hop also covers its IP `source`."""
    timestamp = (int(posix_time) & 0xFFFFFFFF).to_bytes(4)
    message = _append_tlvs(message, [Tlv(TIMESTAMP, timestamp, _POSIX_TIME)])
    covered = _covered(message)
    extension = _WITHOUT_SOURCE if source is None else _WITH_SOURCE
    icvs = [Tlv(ICV, key.header + key.icv(covered, source), extension) for key in keys if key.signs]
    return _append_tlvs(message, icvs)


def signature_size(keys: Sequence[Key]) -> int:
    """The octets that sign() adds."""
    empty_message = bytes((0, 3, 0, 6, 0, 0))
    return len(sign(empty_message, keys, 0, None)) - len(empty_message)


def key_ids(head: Message) -> list[bytes]:
    """The <key-id> of each ICV that covers the IP source, as a HELLO's does. None is verified."""
    icvs = (tlv.value for tlv in head.tlvs if tlv.type == ICV and tlv.extension == _WITH_SOURCE)
    return list(dict.fromkeys(icv[3 : 3 + icv[2]] for icv in icvs if len(icv) >= 3))


def verify(
    message: bytes,
    head: Message,
    keys: Sequence[Key],
    source: bytes | None,
    posix_time: float,
    max_age: int | None,
) -> Failure | None:
    """RFC 7183 section 6.3, for a message and its decoded head.

    If `max_age` is None, any timestamp is accepted. The ICV is checked first, so a complaint about
    the timestamp always means that the key was right.
    """
    extension = _WITHOUT_SOURCE if source is None else _WITH_SOURCE
    icvs = [tlv.value for tlv in head.tlvs if tlv.type == ICV and tlv.extension == extension]
    if not icvs:
        return Failure.UNSIGNED
    if failure := _verify_icvs(icvs, _covered(message), keys, source):
        return failure
    stamps = [t.value for t in head.tlvs if t.type == TIMESTAMP and t.extension == _POSIX_TIME]
    if len(stamps) != 1 or len(stamps[0]) != 4:
        return Failure.BAD_TIMESTAMP
    return None if _is_fresh(stamps[0], posix_time, max_age) else Failure.STALE_TIMESTAMP


@dataclass(slots=True)
class SignedForm:
    """A short cut: the head of a verified message, so that the next need not be parsed."""

    key: Key
    type_and_flags: bytes
    head: bytes
    """From after the message's size up to its Address Blocks."""
    before_stamp: bytes
    covered_before_stamp: bytes
    before_icv: bytes

    @classmethod
    def of(cls, message: bytes, head: Message, keys: Sequence[Key]) -> Self | None:
        """The form of a message that verify() has passed.

        Returns None unless its TLVs end as those that sign() writes with one key.
        """
        *others, stamp, icv = head.tlvs
        is_stamp = (stamp.type, stamp.extension) == (TIMESTAMP, _POSIX_TIME)
        if not is_stamp or any(tlv.type == ICV for tlv in others):
            return None
        key = next((key for key in keys if icv.value[:-_ICV_SIZE] == key.header), None)
        hops, hops_end, start, end = layout(message)
        icv_at = end - len(encoded := encode_tlv(icv))
        if key is None or message[icv_at:end] != encoded:
            return None
        header = message[4:hops] + bytes(hops_end - hops) + message[hops_end : start - 2]
        covered = header + (icv_at - start).to_bytes(2) + message[start : icv_at - 4]
        before_stamp, before_icv = message[4 : icv_at - 4], encoded[:-_ICV_SIZE]
        return cls(key, message[:2], message[4:end], before_stamp, covered, before_icv)

    def fits(
        self,
        message: bytes,
        keys: Sequence[Key],
        source: bytes | None,
        posix_time: float,
        max_age: int | None,
    ) -> bool:
        """Whether verify() would pass it, and only its signature and its blocks are new."""
        import hmac

        if not message.startswith(self.before_stamp, 4) or self.key not in keys:
            return False
        at, end = 4 + len(self.before_stamp), 4 + len(self.head)
        stamp, size = message[at : at + 4], max(0, len(message) - (end - at - 4)).to_bytes(2)
        covered = b"".join((message[:2], size, self.covered_before_stamp, stamp, message[end:]))
        expected = self.before_icv + self.key.icv(covered, source)
        return (
            message[:2] == self.type_and_flags
            and hmac.compare_digest(message[at + 4 : end], expected)
            and _is_fresh(stamp, posix_time, max_age)
        )

    def with_old_signature(self, message: bytes) -> bytes:
        """For a message that fits, so that it can be compared with the one before."""
        return b"".join((message[:4], self.head, message[4 + len(self.head) :]))


def _is_fresh(stamp: bytes, posix_time: float, max_age: int | None) -> bool:
    """Whether the timestamp is close enough to our clock, in either direction.

    Section 6.3.1 limits only the age, but a message dated in the future could be replayed until
    that time came.
    """
    return max_age is None or abs(int(posix_time) - int.from_bytes(stamp)) <= max_age


def _verify_icvs(
    icvs: list[bytes], covered: bytes, keys: Sequence[Key], source: bytes | None
) -> Failure | None:
    import hmac

    failure = Failure.UNKNOWN_KEY
    for key in keys:
        header = key.header
        claimed = [icv[len(header) :] for icv in icvs if icv.startswith(header)]
        if not claimed:
            continue
        failure = Failure.WRONG_ICV
        size = len(claimed[0])
        usable = len(claimed) == 1 and size >= _SHORTEST_ICV
        if usable and hmac.compare_digest(claimed[0], key.icv(covered, source)[:size]):
            return None
    return failure


def _assemble(header: bytes, tlvs: bytes, blocks: bytes) -> bytes:
    size = len(header) + 2 + len(tlvs) + len(blocks)
    return b"".join((header[:2], size.to_bytes(2), header[4:], len(tlvs).to_bytes(2), tlvs, blocks))


def _append_tlvs(message: bytes, tlvs: list[Tlv]) -> bytes:
    _, _, start, end = layout(message)
    added = b"".join(map(encode_tlv, tlvs))
    return _assemble(message[: start - 2], message[start:end] + added, message[end:])


def _covered(message: bytes) -> bytes:
    """RFC 7182 section 9.1: the sender's own octets, with zero hop fields and no ICV TLVs."""
    hops, hops_end, start, end = layout(message)
    header = message[:hops] + bytes(hops_end - hops) + message[hops_end : start - 2]
    kept = [message[t.start : t.end] for t in message_tlvs(message) if message[t.start] != ICV]
    return _assemble(header, b"".join(kept), message[end:])
