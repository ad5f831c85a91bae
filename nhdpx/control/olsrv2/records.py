"""OLSRv2's records. docs/olsrd2.md describes the fields that the commands print.

A metric is a cost from 1 to 16776960, where lower is better. None stands for any value that the
wire has not shown. OLSRv2 runs once for each IP version, so a dual-stack router is two routers.
"""

from typing import TypedDict

from nhdpx.control.records import EventRecord, ProblemRecord, Query, Table


class MeshLink(TypedDict):
    to: str
    """The originator address of the far end, which need not have a MeshRouter of its own."""
    metric: int | None
    """Towards the far end."""
    metric_back: int | None
    """From the far end, as this router reports it."""


class MeshAddress(TypedDict):
    """A routable address of one of the router's neighbours. A TC does not say of which."""

    address: str
    metric: int


class MeshNetwork(TypedDict):
    """A network to which the router is a gateway."""

    network: str
    distance: int
    metric: int


class MeshRouter(TypedDict):
    originator: str
    is_local: bool
    """This router. Its links come from HELLOs, so they are all there, advertised or not."""
    is_advertising: bool
    """Whether we hold a TC from it. If not, it is this router or a neighbour."""
    addresses: list[str]
    """Its own. Only HELLOs carry these, so the list is empty for a router that is farther away."""
    other_half: str | None
    """Its originator in the other IP version. Known only for this router and its neighbours."""
    links: list[MeshLink]
    routable: list[MeshAddress]
    networks: list[MeshNetwork]


class AdvertisedLinkRecord(TypedDict):
    router: str
    neighbor: str
    metric: int
    metric_back: int | None
    ansn: int
    expires_s: float


class GatewayRecord(TypedDict):
    network: str
    router: str
    is_local: bool
    distance: int
    metric: int
    expires_s: float


class MprRecord(TypedDict):
    """A neighbour on a passive interface, as OLSRv2 sees it."""

    address: str
    originator: str | None
    metric_in: int | None
    metric_out: int | None
    will_flooding: int | None
    will_routing: int | None
    flooding_mpr: bool | None
    routing_mpr: bool | None
    flooding_selector: bool | None
    routing_selector: bool | None
    advertised: bool | None
    router_index: int


class SpeakerRecord(TypedDict):
    """The routing daemon on one passive interface."""

    interface: str
    state: str
    """One of sending, silent, awaited and unknown."""
    problem: ProblemRecord | None
    """Why its packets cannot be heard."""
    last_hello_s: float | None
    originators: list[str]
    routers: int
    """From how many others we hold a TC, whichever interface it arrived on."""
    tcs_sent: int
    tcs_forwarded: int
    tcs_received: int
    tcs_outdated: int
    """Those with an older ANSN than the one that we hold."""
    tcs_discarded: dict[str, int]
    """By the reason for which they were invalid."""
    last_discarded: str | None
    """The originator of the last of those and its fault, in words."""
    refusals: dict[str, int]
    """By the key of [olsrv2] that refused something. These count for the whole router."""


class Olsrv2EventRecord(EventRecord, total=False):
    previous: str


MESH = Query[MeshRouter]("mesh")
"""This router first, then the others. A daemon with no passive interface refuses it."""
SPEAKERS = Table[SpeakerRecord]("olsrv2")
MPRS = Table[MprRecord]("mprs")
ADVERTISED_LINKS = Table[AdvertisedLinkRecord]("advertised")
GATEWAYS = Table[GatewayRecord]("gateways")
