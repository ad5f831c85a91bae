"""Reading what net-snmp's programs print."""

import re
from collections.abc import Iterator
from typing import NamedTuple

NUMERIC_OUTPUT = ("-Onex", "--hexOutputLength=0")
"""The options under which a varbind is one line that `parse_varbind` can read."""

_INTEGER_TYPES = {"INTEGER", "Gauge32", "Counter32", "Counter64"}
_TEXT_TYPES = {"OID", "IpAddress", "BITS", "Opaque", "OPAQUE", "Network Address", "NULL"}
_VARBIND = re.compile(r"\.?(\d+(?:\.\d+)*) = (?:Wrong Type \(should be [^)]*\): )?(.*)", re.ASCII)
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


def parse_varbinds(output: str) -> Iterator[tuple[str, Value]]:
    """All that a client printed. Raises ValueError at a line that is no varbind."""
    return (parse_varbind(line) for line in output.splitlines() if line not in ("", "End of MIB"))


def parse_varbind(line: str) -> tuple[str, Value]:
    """One varbind's OID, without a leading dot, and its value. Raises ValueError."""
    if not (found := _VARBIND.fullmatch(line.strip())):
        raise ValueError(f"{line[:80]!r} is not a varbind")
    return found[1], _parse_value(found[2])


def _parse_value(text: str) -> Value:
    kind, _, shown = text.partition(": ")
    if kind in _INTEGER_TYPES:
        return Value(kind, int(shown))
    if kind == "Timeticks":
        return Value("TimeTicks", int(shown[1 : shown.index(")")]))
    if kind in ("Hex-STRING", '""', "Hex-STRING:"):
        return Value("OCTET STRING", bytes.fromhex(shown))
    if kind in _TEXT_TYPES:
        return Value(kind, shown.lstrip(".") or None)
    for words, name in _EXCEPTIONS.items():
        if text.startswith(words):
            return Value(name, None)
    raise ValueError(f"{text[:80]!r} is not a value")


def parse_error(errors: str) -> tuple[str, str | None] | None:
    """The error-status of RFC 3416 that a client reported, if any, and the OID that it blames."""
    if not (reason := re.search(r"^Reason: \(?(\w+)", errors, re.MULTILINE)):
        return None
    failed = re.search(r"^Failed object: \.?([\d.]+)", errors, re.MULTILINE)
    return reason[1].replace("genError", "genErr"), failed[1] if failed else None
