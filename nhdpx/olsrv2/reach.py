"""Which routers our links and the TCs lead to, and which link's loss has cut one off.

A router that is cut off leaves its last TC behind for minutes, so the Topology Information Base
does not tell. We search it breadth first, as section 19 does for routes, whenever a link changes.
"""

import math
from collections.abc import Container

from nhdpx.common.address import Address, naming_address
from nhdpx.olsrv2.events import ReachChanged
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import Neighborhood
from nhdpx.olsrv2.topology import LINKS

_SHORTEST_REST = 0.25  # seconds between searches
_REST_FOR_EACH_LINK = 1 / 10_000
_DOUBT_SECONDS = 2  # while a split TC arrives, the links of its later parts are missing
_MAX_LOST = 8192
_US = b""


class Reach:
    """Its events join the listener's. Call notice() after any step, and search() when `due`."""

    def __init__(self, listener: Listener) -> None:
        self.due = math.inf
        self._listener = listener
        self._seen = (0, 0)
        self._rests_until = -math.inf
        self._neighbors: dict[Address, Address] = {}
        """The name of each symmetric one, by its originator."""
        self._neighbor_set_changes = 0
        self._parents: dict[Address, Address] = {}
        """For each router that can be reached, the one before it on a shortest path."""
        self._doubted: dict[Address, ReachChanged] = {}
        self._lost: dict[Address, None] = {}
        """Those that were reported, the latest last. A router's first appearance is no news."""

    def notice(self, now: float) -> None:
        if self._changes() != self._seen:
            self.due = min(self.due, max(now, self._rests_until))

    def search(self, now: float) -> None:
        if self._changes() != self._seen:
            self._seen = self._changes()
            self._compare(now)
            rest = _REST_FOR_EACH_LINK * self._listener.topology.sizes[LINKS]
            self._rests_until = now + max(_SHORTEST_REST, rest)
        for event in [each for each in self._doubted.values() if each.time + _DOUBT_SECONDS <= now]:
            del self._doubted[event.originator]
            self._lost[event.originator] = None
            self._listener.events.append(event)
        while len(self._lost) > _MAX_LOST:
            del self._lost[next(iter(self._lost))]
        times = (each.time for each in self._doubted.values())
        self.due = min(times, default=math.inf) + _DOUBT_SECONDS

    def _changes(self) -> tuple[int, int]:
        return self._listener.topology.link_changes, self._listener.bases.neighbor_set_changes

    def _compare(self, now: float) -> None:
        before, neighbors_before = self._parents, self._neighbors
        self._find_neighbors()
        parents = self._parents = self._shortest_paths()
        if not self._listener.speakers:  # we no longer listen, so we cannot tell
            self._doubted.clear()
            return
        for router, (near, far) in _ways_in(before, parents).items():
            via = None if near else neighbors_before[far]
            self._doubted[router] = ReachChanged(now, router, False, near or None, far, via)
        for router, (near, far) in _ways_in(parents, before).items():
            if not self._doubted.pop(router, None) and router in self._lost:
                del self._lost[router]
                via = None if near else self._neighbors[far]
                self._listener.events.append(
                    ReachChanged(now, router, True, near or None, far, via)
                )

    def _find_neighbors(self) -> None:
        bases = self._listener.bases
        if self._neighbor_set_changes != bases.neighbor_set_changes:
            self._neighbor_set_changes, around = (
                bases.neighbor_set_changes,
                Neighborhood(self._listener),
            )
            self._neighbors = {
                originator: naming_address(neighbor.addresses)
                for neighbor in bases.neighbors.values()
                if neighbor.symmetric and (originator := around.originator(neighbor))
            }

    def _shortest_paths(self) -> dict[Address, Address]:
        routers, ours = self._listener.topology.routers, self._listener.ownership.hosts
        parents = dict.fromkeys(self._neighbors, _US)
        queue = list(parents)
        for near in queue:
            if router := routers.get(near):
                for far in router.tuples[LINKS]:
                    if far not in parents and far not in ours:
                        parents[far] = near
                        queue.append(far)
        return parents


def _ways_in(
    parents: dict[Address, Address], others: Container[Address]
) -> dict[Address, tuple[Address, Address]]:
    """For each router that is not among the `others`, the link at which its path leaves them."""
    links: dict[Address, tuple[Address, Address]] = {}
    for router, parent in parents.items():  # a parent comes before its children
        if router not in others:
            links[router] = links.get(parent) or (parent, router)
    return links
