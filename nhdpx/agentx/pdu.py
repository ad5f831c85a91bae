"""pyagentx3's PDU, mended and completed (sections 5 and 6).

The library's reader knows only one byte order, reads INTEGER as unsigned, and carries on after an
error. The library also hex-dumps every PDU that it reads or writes. So we use only its field
encoders, and replace the one for OIDs, which are tuples here.
"""

import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import pyagentx3
from pyagentx3.pdu import PDU

from nhdpx.agentx.values import Oid, SearchRange, Syntax, Value, VarBind

HEADER_SIZE: int = pyagentx3.AX_PDU_HDR_LEN
NETWORK_BYTE_ORDER: int = pyagentx3.AX_PDU_FLAG_BYTE_ORDER
_INTERNET = (1, 3, 6, 1)
_DEFAULT_PRIORITY = 127
NUMBER_FORMATS = {
    Syntax.INTEGER: "l",
    Syntax.COUNTER32: "L",
    Syntax.GAUGE32: "L",
    Syntax.TIME_TICKS: "L",
    Syntax.COUNTER64: "Q",
}


class PduType(IntEnum):
    OPEN = pyagentx3.AGENTX_OPEN_PDU
    CLOSE = pyagentx3.AGENTX_CLOSE_PDU
    REGISTER = pyagentx3.AGENTX_REGISTER_PDU
    GET = pyagentx3.AGENTX_GET_PDU
    GET_NEXT = pyagentx3.AGENTX_GETNEXT_PDU
    GET_BULK = pyagentx3.AGENTX_GETBULK_PDU
    TEST_SET = pyagentx3.AGENTX_TESTSET_PDU
    COMMIT_SET = pyagentx3.AGENTX_COMMITSET_PDU
    UNDO_SET = pyagentx3.AGENTX_UNDOSET_PDU
    CLEANUP_SET = pyagentx3.AGENTX_CLEANUPSET_PDU
    NOTIFY = pyagentx3.AGENTX_NOTIFY_PDU
    PING = pyagentx3.AGENTX_PING_PDU
    ADD_AGENT_CAPS = pyagentx3.AGENTX_ADDAGENTCAPS_PDU
    RESPONSE = pyagentx3.AGENTX_RESPONSE_PDU


READS = (PduType.GET, PduType.GET_NEXT, PduType.GET_BULK)
SET_PHASES = (PduType.TEST_SET, PduType.COMMIT_SET, PduType.UNDO_SET, PduType.CLEANUP_SET)


class ParseError(ValueError):
    pass


def pdu_size(header: bytes) -> int:
    """The size of the PDU that starts with this header."""
    if header[0] != 1:
        raise ParseError(f"AgentX version {header[0]} is not 1")
    is_big = header[2] & NETWORK_BYTE_ORDER
    return HEADER_SIZE + int.from_bytes(header[16:20], "big" if is_big else "little")


def error_name(error: int) -> str:
    return str(pyagentx3.ERROR_NAMES.get(error, error)).lower()


