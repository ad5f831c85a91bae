"""Keeps the settings in force and the store in step. The disk is only touched off the loop."""

import asyncio
import logging
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from nhdpx.common.schema import parameters_of
from nhdpx.common.threads import in_daemon_thread
from nhdpx.settings.config import Config, file_sections
from nhdpx.settings.events import Event, TrialChanged, events_between
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.resolved import Settings, Stored
from nhdpx.settings.scope import Scope
from nhdpx.settings.storage import DirectoryInUseError, Store
from nhdpx.settings.trial import TrialState

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2


class SettingsKeeper:
    def __init__(self, config: Config, store: Store) -> None:
        self.store = store
        self.lock = asyncio.Lock()
        """Held by a SET, a reload or a forget, so that none works from stale settings."""
        self.listeners: list[Callable[[], None]] = []
        self.event_listeners: list[Callable[[Sequence[Event]], None]] = [_log_trials]
        self.serial = random.getrandbits(32)
        """It changes with the settings, and with each start of the daemon."""
        self._expiry: asyncio.TimerHandle | None = None
        self._untidy = asyncio.Event()
        self._on_disk = store.open()
        self.current = self._reconcile(config, self._on_disk)
        self.started_with = self.current
        if store.problem:
            log.error("%s", store.problem)
        for override in self.current.overrides():
            log.info("a stored SET overrides the configuration: %s", override)

    def adopt(self, settings: Settings, cause: str = "set") -> None:
        before, self.current = self.current, settings
        if settings is before:
            return
        if (settings.stored, settings.config) != (before.stored, before.config):
            self.serial = (self.serial + 1) % 2**32
        if self._expiry:
            self._expiry.cancel()
        if settings.trial.is_pending:
            self._expiry = asyncio.get_running_loop().call_at(settings.trial.ends, self._expire)
        if happened := list(events_between(before, settings, cause)):
            for event_listener in self.event_listeners:
                event_listener(happened)
        for listener in self.listeners:
            listener()

    def _expire(self) -> None:
        """Needs neither the lock nor the disk, so that nothing can hold up the way back."""
        self.adopt(self.current.rolled_back(TrialState.EXPIRED, now()))

    async def save(self, settings: Settings) -> None:
        """Raises OSError, and then the store holds what it held."""
        try:
            await asyncio.to_thread(self.store.save, settings.durable)
        except OSError:
            # The fault may have come after the rename, in making that durable.
            with suppress(OSError):
                await asyncio.to_thread(self.store.save, self._on_disk)
            self._untidy.set()
            raise
        self._on_disk = settings.durable

    async def tidy_store(self) -> None:
        """For ever, rewrites a store that holds what is not in force, lest that return.

        That is a value that the file overruled, or a SET whose undoing did not reach the disk.
        """
        while True:
            async with self.lock:
                self._untidy.clear()
                if self.current.durable != self._on_disk:
                    try:
                        await self.save(self.current)
                    except OSError as error:
                        log.error("cannot update %s: %s", self.store.path, error.strerror)
            if self._untidy.is_set():
                await asyncio.sleep(_RETRY_SECONDS)
            await self._untidy.wait()

    async def reload(self) -> None:
        """Raises ConfigError for a file with any fault, and then nothing changes.

        A store that was unusable is tried again. If the file has changed, a pending trial ends,
        for what was tried is no longer what would be confirmed.
        """
        async with self.lock:
            before = self.current.config
            try:
                config = await in_daemon_thread(
                    partial(load_config, before.path, before.command_line)
                )
            except ConfigError as error:
                for fault in error.faults:
                    log.error("not reloaded, the settings stay as they were: %s", fault)
                raise
            reopened = None
            if self.store.problem:
                reopened = self._on_disk = await asyncio.to_thread(self._reopen_store)
            settings = self.current
            if config != before or reopened is not None:
                settings = settings.rolled_back(TrialState.RELOADED, now())
            stored = settings.stored if reopened is None else reopened
            self.adopt(replace(self._reconcile(config, stored), trial=settings.trial))
            self._warn_of_restart()
            log.info("reloaded %s", config.path or "the settings; there is no configuration file")
        self._untidy.set()

    async def forget(self) -> str | None:
        """Goes back to the file's values. Returns the old store's new path, if there was one."""
        async with self.lock:
            kept = await asyncio.to_thread(self.store.set_aside)
            self._on_disk = {}
            settings = self.current.rolled_back(TrialState.FORGOTTEN, now())
            self.adopt(replace(settings, stored={}), "forget")
            log.info("forgot the stored settings")
        return kept

    def _reopen_store(self) -> Stored:
        stored: Stored = {}
        try:
            stored = self.store.open()
        except DirectoryInUseError as error:
            self.store.problem = error.problem
        if self.store.problem:
            log.error("%s", self.store.problem)
        return stored

    def _reconcile(self, config: Config, stored: Stored) -> Settings:
        settings, notes = Settings(config, stored).reconciled()
        for note in notes:
            log.warning("a stored SET is dropped: %s", note)
        return settings

    def _warn_of_restart(self) -> None:
        for name, section in file_sections(self.current.config.protocols).items():
            scope = Scope(name)
            old, new = (each.read(section, scope) for each in (self.started_with, self.current))
            for key, parameter in parameters_of(section).items():
                if parameter.needs_restart and getattr(old, key) != getattr(new, key):
                    log.warning("[%s] %s takes effect at the next restart", scope, key)


def now() -> float:
    """The clock of a trial's deadline."""
    return asyncio.get_running_loop().time()


def _log_trials(happened: Sequence[Event]) -> None:
    for trial in (event.trial for event in happened if isinstance(event, TrialChanged)):
        if trial.is_pending:
            log.info("trial %d is pending for %.0f s", trial.identity, trial.ends - now())
        elif trial.is_rolled_back:
            cause = trial.state.name.lower()
            log.warning("trial %d has ended unconfirmed (%s)", trial.identity, cause)
        else:
            log.info("trial %d is confirmed and stored", trial.identity)
