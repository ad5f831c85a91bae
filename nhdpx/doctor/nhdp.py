"""NHDP's checks in the order in which they run, and the checks of its limits and buffers."""

from collections.abc import Iterator

from nhdpx.common.schema import parameters_of
from nhdpx.doctor import discards, interfaces, relays
from nhdpx.doctor.examination import (
    ChecksPart,
    Examination,
    Finding,
    fault,
    needs_daemon,
    ok,
    or_else,
    skipped,
    warning,
)
from nhdpx.doctor.listening import listen, so_far
from nhdpx.linux.inbox import RECEIVE_BUFFER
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


@needs_daemon
def check_buffers(exam: Examination) -> Iterator[Finding]:
    record = so_far(exam)
    if "overflows" not in record:
        yield skipped("the daemon is from before an upgrade, and does not count overflows")
        return
    allowed = record["buffer_octets"] // 2  # the kernel doubles what it grants
    if allowed < RECEIVE_BUFFER:
        fix = (
            f"run `sysctl -w net.core.rmem_max={RECEIVE_BUFFER}`, put that setting in a file "
            "in /etc/sysctl.d, and run `systemctl restart nhdpx`"
        )
    else:
        fix = "net.core.rmem_max is high enough; `nhdpx events` tells a stall from a flood"
    for name, count in record["overflows"].items():
        yield warning(
            f"{name}: our receive buffer of {allowed} octets has overflowed, and dropped {count} "
            "packets since the daemon started; no link was blamed for them",
            fix,
        )
    if not record["overflows"]:
        yield ok("no receive buffer has overflowed")


PART: ChecksPart = {
    "interfaces": interfaces.check_interfaces,
    "rp-filter": interfaces.check_rp_filter,
    "links": interfaces.check_links,
    "hellos": discards.check_hellos,
    "limits": check_limits,
    "buffers": check_buffers,
    "relays": relays.check_relays,
}
