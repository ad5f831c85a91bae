"""Link quality (section 14): the share of a source's last 32 packets that arrived.

We use a window because a decaying average never returns to exactly 1, which is the default
HYST_ACCEPT. Places in the window that no packet has filled yet count as INITIAL_QUALITY.
"""

import math

from nhdpx.common.address import naming_address
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.changes import review_link
from nhdpx.nhdp.events import LossChanged
from nhdpx.nhdp.expiry import schedule_link
from nhdpx.nhdp.hello import Hello
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.reporting import router_name
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Estimate, Interface, Link

WINDOW = 32
_MEMORY_SECONDS = 600  # an estimate with no link is kept until its source is silent this long
_SPARE_ESTIMATES = 1024  # on each interface, beyond one for each link
_RESTART_GAP = 256  # a larger jump in sequence numbers is a restart, not loss
_REORDERING = 8  # a sequence number this far behind is a late or repeated packet
_MAX_UNVERIFIED = 256
_LOSSY = 4  # packets of the window, as on the map; a link recovers with a whole window


def find_estimate(
    bases: InformationBases, interface: Interface, source: bytes, hello: Hello | None
) -> Estimate | None:
    """The source's estimate. Only a HELLO can start one."""
    estimate = interface.estimates.get(source)
    if estimate and (own := estimate.link):
        if hello is None or hello.sending == own.addresses:
            return estimate
        if own in map(interface.link_by_address.get, hello.sending):
            return estimate
        estimate = None  # two routers shared it while they shared an address
    for address in sorted(hello.sending) if hello else ():
        link = interface.link_by_address.get(address)
        if link and link.estimate.link in (link, None):
            return link.estimate  # the same interface, sending from another of its addresses
    if estimate and bases.now - estimate.heard_at < _MEMORY_SECONDS:
        return estimate
    return Estimate(bases.now, interface.deafness) if hello else None


def bind_estimate(link: Link, estimate: Estimate) -> None:
    """An estimate feeds the link that its source's last HELLO was for."""
    if link.estimate.link is link:
        link.estimate.link = None
    link.estimate, estimate.link, estimate.rejected = estimate, link, link.lost


def keep_estimate(interface: Interface, source: bytes, estimate: Estimate) -> None:
    estimates = interface.estimates
    estimates[source] = estimate
    estimates.move_to_end(source)
    while len(estimates) > len(interface.links) + _SPARE_ESTIMATES:
        estimates.popitem(last=False)


def observe_packet(
    bases: InformationBases, estimate: Estimate, sequence: int | None, has_hello: bool
) -> int:
    """Section 14.4: takes in one multicast packet. Returns the gap in its sequence numbers."""
    missed, before, estimate.heard_at = 0, estimate.heard_at, bases.now
    if sequence is None:
        if has_hello and estimate.hello_interval:
            # Jitter only shortens intervals, so this never overcounts; 0.1 allows for delay.
            intervals = (bases.now - estimate.hello_at) / estimate.hello_interval
            missed = max(0, math.ceil(intervals - 0.1) - 1)
    elif estimate.sequence is not None:
        if (estimate.sequence - sequence) & 0xFFFF < _REORDERING:
            return 0
        gap = (sequence - estimate.sequence) & 0xFFFF
        is_restart = gap > _RESTART_GAP or (gap > WINDOW and sequence < _REORDERING)
        if gap > 1 and not is_restart:
            between = {(estimate.sequence + step) & 0xFFFF for step in range(1, gap)}
            missed = len(between.difference(estimate.unverified))
    estimate.sequence, estimate.unverified = sequence, ()
    if missed and estimate.deafness.within(before, bases.now):
        missed = 0  # the kernel does not say whose packets it dropped
    elif missed:
        estimate.was_away = estimate.link is None or estimate.link.heard_time <= bases.now
    if missed or estimate.losses:
        _review_losses(bases, estimate, 0 if estimate.was_away else min(missed, WINDOW))
    steps = 1 if missed and _is_outage(estimate) else missed + 1
    estimate.window = (estimate.window << min(steps, WINDOW) | 1) & (1 << WINDOW) - 1
    estimate.samples = min(estimate.samples + steps, WINDOW)
    estimate.since_outage += 1

    link = estimate.link
    if link and (quality := quality_of(estimate, link.interface.parameters)) != link.quality:
        link.quality = quality
        review_quality(bases, link)
    return 0 if sequence is None else missed


def _review_losses(bases: InformationBases, estimate: Estimate, missed: int) -> None:
    """Reports a link that turns lossy, or recovers. Unlike in its quality, no absence counts."""
    gap = (1 << missed) - 1
    estimate.losses = (estimate.losses << missed | gap) << 1 & (1 << WINDOW) - 1
    lost = estimate.losses.bit_count()
    is_lossy = lost >= (1 if estimate.is_lossy else _LOSSY)
    if is_lossy != estimate.is_lossy and (link := estimate.link):
        estimate.is_lossy, name = is_lossy, naming_address(link.addresses)
        bases.events.append(
            LossChanged(
                bases.now, link.interface, name, is_lossy, 1 - lost / WINDOW, router_name(link)
            )
        )


def _is_outage(estimate: Estimate) -> bool:
    """Whether a gap was an outage, whose missed packets should not lower the link's quality.

    It was if a link that was not rejected fell silent until it timed out. To be excused again, the
    link must first receive a whole window of packets.
    """
    if estimate.was_away and not estimate.rejected and estimate.since_outage >= WINDOW:
        estimate.since_outage = 0
        return True
    return False


def observe_unverified(estimate: Estimate, sequence: int | None) -> None:
    """Notes a packet that has no signed HELLO.

    Anyone could have sent it, so its only effect is that its number is not counted as missed.
    """
    if sequence is not None and len(estimate.unverified) < _MAX_UNVERIFIED:
        estimate.unverified += (sequence,)


def quality_of(estimate: Estimate, parameters: InterfaceParameters) -> float:
    unfilled = WINDOW - estimate.samples
    return (estimate.window.bit_count() + unfilled * parameters.initial_quality) / WINDOW


def review_quality(bases: InformationBases, link: Link) -> None:
    apply_hysteresis(bases, link)
    review_link(bases, link)
    schedule_link(bases, link)


def apply_hysteresis(bases: InformationBases, link: Link) -> None:
    """Section 14.3."""
    parameters = link.interface.parameters
    hold_time = parameters.l_hold_time_ms / 1000
    if link.estimate.is_refused:
        bases.set_link_lost(link, True)
    elif link.quality >= parameters.hyst_accept:
        link.pending = False
        bases.set_link_lost(link, False)
        if link.status_at(bases.now) is not LinkStatus.LOST:
            link.time = max(link.time, link.heard_time + hold_time)
    elif not link.pending and not link.lost and link.quality < parameters.hyst_reject:
        bases.set_link_lost(link, True)
        link.time = min(link.time, bases.now + hold_time)
