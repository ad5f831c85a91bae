"""Whether the kernel really hands LOADng its data: routes, policy rules and the firewall."""

import re
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from subprocess import TimeoutExpired

from nhdpx.common.address import Address, family_of, ip_of, parse_address, prefix_length
from nhdpx.control.loadng import HealthRecord
from nhdpx.doctor.examination import Finding, fault, warning
from nhdpx.doctor.firewall import list_ruleset
from nhdpx.linux.netlink import ask_kernel, attribute

_RTM_GETROUTE, _RTA_DST, _RTN_LOCAL = 26, 1, 2
_FIB_MATCH = 0x2000  # RTM_F_FIB_MATCH: answer with the route, and not only with its next hop
_ROUTE = struct.Struct("=BBxxxBxBI")  # rtmsg: family, prefix length, protocol, type, flags
_SAMPLES = 7
_FORWARD_DROPS = re.compile(r"chain (\S+) {\s+type filter hook forward .*policy drop;")


def diverted_prefixes(health: HealthRecord) -> Iterator[Finding]:
    """A narrower route of the operator's is no fault, so one address that reaches us is enough."""
    for text in health["prefixes"]:
        prefix = parse_address(text)
        routes = [_route_to(prefix, ip) for ip in _sample(prefix)]
        foreign = [protocol for protocol, kind in routes if kind != _RTN_LOCAL]
        if foreign and health["route_protocol"] not in foreign:
            ip = "ip -6" if ":" in text else "ip"
            yield fault(
                f"the kernel does not send {text} to {health['device']}, so no route is sought",
                f"see `{ip} rule` and `{ip} route show table all {text}`: a rule must lead to the "
                "main table, and no route for the whole prefix may go before ours",
            )


def forwarding_firewall(health: HealthRecord) -> Iterator[Finding]:
    """We do not evaluate the rules, so this is a warning, and any mention of us satisfies it."""
    with suppress(OSError, TimeoutExpired):
        ruleset = re.sub(r"^table ip6? nhdpx.*?^}", "", list_ruleset(), flags=re.M | re.S)
        is_named = any(each in ruleset for each in (health["device"], *health["prefixes"]))
        if (chain := _FORWARD_DROPS.search(ruleset)) and not is_named:
            yield warning(
                f"the nftables chain {chain[1]} drops forwarded traffic by default, and no rule "
                f"names {health['device']} or a prefix, so this router may relay nothing",
                f"accept traffic from the LOADng interfaces to them and to {health['device']}",
            )


def _sample(prefix: Address) -> set[bytes]:
    """Addresses that are spread over the prefix."""
    ip = ip_of(prefix)
    size = 1 << 8 * len(ip) - prefix_length(prefix)
    offsets = ((2 * n + 1) * size // (2 * _SAMPLES) for n in range(_SAMPLES))
    return {(int.from_bytes(ip) + offset).to_bytes(len(ip)) for offset in offsets}


def _route_to(prefix: Address, ip: bytes) -> tuple[int, int]:
    """Its protocol and type, or zeros if the kernel would refuse the packet."""
    header = _ROUTE.pack(family_of(prefix).socket_family, 8 * len(ip), 0, 0, _FIB_MATCH)
    try:
        [route] = ask_kernel(
            socket.NETLINK_ROUTE, _RTM_GETROUTE, header + attribute(_RTA_DST, ip), 0
        )
    except OSError:
        return 0, 0
    _, _, protocol, kind, _ = _ROUTE.unpack_from(route)
    return protocol, kind
