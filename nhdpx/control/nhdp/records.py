"""NHDP's records. docs/commands.md describes the fields that the commands print."""

from typing import Literal, TypeAlias, TypedDict

from nhdpx.control.records import EventRecord, Query, Table


class InterfaceRecord(TypedDict):
    name: str
    index: int | None
    mode: str
    addresses: list[str]
    families: list[str]
    hello_interval_ms: int
    authentication: str
    links: int
    symmetric_links: int
    hellos_sent: int
    hellos_received: int
    discarded: dict[str, int]
    age_s: float | None


class LinkRecord(TypedDict):
    interface: str
    address: str
    addresses: list[str]
    neighbor: str
    router: str
    """The same for a router's IPv4 and IPv6 halves, if it says that they are one."""
    status: str
    quality: float
    received: int
    missed: int
    age_s: float
    expires_s: float
    interface_index: int
    neighbor_interface_index: int
    speaker_status: str | None
    """On a passive interface, the status that the routing daemon gives the link."""
    metric_in: int | None
    metric_out: int | None
    mac: str | None
    """As the neighbour's HELLOs give it."""
    signal_dbm: int | None
    tx_rate_kbps: int | None
    rx_rate_kbps: int | None
    tx_retries: int | None
    tx_failures: int | None
    path: str | None
    """Either "direct" or "relayed", where the link layer says."""


class NeighborRecord(TypedDict):
    address: str
    addresses: list[str]
    router: str
    symmetric: bool
    interfaces: list[str]
    quality: float
    changes: int
    age_s: float
    router_index: int


class TwoHopRecord(TypedDict):
    address: str
    router: str
    via: str
    interface: str
    lost: bool
    age_s: float
    expires_s: float
    interface_index: int
    neighbor_interface_index: int
    router_index: int


class NhdpEventRecord(EventRecord, total=False):
    change: str
    interfaces: list[str]
    via: str
    family: str
    triggered: bool
    size: int


InterfaceItem: TypeAlias = tuple[Literal["interface"], str, bool, list[str]]
"""Its name, whether it is a MANET interface, and its addresses."""
RouterItem: TypeAlias = tuple[
    Literal["router"], int, list[str], float | None, bool, float | None, bool
]
"""Its index and addresses, then: a neighbour since, symmetric, two hops away since, lost."""
LinkItem: TypeAlias = tuple[Literal["link"], str, int, str, str, float]
"""Our interface, the router's index, and the link's address, status and quality."""
SpeakerItem: TypeAlias = tuple[Literal["speaker"], str | None, int | None, int | None]
"""The status that the routing daemon gives the last link, and its metrics in and out."""
ContactItem: TypeAlias = tuple[Literal["contact"], str, int, str, str]
"""A link, present or gone: our interface, the router's index, its address, nhdpxNbrRouterText."""
BeyondItem: TypeAlias = tuple[Literal["beyond"], list[int]]
"""The indexes of routers that are two hops away over the last link."""
NeighborhoodItem: TypeAlias = (
    InterfaceItem | RouterItem | LinkItem | SpeakerItem | BeyondItem | ContactItem
)


class HistoryHead(TypedDict):
    now: float
    started: float
    interfaces: list[tuple[int, str]]
    complete_after: dict[str, float | None]


HeadItem: TypeAlias = tuple[Literal["head"], HistoryHead]
RingItem: TypeAlias = tuple[Literal["ring"], str, list[float | str]]
"""The name of a ring, and the fields of one of its records."""
HistoryItem: TypeAlias = NeighborhoodItem | HeadItem | RingItem

INTERFACES = Table[InterfaceRecord]("interfaces")
LINKS = Table[LinkRecord]("links")
NEIGHBORS = Table[NeighborRecord]("neighbors")
TWO_HOPS = Table[TwoHopRecord]("two-hop")
NEIGHBORHOOD = Query[NeighborhoodItem]("neighborhood")
HISTORY = Query[HistoryItem]("history")
