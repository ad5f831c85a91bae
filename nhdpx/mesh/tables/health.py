"""The tables from which `doctor` and `check` judge a router, and which no map needs."""

from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.agentx.values import Oid
from nhdpx.common.address import format_ip
from nhdpx.control.records import word
from nhdpx.mesh import smi
from nhdpx.mesh.table import Facts, Table, served
from nhdpx.mesh.tables.nhdp import interface_name
from nhdpx.netsnmp.objects import Objects
from nhdpx.nhdp.states import Limit


def _seconds(ticks: int) -> float:
    return ticks / 100


@dataclass(frozen=True, slots=True, kw_only=True)
class Discard:
    """A sender whose last HELLO was discarded."""

    interface: str
    address: str
    reason: str | None = served("nhdpxDiscardReason")
    age_s: float | None = served("nhdpxDiscardAge", _seconds)


def _discards(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for row in objects["nhdpxDiscardReason"]:
        if len(ips := smi.addresses_in(row[1:])) == 1:
            yield row, {"interface": interface_name(objects, row[0]), "address": format_ip(ips[0])}


DISCARDS = Table("discards", Discard, from_agent=_discards, objects=("nhdpIfName",))


@dataclass(frozen=True, slots=True, kw_only=True)
class Refusal:
    """A limit that has refused something."""

    limit: str
    age_s: float | None = served("nhdpxLimitRefusalAge", _seconds)


def _refusals(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for limit in Limit:
        if (limit,) in objects["nhdpxLimitRefusalAge"]:
            yield (limit,), {"limit": word(limit)}


REFUSALS = Table("limits", Refusal, from_agent=_refusals)


@dataclass(frozen=True, slots=True, kw_only=True)
class Departure:
    """A neighbour that was symmetric a short while ago, and is no longer heard."""

    router: str
    age_s: float | None = served("nhdpxDepartedAge", _seconds)


def _departures(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    for row in objects["nhdpxDepartedAge"]:
        if len(ips := smi.addresses_in(row)) == 1:
            yield row, {"router": format_ip(ips[0])}


DEPARTURES = Table("departures", Departure, from_agent=_departures)


@dataclass(frozen=True, slots=True, kw_only=True)
class Health:
    """An agent that serves this row also serves the three tables above."""

    read_at: float
    """A POSIX time by our clock."""
    clock_error_s: float
    run_time_s: float | None = served("nhdpxRunTime", _seconds)
    topology_refusals: int | None = served("nhdpxMeshRefusals")


def _health(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    if (theirs := objects.scalar("nhdpxSystemTime")) is not None:
        ours = objects.read_at["nhdpxSystemTime"]
        yield (0,), {"read_at": ours, "clock_error_s": theirs - ours}


# These fill details of the rows of interfaces and links.
_PARAMETERS = "nhdpHelloInterval", "nhdpHHoldTime", "nhdpHystRejectQuality"
HEALTH = Table(
    "health",
    Health,
    from_agent=_health,
    objects=(*_PARAMETERS, "nhdpxNbrStatusAge"),
    summaries=(
        *("nhdpxSystemTime", "nhdpxMeshRefusals", *_PARAMETERS),
        *("nhdpxIfAuthentication", "nhdpxIfIpVersions"),
    ),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Totals:
    routers: int = served("nhdpxSymmetricRouters")
    symmetric_links: int = served("nhdpxSymmetricLinks")
    heard_links: int = served("nhdpxOneWayLinks")
    one_way_links: int = served("nhdpxLastingOneWayLinks")


def _totals(objects: Objects) -> Iterator[tuple[Oid, Facts]]:
    if all(objects[name] for name in TOTALS.objects_to_poll(with_details=False)):
        yield (0,), {}


TOTALS: Table[Totals] = Table("totals", Totals, from_agent=_totals)
