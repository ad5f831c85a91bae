"""What the daemon gives to every protocol's MIB, and what it asks of one."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from nhdpx.agentx.session import Registration
from nhdpx.agentx.uptime import MasterClock
from nhdpx.drivers.host import Host
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.table import Table


class Mib(Protocol):
    @property
    def registrations(self) -> Sequence[Registration]: ...

    @property
    def tables(self) -> Sequence[Table[Any]]: ...

    def configure(self) -> None:
        """Called after each configure() of the protocol's driver."""


MibPart: TypeAlias = Callable[[Host, MasterClock, NotificationOutbox], Mib]
