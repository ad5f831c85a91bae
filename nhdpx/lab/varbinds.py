"""Reading what net-snmp's programs print."""

import re
from typing import NamedTuple

from nhdpx.lab.process import LabError

NUMERIC_OUTPUT = ("-Onex", "--hexOutputLength=0")
"""The options under which a varbind is one line that `parse_varbind` can read."""

_INTEGER_TYPES = {"INTEGER", "Gauge32", "Counter32", "Counter64"}
_EXCEPTIONS = {
    "No Such Object": "noSuchObject",
    "No Such Instance": "noSuchInstance",
    "No more variables": "endOfMibView",
}


class Value(NamedTuple):
    """A value with its type on the wire. It equals a plain pair: `("Gauge32", 2000)`.

    INTEGER, Gauge32 (which Unsigned32 is), Counter32, Counter64, TimeTicks: an int.
    OCTET STRING: bytes. OID, IpAddress: dotted text.
    NULL, noSuchObject, noSuchInstance, endOfMibView: None.
    """

    type: str
    value: int | bytes | str | None


class SnmpError(LabError):
    """A failed request.

    `name` is RFC 3416's error-status, such as "wrongValue", or "timeout".
    `oid` is the varbind that the error-index points to, if any.
    """

    def __init__(self, name: str, oid: str | None) -> None:
        super().__init__(f"{name} at {oid}" if oid else name)
        self.name = name
        self.oid = oid


def parse_varbind(line: str) -> tuple[str, Value]:
    """One varbind's OID, without a leading dot, and its value."""
    oid, _, text = line.strip().partition(" = ")
    return oid.lstrip("."), _parse_value(text)


def _parse_value(text: str) -> Value:
    kind, _, shown = text.partition(": ")
    if kind in _INTEGER_TYPES:
        return Value(kind, int(shown))
    if kind == "Timeticks":
        return Value("TimeTicks", int(shown[1 : shown.index(")")]))
    if kind in ("Hex-STRING", '""'):
        return Value("OCTET STRING", bytes.fromhex(shown))
    for words, name in _EXCEPTIONS.items():
        if text.startswith(words):
            return Value(name, None)
    return Value(kind, shown.lstrip(".") or None)


def parse_error(stderr: str) -> LabError:
    """The error that a client reported."""
    if "Timeout" in stderr:
        return SnmpError("timeout", None)
    if reason := re.search(r"^Reason: \(?(\w+)", stderr, re.MULTILINE):
        failed = re.search(r"^Failed object: \.?(\S+)", stderr, re.MULTILINE)
        return SnmpError(reason[1].replace("genError", "genErr"), failed[1] if failed else None)
    return LabError(stderr.strip())
