"""NHDP-MIB and NHDPX-MIB, put together over one router."""

from typing import Any

from nhdpx.agentx.session import Registration
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import parse_oid
from nhdpx.mibs.nhdp_addresses import LocalAddresses, address_tables
from nhdpx.mibs.nhdp_configuration import configuration_tables
from nhdpx.mibs.nhdp_oids import NHDP_MIB
from nhdpx.mibs.nhdp_performance import performance_tables
from nhdpx.mibs.nhdp_state import state_tables
from nhdpx.mibs.nhdpx_mib import nhdpx_tables
from nhdpx.mibs.notifications import Notifier, notification_tables
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Table
from nhdpx.mibs.types import timestamp
from nhdpx.settings.sections import NotificationParameters, SnmpParameters
from nhdpx.system.keeper import SettingsKeeper
from nhdpx.system.netlink import InterfaceMonitor
from nhdpx.system.nhdp_driver import NhdpDriver
from nhdpx.system.transport import Transport


class NhdpMibs:
    def __init__(
        self,
        driver: NhdpDriver,
        keeper: SettingsKeeper,
        monitor: InterfaceMonitor,
        transport: Transport,
        clock: MasterClock,
    ) -> None:
        root = parse_oid(keeper.current.read(SnmpParameters, "snmp").nhdpx_root)
        bases, time_stamp = driver.bases, timestamp(clock)
        self._keeper = keeper
        self._local_addresses = LocalAddresses(monitor)
        self.outbox = NotificationOutbox()
        self.notifier = Notifier(bases, self.outbox, root)
        self.registrations = [
            Registration(NHDP_MIB, NHDP_MIB, "NHDP-MIB (RFC 7939), served by nhdpx"),
            Registration(root, root, "NHDPX-MIB: link quality, bad packets and limits"),
        ]
        self.tables: list[Table[Any]] = [
            *configuration_tables(driver, monitor),
            *address_tables(self._local_addresses, bases.removed_rows, time_stamp),
            *state_tables(bases, time_stamp),
            *performance_tables(bases, time_stamp),
            *notification_tables(self.notifier),
            *nhdpx_tables(root, driver, transport, self.notifier),
        ]

    def configure(self) -> None:
        """To be called whenever the settings or the kernel's interfaces have changed."""
        settings = self._keeper.current
        self._local_addresses.update(settings)
        self.outbox.configure(settings.read(NotificationParameters, "notifications"))
