"""Reads and writes the routers of a rollout over SNMP."""

import asyncio
import os
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from nhdpx.agentx.values import Oid
from nhdpx.common.address import format_ip, host
from nhdpx.mesh import smi
from nhdpx.mesh.agents import NotServedError, Poller
from nhdpx.mesh.tables.nhdp import interface_name
from nhdpx.mesh.tables.settings import CONFIG, PROBES, SETTING_OBJECTS, TRIAL, WRITABLE
from nhdpx.netsnmp.bulk import Want
from nhdpx.netsnmp.client import Client, RefusedError
from nhdpx.netsnmp.objects import Objects, definitions, oid_of
from nhdpx.rollout.distances import Surroundings
from nhdpx.rollout.plan import Change, Link, Router, Status
from nhdpx.rollout.request import key_name
from nhdpx.rollout.routing import routing_protocols
from nhdpx.settings.trial import TrialAction, TrialRequest

_STATUS = (
    *TRIAL.objects_to_poll(with_details=True),
    *("nhdpNHoldTime", "nhdpIfName", "nhdpxNbrStatus", "nhdpxNbrLosses", "nhdpxNbrStatusAge"),
)
_SURROUNDINGS = (
    "nhdpLibLocalIfSetIpAddr",
    *(name for part in routing_protocols().values() for name in part.route_objects),
)
_FORGET = 2  # file(2) of nhdpxSettingSource
_MEANINGS = {
    "noAccess": "our credentials may not write it",
    "resourceUnavailable": "it is reloading, or cannot write its store",
    "commitFailed": "it cannot write its store",
    "notWritable": "nhdpx is not serving it",
    "inconsistentValue": "its settings or its trial have changed meanwhile",
}


class SnmpAgents:
    """A router's name is the one that net-snmp's clients take."""

    def __init__(self, client: Client, roots: Mapping[str, Oid], jobs: int) -> None:
        self.poller = Poller(client, roots)
        self.surroundings: dict[str, Surroundings] = {}
        self._client = client
        self._interfaces: dict[str, Mapping[str, int]] = {}
        self._rows: dict[str, int] = {}
        self._slots = asyncio.Semaphore(jobs)

    async def read(self, name: str) -> Router:
        # The serial number comes first, so that it exposes a change during the rest.
        objects = await self._fetch(
            name, [*_STATUS, *SETTING_OBJECTS, "nhdpxIfMode", *_SURROUNDINGS]
        )
        if not objects["nhdpxTrialState"]:
            await self._fetch(name, CONFIG.objects, objects)
        interfaces = {each: index[0] for index, each in objects["nhdpIfName"].items() if index}
        settings = {(row.scope, row.key): row for row in CONFIG.read(objects)}
        passive = {row.name for row in settings.values() if row.key == "passive" and row.value}
        passive |= {
            interface_name(objects, index[0])
            for index, mode in objects["nhdpxIfMode"].items()
            if index and mode in ("passive", "silent")
        }
        self._rows[name] = max(len(objects[each]) for each in _STATUS)
        self._interfaces[name], self.surroundings[name] = interfaces, _surroundings(objects)
        return Router(_status(objects), settings, interfaces, frozenset(filter(None, passive)))

    async def status(self, name: str) -> Status:
        """It usually fits one request, since we know how many rows to expect."""
        wants = (Want(each, rows=self._rows[name]) for each in _STATUS)
        return _status(await self._fetch(name, wants))

    async def set(self, name: str, trial: TrialRequest, changes: Sequence[Change] = ()) -> None:
        keys = {self._assignment(name, each): key_name(each.scope, each.key) for each in changes}
        try:
            async with self._slots:
                await self._client.set(name, [*keys, *self._of_trial(trial)])
        except RefusedError as error:
            blamed = next((key for (oid, *_), key in keys.items() if oid == error.oid), "the trial")
            meaning = _MEANINGS.get(error.status, "see its log")
            message = f"it refuses {blamed} with {error.status}: {meaning}"
            raise RefusedError(message, error.status, error.oid) from None

    async def _fetch(
        self, name: str, wants: Iterable[str | Want], objects: Objects | None = None
    ) -> Objects:
        async with self._slots:
            objects = await self.poller.fetch(name, wants, objects)
        if not objects["nhdpNHoldTime"]:
            raise NotServedError("snmpd answers, but nhdpx does not run or is outside the view")
        return objects

    def _assignment(self, name: str, change: Change) -> tuple[Oid, str, str]:
        scope, key = change.scope, change.key
        if change.forgets:
            texts = os.fsencode(str(scope)), key.encode()
            index = tuple(number for text in texts for number in (len(text), *text))
            return self._typed("nhdpxSettingSource", index, _FORGET)
        index = (self._interfaces[name][scope.row] if scope.row else 0,)
        return self._typed(WRITABLE[scope.kind][key], index, change.new)

    def _of_trial(self, trial: TrialRequest) -> Iterator[tuple[Oid, str, str]]:
        for name, value in (
            ("nhdpxTrialId", trial.identity),
            ("nhdpxTrialTimeLeft", trial.seconds),
            ("nhdpxTrialAction", None if trial.action is TrialAction.NONE else trial.action),
            ("nhdpxSettingsSerial", trial.serial),
        ):
            if value is not None:
                yield self._typed(name, (0,), value)

    def _typed(self, name: str, index: Oid, value: Any) -> tuple[Oid, str, str]:
        """With snmpset's letter for the object's type."""
        oid = oid_of(name, self.poller.roots) + index
        match definitions()[name].syntax:
            case "TruthValue":
                return oid, "i", "1" if value else "2"
            case "Float32TC":
                return oid, "x", struct.pack("!f", value).hex()
            case "TimeTicks":
                return oid, "t", str(value // 10)
            case syntax:
                return oid, "u" if syntax == "Unsigned32" else "i", str(int(value))


def _status(objects: Objects) -> Status:
    links = [
        Link(
            interface_name(objects, index[0]),
            format_ip(ip),
            status == "symmetric",
            objects["nhdpxNbrLosses"].get(index, 0),
            objects["nhdpxNbrStatusAge"].get(index, 0),
        )
        for index, status in objects["nhdpxNbrStatus"].items()
        for ip in smi.addresses_in(index[1:])
    ]
    return Status(next(iter(TRIAL.read(objects)), None), links)


def _surroundings(objects: Objects) -> Surroundings:
    own = map(smi.inet_address, objects["nhdpLibLocalIfSetIpAddr"].values())
    symmetric = (index for index, it in objects["nhdpxNbrStatus"].items() if it == "symmetric")
    neighbors = (host(ip) for index in symmetric for ip in smi.addresses_in(index[1:]))
    running = (part for name, part in routing_protocols().items() if objects[PROBES[name]])
    hops_to = next((part.hops_to(objects) for part in running), None)
    return Surroundings(frozenset(filter(None, own)), frozenset(neighbors), hops_to)