class Pdu(PDU):  # type: ignore[misc]  # the library has no types
    type: int
    session_id: int
    transaction_id: int
    packet_id: int
    error: int

    def __init__(self, pdu_type: int = 0, session_id: int = 0, packet_id: int = 0) -> None:
        super().__init__(pdu_type)
        self.session_id, self.packet_id = session_id, packet_id
        self.context = b""
        self.ranges: list[SearchRange] = []
        self.varbinds: list[VarBind] = []
        self.non_repeaters = self.max_repetitions = self.uptime = 0
        self._order = ">"

    # What we send: always in network byte order, which the header says.

    def open(self, identity: Oid, description: str) -> bytes:
        return self._frame(bytes(4) + self._described(identity, description))

    def close(self, reason: int) -> bytes:
        return self._frame(bytes((reason, 0, 0, 0)))

    def register(self, subtree: Oid) -> bytes:
        return self._frame(bytes((0, _DEFAULT_PRIORITY, 0, 0)) + self.encode_oid(subtree))

    def add_agent_caps(self, identity: Oid, description: str) -> bytes:
        return self._frame(self._described(identity, description))

    def ping(self) -> bytes:
        return self._frame(b"")

    def notify(self, varbinds: Iterable[VarBind]) -> bytes:
        return self._frame(self._encode_varbinds(varbinds))

    def response(self, varbinds: Iterable[VarBind] = (), error: int = 0, index: int = 0) -> bytes:
        """The answer to this PDU."""
        payload = struct.pack("!LHH", 0, error, index) + self._encode_varbinds(varbinds)
        return bytes(self.encode_header(PduType.RESPONSE, len(payload)) + payload)

    def encode_oid(self, oid: Oid, include: int = 0) -> bytes:
        prefix = 0
        if len(oid) > 5 and oid[:4] == _INTERNET and 0 < oid[4] < 256:
            prefix, oid = oid[4], oid[5:]
        return struct.pack(f"!BBBx{len(oid)}L", len(oid), prefix, include, *oid)

    def _frame(self, payload: bytes) -> bytes:
        return bytes(self.encode_header(self.type, len(payload)) + payload)

    def _described(self, identity: Oid, description: str) -> bytes:
        return bytes(self.encode_oid(identity) + self.encode_octet(description))

    def _encode_varbinds(self, varbinds: Iterable[VarBind]) -> bytes:
        return b"".join(
            [self.encode_value(each.syntax, each.name, each.value) for each in varbinds]
        )

    # What we receive: in either byte order.

    def decode(self, buf: bytes) -> None:
        """Reads one whole PDU. After a ParseError, the header's fields are still good."""
        self.set_decode_buf(memoryview(buf))
        _, self.type, flags, _ = self._unpack("BBBB")
        self._order = ">" if flags & NETWORK_BYTE_ORDER else "<"
        self.session_id, self.transaction_id, self.packet_id, _ = self._unpack("LLLL")
        if flags & pyagentx3.AX_PDU_FLAG_CONTEXT and self.type in (*READS, PduType.TEST_SET):
            self.context = self.decode_octet()
        if self.type == PduType.GET_BULK:
            self.non_repeaters, self.max_repetitions = self._unpack("HH")
        if self.type in READS:
            self.ranges = [SearchRange(*each) for each in self.decode_search_range_list()]
        elif self.type == PduType.TEST_SET:
            while self.decode_buf:
                self.varbinds.append(self._decode_varbind())
        elif self.type == PduType.RESPONSE:
            self.uptime, self.error, self.error_index = self._unpack("LHH")

    def decode_oid(self) -> tuple[Oid, bool]:
        length, prefix, include = self._unpack("BBBx")
        if length > 128:
            raise ParseError("an OID has more than 128 sub-identifiers")
        oid = self._unpack(f"{length}L")
        return (*_INTERNET, prefix, *oid) if prefix else oid, bool(include)

    def decode_octet(self) -> bytes:
        (length,) = self._unpack("L")
        return bytes(self._unpack(f"{length}s{-length % 4}x")[0])

    def _decode_varbind(self) -> VarBind:
        code, _ = self._unpack("HH")
        try:
            syntax = Syntax(code)
        except ValueError:
            raise ParseError(f"a value has the unknown type {code}") from None
        name, _ = self.decode_oid()
        value: Value = None
        if syntax in NUMBER_FORMATS:
            (value,) = self._unpack(NUMBER_FORMATS[syntax])
        elif syntax in (Syntax.OCTET_STRING, Syntax.IP_ADDRESS, Syntax.OPAQUE):
            value = self.decode_octet()
        elif syntax is Syntax.OBJECT_IDENTIFIER:
            value, _ = self.decode_oid()
        return VarBind(name, syntax, value)

    def _unpack(self, layout: str) -> tuple[Any, ...]:
        try:
            fields = struct.unpack_from(self._order + layout, self.decode_buf)
        except struct.error:
            raise ParseError("the PDU ends in the middle of a field") from None
        self.set_decode_buf(self.decode_buf[struct.calcsize(self._order + layout) :])
        return fields
