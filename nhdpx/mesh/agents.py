"""Reads a router's view from its SNMP agent, which need not be ours."""

from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.mesh.cache import Cache
from nhdpx.mesh.journal import EVENT_COLUMNS, JOURNAL, LAST, LOSSES, RUN, has_journal, sequences
from nhdpx.mesh.table import Table
from nhdpx.mesh.view import View
from nhdpx.mibs.summary import LINK_OBJECTS, MESH_OBJECTS, ROUTER_OBJECTS, checksum
from nhdpx.netsnmp.bulk import Reading, Want
from nhdpx.netsnmp.client import Manager, PollError
from nhdpx.netsnmp.objects import Objects, definitions

_COUNTS = {
    "nhdpInterfaceEntry": "nhdpxIfRows",
    "nhdpxIfEntry": "nhdpxIfRows",
    "nhdpIibLinkSetEntry": "nhdpxLinkRows",
    "nhdpxLinkEntry": "nhdpxLinkRows",
    "nhdpxLinkAddrsEntry": "nhdpxLinkAddrsRows",
    "olsrv2TibAdRemoteRouterSetEntry": "nhdpxMeshRouters",
    "olsrv2TibRouterTopologySetEntry": "nhdpxMeshLinks",
    "olsrv2TibAttNetworksSetEntry": "nhdpxMeshNetworks",
}
_DISCOVERED_ADDRESS = "nhdpDiscIfSetIpAddr", "nhdpDiscIfSetIpAddrPrefixLen"
_CHECKSUMS = {
    "nhdpxRouterChecksum": ROUTER_OBJECTS,
    "nhdpxLinksChecksum": LINK_OBJECTS,
    "nhdpxMeshChecksum": MESH_OBJECTS,
}
_MOST_CACHED = 20_000  # events of one router


class NotServedError(PollError):
    """The agent answers, but has none of NHDP-MIB."""


@dataclass(frozen=True)
class Poller:
    client: Manager
    roots: Mapping[str, Oid]
    """Of the modules that have been moved."""
    cache: Cache | None = None

    def reading(self, peer_name: str, objects: Objects | None = None) -> Reading:
        return Reading(self.client, peer_name, objects or Objects(self.roots), _COUNTS)

    async def fetch(
        self, peer_name: str, wants: Iterable[str | Want], objects: Objects | None = None
    ) -> Objects:
        return await self.reading(peer_name, objects).fetch(wants)

    async def view(
        self, tables: Collection[Table[Any]], peer_name: str, with_details: bool = False
    ) -> View:
        tables = [table for table in tables if table.from_agent]
        names, old_names = (
            [name for table in tables for name in table.objects_to_poll(with_details, is_new)]
            for is_new in (True, False)
        )
        reading = self.reading(peer_name)
        objects = reading.objects
        # The clocks come first, so that a slow poll cannot make a link look expired.
        reading.want(
            ["sysName", "nhdpxRunTime", "nhdpxJournalRun", *{"sysUpTime"}.intersection(names)]
        )
        try:
            if self.cache and (kept := self.cache.recall(peer_name))["nhdpIfName"]:
                await _refresh(reading, kept, names)
            else:
                reading.want([*_counts_of(names), *names])
                await reading.request()
            if objects["nhdpxRunTime"]:
                await reading.fetch(names)
                if JOURNAL in tables:
                    await self._read_journal(peer_name, reading)
            if not objects["nhdpxRunTime"] or _lacks_summaries(objects):
                await _read_standard(reading, old_names, with_details)
        except PollError:
            self._keep(peer_name, objects, is_whole=False)
            raise
        self._keep(peer_name, objects, is_whole=True)
        await self._check_served(peer_name, objects)
        return view_of(objects, tables)

    async def _read_journal(self, peer_name: str, reading: Reading) -> None:
        kept = self.cache.recall(peer_name) if self.cache else Objects()
        try:
            await _fetch_events(reading, kept, partial(self.fetch, peer_name))
        finally:
            if self.cache:
                self.cache.keep(peer_name, reading.objects, (RUN, LAST, LOSSES, *EVENT_COLUMNS))

    def _keep(self, peer_name: str, objects: Objects, is_whole: bool) -> None:
        if self.cache and objects["nhdpxRunTime"]:
            covered = [name for names in _CHECKSUMS.values() for name in names]
            self.cache.keep(peer_name, objects, covered, is_whole)
        elif self.cache and is_whole:
            self.cache.pass_over(peer_name)

    async def _check_served(self, peer_name: str, objects: Objects) -> None:
        """Tables that end early may only be short, or nhdpx may have left snmpd."""
        began, links = objects.scalar("nhdpxRunTime"), objects.raw.get("nhdpxLinkSummary")
        if began is not None:
            listed = {index[:2] for index in objects.raw.get("nhdpxLinkAddrs", links or {})}
            counted = objects.scalar("nhdpxLinkRows") or len(links or {})
            if links is not None and min(len(links), len(listed)) < counted:
                now = (await self.fetch(peer_name, ["nhdpxRunTime"])).scalar("nhdpxRunTime")
                if now is None or now < began:
                    raise PollError("nhdpx stopped during the poll")
        if (
            began is not None
            and objects.raw.get("nhdpIfName") == {}
            and objects.scalar("nhdpxIfRows")
        ):
            raise NotServedError("it answers, but NHDP-MIB is outside the SNMP view")
        if began is None and all(
            name.startswith("sys") or not rows for name, rows in objects.raw.items()
        ):
            await self.fetch(peer_name, ["nhdpIfName", "nhdpNHoldTime"], objects)
            if not (objects["nhdpIfName"] or objects["nhdpNHoldTime"]):
                raise NotServedError("it answers, but NHDP-MIB is empty or outside the SNMP view")


