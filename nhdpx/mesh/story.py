"""Tells a timeline in words: one line for a change, whoever saw it in whichever IP version."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from nhdpx.common.text import as_text, printable, rough
from nhdpx.mesh.identity import Identity
from nhdpx.mesh.journal import Event
from nhdpx.mesh.timeline import Timeline

_LINK_SECONDS = 45  # both ends see a link change within a hold time
_MESH_SECONDS = 10  # and a router sees all that follows from it within a few HELLOs or TCs
_OWN_SECONDS = 3
_FLAPS, _FLAP_SECONDS = 3, 300  # so many losses, with no longer a pause between changes
_NAMED = 12

_REASONS = {
    "timed-out": "{near} stopped hearing {far}",
    "said-lost": "{far} said LOST",
    "unlisted": "{far} stopped listing it",
    "quality": "{near} rejected it for its quality",
    "refused": "{near} heard the routing daemon call it lost",
    "replaced": "the addresses of {far} changed",
    "carrier": "{near} had no carrier",
    "stall": "{near} stalled",
    "stopped": "{near} stopped NHDP",
}
_ECHOES = "said-lost", "unlisted"
_STALLS = {
    "asleep": "slept for {}",
    "paused": "stalled for {}: stopped, frozen or kept from the CPU",
    "overloaded": "could not keep up with the packets for {}",
    "overflow": "had a full receive buffer for {}",
}
_OWN = {
    ("carrier", "down"): "lost the carrier",
    ("carrier", "up"): "regained the carrier",
    ("interface", "started"): "started NHDP",
    ("interface", "stopped"): "stopped NHDP",
    ("reloaded", "done"): "reloaded the settings",
    ("reloaded", "refused"): "refused a reload",
    ("speaker", "silent"): "heard the routing daemon fall silent",
    ("speaker", "sending"): "heard the routing daemon start sending",
    ("address", "added"): "gained the address",
    ("address", "removed"): "lost the address",
    ("discovery", "failed"): "found no LOADng route to",
}
_BAD = "down", "lossy", "silent", "stopped", "removed", "failed", "not-considered"


@dataclass(frozen=True)
class Line:
    time: float
    text: str
    is_trouble: bool


@dataclass(eq=False)
class _Change:
    topic: Hashable
    is_bad: bool
    events: list[Event]
    later: list["_Change"] = field(default_factory=list)
    """If it began a spell of flapping, the rest of that."""


class Story:
    def __init__(self, timeline: Timeline, is_ours: bool = False) -> None:
        """If it `is_ours`, the router whose journal it is goes by "we"."""
        self._timeline, self._is_ours = timeline, is_ours

    def _call(self, router: Identity) -> str:
        return "we" if self._is_ours and router.view else self._timeline.caption(router)

    def _call_link(self, ends: tuple[Identity, Identity], interface: str | None = None) -> str:
        near, far = map(self._call, ends)
        on = f" on {printable(interface)}" if interface else ""
        return f"link to {far}{on}" if near == "we" else f"link {near}{on} - {far}"

    def lines(self, events: Iterable[Event]) -> list[Line]:
        changes = _fold_flapping(self._join_observers(self._gather(self._telling(events))))
        return [Line(each.events[0].time, self._words(each), each.is_bad) for each in changes]

    def sentence(self, event: Event) -> str:
        """With what the other end saw of the same change."""
        seen = [it for it in self._timeline.events if abs(it.time - event.time) < _LINK_SECONDS]
        change = next(it for it in self._gather(seen) if event in it.events)
        return self._words(change)

    def _telling(self, events: Iterable[Event]) -> list[Event]:
        """Leaves out what another event says better."""
        events, timeline, kept = list(events), self._timeline, []
        told = {(each.router, each.time) for each in events if each.event == "link"}
        last: dict[tuple[str, Identity | None], Event] = {}
        for event in events:
            key = event.router, timeline.subject(event)
            before = last.get(key)
            if event.event == "link":
                last[key] = event
            elif event.event == "two-hop":
                was_neighbor = (
                    before and before.event == "link" and event.time - before.time < _LINK_SECONDS
                )
                if was_neighbor or (event.state == "up" and before and before.event == "link"):
                    continue
                last[key] = event
            elif event.event == "olsrv2" or (
                event.event == "neighbor" and ((event.router, event.time) in told or before)
            ):
                continue
            kept.append(event)
        return kept

    def _topic(self, event: Event) -> tuple[Hashable, float]:
        """What changed, and for how long others may go on telling of the same change."""
        if event.event in ("link", "neighbor"):
            return frozenset(self._timeline.link(event) or ()), _LINK_SECONDS
        if event.event == "quality":
            return (event.event, frozenset(self._timeline.link(event) or ())), _LINK_SECONDS
        if event.event in ("reachable", "two-hop"):
            seconds = _MESH_SECONDS if event.event == "reachable" else _OWN_SECONDS
            return (event.event, event.router, event.state), seconds
        if event.event in ("address", "discovery"):
            return (event.event, event.router, event.interface, event.state), _OWN_SECONDS
        if (event.event, event.state) in _OWN:
            return (event.event, event.router, event.interface), 0
        return id(event), 0

    def _gather(self, events: Iterable[Event]) -> list[_Change]:
        changes, latest = [], dict[Hashable, _Change]()
        for event in events:
            topic, seconds = self._topic(event)
            change = latest.get(topic)
            if (
                change
                and change.is_bad == _is_bad(event)
                and event.time - change.events[0].time < seconds
            ):
                change.events.append(event)
            else:
                latest[topic] = _Change(topic, _is_bad(event), [event])
                changes.append(latest[topic])
        return changes

    def _join_observers(self, changes: list[_Change]) -> list[_Change]:
        """Routers that lose or regain the same others at about the same time share a line."""
        kept, latest = [], dict[Hashable, _Change]()
        for change in changes:
            first = change.events[0]
            if first.event in ("reachable", "two-hop"):
                change.topic = first.event, frozenset(map(self._timeline.subject, change.events))
                twin = latest.get(change.topic)
                if (
                    twin
                    and twin.is_bad == change.is_bad
                    and first.time - twin.events[0].time < _LINK_SECONDS
                ):
                    twin.events += change.events
                    continue
                latest[change.topic] = change
            kept.append(change)
        return kept

    def _words(self, change: _Change) -> str:
        events, kind = change.events, change.events[0].event
        if kind in ("link", "neighbor", "quality") and self._timeline.link(events[0]):
            text = self._link_words(change)
        elif kind in ("reachable", "two-hop"):
            text = self._mesh_words(change)
        else:
            text = self._own_words(events)
        if change.later:
            losses = sum(each.is_bad for each in (change, *change.later))
            last = change.later[-1]
            seconds = last.events[0].time - events[0].time
            ending = "not recovered" if last.is_bad else "recovered"
            text += f"; {losses} times in {rough(seconds)}, then {ending}"
        return text

    def _link_words(self, change: _Change) -> str:
        ends = {each: it for each in change.events if (it := self._timeline.link(each))}
        first = change.events[0]
        link = self._call_link(ends[first], first.interface)
        if first.event == "quality":
            worst = min(each.seconds("value") for each in ends)
            hearers = _listed(self._call(each[0]) for each in ends.values())
            return (
                f"{link} is lossy: {hearers} got {worst:.0f}% of the packets"
                if change.is_bad
                else f"{link} is no longer lossy"
            )
        if not change.is_bad:
            if any(each.state == "symmetric" for each in ends):
                return f"{link} is up"
            return f"{link} is one-way: only {self._call(ends[first][0])} can hear"
        telling = [each for each in ends if each.reason not in _ECHOES] or [*ends]
        reasons = {
            _REASONS.get(each.reason or "", "{near} lost it").format(
                near=self._call(ends[each][0]), far=self._call(ends[each][1])
            ): each.reason
            for each in telling
        }
        why = (
            "both ends timed out"
            if [*reasons.values()] == ["timed-out"] * 2
            else "; ".join(reasons)
        )
        return f"{link} is lost: {why}"

    def _mesh_words(self, change: _Change) -> str:
        timeline, events = self._timeline, change.events
        observers = _listed(self._call(timeline.observer(each)) for each in events)
        others = _listed(self._call(it) for each in events if (it := timeline.subject(each)))
        if events[0].event == "two-hop":
            vias = _listed(self._call(ends[0]) for each in events if (ends := timeline.link(each)))
            if change.is_bad:
                through = f" through {vias}" if vias else ""
                return f"{observers} lost sight of {others}, two hops away{through}"
            return f"{observers} saw {others} again, two hops away"
        links = _listed(self._call_link(ends) for each in events if (ends := timeline.link(each)))
        if change.is_bad:
            return f"{observers} could no longer reach {others}: lost the {links}"
        return f"{observers} could reach {others} again, over the {links}"

    def _own_words(self, events: Sequence[Event]) -> str:
        event, details = events[0], dict(events[0].details)
        router = self._call(self._timeline.observer(event))
        if event.event == "started":
            words = f"started nhdpx {as_text(details.get('version'))}"
        elif event.event == "stall":
            words = _STALLS.get(str(details.get("cause")), "stalled for {}").format(
                rough(event.seconds("seconds"))
            )
            words += (
                f", and dropped {as_text(details['count'])} packets" if "count" in details else ""
            )
        elif (event.event, event.state) in _OWN:
            addresses = _listed(each.address for each in events if each.address)
            words = f"{_OWN[event.event, event.state or '']} {addresses}".rstrip()
        else:
            named = (f"{key}={as_text(value)}" for key, value in details.items())
            words = " ".join(
                filter(
                    None, (f"{event.event}:", event.address, printable(event.state or ""), *named)
                )
            )
        where = f" on {printable(event.interface)}" if event.interface else ""
        why = ": the interface was set down" if details.get("cause") == "disabled" else ""
        return f"{router} {words}{where}{why}"


def _is_bad(event: Event) -> bool:
    return bool(event.reason) or event.state in _BAD or event.event == "stall"


def _fold_flapping(changes: list[_Change]) -> list[_Change]:
    spells: list[list[_Change]] = []
    latest: dict[Hashable, list[_Change]] = defaultdict(list)
    for change in changes:
        spell = latest[change.topic]
        if spell and change.events[0].time - spell[-1].events[0].time < _FLAP_SECONDS:
            spell.append(change)
        elif change.is_bad:
            latest[change.topic] = [change]
            spells.append(latest[change.topic])
    folded = set()
    for first, *later in spells:
        if 1 + sum(each.is_bad for each in later) >= _FLAPS:
            first.later = later
            folded.update(later)
    return [each for each in changes if each not in folded]


def _listed(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - _NAMED} more" if len(unique) > _NAMED else ""
    return ", ".join(unique[:_NAMED]) + more
