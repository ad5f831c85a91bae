"""Checks whether HELLOs are being discarded now, and tells a wrong key from a wrong clock."""

from collections import defaultdict
from collections.abc import Iterator

from nhdpx.control.client import ask
from nhdpx.control.nhdp.records import INTERFACES
from nhdpx.control.records import WATCH
from nhdpx.doctor.examination import Examination, Finding, fault, needs_daemon, or_else

_LISTENING_HELLOS = 2
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1, 10
_SOURCES_NAMED = 3

# The daemon judges the signature before the time, so a stale timestamp means a right key.
ADVICE = {
    "unsigned": (
        "are not signed",
        'set authentication = "sign" or "require" there, or "sign" here',
    ),
    "unknown-key": (
        "are signed with a key whose id we do not have",
        "put the same id and secret in the key file of both routers, and reload them",
    ),
    "wrong-icv": (
        "are signed with a wrong key: the id is ours, the secret is not",
        "put the same secret in the key file of both routers, and reload them",
    ),
    "stale-timestamp": (
        "have the right key, but a clock is wrong",
        "set the clock of both routers, or raise timestamp_tolerance_s here",
    ),
    "bad-timestamp": (
        "have the right key, but no usable timestamp",
        "make that router add the POSIX timestamp of RFC 7183",
    ),
    "own-address": (
        "claim one of our addresses",
        "give one of the two routers another address",
    ),
}
OTHER_FIX = "capture UDP port 269 with tcpdump, and run `nhdpx decode` on the file to see why"


def _faults(exam: Examination) -> Iterator[Finding]:
    """The counters tell of all time, so where they are not zero we listen for a while."""
    intervals = [row["hello_interval_ms"] for row in exam.table(INTERFACES) if row["discarded"]]
    if not intervals:
        return
    seconds = _LISTENING_HELLOS * max(intervals) / 1000
    seconds = min(max(seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    sources: dict[tuple[str, str], set[str]] = defaultdict(set)
    for event in ask(exam.control_socket, WATCH, seconds=seconds):
        if event["event"] == "bad-packet":
            sources[event["interface"], event["reason"]].add(event["address"])
    for (name, reason), addresses in sorted(sources.items()):
        senders = ", ".join(sorted(addresses)[:_SOURCES_NAMED])
        if len(addresses) > _SOURCES_NAMED:
            senders += f" and {len(addresses) - _SOURCES_NAMED} more"
        what, fix = ADVICE.get(reason, (f"are invalid ({reason})", OTHER_FIX))
        yield fault(f"{name}: HELLOs from {senders} {what}", fix)


@needs_daemon
def check_discards(exam: Examination) -> Iterator[Finding]:
    return or_else(_faults(exam), "none is being discarded")
