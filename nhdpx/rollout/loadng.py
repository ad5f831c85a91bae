"""How far LOADng's routes reach, and when a change to it acts."""

from collections.abc import Set

from nhdpx.common.address import Address
from nhdpx.loadng.parameters import ProtocolParameters
from nhdpx.mesh import smi
from nhdpx.netsnmp.objects import Objects
from nhdpx.rollout.routing import RolloutPart
from nhdpx.settings.config import Values

_DESTINATION, _COST = "loadngRoutingSetDestIpAddr", "loadngRoutingSetRouteCost"
_LONGEST_DISCOVERY = 60  # a router that takes longer to find a route counts as out of reach
_BLACKLIST_KEYS = {"b_hold_time_ms", "rrep_ack_required", "rrep_ack_timeout_ms"}


def _hops_to(objects: Objects) -> dict[Address, int]:
    return {
        address: min(hops, 255)
        for index, hops in objects[_COST].items()
        if (address := smi.inet_address(objects[_DESTINATION].get(index)))
    }


def _settling_seconds(values: Values) -> float:
    """The agent has dropped its routes. A blacklist would strike after the RREP_ACK's time."""
    new = ProtocolParameters(**values)
    ack_timeout = new.rrep_ack_timeout_ms / 1000 * new.rrep_ack_required
    return min(new.round_trip * (1 + new.rreq_retries) + ack_timeout, _LONGEST_DISCOVERY)


def _outages(values: Values, changed: Set[str]) -> dict[str, float]:
    """A lost RREP_ACK blacklists the neighbour, and a lost RREQ waits for its repetition."""
    new, outages = ProtocolParameters(**values), {}
    if changed & _BLACKLIST_KEYS:
        outages["b_hold_time_ms"] = new.b_hold_time_ms / 1000
    if "net_traversal_time_ms" in changed:
        outages["net_traversal_time_ms"] = new.round_trip
    return outages


PART = RolloutPart((_DESTINATION, _COST), _hops_to, _settling_seconds, _outages)
