"""The rows of `nhdpx show`. The loop runs between rows, so each table is read through a copy."""

from asyncio import Future, shield
from collections.abc import AsyncGenerator, Iterable, Iterator
from itertools import islice
from time import monotonic

from nhdpx.address import Address, format_address, format_ip, ip_of
from nhdpx.control.nhdp.records import InterfaceRecord, LinkRecord, NeighborRecord, TwoHopRecord
from nhdpx.control.records import name_of, seconds, texts_of, word
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Interface, InterfaceCounters, Link
from nhdpx.settings.keeper import SettingsKeeper
from nhdpx.settings.scope import interface_scope
from nhdpx.text import utf8_name

_BATCH = 256
_PATHS = {True: "direct", False: "relayed", None: None}
_VERDICTS: dict[LinkStatus | None, str] = {
    each: "unlisted" if each is LinkStatus.PENDING else word(each) for each in LinkStatus
}


class NhdpTables:
    def __init__(self, driver: NhdpDriver, keeper: SettingsKeeper) -> None:
        self._driver = driver
        self._bases = driver.bases
        self._keeper = keeper

    def interfaces(self) -> list[InterfaceRecord]:
        """The rows of nhdpInterfaceTable, then those that wait for their interface."""
        self._driver.catch_up()
        settings, records = self._keeper.current, []
        for index, row in self._driver.rows.items():
            interface = self._bases.interfaces.get(index)
            mode = self._driver.mode(interface) if interface else "not-in-service"
            records.append(_interface(row.kernel.name, index, mode, row.parameters, interface))
        present = {row.kernel.name for row in self._driver.rows.values()}
        for name in settings.config.named_interfaces:
            if name not in present and settings.row_state(scope := interface_scope(name)):
                parameters = settings.read(InterfaceParameters, scope)
                records.append(_interface(name, None, "absent", parameters, None))
        return records

    def links(self) -> Iterator[LinkRecord] | AsyncGenerator[list[LinkRecord], None]:
        reading = self._driver.radios.refresh()
        return self._links_after(reading) if reading else self._links()

    async def _links_after(self, reading: Future[None]) -> AsyncGenerator[list[LinkRecord], None]:
        await shield(reading)  # others may be waiting for it too
        records = self._links()
        while batch := list(islice(records, _BATCH)):
            yield batch

    def _links(self) -> Iterator[LinkRecord]:
        self._driver.catch_up()
        for link in list(self._bases.links.values()):
            if not link.addresses:
                continue
            now, (verdict, metric_in, metric_out) = monotonic(), speaker_says(self._driver, link)
            station, is_direct = self._driver.radios.of(link)
            yield {
                "interface": utf8_name(link.interface.name),
                "address": name_of(link.addresses),
                "addresses": texts_of(link.addresses),
                "neighbor": _router_behind(link),
                "router": _router_name([link]) or _router_behind(link),
                "status": word(link.status),
                "quality": round(link.quality, 4),
                "received": link.remote.received,
                "missed": link.remote.missed,
                "age_s": seconds(now - link.created),
                "expires_s": seconds(link.time - now),
                "interface_index": link.interface.index,
                "neighbor_interface_index": link.remote.index,
                "speaker_status": verdict,
                "metric_in": metric_in,
                "metric_out": metric_out,
                "mac": link.remote.mac.hex(":") if link.remote.mac else None,
                "signal_dbm": station.signal_dbm if station else None,
                "tx_rate_kbps": station.tx_rate_kbps if station else None,
                "rx_rate_kbps": station.rx_rate_kbps if station else None,
                "tx_retries": station.retries if station else None,
                "tx_failures": station.failures if station else None,
                "path": _PATHS[is_direct],
            }

    def neighbors(self) -> Iterator[NeighborRecord]:
        self._driver.catch_up()
        for neighbor in list(self._bases.neighbors.values()):
            if not neighbor.addresses:
                continue
            yield {
                "address": name_of(neighbor.addresses),
                "addresses": texts_of(neighbor.addresses),
                "router": _router_name(neighbor.links) or name_of(neighbor.addresses),
                "symmetric": neighbor.symmetric,
                "interfaces": sorted({utf8_name(link.interface.name) for link in neighbor.links}),
                "quality": round(max((link.quality for link in neighbor.links), default=0.0), 4),
                "changes": neighbor.peer.changes,
                "age_s": seconds(monotonic() - neighbor.created),
                "router_index": neighbor.peer.index,
            }

    def two_hops(self) -> Iterator[TwoHopRecord]:
        self._driver.catch_up()
        directory = self._bases.directory
        for link in list(self._bases.links_with_two_hops.values()):
            if not link.two_hops:
                continue
            interface, via = utf8_name(link.interface.name), _router_behind(link)
            for address in link.two_hops.order:
                if address not in link.two_hops:
                    continue
                now, index = monotonic(), directory.router_index(address)
                known = directory.known.get(address)
                siblings = [each.address for each in known.peer.known] if known else [address]
                since = directory.two_hop_peers[index].two_hop_since
                yield {
                    "address": format_address(address),
                    "router": name_of(siblings),
                    "via": via,
                    "interface": interface,
                    "lost": link.lost,
                    "age_s": seconds(now - max(since, self._bases.started)),
                    "expires_s": seconds(link.two_hops[address] - now),
                    "interface_index": link.interface.index,
                    "neighbor_interface_index": link.remote.index,
                    "router_index": index,
                }


def speaker_says(driver: NhdpDriver, link: Link) -> tuple[str | None, int | None, int | None]:
    """The status that the routing daemon gives a link, and its metrics in and out."""
    if not (driver.speakers and link.addresses):
        return None, None, None
    verdict, metric_in, metric_out = driver.speakers.report(link)
    return _VERDICTS.get(verdict), metric_in, metric_out


def _router_name(links: Iterable[Link]) -> str | None:
    """nhdpxNbrRouterText."""
    names = [link.contact.router_name for link in links if link.contact]
    return name_of(names) if names else None


def _router_behind(link: Link) -> str:
    """A lost link may have no Neighbor Tuple any more."""
    return name_of((link.neighbor and link.neighbor.addresses) or link.addresses)


def _interface(
    name: str,
    index: int | None,
    mode: str,
    parameters: InterfaceParameters,
    interface: Interface | None,
) -> InterfaceRecord:
    counters = interface.counters if interface else InterfaceCounters()
    addresses: dict[Address, int] = interface.addresses if interface else {}
    is_running = interface is not None and parameters.manet
    return {
        "name": utf8_name(name),
        "index": index,
        "mode": mode,
        "addresses": [f"{format_ip(ip_of(each))}/{length}" for each, length in addresses.items()],
        "families": [each.family.label for each in interface.channels.values()]
        if interface
        else [],
        "hello_interval_ms": parameters.hello_interval_ms,
        "authentication": parameters.authentication,
        "links": len(interface.links) if interface else 0,
        "symmetric_links": interface.symmetric_links if interface else 0,
        "hellos_sent": counters.sent,
        "hellos_received": counters.received,
        "discarded": {word(reason): count for reason, count in counters.discarded.items()},
        "age_s": seconds(monotonic() - interface.started) if interface and is_running else None,
    }
