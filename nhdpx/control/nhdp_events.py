"""NHDP's events as `nhdpx watch` and the journal give them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nhdpx.common.address import format_address
from nhdpx.common.text import utf8_name
from nhdpx.control.records import EventRecord, word
from nhdpx.nhdp import events
from nhdpx.nhdp.states import Cause


def one_by_one(happened: Sequence[events.Event]) -> Iterator[events.Event]:
    """An event about several 2-hop neighbours becomes one event for each."""
    for event in happened:
        if isinstance(event, events.TwoHopChanged | events.TwoHopPathsChanged):
            for address, index in zip(event.addresses, event.router_indexes, strict=True):
                yield replace(event, addresses=[address], router_indexes=[index])
        else:
            yield event


def describe_event(event: events.Event) -> tuple[EventRecord, bool]:
    """The record, and whether it is a detail that only `watch --all` shows."""
    is_detail = False
    details: EventRecord
    match event:
        case events.InterfaceChanged():
            name, details = "interface", {"state": "started" if event.running else "stopped"}
        case events.CarrierChanged():
            name, details = "carrier", {"state": "up" if event.is_up else "down"}
            if event.is_disabled:
                details["cause"] = "disabled"
        case events.AddressChanged():
            name, details = "address", {"state": "added" if event.is_added else "removed"}
        case events.LossChanged():
            name, details = "quality", {"state": "lossy" if event.is_lossy else "recovered"}
            details["value"] = round(100 * event.quality)
        case events.LinkChanged():
            name, details = "link", {"state": word(event.status) if event.status else "removed"}
            if event.reason in (Cause.TIMED_OUT, Cause.STALL):
                details["silent_s"] = round(event.silent_seconds, 1)
        case events.NeighborChanged():
            name, details = "neighbor", {"state": word(event.state)}
        case events.TwoHopChanged():
            name, details = "two-hop", {"state": word(event.state)}
            if event.via:
                details["via"] = format_address(event.via)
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
    record: EventRecord = {"event": name}
    if interface := getattr(event, "interface", None):
        record["interface"] = utf8_name(interface.name)
    if address := getattr(event, "address", None) or getattr(event, "addresses", [b""])[0]:
        record["address"] = format_address(address)
    record |= details
    if isinstance(event, events.LinkChanged | events.NeighborChanged) and event.reason:
        record["reason"] = event.reason.value
    if (neighbor := getattr(event, "neighbor", None)) and neighbor != address:
        record["neighbor"] = format_address(neighbor)
    return record, is_detail
