"""OLSRv2-MIB, put together over the listener. No table has a writer, so every SET is refused."""

from typing import Any

from nhdpx.agentx.session import Registration
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import parse_oid
from nhdpx.drivers.host import Host
from nhdpx.drivers.olsrv2.driver import Olsrv2Driver
from nhdpx.mibs.agent import MibPart
from nhdpx.mibs.olsrv2 import tables
from nhdpx.mibs.olsrv2.extension import checksum_table, nhdpx_tables
from nhdpx.mibs.olsrv2.notifications import Notifier
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Table
from nhdpx.mibs.types import timestamp
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import SnmpParameters


class Olsrv2Mib:
    def __init__(self, host: Host, clock: MasterClock, outbox: NotificationOutbox) -> None:
        driver = host.driver(Olsrv2Driver)
        listener, neighborhood = driver.listener, driver.neighborhood
        # A reload may start us, and a root that it changes waits for a restart.
        root = parse_oid(host.keeper.started_with.read(SnmpParameters, SNMP).nhdpx_root)
        notifier = Notifier(listener, outbox, root)
        driver.listeners.append(notifier.on_events)
        description = "OLSRv2-MIB (RFC 7184), read-only, served by nhdpx"
        self.registrations = [Registration(tables.OLSRV2_MIB, tables.OLSRV2_MIB, description)]
        self.tables: list[Table[Any]] = [
            *tables.configuration_tables(listener),
            *tables.neighborhood_tables(listener, neighborhood),
            *tables.topology_tables(listener, timestamp(clock)),
            tables.performance_table(listener),
            notifier.table,
            *nhdpx_tables(root, listener, neighborhood),
        ]
        self.tables.append(checksum_table(root, list(self.tables)))

    def configure(self) -> None:
        """Nothing here depends on the settings."""


PART: MibPart = Olsrv2Mib
