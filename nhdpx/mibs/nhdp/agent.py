"""NHDP-MIB and NHDPX-MIB, put together over one router."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nhdpx.agentx.session import Registration
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import parse_oid
from nhdpx.control.neighborhood import NeighborhoodRows
from nhdpx.control.nhdp import other_facts
from nhdpx.control.records import Row
from nhdpx.drivers.host import Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.linux.clock import now
from nhdpx.mibs.agent import MibPart
from nhdpx.mibs.nhdp.addresses import LocalAddresses, address_tables
from nhdpx.mibs.nhdp.configuration import configuration_tables
from nhdpx.mibs.nhdp.extension import nhdpx_tables, wait_for
from nhdpx.mibs.nhdp.journal import journal_tables
from nhdpx.mibs.nhdp.keys import key_tables
from nhdpx.mibs.nhdp.managers import manager_tables
from nhdpx.mibs.nhdp.notifications import Notifier, notification_tables
from nhdpx.mibs.nhdp.oids import NHDP_MIB
from nhdpx.mibs.nhdp.performance import performance_tables
from nhdpx.mibs.nhdp.state import state_tables
from nhdpx.mibs.nhdp.summaries import summary_tables
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.settings import settings_tables
from nhdpx.mibs.table import Table
from nhdpx.mibs.types import timestamp
from nhdpx.nhdp.tuples import Link
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import SnmpParameters


class NhdpMibs:
    def __init__(
        self,
        host: Host,
        clock: MasterClock,
        outbox: NotificationOutbox,
        now: Callable[[], float] = now,
    ) -> None:
        driver, keeper, monitor = host.driver(NhdpDriver), host.keeper, host.monitor
        root = parse_oid(keeper.current.read(SnmpParameters, SNMP).nhdpx_root)
        bases, time_stamp = driver.bases, timestamp(clock)
        self._keeper = keeper
        self._bases = bases
        self._local_addresses = LocalAddresses(monitor)
        self._listeners = driver.listeners
        self.notifier = Notifier(bases, outbox, root)
        rows = NeighborhoodRows(bases, driver.mode, partial(other_facts, driver))

        def link_row(link: Link) -> Row:
            wait_for(driver.radios)
            return rows.link(now(), link)

        self.registrations = [
            Registration(NHDP_MIB, NHDP_MIB, "NHDP-MIB (RFC 7939), served by nhdpx"),
            Registration(root, root, "NHDPX-MIB: link quality, bad packets and limits"),
        ]
        self.tables: list[Table[Any]] = [
            *settings_tables(root, keeper, outbox, partial(_interface_names, host)),
            *key_tables(root, keeper, driver),
            *configuration_tables(driver, monitor),
            *address_tables(self._local_addresses, bases.removed_rows, time_stamp),
            *state_tables(bases, time_stamp),
            *performance_tables(bases, time_stamp),
            *journal_tables(root, host.journal, now),
            *notification_tables(self.notifier),
            *nhdpx_tables(root, driver, host.transport, self.notifier, now),
            *manager_tables(root, bases, time_stamp, now, link_row, driver.names),
        ]
        self.tables += summary_tables(root, bases, link_row, now, list(self.tables))

    def configure(self) -> None:
        self._local_addresses.update(self._keeper.current, self._bases.announced)
        # Not before the driver's first configure(): the interfaces that we start with are no news.
        if self.notifier.on_events not in self._listeners:
            self._listeners.append(self.notifier.on_events)


def _interface_names(host: Host) -> list[str]:
    return [each.name for each in host.monitor.interfaces.values()]


PART: MibPart = NhdpMibs
