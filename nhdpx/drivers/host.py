"""What the daemon gives to every protocol's driver, and what it asks of one."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias, TypeVar

from nhdpx.common.journal import Journal
from nhdpx.drivers.transport import Transport
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.settings.keeper import SettingsKeeper


class Driver(Protocol):
    def configure(self) -> None:
        """Called at the start, and whenever the settings or the kernel's interfaces change."""

    def catch_up(self) -> None:
        """Runs overdue timers, so that whoever reads the state next sees nothing stale."""


D = TypeVar("D", bound=Driver)


@dataclass(frozen=True)
class Host:
    keeper: SettingsKeeper
    monitor: InterfaceMonitor
    transport: Transport
    journal: Journal
    resources: ExitStack
    """Closes what a driver opens, when the daemon stops."""
    reconfigure: Callable[[], None]
    """Configures every driver and MIB again, for a driver that has learnt what another needs."""
    drivers: dict[str, Driver] = field(default_factory=dict)
    """Those that run, by the name of their protocol."""

    def driver(self, kind: type[D]) -> D:
        return next(each for each in self.drivers.values() if isinstance(each, kind))


DriverPart: TypeAlias = Callable[[Host], Driver]
