"""Protocol parameters and their constraints (sections 5 and 14.2, RFC 5148 section 5.4)."""

from collections.abc import Iterator
from dataclasses import dataclass

from nhdpx.common.address import Family, parse_address
from nhdpx.common.schema import (
    Boolean,
    Choice,
    Fraction,
    Integer,
    ListOf,
    Section,
    Text,
    Violation,
    milliseconds,
    parameter,
)


@dataclass(frozen=True)
class InterfaceParameters(Section):
    manet: bool = parameter(
        True,
        Boolean(),
        "Run NHDP here. If false, this interface is silent, and our other interfaces advertise "
        "its addresses.",
    )
    passive: bool = parameter(
        False, Boolean(), "Only listen, because another daemon such as olsrd2 speaks NHDP here."
    )
    ipv4: bool = parameter(True, Boolean(), "Run NHDP over IPv4.")
    ipv6: bool = parameter(True, Boolean(), "Run NHDP over IPv6.")
    ignore_addresses: tuple[str, ...] = parameter(
        (),
        ListOf(Text('an address or a prefix, such as "10.0.0.1/32"', parse_address)),
        "Our addresses that are neither advertised nor sent from, such as an anycast or VRRP "
        "address that other routers also have.",
    )
    temporary_addresses: bool = parameter(
        False,
        Boolean(),
        "Advertise IPv6 temporary (privacy) addresses too. Our name may then change with them.",
    )
    hello_interval_ms: int = parameter(
        2000, milliseconds(1), "HELLO_INTERVAL: the longest time between two HELLOs."
    )
    hello_min_interval_ms: int = parameter(
        500, milliseconds(), "HELLO_MIN_INTERVAL: the shortest time between two HELLOs."
    )
    refresh_interval_ms: int = parameter(
        2000, milliseconds(1), "REFRESH_INTERVAL: each neighbour is listed at least this often."
    )
    l_hold_time_ms: int = parameter(
        6000, milliseconds(), "L_HOLD_TIME: how long a lost link is advertised as lost."
    )
    h_hold_time_ms: int = parameter(
        6000, milliseconds(1), "H_HOLD_TIME: how long neighbours may rely on one of our HELLOs."
    )
    hyst_accept: float = parameter(
        1.0, Fraction(), "HYST_ACCEPT: a pending or rejected link becomes usable at this quality."
    )
    hyst_reject: float = parameter(
        0.0, Fraction(), "HYST_REJECT: a link is rejected below this quality."
    )
    initial_quality: float = parameter(
        1.0, Fraction(), "INITIAL_QUALITY: the quality of a link that has no history."
    )
    initial_pending: bool = parameter(
        False, Boolean(), "INITIAL_PENDING: a new link is unusable until it reaches hyst_accept."
    )
    hp_max_jitter_ms: int = parameter(
        500, milliseconds(), "HP_MAXJITTER: a periodic HELLO is sent up to this much early."
    )
    ht_max_jitter_ms: int = parameter(
        500, milliseconds(), "HT_MAXJITTER: a triggered HELLO is delayed by up to this much."
    )
    authentication: str = parameter(
        "off",
        Choice(("off", "sign", "require")),
        'RFC 7183. "sign" signs our HELLOs; "require" also drops those that do not verify.',
    )
    timestamp_tolerance_s: int = parameter(
        30,
        Integer(0, 2**31 - 1, "seconds"),
        "How far a signed HELLO's timestamp may differ from our clock. 0 turns the check off.",
    )

    def runs(self, family: Family) -> bool:
        return self.manet and (self.ipv4 if family is Family.IPV4 else self.ipv6)

    def violations(self) -> Iterator[Violation]:
        """Checks the RFCs' MUSTs. The SHOULDs are not enforced, since the defaults break one."""
        for lower, higher in (
            ("hello_min_interval_ms", "hello_interval_ms"),
            ("hello_interval_ms", "refresh_interval_ms"),
            ("refresh_interval_ms", "h_hold_time_ms"),
            ("hyst_reject", "hyst_accept"),
        ):
            if getattr(self, lower) > getattr(self, higher):
                yield self.violation(f"{lower} must not exceed {higher}", lower, higher)
        if self.initial_pending and self.initial_quality >= self.hyst_accept:
            rule = "with initial_pending, initial_quality must be below hyst_accept"
            yield self.violation(rule, "initial_pending", "initial_quality", "hyst_accept")
        if not self.initial_pending and self.initial_quality < self.hyst_reject:
            rule = "without initial_pending, initial_quality must reach hyst_reject"
            yield self.violation(rule, "initial_pending", "initial_quality", "hyst_reject")
        for jitter in ("hp_max_jitter_ms", "ht_max_jitter_ms"):
            if 2 * getattr(self, jitter) > self.hello_interval_ms:
                rule = f"{jitter} must not exceed half of hello_interval_ms"
                yield self.violation(rule, jitter, "hello_interval_ms")
            if 0 < self.hello_min_interval_ms < getattr(self, jitter):
                rule = f"{jitter} must not exceed hello_min_interval_ms, unless that is 0"
                yield self.violation(rule, jitter, "hello_min_interval_ms")


@dataclass(frozen=True)
class RouterParameters(Section):
    n_hold_time_ms: int = parameter(
        6000, milliseconds(), "N_HOLD_TIME: how long a lost neighbour is advertised as lost."
    )
    i_hold_time_ms: int = parameter(
        6000, milliseconds(), "I_HOLD_TIME: how long an address that we gave up counts as ours."
    )


_COUNT = Integer(1, 10_000_000)


@dataclass(frozen=True)
class Limits(Section):
    links: int = parameter(4096, _COUNT, "The most links, over all interfaces and IP versions.")
    addresses_per_neighbor: int = parameter(256, _COUNT, "The most addresses of one neighbour.")
    neighbor_addresses: int = parameter(16384, _COUNT, "The most addresses of all neighbours.")
    two_hop_tuples: int = parameter(131072, _COUNT, "The most 2-hop tuples over all links.")
    two_hop_tuples_per_link: int = parameter(8192, _COUNT, "The most 2-hop tuples over one link.")
    lost_neighbors: int = parameter(16384, _COUNT, "The most addresses in the Lost Neighbor Set.")
    departed_links: int = parameter(
        1024, Integer(0, 10_000_000), "The most links that are remembered after they have gone."
    )
    departed_hold_time_s: int = parameter(
        259200, Integer(0, 2**31 - 1, "seconds"), "How long a link that has gone is remembered."
    )
