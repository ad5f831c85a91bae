"""Addresses that more than one router has. NHDP takes each address to name one router."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from nhdpx.address import format_ip, ip_of, is_link_local, parse_address, prefix_length
from nhdpx.control.nhdp.senders import SenderRecord
from nhdpx.doctor.examination import Finding, warning
from nhdpx.doctor.listening import some


def sharing_fix(addresses: Iterable[str]) -> str:
    parsed = sorted(map(parse_address, addresses), key=lambda each: (len(each), each))
    listed = [f"{format_ip(ip_of(each))}/{prefix_length(each)}" for each in parsed]
    return (
        f"if routers share it on purpose, as with anycast or VRRP, put `ignore_addresses = "
        f"{json.dumps(listed or ['ADDRESS'])}` under [defaults] on each of them, and reload them; "
        "if not, give one of the two routers another address"
    )


def shared_by_neighbors(senders: Collection[SenderRecord]) -> Iterator[Finding]:
    """A router claims the same addresses on all its interfaces, so two lists mean two routers."""
    claimants: dict[str, dict[frozenset[str], str]] = defaultdict(dict)
    for sender in senders:
        claims = frozenset(a for a in sender["claims"] if not is_link_local(parse_address(a)))
        for address in () if sender["discarded"] else claims:
            claimants[address][claims] = sender["address"]
    shared = {address: by for address, by in claimants.items() if len(by) > 1}
    if shared:
        sources = {source for by in shared.values() for source in by.values()}
        message = f"{some(sources)} each claim {some(shared)}, so NHDP takes them for one router"
        yield warning(message, sharing_fix(shared))
