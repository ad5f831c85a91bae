"""A link that we hear is lost if the routing daemon keeps saying so, as its hysteresis may."""

from nhdpx.nhdp import hello
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.quality import review_quality
from nhdpx.nhdp.reporting import finish_step
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Estimate
from nhdpx.olsrv2.speaker import Speaker


def apply_verdicts(bases: InformationBases, speaker: Speaker) -> None:
    """One HELLO is not enough: it may have been written just before the neighbour's arrived."""
    links, disputed = speaker.interface.link_by_address, {}
    for parts in speaker.hellos.values():
        lost = (each.report.listed[hello.LINK_STATUS][hello.LOST] for each in parts)
        for link in filter(None, map(links.get, frozenset().union(*lost))):
            if link.heard_time > bases.now and speaker.verdict(link) is LinkStatus.LOST:
                since = disputed[link.estimate] = speaker.disputed.get(link.estimate, bases.now)
                if parts[0].time - since > (parts[0].interval or 0) / 2:
                    _set_refused(bases, link.estimate, True)
    _keep_only(bases, speaker, disputed)


def withdraw_verdicts(bases: InformationBases, speaker: Speaker) -> None:
    """For an interface that is no longer passive."""
    _keep_only(bases, speaker, {})


def _keep_only(bases: InformationBases, speaker: Speaker, disputed: dict[Estimate, float]) -> None:
    before, speaker.disputed = speaker.disputed, disputed
    for estimate in before.keys() - disputed:
        _set_refused(bases, estimate, False)
    if before or disputed:
        finish_step(bases)


def _set_refused(bases: InformationBases, estimate: Estimate, is_refused: bool) -> None:
    was_refused, estimate.is_refused = estimate.is_refused, is_refused
    if was_refused and not is_refused:
        estimate.rejected = False
    if link := estimate.link:
        if is_refused:
            link.time = max(link.time, link.heard_time)  # the daemon keeps the tuple too
        elif was_refused:
            bases.set_link_lost(link, False)
        review_quality(bases, link)