def _lacks_summaries(objects: Objects) -> bool:
    """Whether the agent has links, and its SNMP view hides one of their two tables."""
    has_links = objects.scalar("nhdpxLinkRows") or objects.scalar("nhdpxLinksChecksum")
    return bool(has_links) and any(objects.raw.get(name) == {} for name in LINK_OBJECTS)


def view_of(objects: Objects, tables: Iterable[Table[Any]]) -> View:
    rows = {table: table.read(objects) for table in tables if table.from_agent}
    return View(rows, objects.scalar("sysName"), run=objects.scalar("nhdpxJournalRun"))


def _counts_of(names: Iterable[str]) -> list[str]:
    entries = (definitions()[name].parent for name in names)
    return [_COUNTS[entry] for entry in entries if entry in _COUNTS]


async def _read_standard(reading: Reading, names: Sequence[str], with_details: bool) -> None:
    """From an agent without summaries.

    Most rows of nhdpDiscIfSetTable may be 2-hop addresses, which the 2-hop table repeats. So we
    read the indexes first, and then only the addresses that they show to be needed.
    """
    reading.is_hasty = True
    later = [] if with_details else [name for name in _DISCOVERED_ADDRESS if name in names]
    objects = await reading.fetch(name for name in ("sysUpTime", *names) if name not in later)
    routers = objects["nhdpDiscRouterIndex"]
    linked = {link[-1:] for link in objects["nhdpIibLinkSetLHeardTime"]}
    needed: set[Oid] = {(router,) for router, rows in Counter(routers.values()).items() if rows > 1}
    needed.update(objects["nhdpNibNeighborSetNSymmetric"], objects["nhdpNibLostNeighborSetNLTime"])
    rows = [
        row
        for row, remote in objects["nhdpDiscIfIndex"].items()
        if row and ((remote,) in linked or (routers.get(row),) in needed)
    ]
    if 2 * len(rows) > len(routers):
        await reading.fetch(later)
    else:
        await reading.fetch(Want(name, row) for row in rows for name in later)


async def _refresh(reading: Reading, kept: Objects, names: Sequence[str]) -> None:
    """Supplies what is kept and still true, and wants the links that have changed."""
    groups = {it: covered for it, covered in _CHECKSUMS.items() if set(covered) & set(names)}
    others = [name for name in names if not any(name in each for each in groups.values())]
    objects = await reading.fetch([*groups, *others])
    for scalar, covered in groups.items():
        instances = [(name, *each) for name in covered for each in kept.raw.get(name, {}).items()]
        # No checksum and no instance agree: OLSRv2 is still off.
        if checksum(instances) == (objects.scalar(scalar) or 0) and objects["nhdpxRunTime"]:
            for name in covered:
                reading.supply(name, kept.raw.get(name, {}))
        elif covered is LINK_OBJECTS and objects[scalar]:
            reading.want(name for name in names if name not in LINK_OBJECTS)
            await _refresh_links(reading, instances)


async def _refresh_links(reading: Reading, instances: Iterable[tuple[str, Oid, Any]]) -> None:
    by_link = defaultdict(list)
    for instance in instances:
        by_link[instance[1][:2]].append(instance)
    objects = await reading.fetch([Want("nhdpxLinkChecksum", rows=len(by_link) + 2)])
    links = objects["nhdpxLinkChecksum"]
    changed = [link for link, value in links.items() if checksum(by_link[link]) != value]
    if 2 * len(changed) > len(links) + 2:  # then whole columns are cheaper
        parts = sum(map(len, by_link.values())) - len(links)
        reading.want([Want(LINK_OBJECTS[0], rows=len(links))])
        reading.want([Want(LINK_OBJECTS[1], rows=max(parts, len(links)))])
        changed, links = [], {}
    for name in LINK_OBJECTS:
        reading.supply(name, {})
        reading.want(Want(name, link) for link in changed)
    for link in links.keys() - changed:
        for name, index, value in by_link[link]:
            reading.supply(name, {index: value})


async def _fetch_events(
    reading: Reading, kept: Objects, fetch_anew: Callable[[list[str]], Awaitable[Objects]]
) -> None:
    """Once the scalars are read, adds the events. Only those that are not `kept` are fetched."""
    objects = reading.objects
    if not has_journal(objects):
        return
    last, position = objects.scalar(LAST), kept.scalar(LAST) or 0
    if kept.scalar(RUN) != objects.scalar(RUN) or position > last:
        kept, position = Objects(), 0
    for name in EVENT_COLUMNS:
        objects.add(name, dict(sorted(kept.raw.get(name, {}).items())[-_MOST_CACHED:]))
    objects.add(LOSSES, kept.raw.get(LOSSES, {}))
    if position == last:
        return
    try:
        await reading.fetch(
            Want(name, after=(position,), rows=last - position) for name in EVENT_COLUMNS
        )
        afterwards = await fetch_anew([RUN, LOSSES])
    except PollError:  # so that the next poll goes on from here
        objects.add(LAST, {(0,): max(position, max(sequences(objects), default=0) - 1)})
        raise
    if afterwards.scalar(RUN) != objects.scalar(RUN):
        objects.add(LAST, {(0,): position})
        raise PollError("nhdpx or snmpd restarted during the poll")
    objects.add(LOSSES, afterwards.raw[LOSSES])
