"""Keeps the settings in force and the store in step. The disk is only touched off the loop."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from nhdpx.common.schema import parameters_of
from nhdpx.common.threads import in_daemon_thread
from nhdpx.settings.config import Config, file_sections
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.resolved import Settings, Stored
from nhdpx.settings.scope import Scope
from nhdpx.settings.storage import DirectoryInUseError, Store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2


class SettingsKeeper:
    def __init__(self, config: Config, store: Store) -> None:
        self.store = store
        self.lock = asyncio.Lock()
        """Held by a SET, a reload or a forget, so that none works from stale settings."""
        self.listeners: list[Callable[[], None]] = []
        self._untidy = asyncio.Event()
        self._on_disk = store.open()
        self.current = self._reconcile(config, self._on_disk)
        self.started_with = self.current
        if store.problem:
            log.error("%s", store.problem)
        for override in self.current.overrides():
            log.info("a stored SET overrides the configuration: %s", override)

    def adopt(self, settings: Settings) -> None:
        if settings is not self.current:
            self.current = settings
            for listener in self.listeners:
                listener()

    async def save(self, settings: Settings) -> None:
        """Raises OSError, and then the store holds what it held."""
        try:
            await asyncio.to_thread(self.store.save, settings.stored)
        except OSError:
            # The fault may have come after the rename, in making that durable.
            with suppress(OSError):
                await asyncio.to_thread(self.store.save, self._on_disk)
            self._untidy.set()
            raise
        self._on_disk = settings.stored

    async def tidy_store(self) -> None:
        """For ever, rewrites a store that holds what is not in force, lest that return.

        That is a value that the file overruled, or a SET whose undoing did not reach the disk.
        """
        while True:
            async with self.lock:
                self._untidy.clear()
                if self.current.stored != self._on_disk:
                    try:
                        await self.save(self.current)
                    except OSError as error:
                        log.error("cannot update %s: %s", self.store.path, error.strerror)
            if self._untidy.is_set():
                await asyncio.sleep(_RETRY_SECONDS)
            await self._untidy.wait()

    async def reload(self) -> None:
        """Raises ConfigError for a file with any fault, and then nothing changes.

        A store that was unusable is tried again.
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
            stored = self.current.stored
            if self.store.problem:
                stored = self._on_disk = await asyncio.to_thread(self._reopen_store)
            self.adopt(self._reconcile(config, stored))
            self._warn_of_restart()
            log.info("reloaded %s", config.path or "the settings; there is no configuration file")
        self._untidy.set()

    async def forget(self) -> str | None:
        """Goes back to the file's values. Returns the old store's new path, if there was one."""
        async with self.lock:
            kept = await asyncio.to_thread(self.store.set_aside)
            self._on_disk = {}
            self.adopt(Settings(self.current.config))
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
