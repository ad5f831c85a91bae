"""A short cut for walks, beside the plain path of reads.py.

snmpd sends one GetNext for each value, nearly always for the successor of our last answer. We
recognise such a request by comparing its octets, so it needs no parsing and no search for the
column. The row and its value are still looked up afresh. Anything unusual goes to the plain path.
"""

import struct
from functools import cache

from nhdpx.agentx.pdu import NETWORK_BYTE_ORDER, Pdu, PduType
from nhdpx.agentx.tree import Leaf, Tree
from nhdpx.agentx.values import Oid, Syntax

_GET_NEXT = bytes((1, PduType.GET_NEXT, NETWORK_BYTE_ORDER, 0))
_RESPONSE = bytes((1, PduType.RESPONSE, NETWORK_BYTE_ORDER, 0))
_NUMBERS = {Syntax.INTEGER: "l", Syntax.COUNTER32: "L", Syntax.GAUGE32: "L", Syntax.TIME_TICKS: "L"}


@cache
def _layout(length: int, syntax: Syntax) -> struct.Struct:
    """A Response, after the header's identifiers, with one numeric varbind."""
    return struct.Struct(f"!L8xH2xBB2x{length}L{_NUMBERS[syntax]}")


class WalkCursor:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._leaf: Leaf | None = None
        self._index: Oid = ()
        self._column: Oid = ()
        """The leaf's OID from its prefix octet on, as section 5.1 encodes it."""
        self._session = b""
        self._range = b""
        self._end = b""

    def follow(self, request: Pdu, response: bytes) -> None:
        """Notes where an answer from the plain path left off."""
        self._leaf = None
        if request.type != PduType.GET_NEXT or len(request.ranges) != 1 or len(response) < 36:
            return
        length, prefix = response[32], response[33]
        name = (1, 3, 6, 1, prefix, *struct.unpack_from(f"!{length}L", response, 36))
        position, index = self._tree.locate(name)
        if not prefix or not index:
            return
        leaf, end = self._tree.leaves[position], request.ranges[0].end
        is_inside_range = not end or end[: len(leaf.oid)] > leaf.oid
        if leaf.syntax in _NUMBERS and is_inside_range and len(leaf.oid) > 5:
            self._leaf, self._index, self._column = leaf, index, leaf.oid[4:]
            self._session = _GET_NEXT + response[4:8]
            self._end = request.encode_oid(end)
            self._range = response[32 : 36 + 4 * length] + self._end

    def answer(self, pdu: bytes) -> bytes | None:
        """The Response to one whole PDU, if it continues the walk within a column."""
        leaf = self._leaf
        if leaf is None or pdu[20:] != self._range or pdu[:8] != self._session:
            return None
        entry = leaf.rows.after(self._index)
        if entry is None or (value := leaf.read(entry[1])) is None:
            return None
        self._index = index = entry[0]
        length = len(self._column) - 1 + len(index)
        body = _layout(length, leaf.syntax).pack(
            20 + 4 * length, leaf.syntax, length, *self._column, *index, value
        )
        self._range = body[16:-4] + self._end
        return _RESPONSE + pdu[4:16] + body
