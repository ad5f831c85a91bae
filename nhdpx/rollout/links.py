"""Which links a router must keep during a trial."""

from nhdpx.rollout.plan import Link, Status

_UNSTABLE_LOSSES, _UNSTABLE_SECONDS = 2, 600
_RETURN_SECONDS = 60  # within which the links that a trial broke are back


def is_unstable(link: Link, status: Status) -> bool:
    """Whether it has been lost repeatedly, and lately.

    A link that came back as an unconfirmed trial ended is not. Otherwise, a change that breaks it
    would be confirmed if it were tried often enough.
    """
    trial = status.trial
    is_rolled_back = trial and trial.state not in ("none", "pending", "confirmed")
    if trial and is_rolled_back and -_RETURN_SECONDS <= link.age_s - (trial.end_age_s or 0) <= 1:
        return False
    return link.losses >= _UNSTABLE_LOSSES and link.age_s < _UNSTABLE_SECONDS


def lost_link(before: Status, after: Status, is_last: bool) -> Link | None:
    """A stable link that has been down since. At the last check, some link must also be left."""
    had = [link for link in before.links if link.is_symmetric]
    has = {(link.interface, link.address): link for link in after.links if link.is_symmetric}
    for link in had:
        same = has.get((link.interface, link.address))
        if not is_unstable(link, before) and (same is None or same.losses != link.losses):
            return link
    return had[0] if had and is_last and not has else None
