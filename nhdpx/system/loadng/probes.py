"""Watches the links that LOADng relies on (sections 9 and 10), by NHDP or else by ARP and NDP.

Left alone, Linux takes about 40 s to doubt a neighbour, so we tell it to probe now. Where it
cannot, with a static entry or on a link without ARP, LOADng itself asks for an RREP_ACK.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from pyroute2 import netlink
from pyroute2.netlink import rtnl
from pyroute2.netlink.rtnl.ndmsg import ndmsg

from nhdpx.address import Family, format_ip
from nhdpx.loadng.base import MAX_ENTRIES
from nhdpx.loadng.tuples import Neighbor
from nhdpx.system.loadng.kernel import Kernel
from nhdpx.system.netlink import decode

PROBE_SECONDS = 2
"""From an answer to the next probe."""
BROKEN_SECONDS = 4
"""The kernel asks once a second, and four questions without an answer are no accident."""
ONE_WAY_SECONDS = 1.2
"""Two questions. The verdict must come while the RREQ is still being retried."""

# Neighbour states, from linux/neighbour.h.
_NO_ENTRY, _INCOMPLETE, _REACHABLE, _STALE, _DELAY, _PROBE, _FAILED = 0, 1, 2, 4, 8, 16, 32
_NTF_USE = 1


@dataclass
class _Question:
    asked_at: float
    is_for_data: bool = False
    is_for_reply: bool = False


class LinkWatcher:
    def __init__(
        self,
        kernel: Kernel,
        is_symmetric: Callable[[Neighbor], bool],
        solicit_ack: Callable[[Neighbor], None],
    ) -> None:
        self._solicit_ack = solicit_ack
        self._kernel = kernel
        self._is_symmetric = is_symmetric
        self._questions: dict[Neighbor, _Question] = {}
        self._answered_at: dict[Neighbor, float] = {}
        self._trusted: set[Neighbor] = set()
        """The next hops that NHDP had as symmetric at the last poll."""

    @property
    def is_busy(self) -> bool:
        return bool(self._questions or self._answered_at or self._trusted)

    def check_reply(self, now: float, neighbor: Neighbor) -> None:
        """An RREP that asks for no RREP_ACK went to this neighbour: does it hear us?"""
        if neighbor not in self._answered_at and (question := self._ask(now, neighbor)):
            question.is_for_reply = True

    def answered(self, now: float, neighbor: Neighbor) -> None:
        if self._questions.pop(neighbor, None):
            self._answered_at[neighbor] = now

    def poll(
        self, now: float, next_hops: Collection[Neighbor], in_use: Collection[Neighbor]
    ) -> Iterator[tuple[Neighbor, Literal["broken", "one-way"]]]:
        """NHDP's word is free, so it counts for all next hops. Only those in use are probed."""
        symmetric = set(filter(self._is_symmetric, next_hops))
        lost, self._trusted = self._trusted.intersection(next_hops) - symmetric, symmetric
        for neighbor in lost:
            yield neighbor, "broken"

        for neighbor, question in list(self._questions.items()):
            state, waited = self._state(neighbor), now - question.asked_at
            if state & _REACHABLE:
                self.answered(now, neighbor)
                continue
            if question.is_for_reply and waited >= ONE_WAY_SECONDS:
                question.is_for_reply = False
                yield neighbor, "one-way"
            if question.is_for_data and waited >= BROKEN_SECONDS:
                question.is_for_data = False
                lost.add(neighbor)
                yield neighbor, "broken"
            if not (question.is_for_data or question.is_for_reply):
                del self._questions[neighbor]
            else:
                self._probe(neighbor, state)

        self._answered_at = {n: t for n, t in self._answered_at.items() if now - t < PROBE_SECONDS}
        for neighbor in set(in_use) - lost - self._answered_at.keys():
            if asked := self._ask(now, neighbor):
                asked.is_for_data = True

    def _ask(self, now: float, neighbor: Neighbor) -> _Question | None:
        has_room = len(self._questions) < MAX_ENTRIES
        if neighbor not in self._questions and has_room and not self._is_symmetric(neighbor):
            self._questions[neighbor] = _Question(now)
            self._probe(neighbor, self._state(neighbor))
        return self._questions.get(neighbor)

    def _state(self, neighbor: Neighbor) -> int:
        try:
            [answer] = self._kernel.ask(_message(neighbor), rtnl.RTM_GETNEIGH)
        except OSError:
            return _NO_ENTRY
        return int(decode(ndmsg, answer)["state"])

    def _probe(self, neighbor: Neighbor, state: int) -> None:
        message = _message(neighbor)
        if state & (_REACHABLE | _STALE | _DELAY):
            message["state"] = _PROBE
        elif state & _FAILED:
            message["flags"] = _NTF_USE  # resolve it, as if there were a packet to send
        else:
            if not state & (_INCOMPLETE | _PROBE):
                self._solicit_ack(neighbor)
            return
        with suppress(OSError):  # it changed meanwhile, and the next poll tries again
            self._kernel.ask(message, rtnl.RTM_NEWNEIGH, netlink.NLM_F_REPLACE)


def _message(neighbor: Neighbor) -> Any:
    message = ndmsg()
    message["family"] = Family(len(neighbor.ip)).socket_family
    message["ifindex"] = neighbor.interface
    message["attrs"] = [("NDA_DST", format_ip(neighbor.ip))]
    return message
