"""The wiring, and nothing else."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from nhdpx import __version__
from nhdpx.agentx.session import Subagent
from nhdpx.agentx.tree import Tree
from nhdpx.agentx.uptime import MasterClock
from nhdpx.control.commands import Commands
from nhdpx.control.history import History
from nhdpx.errors import UserError
from nhdpx.mibs.nhdp_agent import NhdpMibs
from nhdpx.mibs.writing import MibSetHandler
from nhdpx.settings.config import Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.sections import DaemonParameters, SnmpParameters
from nhdpx.system import systemd, udp
from nhdpx.system.control import ControlServer
from nhdpx.system.keeper import SettingsKeeper
from nhdpx.system.log import set_log_level
from nhdpx.system.netlink import InterfaceMonitor
from nhdpx.system.nhdp_driver import NhdpDriver
from nhdpx.system.storage import Store
from nhdpx.system.transport import Transport

if TYPE_CHECKING:
    from nhdpx.mibs.loadng_agent import LoadngMib
    from nhdpx.system.loadng.driver import LoadngDriver

log = logging.getLogger(__name__)


class Daemon:
    """Made on a running loop. `resources` closes what it opens, the last first."""

    def __init__(self, config: Config, resources: ExitStack) -> None:
        own = Settings(config).read(DaemonParameters, "daemon")
        snmp = Settings(config).read(SnmpParameters, "snmp")
        keep = resources.enter_context
        self.keeper = SettingsKeeper(config, keep(closing(Store(own.state_dir))))
        self.control = keep(closing(ControlServer(own.control_socket)))
        self.monitor = keep(closing(InterfaceMonitor()))
        self.transport = keep(closing(Transport(self.monitor)))
        self.nhdp = keep(closing(NhdpDriver(self.keeper, self.monitor, self.transport)))
        self.history = keep(closing(History(self.nhdp, self.control)))

        clock = MasterClock()
        self.mibs = NhdpMibs(self.nhdp, self.keeper, self.monitor, self.transport, clock)
        registrations, tables = [*self.mibs.registrations], [*self.mibs.tables]
        self.loadng: LoadngDriver | None = None
        self._loadng_mib: LoadngMib | None = None
        if config.has_loadng:
            self.loadng, self._loadng_mib = self._make_loadng(clock, resources)
            registrations.append(self._loadng_mib.registration)
            tables += self._loadng_mib.tables
        self.subagent = Subagent(
            snmp.agentx_socket,
            registrations,
            Tree(leaf for table in tables for leaf in table.leaves()),
            clock,
            MibSetHandler(tables, self.keeper),
            self.mibs.outbox,
            self._catch_up,
        )
        self.commands = Commands(
            self.control, self.keeper, self.monitor, self.transport, self.nhdp, self.subagent
        )
        if self.loadng:
            from nhdpx.control.loadng import LoadngCommands

            LoadngCommands(self.commands, self.loadng, self.transport)
        self._tasks: set[asyncio.Task[None]] = set()

    def _make_loadng(
        self, clock: MasterClock, resources: ExitStack
    ) -> tuple["LoadngDriver", "LoadngMib"]:
        """Imported only here, so that a router without LOADng does not pay for it."""
        from nhdpx.mibs.loadng_agent import LoadngMib
        from nhdpx.system.loadng.driver import LoadngDriver

        driver = LoadngDriver(self.keeper, self.monitor, self.transport, self.nhdp.bases, resources)
        return driver, LoadngMib(driver, self.keeper, self.monitor, clock)

    async def start(self) -> None:
        await self._start_control()
        await self.monitor.start()
        self._configure()
        self.transport.is_starting = False
        # Only now: the interfaces that we start with are no change to notify anyone of.
        self.nhdp.listeners.append(self.mibs.notifier.on_events)
        self.keeper.listeners += [self._configure, self._warn_of_idle_loadng]
        self.monitor.listeners.append(self._configure)
        self.spawn(self.subagent.run())
        self.spawn(self.keeper.tidy_store())
        self.spawn(systemd.feed_watchdog())

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _configure(self) -> None:
        set_log_level(self.keeper.current.read(DaemonParameters, "daemon").log_level)
        self.mibs.configure()
        self.nhdp.configure()
        if self.loadng and self._loadng_mib:
            self.loadng.configure()
            self._loadng_mib.configure()

    def _catch_up(self) -> None:
        self.nhdp.catch_up()
        if self.loadng:
            self.loadng.catch_up()

    def _warn_of_idle_loadng(self) -> None:
        if self.keeper.current.config.has_loadng and not self.loadng:
            log.warning("[loadng] takes effect at the next restart; `nhdpx setup` prepares for it")

    async def _start_control(self) -> None:
        try:
            await self.control.start()
        except OSError as error:
            problem = (
                f"cannot listen on {self.control.path}: {error.strerror or error}; "
                "give another path with --control-socket"
            )
            if self.keeper.current.source("daemon", "control_socket") != "default":
                raise UserError(problem) from None
            log.warning("%s; NHDP and SNMP run without it", problem)


async def run_daemon(config: Config) -> None:
    """Runs until SIGTERM or SIGINT. Raises UserError if it cannot start."""
    try:
        udp.probe_port()
    except OSError as error:
        raise UserError(udp.explain_port_error(error)) from None
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    with ExitStack() as resources:
        daemon = Daemon(config, resources)
        loop.add_signal_handler(signal.SIGTERM, stopping.set)
        loop.add_signal_handler(signal.SIGINT, stopping.set)
        loop.add_signal_handler(signal.SIGHUP, lambda: daemon.spawn(daemon.keeper.reload()))
        await daemon.start()
        log.info("nhdpx %s is running", __version__)
        if not daemon.nhdp.rows and not config.named_interfaces and not daemon.loadng:
            log.info("NHDP runs on no interface yet: name one, or create its row by SNMP")
        systemd.notify("READY=1")
        await stopping.wait()
        systemd.notify("STOPPING=1")
        await daemon.stop()
