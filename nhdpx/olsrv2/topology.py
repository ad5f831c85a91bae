"""The Topology Information Base (section 10), and how TCs change it (sections 14.2 and 16.3).

    10.1  Advertising Remote Router Set     Topology.routers
    10.2  Router Topology Set               AdvertisingRouter.tuples[LINKS]
    10.3  Routable Address Topology Set     AdvertisingRouter.tuples[ROUTABLE]
    10.4  Attached Network Set              AdvertisingRouter.tuples[NETWORKS]

Section 16.3.3 leaves out the tuples that name one of our own addresses, since no route needs them.
A map does need them, and we may learn an address of ours only after a TC has named it. So they are
kept here, and OLSRv2-MIB hides them.

olsrd2 drops a router's tuples at its next ANSN. The RFC waits for a COMPLETE TC, which a router
that splits its TCs never sends. So `tuples` has what olsrd2 routes by, and `superseded` has the
rest, which only OLSRv2-MIB shows.

The work for a TC grows with what it lists and what it removes, and not with the router's tuples.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from sortedcontainers import SortedDict

from nhdpx.common.address import Address
from nhdpx.common.deadlines import Deadlines
from nhdpx.nhdp.expiring import ExpiryTimes
from nhdpx.olsrv2.events import Event, LimitReached, RouterChanged
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.olsrv2.tc import TcContent, TcHead
from nhdpx.olsrv2.tlvs import AMBIGUOUS

KINDS = LINKS, ROUTABLE, NETWORKS, SOURCE_NETWORKS = range(4)
"""The last is olsrd2's own. Its keys are a network joined to the sources that it is offered to."""
_LIMIT_KEYS = "advertised_links", "routable_addresses", "attached_networks", "attached_networks"
_LIMIT_QUIET_SECONDS = 600  # a limit is reported again only after this long without a refusal
_P_HOLD_TIME = 30  # section 20.4
_PROCESSED_PER_ROUTER = 8  # copies of a TC arrive close together
_MAX_KEPT_OCTETS = 1500


@dataclass(slots=True, eq=False)
class Stamp:
    """The sequence number and the expiry time that all the tuples from one TC share."""

    ansn: int
    time: float


@dataclass(slots=True, eq=False)
class Advertised:
    """A tuple of any of the sets, less the two addresses under which it is filed."""

    stamp: Stamp
    metric: int
    metric_back: int | None
    """The incoming metric. The RFC does not ask for it, but olsrd2 sends it."""
    distance: int
    """Of an attached network, in hops."""


Tuples: TypeAlias = dict[Address, Advertised]


def _no_tuples() -> tuple[Tuples, ...]:
    return {}, {}, {}, {}


@dataclass(slots=True, eq=False)
class AdvertisingRouter:
    originator: Address
    latest: Stamp
    """AR_seq_number and AR_time."""
    tuples: tuple[Tuples, ...] = field(default_factory=_no_tuples)
    """Those of the latest ANSN, by kind."""
    superseded: tuple[Tuples, ...] = field(default_factory=_no_tuples)
    times: ExpiryTimes[tuple[int, Address]] | None = None
    """Of all its tuples, by kind and address. None while they all come from the last TC."""
    revision: int = 0
    """Rises whenever its tuples may have changed."""
    repeatable: tuple[bool, bytes] | None = None
    """Whether the last TC was complete, and its Address Blocks, if all of it was kept."""
    processed: tuple[int, ...] = ()
    """Its part of the Processed Set (section 11.2): the last few message sequence numbers."""
    processed_until: float = -math.inf
    due: float = math.inf
    """When its timer is set for. Nothing of the router's expires before then."""

    def held(self) -> Iterator[tuple[int, Address]]:
        for sets in (self.tuples, self.superseded):
            yield from ((kind, address) for kind in KINDS for address in sets[kind])

    def size(self) -> int:
        return sum(map(len, self.tuples + self.superseded))


