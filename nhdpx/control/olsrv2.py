"""Puts OLSRv2's tables and events on the control socket. mesh/tables/olsrv2.py has the fields."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from nhdpx.common.address import (
    Address,
    Family,
    family_of,
    format_address,
    format_ip,
    naming_address,
)
from nhdpx.common.errors import Problem
from nhdpx.common.text import utf8_name
from nhdpx.control.records import EventRecord, Moment, Row, name_of, seconds, texts_of, word
from nhdpx.olsrv2 import events
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import IN, OUT, Neighborhood
from nhdpx.olsrv2.tc import split_source_network
from nhdpx.olsrv2.tlvs import FLOODING, ROUTING
from nhdpx.olsrv2.topology import LINKS, NETWORKS, SOURCE_NETWORKS

if TYPE_CHECKING:  # a replay needs only the rows, and starts sooner without the rest
    from nhdpx.control.commands import Commands, CommandsPart, Rows
    from nhdpx.drivers.host import Host

_Problems: TypeAlias = Callable[[int], Problem | None]
"""Why the routing daemon's packets cannot be heard on an interface, by its index."""


def _attach(commands: "Commands", host: "Host") -> None:
    from nhdpx.drivers.nhdp.driver import NhdpDriver
    from nhdpx.drivers.olsrv2.driver import Olsrv2Driver

    nhdp, driver = host.driver(NhdpDriver), host.driver(Olsrv2Driver)

    def catch_up() -> None:
        nhdp.catch_up()
        driver.catch_up()

    def problem_of(index: int) -> Problem | None:
        return driver.taps[index].problem if index in driver.taps else None

    commands.add_tables(tables(driver.listener, problem_of), catch_up)
    commands.feed.add_source(driver.listeners, describe_event)


PART: "CommandsPart" = _attach


def tables(listener: Listener, problem_of: _Problems = lambda _: None) -> dict[str, "Rows"]:
    return {
        "olsrv2": partial(speakers, listener, problem_of),
        "mprs": partial(mprs, listener),
        "advertised": partial(links, listener),
        "gateways": partial(gateways, listener),
        "originators": partial(originators, listener),
    }


def speakers(listener: Listener, problem_of: _Problems, moment: Moment) -> Iterator[Row]:
    for index, speaker in listener.speakers.items():
        counters = speaker.counters
        last = max((each.time for each in speaker.latest), default=None)
        yield {
            "interface": utf8_name(speaker.interface.name),
            "state": word(speaker.state),
            "problem": problem_of(index),
            "last_hello_s": None if last is None else seconds(moment.now - last),
            "originators": list(map(format_address, listener.originators.values())),
            "routers": len(listener.topology.routers),
            "tcs_sent": counters.sent,
            "tcs_forwarded": counters.forwarded,
            "tcs_received": counters.received,
            "tcs_outdated": counters.outdated,
            "tcs_multi_topology": counters.multi_topology,
            "tcs_discarded": {word(reason): count for reason, count in counters.invalid.items()},
            "last_discarded": _fault(*speaker.last_invalid) if speaker.last_invalid else None,
            "refusals": dict(listener.topology.refusals),
        }


def _fault(originator: bytes | None, explanation: str) -> str:
    if originator is None or len(originator) not in tuple(Family):
        return f"from an unknown router: {explanation}"
    return f"from {format_ip(originator)}: {explanation}"


def mprs(listener: Listener, _moment: Moment) -> Iterator[Row]:
    around = Neighborhood(listener)
    for neighbor in list(listener.bases.neighbors.values()):
        if not any(link.interface.index in listener.speakers for link in neighbor.links):
            continue
        originator, willingness = around.originator(neighbor), around.willingness(neighbor)
        yield {
            "address": name_of(neighbor.addresses),
            "originator": format_address(originator) if originator else None,
            "metric_in": around.neighbor_metric(neighbor, IN),
            "metric_out": around.neighbor_metric(neighbor, OUT),
            "will_flooding": willingness.flooding if willingness else None,
            "will_routing": willingness.routing if willingness else None,
            "flooding_mpr": around.is_mpr(neighbor, FLOODING),
            "routing_mpr": around.is_mpr(neighbor, ROUTING),
            "flooding_selector": around.is_selector(neighbor, FLOODING),
            "routing_selector": around.is_selector(neighbor, ROUTING),
            "advertised": around.is_advertised(neighbor),
            "router_index": neighbor.peer.index,
        }


