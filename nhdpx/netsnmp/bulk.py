"""Reads columns side by side, with as few GETBULKs as fit unfragmented packets.

A GETBULK does not stop at the end of a column: it fills the reply with whatever comes next. So we
ask for one row more than we expect, which proves that the column has ended. We expect what the
agent has counted for us, or what another column of the table had, or else we guess.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate, chain, cycle
from typing import NamedTuple

from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.netsnmp.client import WALK_REPETITIONS, Manager, NoAnswerError, PollError, RefusedError
from nhdpx.netsnmp.objects import Objects, Raw, definitions, oid_of
from nhdpx.netsnmp.varbinds import Value

_ROOM = 1500 - 48 - 130  # octets for varbinds, after IPv6, UDP and SNMPv3's header
_LEAST_ROOM = 484 - 130  # every agent can send a message of 484 octets (RFC 3417 section 3.2)
_MOST_VARBINDS = 100  # snmpd's default for maxGetbulkResponses
_MOST_ROWS = 1_000_000
_LONG_COLUMN = 2000  # rows
_USUAL_STRING = 44  # octets, as an IPv6 address in text has
_SELDOM_LONGER = {"nhdpxSettingValue": 8, "nhdpxSettingFileValue": 8}  # their indexes are short too
_VALUE_OCTETS = {"Float32TC": 4, "InetAddress": 16, "TruthValue": 1, "RowPointer": 28}


class Want(NamedTuple):
    """Some of an object's instances. Its name alone stands for all of them."""

    name: str
    under: Oid = ()
    """What their indexes begin with. If it is a whole index, that is the one instance."""
    after: Oid = ()
    """Only indexes greater than this."""
    rows: int | None = None
    """How many are expected."""


@dataclass(eq=False)
class _Cursor:
    want: Want
    column: Oid
    position: Oid
    is_single: bool
    octets: int
    """The most that one of its varbinds takes."""
    rows: int = 0

    def holds(self, oid: Oid) -> bool:
        root = self.column + self.want.under
        return oid[: len(root)] == root


