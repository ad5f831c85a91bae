"""Checks what becomes of the HELLOs that arrive, and tells a wrong key from a wrong clock."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from nhdpx.common.address import is_link_local, parse_address
from nhdpx.control.records import SenderRecord
from nhdpx.doctor.examination import (
    Examination,
    Finding,
    fault,
    needs_daemon,
    or_else,
    skipped,
    warning,
)
from nhdpx.doctor.interfaces import NOT_HEARING, sharing_fix
from nhdpx.doctor.listening import Evidence, listen, running, some
from nhdpx.doctor.silence import explain_wire
from nhdpx.mesh.tables.nhdp import INTERFACES, InterfaceRow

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
}
OTHER_FIX = "capture UDP port 269 with tcpdump, and run `nhdpx decode` on the file to see why"


def _discards(exam: Examination, evidence: Evidence, interface: InterfaceRow) -> Iterator[Finding]:
    sources: dict[str, set[str]] = defaultdict(set)
    claimed: set[str] = set()
    for sender in evidence.after["senders"]:
        for reason in sender["discarded"] if sender["interface_index"] == interface.index else ():
            sources[reason].add(sender["address"])
            claimed.update(sender["claims"] if reason == "own-address" else ())
    for reason, addresses in sorted(sources.items()):
        what, fix = ADVICE.get(reason, (f"are invalid ({reason})", OTHER_FIX))
        if reason == "own-address":
            shared = claimed & _ours(exam, interface)
            what = "claim one of our addresses" + (f": {some(shared)}" if shared else "")
            fix = sharing_fix(shared)
        yield fault(f"{interface.name}: HELLOs from {some(addresses)} {what}", fix)


def _ours(exam: Examination, interface: InterfaceRow) -> set[str]:
    """A link-local address is ours only on the link where we use it."""
    return {
        ip
        for each in exam.table(INTERFACES)
        for ip in (address.partition("/")[0] for address in each.addresses)
        if each is interface or not is_link_local(parse_address(ip))
    }


def _too_poor(evidence: Evidence, interface: InterfaceRow) -> Iterator[Finding]:
    """A link that is pending or lost while its HELLOs arrive is held back by its quality."""
    arriving = {
        each["address"]
        for each in evidence.after["senders"]
        if each["interface_index"] == interface.index and each["claims"]
        if not each["discarded"]
    }
    for link in evidence.links:
        is_here = link.interface_index == interface.index
        is_held = link.status == "pending" or (link.status == "lost" and link.quality != 1)
        if is_here and is_held and arriving.intersection(link.addresses):
            yield warning(
                f"{interface.name}: HELLOs from {link.address} arrive, but the link is "
                f"{link.status}, with a quality of {link.quality:.2f}",
                "improve the link, or lower hyst_accept and hyst_reject",
            )


def _findings(exam: Examination) -> Iterator[Finding]:
    evidence = listen(exam)
    for interface in running(exam).values():
        yield from _discards(exam, evidence, interface)
        yield from _too_poor(evidence, interface)
    yield from shared_by_neighbors(evidence.after["senders"])
    yield from explain_wire(exam, evidence)


@needs_daemon
def check_hellos(exam: Examination) -> Iterator[Finding]:
    if not running(exam):
        return iter([skipped(NOT_HEARING)])
    return or_else(_findings(exam), "none is being discarded")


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
