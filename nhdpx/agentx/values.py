"""OIDs, typed values and errors, with pyagentx3's numbers."""

from enum import IntEnum
from typing import NamedTuple, TypeAlias

import pyagentx3

Oid: TypeAlias = tuple[int, ...]
Value: TypeAlias = int | bytes | Oid | None


class Syntax(IntEnum):
    """Section 5.4."""

    INTEGER = pyagentx3.TYPE_INTEGER
    OCTET_STRING = pyagentx3.TYPE_OCTETSTRING
    NULL = pyagentx3.TYPE_NULL
    OBJECT_IDENTIFIER = pyagentx3.TYPE_OBJECTIDENTIFIER
    IP_ADDRESS = pyagentx3.TYPE_IPADDRESS
    COUNTER32 = pyagentx3.TYPE_COUNTER32
    GAUGE32 = pyagentx3.TYPE_GAUGE32
    TIME_TICKS = pyagentx3.TYPE_TIMETICKS
    OPAQUE = pyagentx3.TYPE_OPAQUE
    COUNTER64 = pyagentx3.TYPE_COUNTER64
    NO_SUCH_OBJECT = pyagentx3.TYPE_NOSUCHOBJECT
    NO_SUCH_INSTANCE = pyagentx3.TYPE_NOSUCHINSTANCE
    END_OF_MIB_VIEW = pyagentx3.TYPE_ENDOFMIBVIEW


class Error(IntEnum):
    """Section 6.2.16: those that we send or act upon."""

    NONE = pyagentx3.ERROR_NOAGENTXERROR
    GENERAL = pyagentx3.ERROR_GENERR
    WRONG_TYPE = pyagentx3.ERROR_WRONGTYPE
    WRONG_LENGTH = pyagentx3.ERROR_WRONGLENGTH
    WRONG_VALUE = pyagentx3.ERROR_WRONGVALUE
    NO_CREATION = pyagentx3.ERROR_NOCREATION
    INCONSISTENT_VALUE = pyagentx3.ERROR_INCONSISTENTVALUE
    RESOURCE_UNAVAILABLE = pyagentx3.ERROR_RESOURCEUNAVAILABLE
    COMMIT_FAILED = pyagentx3.ERROR_COMMITFAILED
    UNDO_FAILED = pyagentx3.ERROR_UNDOFAILED
    NOT_WRITABLE = pyagentx3.ERROR_NOTWRITABLE
    INCONSISTENT_NAME = pyagentx3.ERROR_INCONSISTENTNAME
    NOT_OPEN = pyagentx3.ERROR_NOTOPEN
    UNSUPPORTED_CONTEXT = pyagentx3.ERROR_UNSUPPORTEDCONTEXT
    DUPLICATE_REGISTRATION = pyagentx3.ERROR_DUPLICATEREGISTRATION
    PARSE_ERROR = pyagentx3.ERROR_PARSEERROR
    PROCESSING_ERROR = pyagentx3.ERROR_PROCESSINGERROR


class VarBind(NamedTuple):
    name: Oid
    syntax: Syntax
    value: Value = None


class SearchRange(NamedTuple):
    """Section 5.2. An empty `end` is no bound."""

    start: Oid
    end: Oid = ()
    include: bool = False


class SetError(Exception):
    """A SET is refused. `position` counts its varbinds from 1; the message is for the log."""

    def __init__(self, error: Error, reason: str, position: int = 1) -> None:
        super().__init__(reason)
        self.error = error
        self.position = position


def format_oid(oid: Oid) -> str:
    return ".".join(map(str, oid))


def parse_oid(text: str) -> Oid:
    """Raises ValueError."""
    parts = text.removeprefix(".").split(".")
    if not all(part.isascii() and part.isdigit() and int(part) < 2**32 for part in parts):
        raise ValueError(f"{text!r} is not a numeric OID")
    return tuple(map(int, parts))
