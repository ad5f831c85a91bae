"""Tells a timeline in words: one line for a change, whoever saw it in whichever IP version."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from nhdpx.common.text import abridged, as_text, printable, rough
from nhdpx.mesh.identity import Identity
from nhdpx.mesh.journal import Event
from nhdpx.mesh.tables.nhdp import INTERFACES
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
_ECHOES: dict[str | None, int] = {"timed-out": 1, "said-lost": 2, "unlisted": 2}
"""Each may merely follow from a reason with a lower number, or with none, at the other end."""
_OWN: dict[tuple[str, str | None], str] = {  # by the kind, and then its cause or its state
    ("started", None): "started nhdpx {version}",
    ("reloaded", "done"): "reloaded the settings",
    ("reloaded", "refused"): "refused a reload",
    ("setting", None): "changed {key}{on} from {previous} to {value} ({cause})",
    ("trial", None): "marked trial {value} as {state}",
    ("stall", "asleep"): "slept for {seconds}",
    ("stall", "paused"): "stalled for {seconds}: stopped, frozen or kept from the CPU",
    ("stall", "overloaded"): "could not keep up with the packets for {seconds}",
    ("stall", "overflow"): "dropped {count} packets{on}: the receive buffer was full",
    ("interface", None): "{state} NHDP{on}",
    ("carrier", "disabled"): "lost the carrier{on}: the interface was set down",
    ("carrier", "down"): "lost the carrier{on}",
    ("carrier", "up"): "regained the carrier{on}",
    ("address", None): "{state} {addresses}{on}",
    ("speaker", "silent"): "heard the routing daemon stop sending{on}",
    ("speaker", "sending"): "heard the routing daemon start sending{on}",
    ("originator", None): "changed the OLSRv2 originator from {previous} to {addresses}",
    ("discovery", None): "sought and found no route to {addresses}",
    ("limit", None): "reached the limit of {value} on {limit}",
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
    events: list[Event]
    later: list["_Change"] = field(default_factory=list)
    """If it began a spell of flapping, the rest of that."""

    @property
    def is_bad(self) -> bool:
        return _is_bad(self.events[0])

    @property
    def losses(self) -> list["_Change"]:
        """Of its whole spell."""
        return [each for each in (self, *self.later) if each.is_bad]

    @property
    def time(self) -> float:
        """A link that is heard first is not up until it is symmetric."""
        return next((it for it in self.events if it.state == "symmetric"), self.events[0]).time

    def goes_on_with(self, event: Event, seconds: float) -> bool:
        return self.is_bad == _is_bad(event) and event.time - self.events[0].time < seconds


class Story:
    def __init__(self, timeline: Timeline, is_ours: bool = False) -> None:
        """If it `is_ours`, the router whose journal it is goes by "we"."""
        self._timeline, self._is_ours = timeline, is_ours
        self._parallel = _parallel_links(timeline)

    def lines(self, events: Iterable[Event]) -> list[Line]:
        changes = _fold_flapping(self._join_observers(self._gather(self._telling(events))))
        lines = (Line(each.time, self._words(each), each.is_bad) for each in changes)
        return sorted(lines, key=attrgetter("time"))

    def sentence(self, event: Event) -> str:
        """With what the other end saw of the same change."""
        seen = [it for it in self._timeline.events if abs(it.time - event.time) < _LINK_SECONDS]
        return self._words(next(it for it in self._gather(seen) if event in it.events))

    def _telling(self, events: Iterable[Event]) -> Iterator[Event]:
        """Leaves out what an event of a link, or of one interface's routing daemon, says better."""
        timeline, linked_at, out_of_sight = self._timeline, dict[Hashable, float](), set[Hashable]()
        for event in events:
            key = event.router, timeline.subject(event)
            if event.event == "link":
                linked_at[key] = event.time
            elif event.event == "olsrv2" or (event.event == "neighbor" and key in linked_at):
                continue
            elif event.event == "two-hop" and _is_bad(event):
                was_neighbor = event.time - linked_at.get(key, -math.inf) < _LINK_SECONDS
                if was_neighbor or timeline.router_at(event.details.get("via")) in timeline.extents:
                    continue
                out_of_sight.add(key)
            elif event.event == "two-hop":
                if key not in out_of_sight:
                    continue
                out_of_sight.remove(key)
            yield event

    def _topic(self, event: Event) -> tuple[Hashable, float]:
        """What changed, and for how long other events may go on telling of the same change."""
        own = event.event, event.router, event.interface
        match event.event:
            case "link" | "neighbor" | "quality":
                ends = self._timeline.link(event) or ()
                which = self._parallel.get((*ends, event.interface))
                return (event.event == "quality", frozenset(ends), which), _LINK_SECONDS
            case "reachable" | "two-hop":
                seconds = _MESH_SECONDS if event.event == "reachable" else _OWN_SECONDS
                return (event.event, event.router, event.state), seconds
            case "address":
                return own, _OWN_SECONDS
            case "stall":
                return (*own, as_text(event.details.get("cause"))), 0
            case "carrier" | "interface" | "speaker" | "discovery":
                return (*own, event.address), 0
        return id(event), 0

    def _gather(self, events: Iterable[Event]) -> list[_Change]:
        changes, latest = [], dict[Hashable, _Change]()
        for event in events:
            topic, seconds = self._topic(event)
            if topic in latest and latest[topic].goes_on_with(event, seconds):
                latest[topic].events.append(event)
            else:
                latest[topic] = _Change(topic, [event])
                changes.append(latest[topic])
        return changes

    def _join_observers(self, changes: list[_Change]) -> Iterator[_Change]:
        """Routers that lose or regain the same others at about the same time share a line."""
        latest: dict[Hashable, _Change] = {}
        for change in changes:
            first = change.events[0]
            if first.event == "address":  # only the same addresses again are flapping
                change.topic = change.topic, frozenset(each.address for each in change.events)
            elif first.event in ("reachable", "two-hop"):
                change.topic = first.event, frozenset(map(self._timeline.subject, change.events))
                if (twin := latest.get(change.topic)) and twin.goes_on_with(first, _LINK_SECONDS):
                    twin.events += change.events
                    continue
                latest[change.topic] = change
            yield change

    def _words(self, change: _Change) -> str:
        kind = change.events[0].event
        if kind in ("link", "neighbor", "quality") and self._timeline.link(change.events[0]):
            text = self._link_words(change)
        elif kind in ("reachable", "two-hop"):
            text = self._mesh_words(change)
        elif kind == "stall":
            stalls = (each.events[0] for each in change.losses)
            worst = max(stalls, key=lambda each: (each.number("count"), each.number("seconds")))
            text = self._own_words([worst])
        else:
            text = self._own_words(change.events)
        if spell := change.later and [change, *change.later]:
            losses = len(change.losses)
            count = f"the worst of {losses}" if kind == "stall" else f"{losses} times"
            text += f"; {count} in {rough(spell[-1].time - change.time)}"
            if losses < len(spell):
                text += ", then not recovered" if spell[-1].is_bad else ", then recovered"
        return text

    def _link_words(self, change: _Change) -> str:
        ends, first = self._ends(change), change.events[0]
        link = self._call_link(ends[first], first.interface)
        if first.event == "quality" and change.is_bad:
            worst = min(each.number("value") for each in ends)
            hearers = _listed(self._call(near) for near, _ in ends.values())
            return f"{link} is lossy: {hearers} got {worst:.0f}% of the packets"
        if first.event == "quality":
            return f"{link} is no longer lossy"
        if any(each.state == "symmetric" for each in ends):
            return f"{link} is up"
        if not change.is_bad:
            return f"{link} is one-way: only {self._call(ends[first][0])} can hear"
        return f"{link} is lost: {', or '.join(dict.fromkeys(map(self._why, change.losses)))}"

    def _ends(self, change: _Change) -> dict[Event, tuple[Identity, Identity]]:
        return {each: it for each in change.events if (it := self._timeline.link(each))}

    def _why(self, loss: _Change) -> str:
        ends, reasons = self._ends(loss), {}
        depth = min(_ECHOES.get(each.reason, 0) for each in ends)
        for event in (each for each in ends if _ECHOES.get(each.reason, 0) == depth):
            near, far = map(self._call, ends[event])
            words = _REASONS.get(event.reason or "", "{near} lost it").format(near=near, far=far)
            reasons[words] = event.reason
        if [*reasons.values()] == ["timed-out", "timed-out"]:
            return "both ends timed out"
        return "; ".join(reasons)

    def _mesh_words(self, change: _Change) -> str:
        timeline, events = self._timeline, change.events
        observers = _listed(self._call(timeline.observer(each)) for each in events)
        # Nothing says which IPv6 address is whose. If both versions lost as many, one tells all.
        halves: tuple[dict[Identity, None], ...] = {}, {}
        for other in filter(None, map(timeline.subject, events)):
            halves[":" in timeline.name(other)][other] = None
        if len(halves[0]) == len(halves[1]):
            others = f"{_listed(map(self._call, halves[0]))} (and as many in IPv6)"
            events = [each for each in events if timeline.subject(each) in halves[0]]
        else:
            others = _listed(map(self._call, (*halves[0], *halves[1])))
        links = list(filter(None, map(timeline.link, events)))
        if change.events[0].event == "reachable":
            named = _listed(map(self._call_link, links))
            if change.is_bad:
                return f"{observers} could no longer reach {others}: lost the {named}"
            return f"{observers} could reach {others} again, over the {named}"
        if not change.is_bad:
            return f"{observers} saw {others} again, two hops away"
        through = f" through {_listed(self._call(via) for via, _ in links)}" if links else ""
        return f"{observers} lost sight of {others}, two hops away{through}"

    def _own_words(self, events: Sequence[Event]) -> str:
        event = events[0]
        facts = defaultdict(lambda: "?", {key: as_text(it) for key, it in event.details.items()})
        facts["addresses"] = _listed(each.address for each in events if each.address)
        facts["state"] = printable(event.state or "")
        facts["on"] = f" on {printable(event.interface)}" if event.interface else ""
        facts["seconds"] = rough(event.number("seconds"))
        wordings = (event.event, facts["cause"]), (event.event, event.state), (event.event, None)
        words = next(
            (_OWN[each] for each in wordings if each in _OWN), f"saw {event.event} {{state}}"
        )
        return f"{self._call(self._timeline.observer(event))} {words.format_map(facts)}"

    def _call(self, router: Identity) -> str:
        return "we" if self._is_ours and router.view else self._timeline.caption(router)

    def _call_link(self, ends: tuple[Identity, Identity], interface: str | None = None) -> str:
        near, far = map(self._call, ends)
        on = f" on {printable(interface)}" if interface else ""
        return f"link to {far}{on}" if near == "we" else f"link {near}{on} - {far}"


