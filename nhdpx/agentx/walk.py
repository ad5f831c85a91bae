"""A short cut for walks, beside the plain path of reads.py.

snmpd sends one GetNext for each row of a walk or a GetBulk, nearly always for the successors of our
last answer. We recognise such a request by comparing its octets, so it needs no parsing and no
search for the columns. The rows and their values are still looked up afresh. Anything unusual goes
to the plain path.
"""

from collections.abc import Callable, Sequence
from functools import cache
from struct import Struct
from typing import Any, NamedTuple

from nhdpx.agentx.pdu import NETWORK_BYTE_ORDER, NUMBER_FORMATS, Pdu, PduType
from nhdpx.agentx.tree import Rows, Tree
from nhdpx.agentx.values import Oid, Syntax, Value, VarBind

_GET_NEXT = bytes((1, PduType.GET_NEXT, NETWORK_BYTE_ORDER, 0))
_RESPONSE = bytes((1, PduType.RESPONSE, NETWORK_BYTE_ORDER, 0))
_LENGTH_AND_NO_ERROR = Struct("!L8x")


def _encode_octets(value: bytes) -> bytes:
    return len(value).to_bytes(4) + value + bytes(-len(value) % 4)


_ENCODERS: dict[Syntax, Callable[[Any], bytes]] = {
    Syntax.OCTET_STRING: _encode_octets,
    **{syntax: Struct(f"!{layout}").pack for syntax, layout in NUMBER_FORMATS.items()},
}


@cache
def _index_encoder(length: int) -> Callable[..., bytes]:
    return Struct(f"!{length}L").pack


class _Column(NamedTuple):
    rows: Rows[Any]
    read: Callable[[Any], Value]
    encode: Callable[[Any], bytes]
    syntax: bytes
    name: bytes
    """Its OID as section 5.1 encodes it, with the length of the last instance's."""
    end: bytes


class WalkCursor:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._columns: list[_Column] = []
        self._indexes: list[Oid] = []
        self._session = b""
        self._ranges: bytes | None = None

    def follow(self, request: Pdu, found: Sequence[VarBind]) -> None:
        """Notes where an answer from the plain path left off."""
        self._ranges, self._columns, self._indexes, ranges = None, [], [], b""
        if request.type != PduType.GET_NEXT or not found:
            return
        for (_, end, _), (name, syntax, _) in zip(request.ranges, found, strict=True):
            position, index = self._tree.locate(name)
            if not index or syntax not in _ENCODERS:
                return
            leaf, encoded = self._tree.leaves[position], request.encode_oid(name)
            if end and end[: len(leaf.oid)] <= leaf.oid:
                return  # the range may end inside the column
            self._indexes.append(index)
            self._columns.append(
                _Column(
                    leaf.rows,
                    leaf.read,
                    _ENCODERS[syntax],
                    (syntax << 16).to_bytes(4),
                    encoded[: -4 * len(index)],
                    request.encode_oid(end),
                )
            )
            ranges += encoded + self._columns[-1].end
        self._session, self._ranges = _GET_NEXT + request.session_id.to_bytes(4), ranges

    def answer(self, pdu: bytes) -> bytes | None:
        """The Response to one whole PDU, if it continues the walk within the same columns."""
        if pdu[20:] != self._ranges or pdu[:8] != self._session:
            return None
        try:
            varbinds = self._advance()
        except Exception:
            return None  # the plain path meets the same error, and reports it
        if varbinds is None:
            return None
        return _RESPONSE + pdu[4:16] + _LENGTH_AND_NO_ERROR.pack(8 + len(varbinds)) + varbinds

    def _advance(self) -> bytes | None:
        varbinds = ranges = b""
        indexes: list[Oid] = []
        searched = searched_from = None
        for (rows, read, encode, syntax, name, end), last in zip(
            self._columns, self._indexes, strict=True
        ):
            if rows is not searched or last != searched_from:  # columns of one row share the search
                entry = rows.after(last)
                if entry is None or len(entry[0]) != len(last):
                    return None
                searched, searched_from, (index, row) = rows, last, entry
                suffix = _index_encoder(len(index))(*index)
            if (value := read(row)) is None:
                return None
            varbinds += syntax + name + suffix + encode(value)
            ranges += name + suffix + end
            indexes.append(index)
        self._indexes, self._ranges = indexes, ranges
        return varbinds
