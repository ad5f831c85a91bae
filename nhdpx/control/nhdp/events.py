"""NHDP's events, as `nhdpx watch` prints them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nhdpx.address import format_address
from nhdpx.control.nhdp.records import NhdpEventRecord
from nhdpx.control.records import word
from nhdpx.nhdp import events
from nhdpx.text import utf8_name


def one_by_one(happened: Sequence[events.Event]) -> Iterator[events.Event]:
    """An event about several 2-hop neighbours becomes one event for each."""
    for event in happened:
        if isinstance(event, events.TwoHopChanged | events.TwoHopPathsChanged):
            for address, index in zip(event.addresses, event.router_indexes, strict=True):
                yield replace(event, addresses=[address], router_indexes=[index])
        else:
            yield event


def describe_event(event: events.Event) -> tuple[NhdpEventRecord, bool]:
    """The record, and whether it is a detail that only `watch --all` shows."""
    is_detail = False
    details: NhdpEventRecord
    match event:
        case events.InterfaceChanged():
            name, details = "interface", {"state": "started" if event.running else "stopped"}
        case events.LinkChanged():
            name, details = "link", {"state": word(event.status) if event.status else "removed"}
        case events.NeighborChanged():
            name, details = "neighbor", {"state": word(event.state)}
        case events.TwoHopChanged():
            name, details = "two-hop", {"state": word(event.state)}
        case events.BadPacket():
            name = "bad-packet"
            details = {"address": format_address(event.source), "reason": word(event.reason)}
        case events.LimitReached():
            name, details = "limit", {"limit": word(event.limit), "value": event.value}
        case events.NeighborSetChanged():
            name, details, is_detail = "neighbor-set", {"change": event.change}, True
        case events.NeighborLinksChanged():
            name, is_detail = "neighbor-links", True
            details = {"interfaces": [utf8_name(each.name) for each in event.interfaces]}
        case events.TwoHopPathsChanged():
            name, details, is_detail = "two-hop-path", {"via": format_address(event.via)}, True
        case events.HelloSent():
            name, is_detail = "hello-sent", True
            details = {
                "family": event.family.label,
                "triggered": event.triggered,
                "size": event.size,
            }
    record: NhdpEventRecord = {"event": name}
    if interface := getattr(event, "interface", None):
        record["interface"] = utf8_name(interface.name)
    if address := getattr(event, "address", None) or getattr(event, "addresses", [b""])[0]:
        record["address"] = format_address(address)
    return record | details, is_detail