def _parallel_links(timeline: Timeline) -> dict[Hashable, Hashable]:
    """Tells apart several links between the same two routers.

    For the near router, the far one and the near interface, it gives a key that both ends share.
    """
    far_interfaces: dict[tuple[Identity, Identity], dict[str | None, str | None]] = {}
    for event in timeline.events:
        if event.event == "link" and (ends := timeline.link(event)):
            found = far_interfaces.setdefault(ends, {})
            found[event.interface] = found.get(event.interface) or _holder(ends[1], event.address)
    return {
        (near, far, ours): frozenset([(near, ours), (far, theirs)])
        for (near, far), found in far_interfaces.items()
        if len(found) > 1 or len(far_interfaces.get((far, near), ())) > 1
        for ours, theirs in found.items()
    }


def _holder(router: Identity, address: str | None) -> str | None:
    """The name of its one interface with that address."""
    interfaces = router.view[INTERFACES] if router.view else ()
    names = [
        each.name
        for each in interfaces
        if any(own.partition("/")[0] == address for own in each.addresses)
    ]
    return names[0] if len(names) == 1 else None


def _is_bad(event: Event) -> bool:
    return bool(event.reason) or event.state in _BAD or event.event == "stall"


def _fold_flapping(changes: Iterable[_Change]) -> list[_Change]:
    changes, spells = list(changes), list[list[_Change]]()
    latest: dict[Hashable, list[_Change]] = {}
    for change in changes:
        if (spell := latest.get(change.topic)) and change.time - spell[-1].time < _FLAP_SECONDS:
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
    unique = sorted(set(names), key=lambda name: (":" in name, len(name), name))
    return abridged(unique, _NAMED)
