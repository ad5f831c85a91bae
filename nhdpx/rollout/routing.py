"""What a rollout must know of a protocol that carries its traffic."""

from collections.abc import Callable, Mapping, Sequence, Set
from typing import NamedTuple

from nhdpx.common.address import Address
from nhdpx.netsnmp.objects import Objects
from nhdpx.protocols import routing_parts
from nhdpx.settings.config import Values


class RolloutPart(NamedTuple):
    """`Values` are the writable keys of the protocol's section, as the change leaves them."""

    route_objects: Sequence[str]
    hops_to: Callable[[Objects], Mapping[Address, int]]
    """By the destination of each route."""
    settling_seconds: Callable[[Values], float]
    outages: Callable[[Values, Set[str]], Mapping[str, float]]
    """Given the changed keys: the seconds that a lost packet can cost, by the key to blame."""


def routing_protocols() -> dict[str, RolloutPart]:
    """By name, which is also that of the section."""
    return routing_parts("rollout")
