"""Reads a router's view from its SNMP agent, which need not be ours."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.mesh.table import Table
from nhdpx.mesh.view import View
from nhdpx.netsnmp.client import Client, PollError
from nhdpx.netsnmp.objects import Objects, definitions, oid_of


class NotServedError(PollError):
    """The agent answers, but has none of NHDP-MIB."""


@dataclass(frozen=True)
class Poller:
    client: Client
    roots: Mapping[str, Oid]
    """Of the modules that have been moved."""

    async def view(
        self, tables: Collection[Table[Any]], peer_name: str, with_details: bool = False
    ) -> View:
        tables = [table for table in tables if table.from_agent]
        names = [name for table in tables for name in table.objects_to_poll(with_details)]
        objects = await self.fetch(peer_name, [*names, "sysName"])
        if not any(objects[name] for name in names if not name.startswith("sys")):
            objects = await self.fetch(peer_name, ["nhdpIfName", "nhdpNHoldTime"], objects)
            if not (objects["nhdpIfName"] or objects["nhdpNHoldTime"]):
                raise NotServedError("it answers, but NHDP-MIB is empty or outside the SNMP view")
        return view_of(objects, tables)

    async def fetch(
        self, peer_name: str, names: Iterable[str], objects: Objects | None = None
    ) -> Objects:
        objects = objects or Objects(self.roots)
        for subtree, members in _subtrees(names).items():
            values = await self.client.walk(peer_name, oid_of(subtree, self.roots))
            for name in members:
                objects.add(name, values)
        return objects


def view_of(objects: Objects, tables: Iterable[Table[Any]]) -> View:
    rows = {table: table.read(objects) for table in tables if table.from_agent}
    return View(rows, objects.scalar("sysName"))


def _subtrees(names: Iterable[str]) -> dict[str, list[str]]:
    """What to walk, in order: a whole entry if at least half of its columns are wanted.

    The clock comes before the times that it judges, so that a slow walk cannot make a link look
    expired. The addresses come after the indexes that they explain.
    """
    known, wanted = definitions(), defaultdict(list)
    for name in dict.fromkeys(names):
        wanted[known[name].parent].append(name)
    subtrees = {}
    for parent, members in wanted.items():
        columns = sum(each.parent == parent for each in known.values())
        if parent.endswith("Entry") and len(members) > 1 and 2 * len(members) >= columns:
            subtrees[parent] = members
        else:
            subtrees |= {name: [name] for name in members}
    order = sorted(subtrees, key=lambda it: (it != "sysUpTime", it.startswith("nhdpDiscIfSet")))
    return {subtree: subtrees[subtree] for subtree in order}
