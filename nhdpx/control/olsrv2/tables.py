"""The rows of `nhdpx show`. The loop runs between rows, so each table is read through a copy."""

from collections.abc import Iterator, Mapping
from time import monotonic

from nhdpx.address import Family, format_address, format_ip
from nhdpx.control.olsrv2.records import (
    AdvertisedLinkRecord,
    GatewayRecord,
    MprRecord,
    SpeakerRecord,
)
from nhdpx.control.records import name_of, seconds, word
from nhdpx.errors import Problem
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import IN, OUT, Neighborhood
from nhdpx.olsrv2.tlvs import FLOODING, ROUTING
from nhdpx.olsrv2.topology import LINKS, NETWORKS
from nhdpx.text import utf8_name


def speakers(listener: Listener, problems: Mapping[int, Problem | None]) -> Iterator[SpeakerRecord]:
    for index, speaker in listener.speakers.items():
        counters = speaker.counters
        last = max((each.time for each in speaker.latest), default=None)
        yield {
            "interface": utf8_name(speaker.interface.name),
            "state": word(speaker.state),
            "problem": problems.get(index),
            "last_hello_s": None if last is None else seconds(monotonic() - last),
            "originators": list(map(format_address, listener.originators.values())),
            "routers": len(listener.topology.routers),
            "tcs_sent": counters.sent,
            "tcs_forwarded": counters.forwarded,
            "tcs_received": counters.received,
            "tcs_outdated": counters.outdated,
            "tcs_discarded": {word(reason): count for reason, count in counters.invalid.items()},
            "last_discarded": _fault(*speaker.last_invalid) if speaker.last_invalid else None,
            "refusals": dict(listener.topology.refusals),
        }


def _fault(originator: bytes | None, explanation: str) -> str:
    if originator is None or len(originator) not in tuple(Family):
        return f"from an unknown router: {explanation}"
    return f"from {format_ip(originator)}: {explanation}"


def mprs(listener: Listener) -> Iterator[MprRecord]:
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


def links(listener: Listener) -> Iterator[AdvertisedLinkRecord]:
    """Ours first. Unlike OLSRv2-MIB, it has the links from and to this router."""
    for router in (*listener.own.routers.values(), *listener.topology.routers.values()):
        for address, link in sorted(router.tuples[LINKS].items()):
            yield {
                "router": format_address(router.originator),
                "neighbor": format_address(address),
                "metric": link.metric,
                "metric_back": link.metric_back,
                "ansn": link.stamp.ansn,
                "expires_s": seconds(link.stamp.time - monotonic()),
            }


def gateways(listener: Listener) -> Iterator[GatewayRecord]:
    for topology in (listener.own, listener.topology):
        for router in list(topology.routers.values()):
            for address, network in sorted(router.tuples[NETWORKS].items()):
                yield {
                    "network": format_address(address),
                    "router": format_address(router.originator),
                    "is_local": topology is listener.own,
                    "distance": network.distance,
                    "metric": network.metric,
                    "expires_s": seconds(network.stamp.time - monotonic()),
                }
