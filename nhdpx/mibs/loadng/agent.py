"""LOADNG-MIB (draft-herberg-lln-loadng-mib-00), put together over one router."""

from typing import Any

from nhdpx.agentx.session import Registration
from nhdpx.agentx.tree import OneRow, RowsByNumber
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.common.address import Family, host
from nhdpx.drivers.host import Host
from nhdpx.drivers.loadng.driver import LoadngDriver
from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.messages import HOP_COUNT
from nhdpx.loadng.tuples import BlacklistedNeighbor, PendingAck, Route
from nhdpx.mibs.agent import MibPart
from nhdpx.mibs.loadng.rows import DestinationRows, InterfaceRows, LocalRows
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Column, Table, setting
from nhdpx.mibs.types import (
    INET_ADDRESS,
    INET_ADDRESS_TYPE,
    INTEGER,
    TRUTH_VALUE,
    UNSIGNED32,
    Type,
    inet_address_type,
    timestamp,
)
from nhdpx.mibs.writing import ScalarWriter
from nhdpx.settings.loadng import LOADNG
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import SnmpParameters

_IP_TYPE = Type(INET_ADDRESS_TYPE.syntax, lambda ip: inet_address_type(host(ip)))
_IP = Type(INET_ADDRESS.syntax)


class LoadngMib:
    def __init__(self, shared: Host, clock: MasterClock, _outbox: NotificationOutbox) -> None:
        driver, keeper, monitor = shared.driver(LoadngDriver), shared.keeper, shared.monitor
        root = parse_oid(keeper.current.read(SnmpParameters, SNMP).loadng_root)
        configuration = (*root, 1, 1)
        self._driver = driver
        self._keeper = keeper
        self._interfaces = InterfaceRows(monitor)
        self._local = LocalRows(monitor)
        self._destinations = DestinationRows()
        self.registrations = [Registration(root, root, "LOADNG-MIB, served by nhdpx")]
        self.tables: list[Table[Any]] = [
            self._interfaces.table((*configuration, 1, 1)),
            _parameters(configuration, driver),
            self._local.table((*configuration, 12, 1)),
            self._destinations.table((*configuration, 13, 1)),
            *_state_tables((*root, 1, 2), driver.base, timestamp(clock)),
        ]

    def configure(self) -> None:
        """To be called after each configure() of the driver."""
        self._interfaces.update(self._driver.setup)
        self._local.update(self._driver.setup, self._keeper.current)
        self._destinations.update(self._driver.setup)


PART: MibPart = LoadngMib


def _parameters(group: Oid, driver: LoadngDriver) -> Table[Any]:
    return Table(
        group,
        OneRow(lambda: driver.setup.parameters),
        [
            setting(2, "loadngNetTraversalTime", UNSIGNED32, "net_traversal_time_ms"),
            setting(3, "loadngRREQRetries", UNSIGNED32, "rreq_retries"),
            setting(4, "loadngRREQRatelimit", UNSIGNED32, "rreq_rate_limit"),
            setting(5, "loadngRHoldTime", UNSIGNED32, "r_hold_time_ms"),
            setting(6, "loadngMaxRouteCost", UNSIGNED32, "max_dist"),
            setting(7, "loadngMaxWeakLinks", UNSIGNED32, "max_weak_links"),
            setting(8, "loadngRREPAckRequired", TRUTH_VALUE, "rrep_ack_required"),
            setting(9, "loadngRREPAckTimeout", UNSIGNED32, "rrep_ack_timeout_ms"),
            setting(10, "loadngBHoldTime", UNSIGNED32, "b_hold_time_ms"),
            setting(
                11, "loadngUseBidirectionalLinkOnly", TRUTH_VALUE, "use_bidirectional_link_only"
            ),
        ],
        ScalarWriter(LOADNG),
    )


def _state_tables(group: Oid, base: InformationBase, time_stamp: Type) -> list[Table[Any]]:
    def local_address(route: Route) -> bytes:
        return base.interfaces[route.next_hop.interface].sources[Family(len(route.destination))]

    up_time = Table(
        group, OneRow(lambda: base), [Column(1, "loadngUpTime", time_stamp, lambda b: b.started)]
    )
    blacklist = Table[BlacklistedNeighbor](
        (*group, 2, 1),
        RowsByNumber(base.blacklist_rows.rows),  # INDEX { loadngBlacklistedNeighborSetIndex }
        [
            Column(2, "loadngBlacklistedNeighborSetIpAddrType", _IP_TYPE, lambda b: b.neighbor.ip),
            Column(3, "loadngBlacklistedNeighborSetIpAddr", _IP, lambda b: b.neighbor.ip),
            Column(4, "loadngBlacklistedNeighborSetBTime", time_stamp, lambda b: b.valid_until),
        ],
    )
    routes = Table[Route](
        (*group, 3, 1),
        RowsByNumber(base.route_rows.rows),  # INDEX { loadngRoutingSetIndex }
        [
            Column(2, "loadngRoutingSetDestIpAddrType", _IP_TYPE, lambda r: r.destination),
            Column(3, "loadngRoutingSetDestIpAddr", _IP, lambda r: r.destination),
            Column(4, "loadngRoutingSetNextIpAddrType", _IP_TYPE, lambda r: r.next_hop.ip),
            Column(5, "loadngRoutingSetNextIpAddr", _IP, lambda r: r.next_hop.ip),
            Column(6, "loadngRoutingSetRouteCost", UNSIGNED32, lambda r: r.hop_count),
            Column(7, "loadngRoutingSetWeakLinks", UNSIGNED32, lambda _: 0),
            Column(8, "loadngRoutingSetMetric", INTEGER, lambda _: HOP_COUNT),
            Column(9, "loadngRoutingSetSeqnum", INTEGER, lambda r: r.sequence),
            Column(10, "loadngRoutingSetValidTime", time_stamp, lambda r: r.valid_until),
            Column(11, "loadngRoutingSetBidirectional", TRUTH_VALUE, lambda r: r.bidirectional),
            Column(12, "loadngRoutingSetLocalIfaceIpAddrType", _IP_TYPE, local_address),
            Column(13, "loadngRoutingSetLocalIfaceIpAddr", _IP, local_address),
        ],
    )
    pending_acks = Table[PendingAck](
        (*group, 4, 1),
        RowsByNumber(base.pending_ack_rows.rows),  # INDEX { loadngPendingAckSetIndex }
        [
            Column(2, "loadngPendingAckSetNextIpAddrType", _IP_TYPE, lambda p: p.next_hop.ip),
            Column(3, "loadngPendingAckSetNextIpAddr", _IP, lambda p: p.next_hop.ip),
            Column(4, "loadngPendingAckSetOrigIpAddrType", _IP_TYPE, lambda p: p.originator),
            Column(5, "loadngPendingAckSetOrigIpAddr", _IP, lambda p: p.originator),
            Column(6, "loadngPendingAckSetSeqnum", INTEGER, lambda p: p.sequence),
            Column(7, "loadngPendingAckSetValidTime", time_stamp, lambda p: p.timeout),
        ],
    )
    return [up_time, blacklist, routes, pending_acks]
