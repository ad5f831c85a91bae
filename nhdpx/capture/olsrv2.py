"""A captured TC, judged by the daemon's own rules, and what OLSRv2 adds to a captured HELLO."""

from collections.abc import Iterable, Mapping

from nhdpx.capture.decoders import (
    DecoderPart,
    Describe,
    Extension,
    Fields,
    address_text,
    address_texts,
    decoded,
)
from nhdpx.common.address import Address
from nhdpx.control.records import word
from nhdpx.nhdp.hello import HELLO
from nhdpx.olsrv2 import tlvs
from nhdpx.olsrv2.hello import Report, is_olsrv2
from nhdpx.olsrv2.tc import InvalidTcError, read_content, read_head
from nhdpx.rfc5444.integrity import ICV
from nhdpx.rfc5444.model import Message
from nhdpx.settings.resolved import Settings

_LARGEST_MESSAGE = 65535


def describe_tc(message: bytes, _source: bytes) -> Fields:
    """Raises MalformedError. What depends on the receiver is not judged."""
    tc = decoded(message)
    try:
        head = read_head(tc)
        content = read_content(tc, head, len(message), None)
    except InvalidTcError as error:
        return {"valid": False, "reason": word(error.reason), "explanation": str(error)}
    return {
        "originator": address_text(head.originator),
        "seq_num": head.sequence,
        "hop_count": tc.hop_count,
        "hop_limit": head.hop_limit,
        "validity_s": head.validity,
        "interval_s": head.interval,
        "signed": any(tlv.type == ICV for tlv in tc.tlvs),
        "ansn": head.ansn,
        "incomplete": head.ansn is not None and not head.is_complete,
        "neighbors": address_texts(content.links),
        "routable": address_texts(content.routable),
        "gateway_hops": _by_address(content.networks),
        **_metrics(tlvs.metric_type_of(tc), content.metrics),
    }


def describe_hello(message: Message) -> Fields:
    if not is_olsrv2(message):
        return {}
    report = Report(message, _LARGEST_MESSAGE)
    willingness = report.willingness
    return {
        "will_flooding": willingness and willingness.flooding,
        "will_routing": willingness and willingness.routing,
        "flooding_mprs": address_texts(_with_role(report, tlvs.FLOODING)),
        "routing_mprs": address_texts(_with_role(report, tlvs.ROUTING)),
        **_metrics(report.metric_type, report.metrics),
    }


def _with_role(report: Report, role: int) -> Iterable[Address]:
    return (address for address, roles in report.mprs.items() if roles & role)


def _metrics(metric_type: int | None, metrics: tlvs.Metrics) -> Fields:
    named = {kind: _by_address(values) for kind, values in metrics._asdict().items()}
    return {"metric_type": metric_type, **named}


def _by_address(values: Mapping[Address, int]) -> dict[str, int]:
    return {address_text(address): values[address] for address in sorted(values)}


def _decoders(_settings: Settings) -> dict[int, tuple[str, Describe] | Extension]:
    return {tlvs.TC: ("TC", describe_tc), HELLO: Extension(describe_hello)}


PART: DecoderPart = _decoders
