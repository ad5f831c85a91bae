"""LOADng's events, as `nhdpx watch` prints them."""

from nhdpx.address import format_ip
from nhdpx.control.loadng.records import LoadngEventRecord
from nhdpx.control.records import word
from nhdpx.drivers.loadng.driver import LoadngDriver
from nhdpx.loadng import events
from nhdpx.loadng.tuples import Neighbor
from nhdpx.text import utf8_name


def interface_of(driver: LoadngDriver, neighbor: Neighbor) -> str:
    return utf8_name(driver.interface_name(neighbor.interface))


def describe_event(driver: LoadngDriver, event: events.Event) -> tuple[LoadngEventRecord, bool]:
    record: LoadngEventRecord
    match event:
        case events.RouteChanged():
            record = {"event": "route", "address": format_ip(event.destination)}
            record["state"] = "up" if event.next_hop else "removed"
            if event.next_hop:
                record["interface"] = interface_of(driver, event.next_hop)
                record |= {"next_hop": format_ip(event.next_hop.ip), "hops": event.hop_count}
            record["cause"] = event.cause
        case events.DiscoveryChanged():
            record = {"event": "discovery", "address": format_ip(event.destination)}
            record |= {"state": event.state, "requests": event.requests}
        case events.NeighborBlacklisted():
            record = _about(driver, "blacklist", event.neighbor) | {"cause": event.cause}
        case events.BadMessage():
            record = _about(driver, "bad-message", event.neighbor) | {"reason": word(event.reason)}
        case events.LimitReached():
            record = {"event": "limit", "limit": f"loadng-{word(event.limit)}"}
            record["value"] = event.value
    return record, False


def _about(driver: LoadngDriver, name: str, neighbor: Neighbor) -> LoadngEventRecord:
    return {
        "event": name,
        "interface": interface_of(driver, neighbor),
        "address": format_ip(neighbor.ip),
    }
