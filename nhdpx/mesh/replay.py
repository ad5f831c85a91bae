"""Gives one router's view from a capture file, as its daemon would have shown it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain
from typing import Any, TypeAlias

from nhdpx.capture import senders
from nhdpx.capture.frames import Capture, Datagram, open_capture
from nhdpx.capture.router import ReplayedRouter
from nhdpx.capture.senders import UnclearRouterError
from nhdpx.common.address import is_host, parse_address
from nhdpx.common.errors import UserError
from nhdpx.common.files import AnyPath
from nhdpx.control import olsrv2
from nhdpx.control.neighborhood import NeighborhoodRows, speaker_facts
from nhdpx.control.records import Moment, Row
from nhdpx.mesh.table import Table
from nhdpx.mesh.view import View
from nhdpx.nhdp.tuples import Interface, Link
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.neighborhood import Neighborhood

__all__ = ["At", "Replayed", "UnclearRouterError", "parse_at", "replay"]

At: TypeAlias = float | datetime | time
"""A number is seconds from the start, or from 1e9 a POSIX time. A time is its first in the file."""

_LEAST_POSIX_TIME, _GREATEST_POSIX_TIME = 1e9, 2**33
# Whose capture it is, is decided from its beginning: this much of it, in datagrams and seconds.
_AHEAD, _AHEAD_SECONDS, _MOST_AHEAD_OCTETS = 1000, 30, 8 << 20
_DATAGRAM_OCTETS = 400  # of memory, besides the payload
_DISORDER_SECONDS = 1  # frames from several queues may be this far out of order
_PAUSE_SECONDS = 2  # a capture may go on for this long after its last frame


@dataclass(frozen=True)
class Replayed:
    view: View
    router: str
    """An address of the router whose view it is."""
    start: float
    time: float
    """That of the view. Both are POSIX times."""
    warnings: tuple[str, ...]


def parse_at(text: str) -> At:
    """Raises ValueError."""
    try:
        if re.fullmatch(r"\d+\.?\d*s?", text, re.ASCII):
            return float(text.removesuffix("s"))
        if re.match(r"\d\d?:", text):
            return time.fromisoformat(re.sub(r"^\d:", r"0\g<0>", text))
        return datetime.fromisoformat(text)
    except ValueError:
        examples = "90 (seconds from the start), 14:30:05 or 2026-05-01T14:30"
        raise ValueError(f"{text!r} is not a time such as {examples}") from None


def replay(
    path: AnyPath, tables: Iterable[Table[Any]], router: str | None = None, at: At | None = None
) -> Replayed:
    """A table that no capture can give is absent. Raises OSError or UserError."""
    wanted = list(tables)
    file, name = open_capture(path)
    with file:
        reader = _Reader(Capture(file, name), name)
        datagrams = iter(reader)
        ahead = _read_ahead(datagrams)
        start = reader.start
        until = math.inf if at is None else _posix_time(at, start)
        replayed = _choose_router(reader, ahead, router)
        sources = _attach(replayed, {table.name for table in wanted})
        ahead.reverse()
        for datagram in chain((ahead.pop() for _ in range(len(ahead))), datagrams):
            if datagram.time > until:
                break
            replayed.advance(datagram.time)
            replayed.take(datagram)
    end = reader.end()
    if end + _PAUSE_SECONDS < until < math.inf:
        reader.warnings.append(f"{name} ends {until - end:.0f} s earlier, so links expire unheard")
    replayed.advance(end if at is None else until)
    moment = Moment(replayed.now, replayed.now)
    given = [table for table in wanted if table.name in sources]
    rows = (row | {"table": it.name} for it in given for row in sources[it.name](moment))
    view = View.of_snapshot(given, rows)
    return Replayed(view, router or replayed.name, start, replayed.now, reader.remarks())


class _Reader:
    """The whole datagrams of a capture, with times that never run backwards."""

    def __init__(self, capture: Capture, name: str) -> None:
        self.name = name
        self.start = self._now = math.nan
        self.warnings: list[str] = []
        self._capture = capture
        self._shift = 0.0
        self._steps_back = self._partial = 0

    def __iter__(self) -> Iterator[Datagram]:
        try:
            for datagram in self._capture:
                if math.isnan(self.start):
                    is_sane = 0 <= self._capture.start < _GREATEST_POSIX_TIME
                    self.start = self._now = self._capture.start if is_sane else 0
                if not datagram.is_whole:
                    self._partial += 1
                elif self._move_clock(datagram.time) == datagram.time:
                    yield datagram
                else:
                    yield datagram._replace(time=self._now)
        except UserError as damage:
            if math.isnan(self.start):
                raise
            self.warnings.append(str(damage))

    def _move_clock(self, stamp: float) -> float:
        """After the clock was set back, time goes on from where it was."""
        if not 0 <= stamp < _GREATEST_POSIX_TIME:
            self._steps_back += 1
        elif stamp >= self._now:
            self._now, self._shift = stamp, 0
        elif stamp + self._shift < self._now - _DISORDER_SECONDS:
            self._shift = self._now - stamp
            self._steps_back += 1
        else:
            self._now = max(self._now, stamp + self._shift)
        return self._now

    def end(self) -> float:
        return self._move_clock(self._capture.end)

    def remarks(self) -> tuple[str, ...]:
        found = [*self.warnings, *self._capture.remarks()]
        if self._steps_back:
            found.append(
                f"places where the time runs backwards: {self._steps_back}; "
                "what follows each is taken to come next"
            )
        if self._partial:
            found.append(
                f"packets that were only partly captured, and count as lost: {self._partial}"
            )
        return tuple(found)


def _read_ahead(datagrams: Iterator[Datagram]) -> list[Datagram]:
    ahead, octets = [], 0
    for datagram in datagrams:
        ahead.append(datagram)
        octets += len(datagram.payload) + _DATAGRAM_OCTETS
        is_enough = len(ahead) >= _AHEAD and datagram.time - ahead[0].time >= _AHEAD_SECONDS
        if is_enough or octets > _MOST_AHEAD_OCTETS:
            break
    return ahead


def _choose_router(reader: _Reader, ahead: list[Datagram], text: str | None) -> ReplayedRouter:
    if not ahead:
        why = "".join(f"; {each}" for each in reader.remarks())
        raise UserError(f"{reader.name} has no whole packet for UDP port 269{why}")
    found = senders.find_senders(ahead)
    if text is None:
        sender = senders.find_capturer(found, reader.name)
    else:
        try:
            address = parse_address(text.partition("%")[0])
        except ValueError as error:
            raise UserError(str(error)) from None
        if not is_host(address):
            raise UserError(f"{text} is a network, and not a router's address")
        if known := senders.find_router(found, address):
            sender = known
            if unheard := senders.names_of(sender.unheard(found)):
                reader.warnings.append(
                    f"the HELLOs of {text} show no link to {senders.some_of(unheard)}; "
                    "if the capture was taken elsewhere, it may never have heard them"
                )
        else:
            sender = senders.silent_router(address, ahead[0].origin)
            reader.warnings.append(
                f"{reader.name} begins with no HELLO from {text}, so it is taken to be listening; "
                f"these send HELLOs: {senders.some_of(senders.names_of(found)) or 'none'}"
            )
    return ReplayedRouter(reader.start, sender, senders.outgoing(found) == [sender])


def _posix_time(at: At, start: float) -> float:
    if math.isnan(start):
        return math.inf
    if isinstance(at, time):
        first = datetime.fromtimestamp(start, at.tzinfo)
        moment = datetime.combine(first, at)
        # The capture's first minute may be named without its seconds.
        is_past = moment < first.replace(second=0, microsecond=0)
        return max(start, (moment + timedelta(days=is_past)).timestamp())
    try:
        until = (
            at.timestamp() if isinstance(at, datetime) else at + start * (at < _LEAST_POSIX_TIME)
        )
    except (ValueError, OverflowError):
        until = math.nan
    if not start <= until < _GREATEST_POSIX_TIME:
        began = datetime.fromtimestamp(start).astimezone().isoformat(timespec="seconds")
        raise UserError(f"{at} is not within the capture, which starts at {began}")
    return until


def _attach(
    replayed: ReplayedRouter, wanted: set[str]
) -> dict[str, Callable[[Moment], Iterable[Row]]]:
    """What gives the rows of each table. History is recorded only if it is wanted."""
    listener, bases = replayed.listener, replayed.nhdp.bases
    around = Neighborhood(listener)

    def mode(interface: Interface) -> str:
        is_silent = listener.speakers[interface.index].state is SpeakerState.SILENT
        return "silent" if is_silent else "passive"

    def other_facts(link: Link) -> Row:
        return speaker_facts(*around.report(link))

    history = replayed.recorder.tables()
    replayed.has_history = not wanted.isdisjoint(history)
    return NeighborhoodRows(bases, mode, other_facts).tables() | olsrv2.tables(listener) | history
