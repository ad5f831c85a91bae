"""NHDP's checks in the order in which they run, and the check of its limits."""

from collections.abc import Iterator

from nhdpx.common.schema import parameters_of
from nhdpx.doctor import discards, interfaces, relays
from nhdpx.doctor.examination import ChecksPart, Examination, Finding, fault, needs_daemon, or_else
from nhdpx.doctor.listening import listen, so_far
from nhdpx.nhdp.parameters import Limits

_LARGEST = 10_000_000
_REFUSED = {
    "links": "new neighbours",
    "addresses_per_neighbor": "neighbours with more addresses than that",
    "neighbor_addresses": "new neighbours and new addresses",
    "two_hop_tuples": "2-hop neighbours",
    "two_hop_tuples_per_link": "2-hop neighbours",
    "lost_neighbors": "to advertise lost neighbours",
}


def _faults(exam: Examination) -> Iterator[Finding]:
    evidence, declared = listen(exam), parameters_of(Limits)
    for key, (value, count) in evidence.after["refusals"].items():
        if count == evidence.before["refusals"].get(key, (0, 0))[1]:
            continue
        if key in declared:
            higher = min(max(declared[key].default, 2 * value), _LARGEST)
            yield fault(
                f"[limits] {key} = {value} is refusing {_REFUSED.get(key, 'more')}",
                f"set `{key} = {higher}` under [limits] in {exam.config_file}, "
                "and run `systemctl reload nhdpx`",
            )
        else:
            yield fault(
                f"nhdpDiscIfSetTable has its {value} rows, so new addresses get none",
                "read those addresses with `nhdpx show`, or make the neighbourhood smaller",
            )


@needs_daemon
def check_limits(exam: Examination) -> Iterator[Finding]:
    """The counters tell of all time, so where they are not zero we listen for a while."""
    earlier = ", ".join(f"{key}: {count}" for key, (_, count) in so_far(exam)["refusals"].items())
    if not earlier:
        return or_else((), "none has been reached")
    return or_else(_faults(exam), f"none is refusing anything now; earlier refusals by {earlier}")


PART: ChecksPart = {
    "interfaces": interfaces.check_interfaces,
    "rp-filter": interfaces.check_rp_filter,
    "links": interfaces.check_links,
    "hellos": discards.check_hellos,
    "limits": check_limits,
    "relays": relays.check_relays,
}
