"""A captured LOADng message, judged by the daemon's own rules."""

from functools import partial

from nhdpx.capture.decoders import DecoderPart, Decoders, Fields
from nhdpx.common.address import format_address, format_ip
from nhdpx.control.records import word
from nhdpx.loadng import messages
from nhdpx.loadng.messages import InvalidMessageError, Kind
from nhdpx.rfc5444.integrity import ICV
from nhdpx.settings.loadng import LOADNG, LoadngParameters
from nhdpx.settings.resolved import Settings


def _decoders(settings: Settings) -> Decoders:
    parameters = settings.read(LoadngParameters, LOADNG)
    return {parameters.message_types[kind]: (kind.name, partial(_describe, kind)) for kind in Kind}


def _describe(kind: Kind, message: bytes, source: bytes) -> Fields:
    """Raises MalformedError. What depends on the receiver is not judged."""
    try:
        decoded = messages.decode(message, source)
        content = messages.read(kind, decoded)
    except InvalidMessageError as error:
        return {"valid": False, "reason": word(error.reason), "explanation": str(error)}
    added, network = content.extensions, content.extensions.network
    return {
        "originator": content.originator and format_ip(content.originator),
        "target": format_ip(content.destination),
        "seq_num": content.sequence,
        "hop_count": content.hop_count,
        "hop_limit": content.hop_limit,
        "ack_required": content.ack_required,
        "unreachable": content.unreachable and format_ip(content.unreachable),
        "error_code": content.error_code if kind is Kind.RERR else None,
        "also_sought": [format_ip(ip) for ip in added.also_sought],
        "known_seq_nums": [f"{format_ip(ip)}={n}" for ip, n in added.known_sequences.items()],
        "via": added.via and format_ip(added.via),
        "network": network and format_address(network.prefix),
        "excluded": [format_address(each) for each in network.excluded] if network else [],
        "signed": any(tlv.type == ICV for tlv in decoded.tlvs),
    }


PART: DecoderPart = _decoders