def is_newer(first: int, second: int) -> bool:
    """Section 21: whether the first sequence number is "greater than" the second."""
    return 0 < (first - second) & 0xFFFF < 0x8000


def router_key(originator: Address) -> tuple[int, Address]:
    """IPv4 before IPv6, as SNMP walks them."""
    return len(originator), originator


class Topology:
    def __init__(self, events: list[Event]) -> None:
        self.limits = MeshLimits()
        self.routers: SortedDict[Address, AdvertisingRouter] = SortedDict(router_key)
        self.sizes = [0] * len(KINDS)
        """Of each set, with the superseded tuples."""
        self.link_changes = 0
        """Rises whenever a link from one router to another appears or goes."""
        self.refusals: Counter[str] = Counter()
        """By the key of the limit."""
        self.expiries: Deadlines[Address] = Deadlines()
        self._refused_at: dict[str, float] = {}
        self._events = events

    def is_duplicate(self, now: float, head: TcHead) -> bool:
        """Section 14.2, step 2."""
        router = self.routers.get(head.originator)
        return bool(router and head.sequence in router.processed and now < router.processed_until)

    def repeat(self, now: float, head: TcHead, blocks: bytes) -> bool:
        """A short cut for a TC that says what the router's last did. False if it is not one."""
        router = self.routers.get(head.originator)
        if router is None or head.ansn is None or router.repeatable != (head.is_complete, blocks):
            return False
        latest = router.latest
        # olsrd2 often raises its ANSN with no change. What another TC listed is then superseded.
        if head.ansn != latest.ansn and (
            is_newer(latest.ansn, head.ansn) or (router.times and any(router.tuples))
        ):
            return False
        self._note_processed(now, router, head)
        latest.ansn, latest.time = head.ansn, self._expiry(now, head)
        self._schedule(router)
        return True

    def process(self, now: float, head: TcHead, content: TcContent, blocks: bytes) -> bool:
        """Sections 16.3.3 and 16.3.4, for a valid TC. False if its ANSN is out of date."""
        if head.ansn is None:
            return True
        stamp = Stamp(head.ansn, self._expiry(now, head))
        router = self.routers.get(head.originator)
        if router is None:
            if len(self.routers) >= self.limits.routers:
                self._refuse(now, "routers")
                return True
            router = self.routers[head.originator] = AdvertisingRouter(head.originator, stamp)
            self._events.append(RouterChanged(head.originator, True))
        self._note_processed(now, router, head)
        if is_newer(router.latest.ansn, head.ansn):
            return False
        links = router.tuples[LINKS]
        before = len(links), [address in links for address in content.links]
        self._supersede(router, stamp, head.is_complete)
        is_whole = self._update_tuples(now, router, content, head.is_complete)
        links = router.tuples[LINKS]
        self.link_changes += before != (len(links), [address in links for address in content.links])
        is_alone = router.times is None or not blocks  # no other TC's time is in question
        is_repeatable = is_whole and is_alone and len(blocks) <= _MAX_KEPT_OCTETS
        router.repeatable = (head.is_complete, blocks) if is_repeatable else None
        router.revision += 1
        self._schedule(router)
        return True

    def _supersede(self, router: AdvertisingRouter, stamp: Stamp, is_complete: bool) -> None:
        """Makes the stamp the latest, and sets aside what belongs to the one before."""
        is_new = stamp.ansn != router.latest.ansn
        if is_new and is_complete:
            router.times = None
        elif router.times is None and router.size():
            router.times = ExpiryTimes()
            router.times.set_all(list(router.held()), router.latest.time)
        if is_new:
            for superseded, tuples in zip(router.superseded, router.tuples, strict=True):
                superseded.update(tuples)
                tuples.clear()
        router.latest = stamp

    def _update_tuples(
        self, now: float, router: AdvertisingRouter, content: TcContent, is_complete: bool
    ) -> bool:
        """Returns False if a limit refused a tuple. Purges first, to make room under the limits."""
        stamp, metrics = router.latest, content.metrics
        distances = content.networks | content.source_networks
        listed = content.links, content.routable, content.networks, content.source_networks
        offered = {
            address: Advertised(
                stamp, metric, metrics.neighbor_in.get(address) or None, distances.get(address, 0)
            )
            for address, metric in metrics.neighbor_out.items()
            if metric != AMBIGUOUS
        }
        taken, new = [], []
        for kind, addresses in enumerate(listed):
            tuples, superseded = router.tuples[kind], router.superseded[kind]
            for address in addresses:
                if address not in offered:
                    self._drop(router, kind, address)  # its metric is unknown
                elif superseded.pop(address, None) or address in tuples:
                    tuples[address] = offered[address]
                    taken.append((kind, address))
                else:
                    new.append((kind, address))
            if is_complete and superseded:
                for address in list(superseded):
                    self._drop(router, kind, address)
            if not superseded:
                superseded.clear()  # frees its memory

        room, is_whole = self.limits.tuples_per_router - router.size(), True
        for kind, address in new:
            key = _LIMIT_KEYS[kind]
            held = self.sizes[kind] if kind < NETWORKS else sum(self.sizes[NETWORKS:])
            if room > 0 and held < getattr(self.limits, key):
                router.tuples[kind][address] = offered[address]
                taken.append((kind, address))
                self.sizes[kind] += 1
                room -= 1
            else:
                self._refuse(now, key if room > 0 else "tuples_per_router")
                is_whole = False
        if router.times is None or len(taken) == router.size():
            router.times = None
        elif taken:
            router.times.set_all(taken, stamp.time)
        return is_whole

    def _drop(self, router: AdvertisingRouter, kind: int, address: Address) -> None:
        if router.tuples[kind].pop(address, None) or router.superseded[kind].pop(address, None):
            self.sizes[kind] -= 1
            if router.times:
                router.times.pop((kind, address), None)

    def expire(self, now: float) -> None:
        for _, originator in self.expiries.pop_due(now):
            router = self.routers[originator]
            if router.latest.time <= now:
                self.remove(originator)
                continue
            router.due = router.latest.time
            if router.times is not None:
                for kind, address in router.times.due(now):
                    self.link_changes += kind == LINKS and address in router.tuples[LINKS]
                    router.revision += 1
                    self._drop(router, kind, address)
                router.due = min(router.due, router.times.earliest())
            self.expiries.set(originator, router.due)

    def remove(self, originator: Address) -> None:
        """Section 17.5: a router's tuples go with it."""
        router = self.routers.pop(originator)
        self.link_changes += bool(router.tuples[LINKS])
        for kind in KINDS:
            self.sizes[kind] -= len(router.tuples[kind]) + len(router.superseded[kind])
        self.expiries.cancel(originator)
        self._events.append(RouterChanged(originator, False))

    def clear(self) -> None:
        for originator in list(self.routers):
            self.remove(originator)

    def _expiry(self, now: float, head: TcHead) -> float:
        """Without the cap, one burst of forged TCs could fill the sets for 45 days."""
        return now + min(head.validity, self.limits.max_validity_s)

    def _schedule(self, router: AdvertisingRouter) -> None:
        """Only an earlier time moves the timer, so a refresh costs nothing here."""
        if router.latest.time < router.due:
            router.due = router.latest.time
            self.expiries.set(router.originator, router.due)

    def _note_processed(self, now: float, router: AdvertisingRouter, head: TcHead) -> None:
        router.processed = (head.sequence, *router.processed[: _PROCESSED_PER_ROUTER - 1])
        router.processed_until = now + _P_HOLD_TIME

    def _refuse(self, now: float, key: str) -> None:
        self.refusals[key] += 1
        if now - self._refused_at.get(key, -math.inf) > _LIMIT_QUIET_SECONDS:
            self._events.append(LimitReached(key, getattr(self.limits, key)))
        self._refused_at[key] = now
