"""The first event that explains a broken path. The broken link's two ends may each know why."""

import math
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple, TypeAlias

from nhdpx.mesh.identity import Identity
from nhdpx.mesh.journal import Event
from nhdpx.mesh.timeline import Timeline

Certainty: TypeAlias = Literal["certain", "probable", "unknown"]
Ends: TypeAlias = frozenset[Identity]
_Link: TypeAlias = tuple[Identity, Identity]

SLACK = 1.0
"""By how many seconds two routers' times may be off."""
_NEWS_SECONDS = 40  # a loss reaches the far end within a hold time, and others a TC later
_AT_ONCE = 0.25
_OWN_FAULTS = ("carrier", "down"), ("interface", "stopped"), ("address", "removed")
_TELLING_KINDS = "link", "carrier", "interface", "stall", "speaker", "setting"


class Cause(NamedTuple):
    event: Event
    certainty: Certainty
    """If it is unknown, the event is only the first sign."""
    link: _Link | None
    earliest: float
    latest: float
    """The trouble began between these times."""


def first_cause(
    timeline: Timeline, sign: Event, vital: Collection[Ends], end: float | None
) -> Cause:
    """`sign` is the event at which the path broke, and `end` is when another was there.

    Every path needed the `vital` links.
    """
    losses = [
        (each, link)
        for each in timeline.events
        if each.event == "link" and each.reason and 0 <= each.time - sign.time < _NEWS_SECONDS
        if (link := timeline.link(each))
    ]
    broken = timeline.link(sign)
    if sign.event == "two-hop" and broken:  # the neighbour that led there may be what was lost
        ours = timeline.observer(sign), broken[0]
        broken = (
            ours if any(it.time == sign.time and link == ours for it, link in losses) else broken
        )
    if broken is None:
        return Cause(sign, "unknown", None, sign.time, sign.time)
    causes = [_Inquiry(timeline, broken, sign, end).cause()]
    # Another link of the path may have fallen silent earlier, and only timed out later.
    asked = {frozenset(broken)}
    for loss, link in losses:
        was_silent = loss.time - loss.number("silent_s") < sign.time
        if was_silent and frozenset(link) not in asked and frozenset(link) in vital:
            asked.add(frozenset(link))
            causes.append(_Inquiry(timeline, link, loss, end).cause())
    first = min(causes, key=lambda it: (it.certainty == "unknown", it.earliest + it.latest))
    rivals = (it for it in causes if it.event is not first.event)
    if first.certainty == "certain" and any(it.earliest < first.latest + SLACK for it in rivals):
        return first._replace(certainty="probable")
    return first


