"""NHDP-MIB's performance group."""

from typing import Any

from nhdpx.agentx.tree import OneRow, RowsByNumber
from nhdpx.mibs.nhdp.oids import PERFORMANCE
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import COUNTER32, COUNTER64, Type
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.records import DistantAddress, Peer, RemoteInterface
from nhdpx.nhdp.numbering.tables import two_hop_routers
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Interface, Neighbor

_HELLO = "nhdpIfHelloMessage"
_NEIGHBOR = "nhdpDiscNeighborNibNeighborSet"


def _advertised(number: int, status: LinkStatus) -> Column[Interface]:
    name = f"{_HELLO}XmitAccumulated{status.name.title()}NeighborCount"
    return Column(number, name, COUNTER32, lambda interface: interface.counters.advertised[status])


def performance_tables(bases: InformationBases, time_stamp: Type) -> list[Table[Any]]:
    interfaces = Table[Interface](
        (*PERFORMANCE, 1, 1),
        RowsByNumber(bases.interfaces),  # INDEX { nhdpIfIndex }
        [
            Column(1, f"{_HELLO}Xmits", COUNTER32, lambda i: i.counters.sent),
            Column(2, f"{_HELLO}Recvd", COUNTER32, lambda i: i.counters.received),
            Column(3, f"{_HELLO}XmitAccumulatedSize", COUNTER64, lambda i: i.counters.octets_sent),
            Column(
                4, f"{_HELLO}RecvdAccumulatedSize", COUNTER64, lambda i: i.counters.octets_received
            ),
            Column(5, f"{_HELLO}TriggeredXmits", COUNTER32, lambda i: i.counters.triggered_sent),
            Column(6, f"{_HELLO}PeriodicXmits", COUNTER32, lambda i: i.counters.periodic_sent),
            _advertised(7, LinkStatus.SYMMETRIC),
            _advertised(8, LinkStatus.HEARD),
            _advertised(9, LinkStatus.LOST),
            Column(10, "nhdpIfPerfCounterDiscontinuityTime", time_stamp, lambda i: i.created),
        ],
    )
    remote_interfaces = Table[RemoteInterface](
        (*PERFORMANCE, 2, 1),
        RowsByNumber(bases.directory.remotes),  # INDEX { nhdpDiscIfIndex }
        [
            Column(1, "nhdpDiscIfRecvdPackets", COUNTER32, lambda remote: remote.received),
            Column(2, "nhdpDiscIfExpectedPackets", COUNTER32, lambda remote: remote.missed),
        ],
    )
    router = Table[InformationBases](
        PERFORMANCE,
        OneRow(lambda: bases),
        [Column(3, "nhdpNibNeighborSetChanges", COUNTER32, lambda b: b.neighbor_set_changes)],
    )
    neighbors = Table[Neighbor](
        (*PERFORMANCE, 4, 1),
        RowsByNumber(bases.neighbors),  # INDEX { nhdpDiscRouterIndex }
        [
            Column(1, f"{_NEIGHBOR}Changes", COUNTER32, lambda each: each.peer.changes),
            Column(2, f"{_NEIGHBOR}UpTime", time_stamp, lambda each: each.created),
            Column(
                3,
                f"{_NEIGHBOR}ReachableLinkChanges",
                COUNTER32,
                lambda each: each.peer.link_changes,
            ),
        ],
    )
    two_hops = Table[Peer | DistantAddress](
        (*PERFORMANCE, 5, 1),
        two_hop_routers(bases),  # INDEX { nhdpDiscRouterIndex }
        [
            Column(1, "nhdpIib2HopSetPerfChanges", COUNTER32, lambda peer: peer.two_hop_changes),
            Column(2, "nhdpIib2HopSetPerfUpTime", time_stamp, lambda peer: peer.two_hop_since),
        ],
    )
    return [interfaces, remote_interfaces, router, neighbors, two_hops]
