"""NHDP's information bases as rows. mesh/tables/nhdp.py declares their fields."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice

from nhdpx.common.address import (
    Address,
    format_address,
    format_ip,
    ip_of,
    naming_address,
    without_suffix,
)
from nhdpx.common.text import utf8_name
from nhdpx.control.records import Moment, Row, name_of, seconds, texts_of, word
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering import tables as numbered
from nhdpx.nhdp.numbering.records import Peer
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.states import NEVER, LinkStatus
from nhdpx.nhdp.tuples import Interface, InterfaceCounters, Link

_MOST_DEPARTED, _DEPARTED_SECONDS = 32, 3600
_FEW_MISSED = 3  # a tenth of the window, so that the odd loss does not change a cached row
_ADDRESSES_IN_A_ROW = 16  # short rows keep each turn of the loop short
_VERDICTS: dict[LinkStatus | None, str] = {
    each: "unlisted" if each is LinkStatus.PENDING else word(each) for each in LinkStatus
}


class NeighborhoodRows:
    """`mode` and `other_facts` give what the rules do not know of an interface and of a link."""

    def __init__(
        self,
        bases: InformationBases,
        mode: Callable[[Interface], str],
        other_facts: Callable[[Link], Row],
    ) -> None:
        self._bases = bases
        self._mode = mode
        self._other_facts = other_facts

    def tables(self) -> dict[str, Callable[[Moment], Iterable[Row]]]:
        return {
            "interfaces": self.interfaces,
            "links": self.links,
            "neighbors": self.neighbors,
            "two-hop": self.two_hops,
            "peers": self.peers,
            "gone-links": self.gone_links,
            "discards": self.discards,
            "limits": self.limits,
            "departures": self.departures,
            "two-hop-lists": self.two_hop_lists,
        }

    def interfaces(self, moment: Moment) -> list[Row]:
        return [
            interface_row(moment, each.name, index, self._mode(each), each.parameters, each)
            for index, each in self._bases.interfaces.items()
        ]

    def links(self, moment: Moment) -> Iterator[Row]:
        links = list(self._bases.links.values())
        return (self.link(moment.now, link) for link in links if link.addresses)

    def link(self, now: float, link: Link) -> Row:
        estimate = link.estimate
        return {
            "interface": utf8_name(link.interface.name),
            "address": name_of(link.addresses),
            "addresses": texts_of(link.addresses),
            "neighbor": _router_behind(link),
            "router": _router_name([link]) or _router_behind(link),
            "status": word(link.status),
            "quality": round(link.quality, 6),
            "quality_is_lifetime": False,
            "received": link.remote.received,
            "missed": link.remote.missed,
            "is_heard": link.heard_time > now,
            "has_gaps": estimate.samples - estimate.window.bit_count() > _FEW_MISSED,
            "is_one_way": is_one_way(link, now),
            "hello_interval_ms": _milliseconds(estimate.hello_interval),
            "hold_time_ms": _milliseconds(link.heard_time - estimate.hello_at),
            "status_age_s": seconds(now - link.contact.changed_at) if link.contact else None,
            "age_s": seconds(now - link.created),
            "expires_s": seconds(link.time - now),
            "interface_index": link.interface.index,
            "neighbor_interface_index": link.remote.index,
            "router_index": self._bases.directory.router_index(naming_address(link.addresses)),
            "mac": link.remote.mac.hex(":") if link.remote.mac else None,
            **self._other_facts(link),
        }

    def discards(self, moment: Moment) -> list[Row]:
        return [
            {
                "interface": utf8_name(interface.name),
                "address": format_ip(source),
                "reason": word(reason),
                "age_s": seconds(moment.now - time),
            }
            for interface in self._bases.interfaces.values()
            for source, (reason, time) in interface.refused_senders.items()
        ]

    def departures(self, moment: Moment) -> list[Row]:
        return [
            {"router": format_address(router), "age_s": seconds(moment.now - time)}
            for router, time in departed_routers(self._bases, moment.now).items()
        ]

    def limits(self, moment: Moment) -> list[Row]:
        return [
            {"limit": word(limit), "age_s": seconds(moment.now - time)}
            for limit, time in sorted(self._bases.refused_at.items())
        ]

    def gone_links(self, _moment: Moment) -> list[Row]:
        return [
            {
                "interface": utf8_name(contact.interface_name),
                "address": format_address(contact.address),
                "router": format_address(contact.router_name),
                "router_index": contact.peer.index,
            }
            for contact in self._bases.contacts.values()
            if contact.link is None
        ]

    def neighbors(self, moment: Moment) -> Iterator[Row]:
        for neighbor in list(self._bases.neighbors.values()):
            if not neighbor.addresses:
                continue
            yield {
                "address": name_of(neighbor.addresses),
                "addresses": texts_of(neighbor.addresses),
                "router": _router_name(neighbor.links) or name_of(neighbor.addresses),
                "symmetric": neighbor.symmetric,
                "interfaces": sorted({utf8_name(link.interface.name) for link in neighbor.links}),
                "quality": round(max((link.quality for link in neighbor.links), default=0.0), 6),
                "changes": neighbor.peer.changes,
                "age_s": seconds(moment.now - neighbor.created),
                "router_index": neighbor.peer.index,
            }

    def two_hops(self, moment: Moment) -> Iterator[Row]:
        directory = self._bases.directory
        for link in list(self._bases.links_with_two_hops.values()):
            if not link.two_hops:
                continue
            interface, via = utf8_name(link.interface.name), _router_behind(link)
            for address in link.two_hops.order:
                if address not in link.two_hops:
                    continue
                index, known = directory.router_index(address), directory.known.get(address)
                siblings = [each.address for each in known.peer.known] if known else [address]
                since = (known.peer if known else directory.distant[address]).two_hop_since
                yield {
                    "address": format_address(address),
                    "router": name_of(siblings),
                    "via": via,
                    "interface": interface,
                    "lost": link.lost,
                    "age_s": seconds(moment.now - max(since, self._bases.started)),
                    "expires_s": seconds(link.two_hops[address] - moment.now),
                    "interface_index": link.interface.index,
                    "neighbor_interface_index": link.remote.index,
                    "router_index": index,
                }

    def peers(self, moment: Moment) -> list[Row]:
        now, lost = moment.now, self._bases.directory.lost_peers
        return [
            {
                "router_index": peer.index,
                "addresses": texts_of(each.address for each in peer.known),
                "is_lost": peer.index in lost,
                "is_symmetric": bool(peer.neighbor and peer.neighbor.symmetric),
                "neighbor_age_s": now - peer.neighbor.created if peer.neighbor else None,
                "two_hop_age_s": None if peer.two_hop_since == NEVER else now - peer.two_hop_since,
            }
            for peer in numbered.peers(self._bases)
            if not self._is_mere_address(peer)
        ]

    def two_hop_lists(self, moment: Moment) -> Iterator[Row]:
        """All is copied at once, and put into words later."""
        directory = self._bases.directory
        mere = {it.index: it for it in numbered.peers(self._bases) if self._is_mere_address(it)}
        copies = []
        for link in self._bases.links_with_two_hops.values():
            peers: dict[int, None] = {}
            addresses, arrivals = [], []
            for address in link.two_hops:
                index = directory.router_index(address)
                if record := directory.distant.get(address) or mere.get(index):
                    addresses.append(address)
                    arrivals.append(record.two_hop_since)
                else:
                    peers[index] = None
            key = {
                "interface_index": link.interface.index,
                "neighbor_interface_index": link.remote.index,
            }
            copies.append((key, list(peers), addresses, arrivals))
        return (row for copy in copies for row in _two_hop_rows(moment.now, *copy))

    def _is_mere_address(self, peer: Peer) -> bool:
        """Whether nothing but 2-Hop Tuples speaks of it."""
        is_lost = peer.index in self._bases.directory.lost_peers
        return len(peer.known) == 1 and not (peer.neighbor or peer.contacts or is_lost)


def is_one_way(link: Link, now: float) -> bool:
    """Every link starts as HEARD, so only one that stays so for a hold time is a fault.

    A neighbour with long intervals gets the time for two HELLOs.
    """
    if link.status is not LinkStatus.HEARD or link.contact is None:
        return False
    hold_time = link.interface.parameters.h_hold_time_ms / 1000
    return now - link.contact.changed_at >= max(hold_time, 2 * (link.estimate.hello_interval or 0))


def departed_routers(bases: InformationBases, now: float) -> dict[Address, float]:
    """The last few neighbours that were symmetric and are no longer heard, with since when."""
    contacts = sorted(bases.contacts.values(), key=lambda contact: contact.changed_at)
    heard = [each for each in contacts if each.link and each.link.heard_time > now]
    present = {mark for each in heard for mark in (each.router_name, each.remote.mac) if mark}
    departed = {
        without_suffix(each.router_name): each.changed_at
        for each in contacts
        if each.losses and now - each.changed_at < _DEPARTED_SECONDS
        if present.isdisjoint((each.router_name, each.remote.mac))  # it may have been renumbered
    }
    return dict(list(departed.items())[-_MOST_DEPARTED:])


def imbalance(metric_in: int | None, metric_out: int | None) -> float | None:
    """Quality is measured on what arrives. Loss of what we send shows only in this ratio."""
    return round(metric_out / metric_in, 2) if metric_in and metric_out else None


def _milliseconds(duration: float | None) -> int | None:
    """Rounded twice, so that a difference of two times always gives the same figure."""
    return round(round(1000 * duration, 2)) if duration and 0 < duration < math.inf else None


def _two_hop_rows(
    now: float, key: Row, peers: list[int], addresses: list[Address], arrivals: list[float]
) -> Iterator[Row]:
    for start in range(0, len(peers), _ADDRESSES_IN_A_ROW):
        yield key | {"peers": peers[start : start + _ADDRESSES_IN_A_ROW]}
    for since, group in groupby(zip(arrivals, addresses, strict=True), lambda each: each[0]):
        texts = (format_address(address) for _, address in group)
        while part := list(islice(texts, _ADDRESSES_IN_A_ROW)):
            yield key | {"addresses": part, "age_s": now - since}


def speaker_facts(
    status: LinkStatus | None,
    metric_in: int | None,
    metric_out: int | None,
    will_routing: int | None = None,
) -> Row:
    """The status that the routing daemon gives a link, its metrics, and whether it leads on."""
    return {
        "speaker_status": _VERDICTS.get(status),
        "metric_in": metric_in,
        "metric_out": metric_out,
        "will_routing": will_routing,
    }


def interface_row(
    moment: Moment,
    name: str,
    index: int | None,
    mode: str,
    parameters: InterfaceParameters,
    interface: Interface | None,
) -> Row:
    counters = interface.counters if interface else InterfaceCounters()
    addresses = interface.addresses if interface else {}
    channels = interface.channels if interface else {}
    return {
        "name": utf8_name(name),
        "index": index,
        "mode": mode,
        "addresses": [f"{format_ip(ip_of(each))}/{length}" for each, length in addresses.items()],
        "families": [each.family.label for each in channels.values()],
        "hello_interval_ms": parameters.hello_interval_ms,
        "hold_time_ms": parameters.h_hold_time_ms,
        "hyst_reject": parameters.hyst_reject,
        "authentication": parameters.authentication,
        "links": len(interface.links) if interface else 0,
        "symmetric_links": interface.symmetric_links if interface else 0,
        "hellos_sent": counters.sent,
        "hellos_received": counters.received,
        "discarded": {word(reason): count for reason, count in counters.discarded.items()},
        "age_s": seconds(moment.now - interface.started)
        if interface and parameters.manet
        else None,
    }


def _router_name(links: Iterable[Link]) -> str | None:
    """nhdpxNbrRouterText."""
    names = [link.contact.router_name for link in links if link.contact]
    return name_of(names) if names else None


def _router_behind(link: Link) -> str:
    """A lost link may have no Neighbor Tuple any more."""
    return name_of((link.neighbor and link.neighbor.addresses) or link.addresses)
