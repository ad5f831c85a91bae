"""The radio's figures for each link: read in a thread when someone asks, and kept for a second."""

from __future__ import annotations

import asyncio
import logging
import os
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from nhdpx.linux import clock
from nhdpx.linux.interfaces import InterfaceMonitor, KernelInterface, lower_interfaces
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.tuples import Link

if TYPE_CHECKING:
    from nhdpx.linux.linklayer import LinkLayer
    from nhdpx.linux.nl80211 import Station

log = logging.getLogger(__name__)

FRESH_SECONDS = 1
_TIMEOUT_SECONDS = 0.5  # snmpd waits a second for our answer
_STALE_SECONDS = 10  # while a driver keeps us waiting, figures this old are still given


class Radios:
    def __init__(self, monitor: InterfaceMonitor, bases: InformationBases) -> None:
        self._monitor = monitor
        self._bases = bases
        self._candidates: set[int] | None = None
        """The interfaces that may have a radio or a relay under them."""
        self._layers: dict[int, LinkLayer] = {}
        self._read_at = -float(_STALE_SECONDS)
        self._reading: asyncio.Future[None] | None = None
        self._has_failed = False

    def interfaces_changed(self) -> None:
        self._candidates = None

    def refresh(self) -> asyncio.Future[None] | None:
        """What to wait for before calling `of`, if anything. It is done within half a second."""
        if self._candidates is None:
            interfaces = self._monitor.interfaces
            ours = (interfaces[index] for index in self._bases.interfaces if index in interfaces)
            self._candidates = {each.index for each in ours if self._may_have_radio(each)}
        if self._reading is None and self._candidates and self._age() > FRESH_SECONDS:
            self._start(self._candidates)
        return None if self._reading is None or self._reading.done() else self._reading

    def of(self, link: Link) -> tuple[Station | None, bool | None]:
        """The neighbour's station, and whether we reach it without a relay. None is unknown."""
        layer = self._layers.get(link.interface.index)
        if layer is None or self._age() > _STALE_SECONDS:
            return None, None
        mac = link.remote.mac or layer.mac_of(link.addresses)
        return layer.stations.get(mac or b""), layer.reaches_directly(mac)

    def _age(self) -> float:
        return clock.now() - self._read_at

    def _may_have_radio(self, interface: KernelInterface) -> bool:
        if interface.kind == "batadv":
            return True
        if interface.kind:
            lowers = lower_interfaces(self._monitor.interfaces, interface)
            return any(map(self._may_have_radio, lowers))
        return bool(interface.mac) and _host_has_wifi()

    def _start(self, candidates: set[int]) -> None:
        loop, interfaces = asyncio.get_running_loop(), dict(self._monitor.interfaces)
        wanted = candidates & interfaces.keys()
        reading = self._reading = loop.create_future()

        def stop_waiting() -> None:
            if not reading.done():
                reading.set_result(None)

        def finish(result: dict[int, LinkLayer] | Exception) -> None:
            if isinstance(result, Exception):
                if not self._has_failed:
                    log.warning("cannot read the radios' figures: %s", result)
                self._layers, self._has_failed = {}, True
            else:
                self._layers, self._has_failed = result, False
                candidates.intersection_update(result)  # the others are wired
            self._read_at, self._reading = clock.now(), None
            stop_waiting()

        def read() -> None:
            result: dict[int, LinkLayer] | Exception
            try:
                from nhdpx.linux import linklayer

                result = linklayer.read_link_layers(interfaces, wanted)
            except Exception as error:
                result = error
            with suppress(RuntimeError):  # the daemon has stopped meanwhile
                loop.call_soon_threadsafe(finish, result)

        loop.call_later(_TIMEOUT_SECONDS, stop_waiting)
        try:
            # Not the loop's executor, which would make the daemon's exit wait for a hung driver.
            threading.Thread(target=read, daemon=True).start()
        except RuntimeError as error:
            finish(error)


def _host_has_wifi() -> bool:
    """Whether cfg80211 is loaded. An interface's own entry in /sys may be another namespace's."""
    return os.path.isdir("/sys/class/ieee80211") or not os.path.isdir("/sys/class/net")
