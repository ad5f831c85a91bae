"""When a router could not be reached.

The journals and today's tables say which links there were at any time. An outage begins when the
last path to the router breaks. causes.py then asks why.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from nhdpx.common.address import family_of, parse_address
from nhdpx.mesh.causes import SLACK, Cause, Ends, first_cause
from nhdpx.mesh.identity import Identity
from nhdpx.mesh.journal import Event
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.tables.olsrv2 import ORIGINATORS
from nhdpx.mesh.timeline import Timeline

_VANTAGES = 8  # each costs a pass over all events


@dataclass(frozen=True)
class Outage:
    vantage: Identity
    """The router from which it could not be reached."""
    start: float
    end: float | None
    cause: Cause


def find_outages(
    timeline: Timeline, target: Identity, since: float = -math.inf, until: float = math.inf
) -> list[Outage]:
    """As the first router saw them. If that one never lost the target, as the next that did."""
    paths = _Paths(timeline, target)
    for vantage in _vantages(timeline, target):
        outages = [
            Outage(vantage, event.time, end, first_cause(timeline, event, vital, end))
            for event, end, vital in paths.breaks(vantage)
            if event.time <= until and (end is None or end >= max(since, event.time + SLACK))
        ]
        if outages:
            return outages
    return []


def shows_path(timeline: Timeline, target: Identity) -> bool:
    """From the first router, at any time. If the journals show none, no break would show either."""
    paths, vantage = _Paths(timeline, target), _vantages(timeline, target)[0]
    originators = (it.originator for it in vantage.view[ORIGINATORS]) if vantage.view else ()
    return (
        vantage is target
        or target in map(timeline.router_at, originators)
        or bool(list(paths.breaks(vantage)) or paths.path(vantage, math.inf))
    )


def _vantages(timeline: Timeline, target: Identity) -> list[Identity]:
    return [each for each in timeline.extents if each is not target][:_VANTAGES] or [target]


class _Sight(NamedTuple):
    """One way in which a router knows that it reaches another."""

    observer: Identity
    other: Identity
    kind: str
    """The kind of the events that tell of it."""
    version: int = 0


_Break: TypeAlias = tuple[Event, float | None, set[Ends]]
"""The event that broke the last path, when one was back, and the links that no path could avoid."""


class _Paths:
    def __init__(self, timeline: Timeline, target: Identity) -> None:
        self._timeline, self._target = timeline, target
        self._changes: list[tuple[Event, _Sight, bool]] = []
        self._at_first: dict[_Sight, bool] = {}
        self._holding: dict[Identity, dict[Identity, set[_Sight]]] = {}
        self._reached: Collection[Identity] = ()
        """By the last search."""
        self._read_journals()
        for sight in self._present():
            self._at_first.setdefault(sight, True)

    def _read_journals(self) -> None:
        for event in self._timeline.events:
            other = self._timeline.subject(event)
            if event.event in ("neighbor", "two-hop", "reachable") and other and event.address:
                version = family_of(parse_address(event.address))
                sight = _Sight(self._timeline.observer(event), other, event.event, version)
                holds = event.state in ("symmetric", "up")
                if event.event == "neighbor":
                    # A first event that is a loss shows that the gain has been overwritten.
                    self._at_first.setdefault(sight, event.reason is not None)
                    # While it is a neighbour, the journal is silent on its being two hops away.
                    self._at_first.setdefault(beyond := sight._replace(kind="two-hop"), False)
                    self._changes += [(event, beyond, False)] * holds
                self._at_first.setdefault(sight, not holds)
                self._changes.append((event, sight, holds))

    def _present(self) -> Iterator[_Sight]:
        """What holds now, and so has always held if no event speaks of it."""
        identities = self._timeline.identities
        for view, observer in identities.views.items():
            # The journal has no 2-hop events of a passive interface.
            passive = {it.name for it in view[INTERFACES] if it.mode in ("passive", "silent")}
            for link in (each for each in view[LINKS] if each.status == "symmetric"):
                version = family_of(parse_address(link.address))
                yield _Sight(observer, identities.of(view.peer_behind(link)), "neighbor", version)
                if observer in self._timeline.extents and link.interface not in passive:
                    beyond = [identities.of(peer) for peer in view.peers_beyond(link)]
                    known = (identities.of_distant(it, view) for it in view.addresses_beyond(link))
                    for other in (*beyond, *filter(None, known)):
                        yield _Sight(observer, other, "two-hop", version)

    def breaks(self, vantage: Identity) -> Iterator[_Break]:
        changes, at_first = self._changes, self._at_first
        if self._hears_tcs(vantage):  # then it has searched the whole mesh itself
            wanted = vantage, self._target, "reachable"
            changes = [each for each in changes if each[1][:3] == wanted]
            at_first = {sight: holds for sight, holds in at_first.items() if sight[:3] == wanted}
        self._holding = defaultdict(lambda: defaultdict(set))
        for sight, holds in at_first.items():
            self._set(sight, holds)
        path, broken = self.path(vantage, -math.inf), None
        for event, sight, holds in changes:
            self._set(sight, holds)
            if not self._may_matter(sight, holds, path):
                continue
            last, path = path, self.path(vantage, event.time)
            if last and not path and not holds:
                self._set(sight, True)
                reached = self._reached
                broken = event, set(self._vital_links(last, event.time))
                self._set(sight, False)
                self._reached = reached
            elif path and broken:
                yield broken[0], event.time, broken[1]
                broken = None
        if broken:
            yield broken[0], None, broken[1]

    def _vital_links(self, path: list[Identity], time: float) -> Iterator[Ends]:
        """Where the path skips a router without a journal, any link to that one may be vital."""
        for near, far in pairwise(path):
            if far not in self._neighbors(near):
                for between in self._unseen_between(near, far, time):
                    yield from (frozenset((between, end)) for end in (near, far))
            if not self.path(path[-1], time, without=frozenset((near, far))):
                yield frozenset((near, far))

    def _may_matter(self, sight: _Sight, holds: bool, path: list[Identity]) -> bool:
        """Whether to search again after this change."""
        if not path:
            return holds and (sight.observer in self._reached) != (sight.other in self._reached)
        if not holds and sight.observer in path and sight.other in path:
            return True
        # A path that skips a router is good only until that router's journal begins.
        return any(far not in self._neighbors(near) for near, far in pairwise(path))

    def _hears_tcs(self, vantage: Identity) -> bool:
        if vantage is self._target:
            return False
        has_told = any(it.observer is vantage and it.kind == "reachable" for it in self._at_first)
        return has_told or bool(vantage.view and len(vantage.view[ORIGINATORS]) > 2)

    def _set(self, sight: _Sight, holds: bool) -> None:
        for one, other in (sight[:2], sight[1::-1]):
            sights = self._holding[one][other]
            if holds:
                sights.add(sight)
            else:
                sights.discard(sight)

    def path(self, vantage: Identity, time: float, without: Ends = frozenset()) -> list[Identity]:
        """A shortest one, or none. From the target itself, a path to any neighbour will do."""
        parents: dict[Identity, Identity | None] = {vantage: None}
        queue, self._reached = [vantage], parents.keys()
        for near in queue:
            if near is not vantage and self._target in (near, vantage):
                path = [near]
                while parent := parents[path[-1]]:
                    path.append(parent)
                return path
            for far, sights in self._holding[near].items():
                if far in parents or {near, far} == without:
                    continue
                if self._is_usable(near, far, sights, time):
                    parents[far] = near
                    queue.append(far)
        return []

    def _is_usable(self, near: Identity, far: Identity, sights: set[_Sight], time: float) -> bool:
        """A link needs the word of each end whose journal covers that time."""
        agreed = {each.observer for each in sights if each.kind == "neighbor"}
        if agreed and all(it in agreed for it in (near, far) if self._has_journal(it, time)):
            return True
        kinds = {each.kind for each in sights if each.observer is near}
        # A 2-hop neighbour is old news, unless the router between them may have no journal.
        is_beyond = "two-hop" in kinds and bool(self._unseen_between(near, far, time))
        return is_beyond or "reachable" in kinds

    def _unseen_between(self, near: Identity, far: Identity, time: float) -> list[Identity]:
        between = self._neighbors(near)
        if self._has_journal(far, time):
            between &= self._neighbors(far)
        return [each for each in between if not self._has_journal(each, time)]

    def _neighbors(self, router: Identity) -> set[Identity]:
        holding = self._holding[router].items()
        return {other for other, sights in holding if any(it.kind == "neighbor" for it in sights)}

    def _has_journal(self, router: Identity, time: float) -> bool:
        extent = self._timeline.extents.get(router)
        return extent is not None and extent.started <= time
