"""LOADng's records. docs/loadng.md describes the fields that the commands print."""

from typing import TypedDict

from nhdpx.control.records import EventRecord, Table


class RouteRecord(TypedDict):
    destination: str
    next_hop: str
    interface: str
    hops: int
    bidirectional: bool
    forwarding: bool
    sequence: int | None
    expires_s: float
    interface_index: int


class CounterRecord(TypedDict):
    counter: str
    name: str
    count: int


class LoadngEventRecord(EventRecord, total=False):
    next_hop: str
    hops: int | None
    cause: str
    requests: int


class InterfaceHealth(TypedDict):
    name: str
    families: list[str]
    problems: list[str]


class HealthRecord(TypedDict):
    families: list[str]
    undiscoverable: list[str]
    absent: list[str]
    cut_off: list[str]
    interfaces: list[InterfaceHealth]
    route_problems: list[str]
    discards: list[tuple[LoadngEventRecord, float]]
    """The last discard for each reason, with its age in seconds."""


ROUTES = Table[RouteRecord]("routes")
COUNTERS = Table[CounterRecord]("loadng")
HEALTH = Table[HealthRecord]("loadng-health")
