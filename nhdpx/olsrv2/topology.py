"""The Topology Information Base (section 10), and how TCs change it (sections 14.2 and 16.3).

    10.1  Advertising Remote Router Set     Topology.routers
    10.2  Router Topology Set               AdvertisingRouter.tuples[LINKS]
    10.3  Routable Address Topology Set     AdvertisingRouter.tuples[ROUTABLE]
    10.4  Attached Network Set              AdvertisingRouter.tuples[NETWORKS]

Section 16.3.3 leaves out the tuples that name one of our own addresses, since no route needs them.
A map does need them, and we may learn an address of ours only after a TC has named it. So they are
kept here, and OLSRv2-MIB hides them.

A router's dictionaries are replaced and never changed, so a reader may hold one across a pause.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

from sortedcontainers import SortedDict

from nhdpx.common.address import Address
from nhdpx.common.deadlines import Deadlines
from nhdpx.olsrv2.events import Event, LimitReached, RouterChanged
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.olsrv2.tc import TcContent, TcHead
from nhdpx.olsrv2.tlvs import AMBIGUOUS

LINKS, ROUTABLE, NETWORKS = range(3)
_LIMIT_KEYS = "advertised_links", "routable_addresses", "attached_networks"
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
    """A tuple of any of the three sets, less the two addresses under which it is filed."""

    stamp: Stamp
    metric: int
    metric_back: int | None
    """The incoming metric. The RFC does not ask for it, but olsrd2 sends it."""
    distance: int
    """Of an attached network, in hops."""


Tuples: TypeAlias = dict[Address, Advertised]


@dataclass(slots=True, eq=False)
class AdvertisingRouter:
    originator: Address
    latest: Stamp
    """AR_seq_number and AR_time."""
    tuples: tuple[Tuples, ...] = ({}, {}, {})
    repeatable: tuple[bool, bytes] | None = None
    """Whether the last TC was complete, and its Address Blocks, if all of it was kept."""
    processed: tuple[int, ...] = ()
    """Its part of the Processed Set (section 11.2): the last few message sequence numbers."""
    processed_until: float = -math.inf
    due: float = math.inf
    """When its timer is set for. Nothing of the router's expires before then."""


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
        self.sizes = [0, 0, 0]
        """Of the three sets of tuples."""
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
        if head.ansn != latest.ansn:
            # olsrd2 often raises its ANSN with no change. Older tuples would need a purge.
            held = (each for tuples in router.tuples for each in tuples.values())
            if is_newer(latest.ansn, head.ansn) or any(each.stamp is not latest for each in held):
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
        router.latest = stamp
        is_whole = self._update_tuples(now, router, content, head.is_complete)
        is_repeatable = is_whole and len(blocks) <= _MAX_KEPT_OCTETS
        router.repeatable = (head.is_complete, blocks) if is_repeatable else None
        self._schedule(router)
        return True

    def _update_tuples(
        self, now: float, router: AdvertisingRouter, content: TcContent, is_complete: bool
    ) -> bool:
        """Returns False if a limit refused a tuple. Purges first, to make room under the limits."""
        stamp, metrics = router.latest, content.metrics
        listed = content.links, content.routable, content.networks
        offered = {
            address: Advertised(
                stamp,
                metric,
                metrics.neighbor_in.get(address) or None,
                content.networks.get(address, 0),
            )
            for address, metric in metrics.neighbor_out.items()
            if metric != AMBIGUOUS
        }
        kept, new = [], []
        for kind, addresses in enumerate(listed):
            before = router.tuples[kind]
            tuples = {
                address: each
                for address, each in before.items()
                if not (is_complete and is_newer(stamp.ansn, each.stamp.ansn))
            }
            for address in addresses:
                if address not in offered:
                    tuples.pop(address, None)  # its metric is unknown
                elif address in before:
                    tuples[address] = offered[address]
                else:
                    new.append((kind, address))
            kept.append(tuples)
        self._replace_tuples(router, kept)

        room, is_whole = self.limits.tuples_per_router - sum(map(len, kept)), True
        for kind, address in new:
            key = _LIMIT_KEYS[kind]
            if room > 0 and self.sizes[kind] < getattr(self.limits, key):
                kept[kind][address] = offered[address]
                self.sizes[kind] += 1
                self.link_changes += kind == LINKS
                room -= 1
            else:
                self._refuse(now, key if room > 0 else "tuples_per_router")
                is_whole = False
        return is_whole

    def expire(self, now: float) -> None:
        for _, originator in self.expiries.pop_due(now):
            router = self.routers[originator]
            if router.latest.time <= now:
                self.remove(originator)
                continue
            router.due = min(
                (each.stamp.time for tuples in router.tuples for each in tuples.values()),
                default=math.inf,
            )
            if router.due <= now:
                alive = [
                    {address: each for address, each in tuples.items() if each.stamp.time > now}
                    for tuples in router.tuples
                ]
                self._replace_tuples(router, alive)
            router.due = min(router.due, router.latest.time)
            self.expiries.set(originator, router.due)

    def remove(self, originator: Address) -> None:
        """Section 17.5: a router's tuples go with it."""
        self._replace_tuples(self.routers.pop(originator), [{}, {}, {}])
        self.expiries.cancel(originator)
        self._events.append(RouterChanged(originator, False))

    def clear(self) -> None:
        for originator in list(self.routers):
            self.remove(originator)

    def _replace_tuples(self, router: AdvertisingRouter, tuples: list[Tuples]) -> None:
        for kind, each in enumerate(tuples):
            self.sizes[kind] += len(each) - len(router.tuples[kind])
        self.link_changes += tuples[LINKS].keys() != router.tuples[LINKS].keys()
        router.tuples = tuple(tuples)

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
