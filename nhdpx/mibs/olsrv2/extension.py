"""What NHDPX-MIB says of the routing daemon and of the mesh."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nhdpx.agentx.tree import OneRow, RowsByNumber, RowsByOid
from nhdpx.agentx.values import Oid, Syntax
from nhdpx.common.address import Family
from nhdpx.mibs.olsrv2.rows import SourceNetworkRows, SupersededRows, TupleRows
from nhdpx.mibs.olsrv2.tables import ADDRESS, COUNTER32
from nhdpx.mibs.summary import MESH_OBJECTS, checksum
from nhdpx.mibs.table import Column, Table, instances
from nhdpx.mibs.types import INTEGER, UNSIGNED32, Type
from nhdpx.nhdp.numbering.records import Contact
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Interface, Link
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import IN, OUT, Neighborhood
from nhdpx.olsrv2.speaker import Speaker
from nhdpx.olsrv2.topology import LINKS, NETWORKS, Advertised

SPEAKER_STATE = 1, 2, 1, 7  # under NHDPX-MIB's root
_VERDICT = Type(
    Syntax.INTEGER,
    {LinkStatus.PENDING: 1, LinkStatus.HEARD: 2, LinkStatus.SYMMETRIC: 3, LinkStatus.LOST: 4}.get,
)


def nhdpx_tables(root: Oid, listener: Listener, around: Neighborhood) -> list[Table[Any]]:
    def of_speaker(read: Callable[[Speaker], int]) -> Callable[[Interface], int | None]:
        return lambda each: read(it) if (it := listener.speakers.get(each.index)) else None

    def of_mesh(read: Callable[[], int]) -> Callable[[Listener], int | None]:
        return lambda _: read() if listener.speakers else None

    def of_link(read: Callable[[Link], object]) -> Callable[[Contact], object]:
        return lambda contact: read(contact.link) if contact.link else None

    topology = listener.topology
    metric_in, metric_out = (partial(around.link_metric, direction=each) for each in (IN, OUT))
    links = Table[Link](
        (*root, 1, 1, 1),
        RowsByOid(listener.bases.links),  # INDEX { nhdpIfIndex, nhdpDiscIfIndex }
        [
            Column(10, "nhdpxLinkSpeakerStatus", _VERDICT, around.verdict),
            Column(11, "nhdpxLinkMetricIn", UNSIGNED32, metric_in),
            Column(12, "nhdpxLinkMetricOut", UNSIGNED32, metric_out),
        ],
    )
    contacts = Table[Contact](
        (*root, 1, 7, 1),
        RowsByOid(listener.bases.contacts),  # INDEX { nhdpIfIndex, nhdpxNbrAddrType, nhdpxNbrAddr }
        [
            Column(20, "nhdpxNbrSpeakerStatus", _VERDICT, of_link(around.verdict)),
            Column(21, "nhdpxNbrMetricIn", UNSIGNED32, of_link(metric_in)),
            Column(22, "nhdpxNbrMetricOut", UNSIGNED32, of_link(metric_out)),
        ],
    )
    interfaces = Table[Interface](
        (*root, *SPEAKER_STATE[:-1]),
        RowsByNumber(listener.bases.interfaces),  # INDEX { nhdpIfIndex }
        [
            Column(7, "nhdpxIfSpeakerState", INTEGER, of_speaker(lambda it: it.state)),
            Column(
                8,
                "nhdpxIfInvalidTcs",
                COUNTER32,
                of_speaker(lambda it: it.counters.invalid.total()),
            ),
            Column(
                30,
                "nhdpxIfMultiTopologyTcs",
                COUNTER32,
                of_speaker(lambda it: it.counters.multi_topology),
            ),
        ],
    )
    mesh = Table[Listener](
        (*root, 1, 11),
        OneRow(lambda: listener),
        [
            Column(
                1, "nhdpxMeshIpv4Originator", ADDRESS, lambda it: it.originators.get(Family.IPV4)
            ),
            Column(
                2, "nhdpxMeshIpv6Originator", ADDRESS, lambda it: it.originators.get(Family.IPV6)
            ),
            Column(3, "nhdpxMeshRouters", UNSIGNED32, of_mesh(lambda: len(topology.routers))),
            Column(4, "nhdpxMeshLinks", UNSIGNED32, of_mesh(TupleRows(listener, LINKS).count)),
            Column(
                5, "nhdpxMeshNetworks", UNSIGNED32, of_mesh(TupleRows(listener, NETWORKS).count)
            ),
            Column(6, "nhdpxMeshRefusals", COUNTER32, of_mesh(topology.refusals.total)),
        ],
    )
    superseded = Table[Advertised](
        (*root, 1, 30, 1),
        SupersededRows(listener, topology),
        [Column(7, "nhdpxSupersededSeqNo", UNSIGNED32, lambda row: row.stamp.ansn)],
    )
    source_networks = Table[Advertised](
        (*root, 1, 31, 1),
        SourceNetworkRows(listener, listener.own, topology),
        [
            Column(9, "nhdpxSourceNetDistance", UNSIGNED32, lambda row: row.distance),
            Column(10, "nhdpxSourceNetMetric", UNSIGNED32, lambda row: row.metric),
        ],
    )
    return [links, contacts, interfaces, mesh, superseded, source_networks]


def checksum_table(root: Oid, covered: list[Table[Any]]) -> Table[Any]:
    def read(tables: list[Table[Any]]) -> int:
        return checksum(instances(tables, MESH_OBJECTS))

    column = Column(7, "nhdpxMeshChecksum", UNSIGNED32, read)
    return Table((*root, 1, 18), OneRow(lambda: covered), [column])
