"""Protocol parameters (section 5). The draft gives no defaults, so they are LOADNG-MIB's."""

from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.common.address import ip_of, parse_address, prefix_length
from nhdpx.common.schema import (
    Boolean,
    Integer,
    ListOf,
    Section,
    Text,
    Violation,
    milliseconds,
    parameter,
)


def check_network(text: str) -> None:
    address = parse_address(text)
    ip = ip_of(address)
    if int.from_bytes(ip) % (1 << 8 * len(ip) - prefix_length(address)):
        raise ValueError


_NETWORKS = ListOf(Text('an address, or a prefix with no host bits: "10.1.0.0/16"', check_network))
_MESSAGE_TYPE = Integer(2, 255)  # 0 is NHDP's and 1 is OLSRv2's
_COUNT = Integer(1, 65535)
# A route must outlast the late copies of a flood, and the delay before we learn that data used it.
_LEAST_HOLD_SECONDS = 1


@dataclass(frozen=True)
class LinkParameters(Section):
    """The interface parameters of section 5.3."""

    rreq_max_jitter_ms: int = parameter(
        20, milliseconds(), "RREQ_MAX_JITTER: a forwarded RREQ is delayed by up to this much."
    )
    rrep_ack_required: bool = parameter(
        False, Boolean(), "RREP_ACK_REQUIRED: ask the neighbour to acknowledge each RREP."
    )
    rrep_ack_timeout_ms: int = parameter(
        500,
        milliseconds(1),
        "RREP_ACK_TIMEOUT: a neighbour that takes longer to acknowledge is blacklisted.",
    )
    use_bidirectional_link_only: bool = parameter(
        True, Boolean(), "USE_BIDIRECTIONAL_LINK_ONLY: data takes only routes that an RREP made."
    )


@dataclass(frozen=True)
class ProtocolParameters(LinkParameters):
    """The router parameters of section 5.2, and the defaults of the interface parameters."""

    prefixes: tuple[str, ...] = parameter(
        (), _NETWORKS, "The addresses for which routes are discovered and given to the kernel."
    )
    destinations: tuple[str, ...] = parameter(
        (),
        _NETWORKS,
        "Hosts and networks behind this router. It seeks routes and answers RREQs on their behalf.",
    )
    net_traversal_time_ms: int = parameter(
        500, milliseconds(1), "NET_TRAVERSAL_TIME: an RREQ is repeated after twice this time."
    )
    rreq_retries: int = parameter(
        3, Integer(0, 255), "RREQ_RETRIES: how many times an unanswered RREQ is repeated."
    )
    rreq_rate_limit: int = parameter(
        3,
        Integer(1, 255, "RREQs a second"),
        "The highest rate at which this router originates RREQs. Its inverse is RREQ_MIN_INTERVAL.",
    )
    r_hold_time_ms: int = parameter(
        10000, milliseconds(), "R_HOLD_TIME: the least time for which an idle route is kept."
    )
    b_hold_time_ms: int = parameter(
        3000, milliseconds(), "B_HOLD_TIME: how long a neighbour stays blacklisted."
    )
    max_dist: int = parameter(255, Integer(0, 255, "hops"), "MAX_DIST: the longest route we take.")
    max_hop_limit: int = parameter(
        255, Integer(1, 255, "hops"), "MAX_HOP_LIMIT: how far our messages may travel."
    )
    max_weak_links: int = parameter(
        15, Integer(0, 15), "loadngMaxWeakLinks. It has no effect: the protocol has no weak links."
    )
    rreq_type: int = parameter(224, _MESSAGE_TYPE, "The message type of RREQ.")
    rrep_type: int = parameter(225, _MESSAGE_TYPE, "The message type of RREP.")
    rrep_ack_type: int = parameter(226, _MESSAGE_TYPE, "The message type of RREP_ACK.")
    rerr_type: int = parameter(227, _MESSAGE_TYPE, "The message type of RERR.")
    max_routes: int = parameter(4096, _COUNT, "The limit on Routing Tuples.")
    max_discoveries: int = parameter(256, _COUNT, "The limit on discoveries in progress.")
    max_held_packets: int = parameter(64, _COUNT, "The limit on packets held for one destination.")
    max_held_octets: int = parameter(
        1048576, Integer(65535, 2**30, "octets"), "The limit on all held packets together."
    )

    @property
    def message_types(self) -> tuple[int, int, int, int]:
        return self.rreq_type, self.rrep_type, self.rrep_ack_type, self.rerr_type

    @property
    def longest_route(self) -> int:
        """The most hops over which this router can find a route, or be found."""
        return min(self.max_dist, self.max_hop_limit)

    @property
    def round_trip(self) -> float:
        """2 * NET_TRAVERSAL_TIME, in seconds."""
        return self.net_traversal_time_ms / 500

    @property
    def route_hold(self) -> float:
        """Seconds to keep an idle route. A Reverse Route must last until its RREP comes."""
        return max(self.r_hold_time_ms / 1000, self.round_trip, _LEAST_HOLD_SECONDS)

    def violations(self) -> Iterator[Violation]:
        if len(set(self.message_types)) < 4:
            keys = "rreq_type", "rrep_type", "rrep_ack_type", "rerr_type"
            yield self.violation("the message types must differ", *keys)
