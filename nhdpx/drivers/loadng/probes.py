"""Watches the links that LOADng relies on (sections 9 and 10), by NHDP or else by probes.

Left alone, Linux takes about 40 s to doubt a neighbour, so we make it send ARP or NDP probes now.
A neighbour's kernel and its NHDP go on even when its LOADng is gone, and some links have no ARP. So
now and then, and wherever the kernel cannot ask, we ask for an RREP_ACK.
"""

import struct
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

from nhdpx.common.address import Family
from nhdpx.linux.netlink import Kernel, attribute
from nhdpx.loadng.base import MAX_ENTRIES
from nhdpx.loadng.tuples import Neighbor

Verdict: TypeAlias = Literal["broken", "one-way"]

_PROBE_SECONDS = 2  # from an answer to the next probe
_ACK_SECONDS = 4  # after this long in use without an RREP_ACK, the next probe asks for one
_KERNEL_TIMEOUT = 4  # seconds, and so four probes
_ACK_TIMEOUT = 3  # seconds, with a probe at each poll
_ONE_WAY_TIMEOUT = 1.2  # two probes: the verdict must come while the RREQ is still being retried
_MAX_REPLY_CHECKS = 64  # any stranger's RREQ can start one, and each costs time at every poll

# Neighbour states, from linux/neighbour.h.
_NO_ENTRY, _INCOMPLETE, _REACHABLE, _STALE, _DELAY, _PROBE, _FAILED = 0, 1, 2, 4, 8, 16, 32
_NTF_USE, _NDA_DST, _RTM_NEWNEIGH, _RTM_GETNEIGH = 1, 1, 28, 30
_ENTRY = struct.Struct("=B3xiHBx")  # ndmsg: family, interface, state, flags


@dataclass
class _Question:
    asked_at: float
    needs_ack: bool
    is_for_data: bool = False
    is_for_reply: bool = False


class LinkWatcher:
    def __init__(
        self,
        kernel: Kernel,
        is_symmetric: Callable[[Neighbor], bool],
        solicit_ack: Callable[[Neighbor], None],
    ) -> None:
        self._kernel = kernel
        self._is_symmetric = is_symmetric
        self._solicit_ack = solicit_ack
        self._questions: dict[Neighbor, _Question] = {}
        self._answered_at: dict[Neighbor, float] = {}
        self._acked_at: dict[Neighbor, float] = {}
        """For each next hop in use: its last RREP_ACK, or else when its use began."""
        self._trusted: set[Neighbor] = set()
        """The next hops that NHDP had as symmetric at the last poll."""

    @property
    def is_busy(self) -> bool:
        return bool(self._questions or self._answered_at or self._acked_at or self._trusted)

    def check_reply(self, now: float, neighbor: Neighbor) -> None:
        """An RREP that asks for no RREP_ACK went to this neighbour: does it hear us?"""
        if neighbor in self._answered_at:
            return
        if question := self._ask(now, neighbor, _MAX_REPLY_CHECKS):
            question.is_for_reply = True

    def acknowledged(self, now: float, neighbor: Neighbor) -> None:
        if neighbor in self._acked_at:
            self._acked_at[neighbor] = now
        if self._questions.pop(neighbor, None):
            self._answered_at[neighbor] = now

    def forget_questions(self, interface: int) -> None:
        """We could not listen there, or anywhere if it is 0. So we ask anew, and not NHDP."""
        for neighbor in [*self._questions, *self._trusted]:
            if interface in (0, neighbor.interface):
                self._questions.pop(neighbor, None)
                self._trusted.discard(neighbor)

    def poll(
        self, now: float, next_hops: Collection[Neighbor], in_use: Collection[Neighbor]
    ) -> Iterator[tuple[Neighbor, Verdict]]:
        """NHDP's word is free, so it counts for all next hops. Only those in use are probed."""
        symmetric = set(filter(self._is_symmetric, next_hops))
        lost, self._trusted = self._trusted.intersection(next_hops) - symmetric, symmetric
        for neighbor in lost:
            yield neighbor, "broken"
        for neighbor, question in list(self._questions.items()):
            for verdict in self._follow_up(now, neighbor, question):
                lost.add(neighbor)
                yield neighbor, verdict

        self._answered_at = {n: t for n, t in self._answered_at.items() if now - t < _PROBE_SECONDS}
        self._acked_at = {n: self._acked_at.get(n, now) for n in in_use if n not in lost}
        for neighbor in self._acked_at.keys() - self._answered_at.keys():
            if asked := self._ask(now, neighbor, MAX_ENTRIES):
                asked.is_for_data = True

    def _follow_up(self, now: float, neighbor: Neighbor, question: _Question) -> Iterator[Verdict]:
        if not question.needs_ack and self._state(neighbor) & _REACHABLE:
            del self._questions[neighbor]
            self._answered_at[neighbor] = now
            return
        waited = now - question.asked_at
        timeout = _ACK_TIMEOUT if question.needs_ack else _KERNEL_TIMEOUT
        if question.is_for_reply and waited >= _ONE_WAY_TIMEOUT:
            question.is_for_reply = False
            yield "one-way"
        if question.is_for_data and waited >= timeout:
            question.is_for_data = False
            yield "broken"
        if question.is_for_data or question.is_for_reply:
            self._probe(neighbor, question)
        else:
            del self._questions[neighbor]

    def _ask(self, now: float, neighbor: Neighbor, limit: int) -> _Question | None:
        needs_ack = now - self._acked_at.get(neighbor, now) >= _ACK_SECONDS
        is_new = neighbor not in self._questions and len(self._questions) < limit
        if is_new and (needs_ack or not self._is_symmetric(neighbor)):
            self._questions[neighbor] = _Question(now, needs_ack)
            self._probe(neighbor, self._questions[neighbor])
        return self._questions.get(neighbor)

    def _state(self, neighbor: Neighbor) -> int:
        try:
            [answer] = self._kernel.ask(_RTM_GETNEIGH, _entry(neighbor))
        except OSError:
            return _NO_ENTRY
        return int(_ENTRY.unpack_from(answer)[2])

    def _probe(self, neighbor: Neighbor, question: _Question) -> None:
        state = _NO_ENTRY if question.needs_ack else self._state(neighbor)
        if state & (_REACHABLE | _STALE | _DELAY):
            entry = _entry(neighbor, state=_PROBE)
        elif state & _FAILED:
            entry = _entry(neighbor, flags=_NTF_USE)  # resolve it, as if we had a packet to send
        else:
            if not state & (_INCOMPLETE | _PROBE):
                self._solicit_ack(neighbor)
            return
        with suppress(OSError):  # it changed meanwhile, and the next poll tries again
            # NLM_F_REPLACE would also clear the mark that says the neighbour is an IPv6 router.
            self._kernel.ask(_RTM_NEWNEIGH, entry)


def _entry(neighbor: Neighbor, state: int = 0, flags: int = 0) -> bytes:
    family = Family(len(neighbor.ip)).socket_family
    return _ENTRY.pack(family, neighbor.interface, state, flags) + attribute(_NDA_DST, neighbor.ip)
