"""When HELLOs go out (sections 11 and 11.2.1, RFC 5148 sections 5.1 and 5.2)."""

import math

from nhdpx.common.address import Family
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.tuples import Channel


def trigger_hello(bases: InformationBases, channel: Channel, *, at_once: bool = False) -> None:
    """RFC 5148 section 5.2. If a triggered HELLO is already waiting, it serves this trigger too."""
    parameters = channel.interface.parameters
    if channel.triggered_at == math.inf and not parameters.passive:
        delay = 0 if at_once else _jitter(bases, parameters.ht_max_jitter_ms)
        channel.triggered_at = max(bases.now + delay, channel.not_before)
        bases.hellos.set(channel, min(channel.triggered_at, channel.periodic_at))


def trigger_all(bases: InformationBases, family: Family) -> None:
    for interface in bases.interfaces.values():
        if channel := interface.channels.get(family):
            trigger_hello(bases, channel)


def schedule_next(bases: InformationBases, channel: Channel) -> None:
    """RFC 5148 section 5.1: each HELLO, triggered or not, starts the next interval."""
    channel.last_sent = bases.now
    channel.triggered_at = math.inf
    channel.not_before, channel.periodic_at = _next_window(bases, channel)
    bases.hellos.set(channel, channel.periodic_at)


def reschedule(bases: InformationBases, channel: Channel) -> None:
    """Section 5.5: a longer interval waits for the next HELLO, and a shorter one applies now."""
    channel.triggered_at = math.inf
    if channel.interface.parameters.passive:
        channel.periodic_at = math.inf
        bases.hellos.cancel(channel)
        return
    not_before, periodic_at = _next_window(bases, channel)
    channel.not_before = min(channel.not_before, not_before)
    if channel.periodic_at != math.inf:
        channel.periodic_at = min(channel.periodic_at, max(periodic_at, bases.now))
    trigger_hello(bases, channel)


def _next_window(bases: InformationBases, channel: Channel) -> tuple[float, float]:
    parameters = channel.interface.parameters
    earliest, latest = (
        channel.last_sent + interval / 1000 - _jitter(bases, parameters.hp_max_jitter_ms)
        for interval in (parameters.hello_min_interval_ms, parameters.hello_interval_ms)
    )
    return earliest, max(earliest, latest)


def _jitter(bases: InformationBases, max_jitter_ms: int) -> float:
    return bases.random.uniform(0, max_jitter_ms / 1000)
