"""The wiring, and nothing else."""

import asyncio
import logging
import os
import signal
from collections.abc import Coroutine
from contextlib import ExitStack, closing, suppress
from typing import Any

from nhdpx import __version__
from nhdpx.agentx.session import Subagent
from nhdpx.agentx.tree import Tree
from nhdpx.agentx.uptime import MasterClock
from nhdpx.common.errors import UserError
from nhdpx.common.journal import Journal
from nhdpx.control.commands import Commands, CommandsPart
from nhdpx.control.server import ControlServer
from nhdpx.drivers.host import DriverPart, Host
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.drivers.transport import Transport
from nhdpx.linux import clock, systemd, udp
from nhdpx.linux.interfaces import InterfaceMonitor
from nhdpx.linux.log import set_log_level
from nhdpx.mibs.agent import Mib, MibPart
from nhdpx.mibs.outbox import NotificationOutbox
from nhdpx.mibs.writing import MibSetHandler
from nhdpx.protocols import Protocol
from nhdpx.settings.config import Config
from nhdpx.settings.keeper import SettingsKeeper
from nhdpx.settings.loader import ConfigError
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import DAEMON, NOTIFICATIONS, SNMP
from nhdpx.settings.sections import DaemonParameters, NotificationParameters, SnmpParameters
from nhdpx.settings.storage import Store

log = logging.getLogger(__name__)


class Daemon:
    """Made on a running loop. `resources` closes what it opens, the last first."""

    def __init__(self, config: Config, resources: ExitStack) -> None:
        own = Settings(config).read(DaemonParameters, DAEMON)
        snmp = Settings(config).read(SnmpParameters, SNMP)
        keep = resources.enter_context
        self.keeper = SettingsKeeper(config, keep(closing(Store(own.state_dir))))
        self.control = keep(closing(ControlServer(own.control_socket)))
        self.monitor = keep(closing(InterfaceMonitor()))
        self.transport = keep(closing(Transport(self.monitor)))
        journal = Journal(clock.now(), run=int.from_bytes(os.urandom(4)))
        self.host = Host(
            self.keeper, self.monitor, self.transport, journal, resources, self.configure
        )
        self.outbox = NotificationOutbox()
        self.mibs: dict[str, Mib] = {}
        self._tasks: set[asyncio.Task[None]] = set()

        self._clock, self._tree = MasterClock(), Tree(())
        self._set_handler = MibSetHandler((), self.keeper)
        self.subagent = Subagent(
            snmp.agentx_socket,
            (),
            self._tree,
            self._clock,
            self._set_handler,
            self.outbox,
            self._catch_up,
        )
        self._commands = Commands(self.control, self.host, self.subagent)
        for protocol in config.protocols:
            self._add(protocol)

    def _add(self, protocol: Protocol) -> None:
        make_driver: DriverPart = protocol.part("driver")
        make_mib: MibPart = protocol.part("mib")
        attach: CommandsPart = protocol.part("commands")
        self.host.drivers[protocol.name] = make_driver(self.host)
        mib = self.mibs[protocol.name] = make_mib(self.host, self._clock, self.outbox)
        self._tree.add(leaf for table in mib.tables for leaf in table.leaves())
        self._set_handler.add(mib.tables)
        for registration in mib.registrations:
            self.subagent.add(registration)
        attach(self._commands, self.host)

    async def start(self) -> None:
        await self._start_control()
        await self.monitor.start()
        self.configure()
        self.transport.is_starting = False
        self.keeper.listeners += [self._add_new_protocols, self.configure]
        self.monitor.listeners.append(self.configure)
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

    async def reload(self) -> None:
        with suppress(ConfigError):  # the keeper has logged each fault
            await self._commands.reload()

    def configure(self) -> None:
        settings = self.keeper.current
        set_log_level(settings.read(DaemonParameters, DAEMON).log_level)
        self.outbox.configure(settings.read(NotificationParameters, NOTIFICATIONS))
        for name, driver in self.host.drivers.items():
            driver.configure()
            self.mibs[name].configure()

    def _catch_up(self) -> None:
        for driver in self.host.drivers.values():
            driver.catch_up()

    def _add_new_protocols(self) -> None:
        for each in self.keeper.current.config.protocols:
            if each.name in self.host.drivers:
                continue
            if each.interface_key:
                self._add(each)
            else:
                log.warning(
                    "[%s] takes effect at the next restart; `nhdpx setup` prepares for it",
                    each.name,
                )

    async def _start_control(self) -> None:
        try:
            await self.control.start()
        except OSError as error:
            problem = (
                f"cannot listen on {self.control.path}: {error.strerror or error}; "
                "give another path with --control-socket"
            )
            if self.keeper.current.source(DAEMON, "control_socket") != "default":
                raise UserError(problem) from None
            log.warning("%s; NHDP and SNMP run without it", problem)


async def run_daemon(config: Config) -> None:
    """Runs until SIGTERM or SIGINT. Raises UserError if it cannot start."""
    try:
        udp.probe_port()
    except OSError as error:
        raise UserError(str(udp.explain_port_error(error))) from None
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    with ExitStack() as resources:
        daemon = Daemon(config, resources)
        loop.add_signal_handler(signal.SIGTERM, stopping.set)
        loop.add_signal_handler(signal.SIGINT, stopping.set)
        loop.add_signal_handler(signal.SIGHUP, lambda: daemon.spawn(daemon.reload()))
        await daemon.start()
        log.info("nhdpx %s is running", __version__)
        has_rows = daemon.host.driver(NhdpDriver).rows or config.named_interfaces
        if not has_rows and config.needs_interfaces:
            log.info("NHDP runs on no interface yet: name one, or create its row by SNMP")
        systemd.notify("READY=1")
        await stopping.wait()
        systemd.notify("STOPPING=1")
        await daemon.stop()
