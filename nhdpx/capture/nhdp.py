"""A captured HELLO, judged by the daemon's own rules."""

from nhdpx.capture.decoders import DecoderPart, Decoders, Fields, address_texts, decoded
from nhdpx.common.address import format_ip
from nhdpx.nhdp import hello
from nhdpx.rfc5444.integrity import ICV
from nhdpx.rfc5444.reader import decode_message_head
from nhdpx.settings.resolved import Settings

_LISTS = {
    "this_if": (hello.LOCAL_IF, hello.THIS_IF),
    "other_if": (hello.LOCAL_IF, hello.OTHER_IF),
    "symmetric": (hello.LINK_STATUS, hello.SYMMETRIC),
    "heard": (hello.LINK_STATUS, hello.HEARD),
    "lost": (hello.LINK_STATUS, hello.LOST),
    "other_symmetric": (hello.OTHER_NEIGHB, hello.SYMMETRIC),
    "other_lost": (hello.OTHER_NEIGHB, hello.LOST),
}


def describe_hello(message: bytes, source: bytes) -> Fields:
    """Raises MalformedError or InvalidHelloError. What depends on the receiver is not judged."""
    head, blocks = decode_message_head(message)
    validity, interval = hello.read_times(head, len(source))
    listed = hello.associations(decoded(message).blocks, len(blocks))

    return {
        "originator": head.originator and format_ip(head.originator),
        "validity_s": validity,
        "interval_s": interval,
        "signed": any(tlv.type == ICV for tlv in head.tlvs),
        **{name: address_texts(listed[kind][value]) for name, (kind, value) in _LISTS.items()},
    }


def _decoders(_settings: Settings) -> Decoders:
    return {hello.HELLO: ("HELLO", describe_hello)}


PART: DecoderPart = _decoders
