"""What `nhdpx decode` asks of each protocol."""

from collections.abc import Callable
from typing import Any, TypeAlias

from nhdpx.protocols import PROTOCOLS
from nhdpx.settings.resolved import Settings

Fields: TypeAlias = dict[str, Any]
"""What is printed of one message. The fields differ with its type."""

Decoders: TypeAlias = dict[int, tuple[str, Callable[[bytes, bytes], Fields]]]
"""By message type: its name, and the function that describes a message from an IP source.

That raises MalformedError, or returns "valid", "reason" and "explanation" of its own.
"""

DecoderPart: TypeAlias = Callable[[Settings], Decoders]


def decoders_for(settings: Settings) -> Decoders:
    """Those of every protocol, on or off, since a capture may come from another router."""
    parts: list[DecoderPart] = [protocol.part("decoder") for protocol in PROTOCOLS]
    return {number: decoder for part in parts for number, decoder in part(settings).items()}