class _Inquiry:
    """Into the loss of one link, which `sign` shows."""

    def __init__(self, timeline: Timeline, link: _Link, sign: Event, end: float | None) -> None:
        self._timeline, self._link, self._sign = timeline, link, sign
        self._end = math.inf if end is None else end
        self._events = [each for each in timeline.events if timeline.observer(each) in link]
        self._losses = self._find_losses()
        silences = [each for each in self._losses if each.reason in ("timed-out", "stall")]
        self._timeout = min(silences, key=_last_heard, default=None)
        if self._timeout:  # by the usual settings, the first of three HELLOs was missed
            self._earliest = _last_heard(self._timeout)
            self._latest = self._earliest + self._timeout.number("silent_s") / 3
        elif self._losses:
            self._earliest = self._latest = self._losses[0].time
        else:
            self._earliest, self._latest = sign.time - _NEWS_SECONDS, sign.time

    def _find_losses(self) -> list[Event]:
        """What both ends saw of this loss, the earliest first."""
        found, time = list[Event](), self._sign.time
        for event in self._events:
            is_near = abs(event.time - time) < _NEWS_SECONDS and event.event == "link"
            if not (is_near and {*(self._timeline.link(event) or ())} == {*self._link}):
                continue
            if event.reason:
                found.append(event)
            elif event.state == "symmetric" and event.time > time and found:
                break
            elif event.state == "symmetric":
                found.clear()
        # Of several links between the two, the one that was lost last has parted them.
        last_lost = dict(dict.fromkeys((each.router, each.interface) for each in found).keys())
        return [each for each in found if each.interface == last_lost[each.router]]

    def cause(self) -> Cause:
        # Setting one end of a cable down takes the carrier from both.
        faults = sorted(
            self._faults(), key=lambda it: it.time - SLACK * (it.details.get("cause") == "disabled")
        )
        if faults:
            fault = self._setting_behind(faults[0]) or faults[0]
            # A silent routing daemon, like a silent link, is noticed only after a hold time.
            began = self._earliest if fault.event == "speaker" else fault.time
            is_first = bool(self._losses) and began <= self._latest + SLACK
            return Cause(fault, "certain" if is_first else "probable", self._link, began, began)
        certainty: Certainty = "probable"
        if not (event := next(self._suspects(), None)):
            event = self._timeout or next(iter(self._losses), self._sign)
            certainty = "certain" if self._timeout and self._is_witnessed() else "unknown"
        return Cause(event, certainty, self._link, self._earliest, self._latest)

    def _faults(self) -> Iterator[Event]:
        """What befell either end, and is enough to lose the link."""
        for loss in self._losses:
            if loss.reason in ("quality", "refused"):
                yield loss
            elif loss.reason in ("carrier", "stopped"):
                own = (it for it in self._with(loss) if (it.event, it.state) in _OWN_FAULTS)
                yield next((it for it in own if it.interface == loss.interface), loss)
        noticed = (self._timeout or next(iter(self._losses), self._sign)).time
        silence = self._timeout.number("silent_s") if self._timeout else 0
        for event in filter(self._may_concern_link, self._events):
            if event.event == "stall":
                ended = event.time + event.number("seconds")
                overlap = min(ended, noticed) - max(event.time, self._earliest)
                if overlap >= silence / 2 - SLACK / 2 and event.number("seconds") >= SLACK:
                    yield event
            is_timely = self._earliest < event.time < noticed + silence / 2 + SLACK
            if is_timely and (event.event, event.state) == ("speaker", "silent"):
                yield event

    def _suspects(self) -> Iterator[Event]:
        """A daemon that started during the outage was not running, or has lost what it knew."""
        for event in self._events:
            if event.event == "started" and self._earliest < event.time < self._end + SLACK:
                yield event
        for event in filter(self._is_setting, self._events):
            if self._earliest - SLACK <= event.time <= self._latest + SLACK:
                yield event

    def _with(self, event: Event) -> Iterator[Event]:
        """What the same router did in the same instant."""
        near = (each for each in self._events if abs(each.time - event.time) <= _AT_ONCE)
        return (each for each in near if each.router == event.router)

    def _setting_behind(self, fault: Event) -> Event | None:
        if fault.event not in ("interface", "address", "link"):
            return None
        return next(filter(self._is_setting, self._with(fault)), None)

    def _is_setting(self, event: Event) -> bool:
        is_general = str(event.details.get("key")).startswith(("defaults.", "nhdp.", "limits."))
        is_for_links = event.event == "setting" and (bool(event.interface) or is_general)
        return is_for_links and self._may_concern_link(event)

    def _may_concern_link(self, event: Event) -> bool:
        ours = {each.interface for each in self._losses if each.router == event.router}
        return not (event.interface and ours) or event.interface in ours

    def _is_witnessed(self) -> bool:
        """Whether we would know of a fault at either end."""
        for router in self._link:
            if (extent := self._timeline.extents.get(router)) is None:
                return False
            lost = (extent.complete_after.get(kind, -math.inf) for kind in _TELLING_KINDS)
            if max(extent.started, *lost) >= self._earliest:
                return False
        return True


def _last_heard(loss: Event) -> float:
    return loss.time - loss.number("silent_s")