class Reading:
    """One poll of one agent. `objects` has all that was read, even after an error."""

    def __init__(
        self, client: Manager, peer_name: str, objects: Objects, counts: Mapping[str, str]
    ) -> None:
        """`counts` names, for the entry of a table, the scalar that says how many rows it has."""
        self.objects = objects
        self.is_hasty = False
        """Whether to save round trips at the cost of octets, with an agent that counts nothing.

        We then fill every reply, and take a column's later rows to be as large as its largest yet.
        """
        self._client = client
        self._peer_name = peer_name
        self._counts = counts
        self._cursors: list[_Cursor] = []
        self._wanted: set[Want] = set()
        self._lengths = Counter[str]()
        self._room = _ROOM

    def want(self, wants: Iterable[str | Want]) -> None:
        """What was wanted before is not read again."""
        for each in wants:
            want = Want(each) if isinstance(each, str) else each
            if want not in self._wanted:
                self._wanted.add(want)
                self.objects.add(want.name, {})
                self._cursors.append(_cursor(want, oid_of(want.name, self.objects.roots)))

    def supply(self, name: str, values: Mapping[Oid, Raw]) -> None:
        """Takes an object's values from elsewhere, and no longer reads it as a whole."""
        self._wanted.add(Want(name))
        self.objects.add(name, values)

    async def fetch(self, wants: Iterable[str | Want] = ()) -> Objects:
        """Reads these, and all that is still wanted."""
        self.want(wants)
        while self._cursors:
            await self.request()
        return self.objects

    async def request(self) -> None:
        """One round trip. Scalars go first, in the order in which they were wanted."""
        for cursor in self._cursors:
            is_long = cursor.rows > _LONG_COLUMN and cursor.want == Want(cursor.want.name)
            if is_long and cursor.octets * WALK_REPETITIONS <= self._room:
                await self._walk(cursor)
                return
        try:
            await self._get_bulk(may_retry=True)
        except NoAnswerError as error:
            if error.cause or self._room <= _LEAST_ROOM:
                raise
            # A tunnel may drop large replies, and so may an snmpd with a low sendMessageMaxSize.
            self._room = _LEAST_ROOM
            await self._get_bulk(may_retry=False)

    async def _get_bulk(self, may_retry: bool) -> None:
        once, repeated, repetitions = self._plan()
        starts = [each.position for each in once], [each.position for each in repeated]
        try:
            found = await self._client.get_bulk(self._peer_name, *starts, repetitions, may_retry)
        except RefusedError as error:
            if error.status != "tooBig":
                raise
            found = []
        if not found:
            if len(once) + len(repeated) * repetitions == 1:
                raise PollError(f"its value of {(*once, *repeated)[0].want.name} fits no reply")
            self._room //= 2
        askers = chain(once, cycle(repeated))
        self._take(zip(askers, found, strict=False))

    async def _walk(self, cursor: _Cursor) -> None:
        found = await self._client.walk(self._peer_name, cursor.column)
        self._take((cursor, each) for each in found if each[0] > cursor.position)
        self._cursors = [each for each in self._cursors if each is not cursor]

    def _take(self, answers: Iterable[tuple[_Cursor, tuple[Oid, Value]]]) -> None:
        ended: set[_Cursor] = set()
        for cursor, (oid, (kind, value)) in answers:
            if cursor in ended:
                continue
            if kind == "endOfMibView" or not cursor.holds(oid):
                ended.add(cursor)
                if not (cursor.want.under or cursor.want.after):
                    entry = definitions()[cursor.want.name].parent
                    self._lengths[entry] = max(self._lengths[entry], cursor.rows)
                continue
            if oid <= cursor.position or cursor.rows > _MOST_ROWS:
                raise PollError(f"its rows of {cursor.want.name} are out of order, or endless")
            if self.is_hasty:
                size = len(value) if isinstance(value, bytes) else 1 + _bits(value) // 8
                cursor.octets = max(_varbind_octets(oid, size), cursor.rows and cursor.octets)
            cursor.position, cursor.rows = oid, cursor.rows + 1
            raw = parse_oid(str(value)) if kind == "OID" else value
            if isinstance(raw, int | bytes | tuple):
                self.objects.add(cursor.want.name, {oid[len(cursor.column) :]: raw})
            if cursor.is_single:
                ended.add(cursor)
        self._cursors = [each for each in self._cursors if each not in ended]

    def _expected(self, cursor: _Cursor) -> int:
        """How many more varbinds it takes to see the end of the column."""
        if cursor.is_single:
            return 1
        rows, entry = cursor.want.rows, definitions()[cursor.want.name].parent
        # Not before its first row, since a column may be empty although its table is not.
        if rows is None and cursor.rows and not cursor.want.under:
            rows = self.objects.scalar(self._counts.get(entry, "")) or self._lengths[entry]
        if rows is not None and rows >= cursor.rows:
            return rows - cursor.rows + 1
        if self.is_hasty:
            return _MOST_VARBINDS if cursor.rows else 1
        return max(2, 2 * cursor.rows)

    def _plan(self) -> tuple[list[_Cursor], list[_Cursor], int]:
        """The non-repeaters, the repeaters and max-repetitions that fill a reply best."""
        expected = {each: self._expected(each) for each in self._cursors[:_MOST_VARBINDS]}
        once: list[_Cursor] = []
        room = self._room
        for cursor in (each for each, rows in expected.items() if rows == 1):
            if cursor.octets <= room or not once:
                once.append(cursor)
                room -= cursor.octets
        columns = sorted((it for it in expected if expected[it] > 1), key=expected.__getitem__)
        filled, repeated, repetitions = 0, [] if once else columns[:1], 1
        for start, shortest in enumerate(columns):
            widths = accumulate(each.octets for each in columns[start:])
            for number, width in enumerate(widths, 1):
                most = (_MOST_VARBINDS - len(once)) // number
                rows = min(expected[shortest], room // width, most)
                if rows * width > filled:
                    filled, repeated, repetitions = rows * width, columns[start:][:number], rows
        return once, repeated, repetitions


def _cursor(want: Want, column: Oid) -> _Cursor:
    known = definitions()
    definition, index = known[want.name], _index_objects(known[want.name].parent)
    addresses = sum(known[name].is_string for name in index)
    is_single = not index or (not addresses and len(want.under) == len(index))
    position = column + (want.after or want.under)
    if is_single and want.under:  # GETBULK gives what comes after a name
        position = (*position[:-1], position[-1] - 1) if position[-1] else position[:-1]
    if definition.is_string and definition.syntax not in _VALUE_OCTETS:
        value = _SELDOM_LONGER.get(want.name) or definition.longest or _USUAL_STRING
    else:
        value = _VALUE_OCTETS.get(definition.syntax, 1 if definition.words else 4)
    # An IPv6 address takes up to 33 octets of an index, and a number seldom more than 2.
    in_index = max(1, 2 * len(index)) + 30 * addresses
    return _Cursor(want, column, position, is_single, _varbind_octets(column, in_index + value))


def _varbind_octets(name: Oid, more: int) -> int:
    """In BER, with the three tags and lengths."""
    return 6 + sum(max(1, -(-number.bit_length() // 7)) for number in name[1:]) + more


def _bits(value: object) -> int:
    return value.bit_length() if isinstance(value, int) else 32


def _index_objects(entry: str) -> tuple[str, ...]:
    index = definitions()[entry].indexed_by if entry in definitions() else ()
    return _index_objects(index[0]) if index and index[0].endswith("Entry") else index
