"""The tables and scalars of OLSRv2-MIB. A column that reads None has no instance."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nhdpx.agentx.tree import OneRow, RowsByNumber, RowsByOid
from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.mibs import types
from nhdpx.mibs.nhdp.state import TwoHop, TwoHopRows
from nhdpx.mibs.olsrv2.rows import LocalNetworkRows, RouterRows, TupleRows
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import INTEGER, UNSIGNED32, Type
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.tuples import Interface, Link, Neighbor
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.hello import Willingness
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import IN, OUT, Neighborhood
from nhdpx.olsrv2.speaker import Speaker, milliseconds
from nhdpx.olsrv2.tc import TcHead
from nhdpx.olsrv2.tlvs import FLOODING, ROUTING
from nhdpx.olsrv2.topology import LINKS, NETWORKS, ROUTABLE, Advertised, AdvertisingRouter
from nhdpx.settings.olsrv2 import OLSRV2_MIB_ROOT

OLSRV2_MIB = parse_oid(OLSRV2_MIB_ROOT)
CONFIGURATION, _STATE, _PERFORMANCE = ((*OLSRV2_MIB, 1, number) for number in (1, 2, 3))
_AFTER_EVERY_ADDRESS_TYPE = 3
_IS_ENABLED = {SpeakerState.SENDING: True, SpeakerState.SILENT: False}
"""An interface that is down shows nothing of what the daemon is configured to do."""


def optional(type: Type, encode: Callable[[Any], Any] | None = None) -> Type:
    """The same type, for a value that may be None."""
    known = encode or type.encode
    assert known
    return replace(type, encode=lambda value: None if value is None else known(value))


ADDRESS_TYPE, ADDRESS = optional(types.INET_ADDRESS_TYPE), optional(types.INET_ADDRESS)
COUNTER32, _COUNTER64 = optional(types.COUNTER32), optional(types.COUNTER64)
_TRUTH = optional(types.TRUTH_VALUE)
_STATUS = _TRUTH  # enabled(1) and disabled(2)
_TIME = optional(UNSIGNED32, milliseconds)
_WILL_FLOODING = optional(UNSIGNED32, lambda willingness: willingness.flooding)
_WILL_ROUTING = optional(UNSIGNED32, lambda willingness: willingness.routing)


def configuration_tables(listener: Listener) -> list[Table[Any]]:
    def originator(_: Listener) -> bytes | None:
        return next(iter(listener.originators.values()), None)

    def willingness(_: Listener) -> Willingness | None:
        return next((each.willingness for each in listener.latest_hellos()), None)

    def of_last_tc(read: Callable[[TcHead], Any]) -> Callable[[Listener], Any]:
        tcs = listener.last_tcs
        return lambda _: read(tcs[min(tcs)]) if tcs else None

    def is_enabled(interface: Interface) -> bool | None:
        speaker = listener.speakers.get(interface.index)
        return _IS_ENABLED.get(speaker.state) if speaker and speaker.speaks_olsrv2 else None

    def is_running(_: Listener) -> bool | None:
        is_shown = any(is_enabled(it.interface) is not None for it in listener.speakers.values())
        return listener.is_running if is_shown else None

    router = Table[Listener](
        CONFIGURATION,
        OneRow(lambda: listener),
        [
            Column(1, "olsrv2AdminStatus", _STATUS, is_running),
            Column(3, "olsrv2OrigIpAddrType", ADDRESS_TYPE, originator),
            Column(4, "olsrv2OrigIpAddr", ADDRESS, originator),
            Column(6, "olsrv2TcInterval", _TIME, of_last_tc(lambda tc: tc.interval)),
            Column(8, "olsrv2THoldTime", _TIME, of_last_tc(lambda tc: tc.validity)),
            Column(16, "olsrv2TcHopLimit", UNSIGNED32, of_last_tc(lambda tc: tc.hop_limit)),
            Column(17, "olsrv2WillRouting", _WILL_ROUTING, willingness),
            Column(18, "olsrv2WillFlooding", _WILL_FLOODING, willingness),
            Column(19, "olsrv2LinkMetricType", INTEGER, lambda _: listener.metric_type),
        ],
    )
    interfaces = Table[Interface](
        (*CONFIGURATION, 2, 1),
        RowsByNumber(listener.bases.interfaces),  # AUGMENTS { nhdpInterfaceEntry }
        [Column(1, "olsrv2InterfaceAdminStatus", _STATUS, is_enabled)],
    )
    ansn = Table[Listener](
        _STATE,
        OneRow(lambda: listener),
        [
            Column(
                6,
                "olsrv2NibNeighborSetTableAnsn",
                UNSIGNED32,
                lambda _: next((own.latest.ansn for own in listener.own.routers.values()), None),
            )
        ],
    )
    return [router, interfaces, ansn]


def neighborhood_tables(listener: Listener, around: Neighborhood) -> list[Table[Any]]:
    def metric(number: int, name: str, read: Callable[..., Any], direction: int) -> Column[Any]:
        return Column(number, f"{name}MetricValue", UNSIGNED32, partial(read, direction=direction))

    def two_hop_metric(row: TwoHop, direction: int) -> int | None:
        return around.two_hop_metric(*row, direction)

    bases, of_neighbor = listener.bases, "olsrv2NibNeighborSetN"
    links = Table[Link](
        (*_STATE, 1, 1),
        RowsByOid(bases.links),  # AUGMENTS { nhdpIibLinkSetEntry }
        [
            metric(1, "olsrv2IibLinkSetIn", around.link_metric, IN),
            metric(2, "olsrv2IibLinkSetOut", around.link_metric, OUT),
            Column(3, "olsrv2IibLinkSetMprSelector", _TRUTH, around.is_flooding_selector),
        ],
    )
    two_hops = Table[TwoHop](
        (*_STATE, 2, 1),
        _MeasuredTwoHopRows(bases, around),  # AUGMENTS { nhdpIib2HopSetEntry }
        [
            metric(1, "olsrv2Iib2HopSetIn", two_hop_metric, IN),
            metric(2, "olsrv2Iib2HopSetOut", two_hop_metric, OUT),
        ],
    )
    neighbors = Table[Neighbor](
        (*_STATE, 5, 1),
        RowsByNumber(bases.neighbors),  # AUGMENTS { nhdpNibNeighborSetEntry }
        [
            Column(1, f"{of_neighbor}OrigIpAddrType", ADDRESS_TYPE, around.originator),
            Column(2, f"{of_neighbor}OrigIpAddr", ADDRESS, around.originator),
            metric(3, f"{of_neighbor}In", around.neighbor_metric, IN),
            metric(4, f"{of_neighbor}Out", around.neighbor_metric, OUT),
            Column(5, f"{of_neighbor}WillFlooding", _WILL_FLOODING, around.willingness),
            Column(6, f"{of_neighbor}WillRouting", _WILL_ROUTING, around.willingness),
            Column(7, f"{of_neighbor}FloodingMpr", _TRUTH, partial(around.is_mpr, role=FLOODING)),
            Column(8, f"{of_neighbor}RoutingMpr", _TRUTH, partial(around.is_mpr, role=ROUTING)),
            Column(
                9, f"{of_neighbor}MprSelector", _TRUTH, partial(around.is_selector, role=ROUTING)
            ),
            Column(10, f"{of_neighbor}Advertised", _TRUTH, around.is_advertised),
        ],
    )
    return [links, two_hops, neighbors]


class _MeasuredTwoHopRows(TwoHopRows):
    """Passes over a link with no metrics at once, since it may have thousands of rows."""

    def __init__(self, bases: InformationBases, around: Neighborhood) -> None:
        super().__init__(bases)
        self._around = around

    def after(self, index: Oid) -> tuple[Oid, TwoHop] | None:
        while (found := super().after(index)) and not self._around.has_metrics(found[1][0]):
            index = (*found[0][:2], _AFTER_EVERY_ADDRESS_TYPE)
        return found


def topology_tables(listener: Listener, time_stamp: Type) -> list[Table[Any]]:
    def ansn(row: Advertised) -> int:
        return row.stamp.ansn

    def metric(row: Advertised) -> int:
        return row.metric

    def expiry(row: Advertised) -> float:
        return row.stamp.time

    def one_hop_away(number: int, name: str, kind: int) -> Table[Advertised]:
        return Table(
            (*_STATE, number, 1),
            TupleRows(listener, kind),
            [
                Column(5, f"{name}SeqNo", UNSIGNED32, ansn),
                Column(6, f"{name}MetricValue", UNSIGNED32, metric),
                Column(7, f"{name}ExpireTime", time_stamp, expiry),
            ],
        )

    local_networks = Table[Advertised](
        (*_STATE, 4, 1),
        LocalNetworkRows(listener.own),
        [
            Column(4, "olsrv2LibLocAttNetSetDistance", UNSIGNED32, lambda r: r.distance or None),
            Column(5, "olsrv2LibLocAttNetSetMetricValue", UNSIGNED32, metric),
        ],
    )
    routers = Table[AdvertisingRouter](
        (*_STATE, 7, 1),
        RouterRows(listener.topology),
        [
            Column(3, "olsrv2TibAdRemoteRouterSetMaxSeqNo", UNSIGNED32, lambda r: r.latest.ansn),
            Column(4, "olsrv2TibAdRemoteRouterSetExpireTime", time_stamp, lambda r: r.latest.time),
        ],
    )
    networks = Table[Advertised](
        (*_STATE, 10, 1),
        TupleRows(listener, NETWORKS),
        [
            Column(6, "olsrv2TibAttNetworksSetSeqNo", UNSIGNED32, ansn),
            Column(7, "olsrv2TibAttNetworksSetDist", UNSIGNED32, lambda row: row.distance),
            Column(9, "olsrv2TibAttNetworksSetMetricValue", UNSIGNED32, metric),
            Column(10, "olsrv2TibAttNetworksSetExpireTime", time_stamp, expiry),
        ],
    )
    return [
        local_networks,
        routers,
        one_hop_away(8, "olsrv2TibRouterTopologySet", LINKS),
        one_hop_away(9, "olsrv2TibRoutableAddressTopologySet", ROUTABLE),
        networks,
    ]


def performance_table(listener: Listener) -> Table[Interface]:
    def seen(interface: Interface) -> Speaker | None:
        speaker = listener.speakers.get(interface.index)
        is_olsrv2 = speaker and (speaker.interface.hears_tcs or speaker.speaks_olsrv2)
        return speaker if is_olsrv2 else None

    def received(field: str) -> Callable[[Interface], int | None]:
        return lambda interface: getattr(it.counters, field) if (it := seen(interface)) else None

    def sent(field: str) -> Callable[[Interface], int | None]:
        def read(interface: Interface) -> int | None:
            speaker = seen(interface)
            is_heard = speaker and speaker.state is not SpeakerState.UNKNOWN
            return getattr(speaker.counters, field) if speaker and is_heard else None

        return read

    tcs = "olsrv2IfTcMessage"
    return Table(
        (*_PERFORMANCE, 1, 1),
        RowsByNumber(listener.bases.interfaces),  # AUGMENTS { nhdpInterfacePerfEntry }
        [
            Column(1, f"{tcs}Xmits", COUNTER32, sent("sent")),
            Column(2, f"{tcs}Recvd", COUNTER32, received("received")),
            Column(3, f"{tcs}XmitAccumulatedSize", _COUNTER64, sent("octets_sent")),
            Column(4, f"{tcs}RecvdAccumulatedSize", _COUNTER64, received("octets_received")),
            Column(7, f"{tcs}ForwardedXmits", COUNTER32, sent("forwarded")),
            Column(8, f"{tcs}XmitAccumulatedMPRSelectorCount", COUNTER32, sent("advertised")),
        ],
    )
