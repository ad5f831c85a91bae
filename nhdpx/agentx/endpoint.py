"""The master's address, written as in snmpd.conf."""

import os
from typing import TypeAlias

Endpoint: TypeAlias = str | tuple[str, int]
"""The path of a Unix socket, or a TCP host and port."""

ENDPOINT_FORMS = "a path, unix:PATH or tcp:HOST:PORT"
MAX_SOCKET_PATH = 107

_AGENTX_PORT = 705


def parse_endpoint(text: str) -> Endpoint:
    """Raises ValueError."""
    scheme, colon, rest = text.partition(":")
    if colon and scheme.lower() in ("tcp", "tcp6"):
        return _parse_tcp(text, rest)
    if colon and scheme.lower() == "unix":
        text = rest
    elif colon and "/" not in scheme:
        raise ValueError(f"{text!r} is not {ENDPOINT_FORMS}")
    if not 0 < len(os.fsencode(text)) <= MAX_SOCKET_PATH:
        raise ValueError(f"a socket's path must have 1 to {MAX_SOCKET_PATH} octets")
    return text


def _parse_tcp(text: str, rest: str) -> tuple[str, int]:
    if rest.isdigit():
        host, port = "localhost", rest
    elif rest.endswith("]") or ":" not in rest:
        host, port = rest, str(_AGENTX_PORT)
    else:
        host, _, port = rest.rpartition(":")
    host = host.strip("[]")
    if not (host.encode("idna") and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError(f"{text!r} needs a host, and a port from 1 to 65535")
    return host, int(port)
