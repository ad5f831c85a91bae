"""The journal: what has happened to this router, kept for whoever asks afterwards.

An entry is an event of `nhdpx watch`, with a sequence number. Each kind has a space of its own,
where the newest overwrites the oldest, so that a storm of one kind cannot push out another.
"""

import json
import re
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from heapq import merge
from struct import Struct
from typing import Any, NamedTuple

SPACES = {
    "started": 1,
    "reloaded": 4,
    "setting": 12,
    "trial": 4,
    "stall": 8,
    "interface": 6,
    "carrier": 10,
    "address": 8,
    "link": 96,
    "neighbor": 64,
    "quality": 16,
    "two-hop": 32,
    "reachable": 120,
    "speaker": 4,
    "olsrv2": 2,
    "originator": 2,
    "discovery": 12,
    "limit": 2,
}
"""Each kind's space in KiB. NHDPX-MIB numbers the kinds in this order, from 1."""
KINDS = tuple(SPACES)

MAX_DETAILS = 255  # octets, as in an SnmpAdminString
_MAX_VALUE = 60  # characters
_KEPT_STATES = {"discovery": ("failed",), "speaker": ("sending", "silent")}
_HEAD = Struct("!Id")  # the entries of a space then sort by their sequence numbers
_UINT32 = 0xFFFFFFFF
_OVERHEAD = 48  # what Python takes for a bytes object, and for a pointer to it
_PLAIN = re.compile(r"[\w.:/-]+", re.ASCII)
_LITERAL = re.compile(r"true|false|null|-?\d+(\.\d+)?")
_FIELD = re.compile(r'(\w+)=((?:"(?:\\.|[^"\\])*"|[^ "])+)')


class Entry(NamedTuple):
    sequence: int
    time: float
    kind: str
    details: bytes


class Journal:
    """It reads no clock. `run` should differ from one start of the daemon to the next."""

    def __init__(self, now: float, run: int = 0) -> None:
        self.started, self.run = now, run
        self.last_sequence = 0
        self.lost_until: dict[str, float] = {}
        """For each kind of which events are missing, the time of the last one that is."""
        self._spaces: dict[str, deque[bytes]] = {}
        self._octets: Counter[str] = Counter()

    def add(self, time: float, record: Mapping[str, Any]) -> None:
        """Passes over an event of a kind that the journal does not keep."""
        kind, states = record["event"], _KEPT_STATES.get(record["event"])
        if kind not in SPACES or (states and record["state"] not in states):
            return
        packed = _HEAD.pack(self._next_sequence(), time) + write_details(record)
        space = self._spaces.setdefault(kind, deque())
        space.append(packed)
        self._octets[kind] += len(packed) + _OVERHEAD
        while self._octets[kind] > 1024 * SPACES[kind]:
            self._octets[kind] -= len(oldest := space.popleft()) + _OVERHEAD
            lost = _HEAD.unpack_from(oldest)[1]
            self.lost_until[kind] = max(lost, self.lost_until.get(kind, lost))

    def skip(self, time: float, kind: str) -> None:
        """Events came too fast to be kept. A reader sees that as it sees what is overwritten."""
        self._next_sequence()
        self.lost_until[kind] = time

    def _next_sequence(self) -> int:
        if self.last_sequence == _UINT32:  # to a reader, a new run begins
            self.lost_until |= {
                kind: _unpack(it[-1], kind).time for kind, it in self._spaces.items()
            }
            self.run, self.last_sequence = self.run + 1 & _UINT32, 1
            self._spaces, self._octets = {}, Counter()
        self.last_sequence += 1
        return self.last_sequence

    def after(self, sequence: int) -> Entry | None:
        if sequence >= self.last_sequence:
            return None
        key = (sequence + 1).to_bytes(4)  # less than that entry, and greater than any before it
        following = [
            (space[bisect_right(space, key)], kind)
            for kind, space in self._spaces.items()
            if space[-1] > key
        ]
        return _unpack(*min(following)) if following else None

    def entries(self) -> Iterator[Entry]:
        """As they are now, in the order of their sequence numbers."""
        spaces = [[(each, kind) for each in space] for kind, space in self._spaces.items()]
        return (_unpack(*each) for each in merge(*spaces))


def _unpack(packed: bytes, kind: str) -> Entry:
    sequence, time = _HEAD.unpack_from(packed)
    return Entry(sequence, time, kind, packed[_HEAD.size :])


def write_details(record: Mapping[str, Any]) -> bytes:
    """KEY=VALUE, with spaces between. A value is JSON, but a plain word needs no quotes."""
    words = [f"{key}={_write(value)}" for key, value in record.items() if key != "event"]
    while len(details := " ".join(words).encode(errors="backslashreplace")) > MAX_DETAILS:
        words.remove(max(words, key=len))
    return details


def _write(value: object) -> str:
    if isinstance(value, str):
        value = value if len(value) <= _MAX_VALUE else f"{value[:_MAX_VALUE]}..."
        if _PLAIN.fullmatch(value) and not _LITERAL.fullmatch(value):
            return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)


def read_details(details: str) -> dict[str, Any]:
    found = dict(_FIELD.findall(details))
    for key, text in found.items():
        if text[0] in '"[{' or _LITERAL.fullmatch(text):
            with suppress(ValueError, RecursionError):
                json.dumps(value := json.loads(text), allow_nan=False)  # NaN stays text
                found[key] = value
    return found
