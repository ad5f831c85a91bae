"""Removes expired tuples (section 7). One timer serves a link and all its 2-Hop Tuples."""

from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.changes import remove_link_and_review, review_heard, review_link
from nhdpx.nhdp.numbering.contacts import trim_memory
from nhdpx.nhdp.numbering.memory import Memory
from nhdpx.nhdp.reporting import finish_step
from nhdpx.nhdp.tuples import Link, RemovedAddress

_SILENT_SECONDS = 600
_SWEEP_SECONDS = 5


def schedule_link(bases: InformationBases, link: Link) -> None:
    """To be called after any change to the times of a link or of its 2-Hop Tuples."""
    deadline = link.time
    if bases.now < link.heard_time < deadline:
        deadline = link.heard_time
    if bases.now < link.sym_time < deadline:
        deadline = link.sym_time
    if link.two_hops.expiry < deadline:
        deadline = link.two_hops.expiry
    bases.expiries.set(link, deadline)


def expire(bases: InformationBases, now: float) -> None:
    """Runs each due timer at its own time, so that a late call leaves the same state."""
    for deadline, expired in bases.expiries.pop_due(now):
        bases.now = max(bases.now, deadline)
        if isinstance(expired, Link):
            _expire_link(bases, expired)
        elif isinstance(expired, RemovedAddress):
            forget_removed_address(bases, expired)
        elif isinstance(expired, Memory):
            trim_memory(bases)
        else:
            bases.remove_lost([expired])
        finish_step(bases)
    bases.now = now


def relieve_crowding(bases: InformationBases) -> None:
    """Makes room at a limit by removing long-silent links, whatever validity they claimed.

    Otherwise a moment's flood could lock new neighbours out for 45 days.
    """
    bases.is_crowded = False
    if bases.now - bases.swept_at >= _SWEEP_SECONDS:
        bases.swept_at = bases.now
        for link in list(bases.links.values()):
            if bases.now - link.estimate.heard_at > _SILENT_SECONDS:
                remove_link_and_review(bases, link)
        finish_step(bases)


def forget_removed_address(bases: InformationBases, removed: RemovedAddress) -> None:
    del bases.removed[removed.address]
    bases.removed_rows.remove(removed.row)
    bases.expiries.cancel(removed)
    bases.collect_own_addresses()


def _expire_link(bases: InformationBases, link: Link) -> None:
    now = bases.now
    if link.time <= now:
        remove_link_and_review(bases, link)
        return
    review_link(bases, link)
    bases.remove_two_hops(link, link.two_hops.due(now))
    if link.heard_time <= now:
        review_heard(bases, link.neighbor, link.interface)
    schedule_link(bases, link)