def links(listener: Listener, moment: Moment) -> Iterator[Row]:
    """Ours first. Unlike OLSRv2-MIB, it has the links from and to this router."""
    for router in (*listener.own.routers.values(), *listener.topology.routers.values()):
        for address, link in sorted(router.tuples[LINKS].items()):
            yield {
                "router": format_address(router.originator),
                "neighbor": format_address(address),
                "metric": link.metric,
                "metric_back": link.metric_back,
                "ansn": link.stamp.ansn,
                "expires_s": seconds(link.stamp.time - moment.now),
            }


def gateways(listener: Listener, moment: Moment) -> Iterator[Row]:
    for topology in (listener.own, listener.topology):
        for router in list(topology.routers.values()):
            networks = [
                ((key, None), each) for key, each in sorted(router.tuples[NETWORKS].items())
            ]
            for_sources = sorted(router.tuples[SOURCE_NETWORKS].items())
            for (address, source), network in (
                *networks,
                *((split_source_network(key), each) for key, each in for_sources),
            ):
                yield {
                    "network": format_address(address),
                    "source": format_address(source) if source else None,
                    "router": format_address(router.originator),
                    "is_local": topology is listener.own,
                    "distance": network.distance,
                    "metric": network.metric,
                    "expires_s": seconds(network.stamp.time - moment.now),
                }


def originators(listener: Listener, _moment: Moment) -> list[Row]:
    """Ours, those of our symmetric neighbours, and those from which we hold a TC."""
    bases, around = listener.bases, Neighborhood(listener)
    rows: dict[Address, Row] = {each: {} for each in listener.topology.routers}
    for neighbor in bases.neighbors.values():
        if neighbor.symmetric and (originator := around.originator(neighbor)):
            rows[originator] = {"router_index": neighbor.peer.index}
    for family in Family:
        if name := _own_name(listener, family):
            own = (
                each for each in bases.own.difference(bases.removed) if family_of(each) is family
            )
            rows[name] = {"is_local": True, "addresses": texts_of(own)}
    return [{"originator": format_address(name), **row} for name, row in rows.items()]


def _own_name(listener: Listener, family: Family) -> Address | None:
    """Our originator. If we have not heard it, the address of ours that a neighbour advertises."""
    if family in listener.originators:
        return listener.originators[family]
    interfaces = [
        it.interface for it in listener.speakers.values() if family in it.interface.channels
    ]
    if not interfaces:
        return None
    ours = {each for each in listener.ownership.hosts if family_of(each) is family}
    for router in listener.topology.routers.values():
        if advertised := router.tuples[LINKS].keys() & ours:
            return min(advertised)
    return naming_address([each for it in interfaces for each in it.addresses if each in ours])


def describe_event(event: events.Event) -> tuple[EventRecord, bool]:
    match event:
        case events.SpeakerChanged(interface, state):
            name = utf8_name(interface.name)
            return {"event": "speaker", "interface": name, "state": word(state)}, False
        case events.RunningChanged(is_running):
            return {"event": "olsrv2", "state": "started" if is_running else "stopped"}, False
        case events.OriginatorChanged(address, previous):
            new, old = format_address(address), format_address(previous)
            return {"event": "originator", "address": new, "previous": old}, False
        case events.RouterChanged(originator, is_present):
            name, presence = format_address(originator), "up" if is_present else "removed"
            return {"event": "mesh-router", "address": name, "state": presence}, True
        case events.ReachChanged(_, originator, is_reachable, near, far, neighbor):
            record: EventRecord = {"event": "reachable", "address": format_address(originator)}
            record["state"] = "up" if is_reachable else "down"
            record["link"] = [format_address(near) if near else None, format_address(far)]
            if neighbor:
                record["via"] = format_address(neighbor)
            return record, False
        case events.LimitReached(key, value):
            limit = f"olsrv2-{key.replace('_', '-')}"
            return {"event": "limit", "limit": limit, "value": value}, False
