"""Takes back what a trial's thresholds did to links.

Hysteresis (section 14.3) would keep such a link unusable under the old thresholds too: with the
default HYST_ACCEPT of 1, a link that ever loses a packet would never return.
"""

from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.quality import quality_of, review_quality
from nhdpx.nhdp.reporting import finish_step
from nhdpx.nhdp.tuples import Estimate


def unusable_sources(bases: InformationBases) -> set[Estimate]:
    estimates = (each for it in bases.interfaces.values() for each in it.estimates.values())
    return {each for each in estimates if each.rejected or (each.link and each.link.pending)}


def readmit(bases: InformationBases, unusable_before: set[Estimate]) -> None:
    """To be called once the old thresholds are in force again."""
    doubtful = unusable_sources(bases) - unusable_before
    for interface in bases.interfaces.values():
        for estimate in filter(doubtful.__contains__, list(interface.estimates.values())):
            is_good = quality_of(estimate, interface.parameters) >= interface.parameters.hyst_reject
            if not is_good or estimate.is_refused:
                continue
            estimate.rejected = False
            if link := estimate.link:
                link.pending = link.pending and interface.parameters.initial_pending
                link.time = max(link.time, link.heard_time)
                bases.set_link_lost(link, False)
                review_quality(bases, link)
    finish_step(bases)
