"""The measures of the Neighbor Set, of each neighbour and of each 2-hop neighbour."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from typing import Protocol

from nhdpx.common.address import format_address
from nhdpx.control.history.recorder import NeighborRecord, TwoHopRecord
from nhdpx.mesh.journal import Event
from nhdpx.mesh.tables.daemon import (
    NEIGHBOR_EVENTS,
    TWO_HOP_EVENTS,
    NeighborEvent,
    TwoHopEvent,
)
from nhdpx.mesh.tables.neighborhood import TWO_HOP_LISTS, Peer
from nhdpx.mesh.view import View
from nhdpx.nhdp.states import Cause
from nhdpx.report import model
from nhdpx.report.measures import Histogram, Range, frequency_changes, histogram, intervals
from nhdpx.report.names import STATES, Names, Routers, order

_COMING_AND_GOING = (NeighborRecord.ADDED, NeighborRecord.REMOVED)
_SET_CHANGES = (*_COMING_AND_GOING, NeighborRecord.MODIFIED, NeighborRecord.MERGED)
_OUR_FAULT = Cause.CARRIER, Cause.STALL, Cause.STOPPED
_SETTLING_SECONDS = 25


class _Timed(Protocol):
    time: float


class OwnOutages:
    """When this router itself was the trouble. That is not its neighbours' instability."""

    def __init__(self, events: Sequence[Event]) -> None:
        self._steps = {each.time for each in events if each.reason in _OUR_FAULT}
        self._carriers = [each for each in events if each.event == "carrier"]
        self._steps.update(each.time for each in self._carriers)

    def others(self, times: Iterable[float]) -> list[float]:
        return [time for time in times if time not in self._steps]

    def explains_move(self, time: float) -> bool:
        """A link is removed a hold time after its carrier goes, and is back a HELLO after that."""
        is_near = any(0 <= time - each.time < _SETTLING_SECONDS for each in self._carriers)
        return is_near or time in self._steps


def report_neighbor_set(
    view: View, names: Names, span: Range, bin_s: float | None, periods: int
) -> model.NeighborSetReport:
    history = [
        model.SetChange(each.time, names.of_index(each.router), each.kind.name.lower())
        for each in view[NEIGHBOR_EVENTS]
        if each.kind in _SET_CHANGES and each.time in span
    ]
    spread = _spread(history, bin_s)
    changes = frequency_changes([[each.time for each in history]], span, periods, spread.bin_s)
    return model.NeighborSetReport(history, spread, changes)


def report_neighbors(
    view: View,
    names: Names,
    routers: Routers,
    outages: OwnOutages,
    span: Range,
    bin_s: float | None,
) -> list[model.NeighborReport]:
    present = {
        names.of_index(index): router
        for index, router in view.peers.items()
        if router.neighbor_age_s is not None
    }
    events: dict[str, list[NeighborEvent]] = {name: [] for name in present}
    for event in view[NEIGHBOR_EVENTS]:
        events.setdefault(names.of_index(event.router), []).append(event)
    reports = (
        _neighbor(name, routers.of_neighbor(name), present.get(name), own, outages, span, bin_s)
        for name, own in events.items()
    )
    seen = [r for r in reports if r.onlink_history or any(s.state != "gone" for s in r.states)]
    return sorted(seen, key=lambda r: (-r.disruptions, r.state == "symmetric", order(r.address)))


def report_routers(
    neighbors: list[model.NeighborReport], routers: Routers
) -> list[model.RouterReport]:
    """In the order of their less stable halves."""
    halves: dict[str, list[str]] = defaultdict(list)
    for each in neighbors:
        halves[each.router].append(each.address)
    return [model.RouterReport(name, routers.label(name), own) for name, own in halves.items()]


def report_two_hops(
    view: View, names: Names, outages: OwnOutages, span: Range, bin_s: float | None
) -> list[model.TwoHopReport]:
    arrivals: dict[str, float | None] = {
        names.of_index(index): router.two_hop_age_s
        for index, router in view.peers.items()
        if router.two_hop_age_s is not None
    }
    events: dict[str, list[TwoHopEvent]] = defaultdict(list, {name: [] for name in arrivals})
    for event in view[TWO_HOP_EVENTS]:
        events[names.of_index(event.router)].append(event)
    # Most addresses have no events, and there may be 100,000. They share their empty parts.
    reports, empty = [], _spread((), bin_s)
    ages = {address: each.age_s for each in view[TWO_HOP_LISTS] for address in each.addresses}
    for address, age in ages.items():
        if (name := format_address(address)) in events:
            arrivals[name] = age
        else:
            reports.append(model.TwoHopReport(name, age, 0, (), empty, (), empty))
    for name, own in events.items():
        whole = _presence(
            (each.time, each.kind is not TwoHopRecord.DOWN)
            for each in own
            if each.kind is not TwoHopRecord.REROUTED
        )
        onlink = [each for each in whole if each.time in span]
        paths = [
            model.PathChange(each.time, names.of_address(each.via))
            for each in own
            if each.kind is TwoHopRecord.REROUTED and each.time in span
        ]
        later = next((each for each in whole if each.time > span.until), None)
        if onlink or paths or (not later.onlink if later else name in arrivals):
            uptime, departures = arrivals.get(name), outages.others(_departures(onlink))
            reports.append(
                model.TwoHopReport(
                    name,
                    uptime,
                    len(departures),
                    onlink,
                    _spread(onlink, bin_s),
                    paths,
                    _spread(paths, bin_s),
                )
            )
    reports.sort(key=lambda report: order(report.address))
    reports.sort(key=lambda report: -report.disruptions)
    return reports


def _neighbor(
    name: str,
    router_name: str,
    router: Peer | None,
    events: list[NeighborEvent],
    outages: OwnOutages,
    span: Range,
    bin_s: float | None,
) -> model.NeighborReport:
    whole = _presence(
        (each.time, each.kind is NeighborRecord.ADDED)
        for each in events
        if each.kind in _COMING_AND_GOING
    )
    onlink = [each for each in whole if each.time in span]
    moves = _interface_changes([each for each in events if each.time in span])
    state = "gone" if router is None else "symmetric" if router.is_symmetric else "asymmetric"
    states = _states(events, state, span)
    departures = outages.others(_departures(onlink))
    moved = [each.time for each in moves if not outages.explains_move(each.time)]
    symmetry_losses = outages.others(
        after.time
        for before, after in pairwise(states)
        if before.state != "gone" and after.state == "asymmetric"
    )
    return model.NeighborReport(
        name,
        router_name,
        state,
        router.neighbor_age_s if router else None,
        len(departures),
        len(symmetry_losses),
        len(moved),
        min([*departures, *symmetry_losses, *moved], default=None),
        onlink,
        _spread(onlink, bin_s),
        moves,
        _spread(moves, bin_s),
        states,
    )


def _presence(changes: Iterable[tuple[float, bool]]) -> list[model.Presence]:
    """A router that we first took for two arrives twice, and only the first time counts."""
    return [model.Presence(*next(run)) for _, run in groupby(changes, key=lambda each: each[1])]


def _departures(onlink: list[model.Presence]) -> list[float]:
    return [each.time for each in onlink if not each.onlink]


def _states(events: list[NeighborEvent], current: str, span: Range) -> list[model.StateChange]:
    changes = [
        (each.time, "gone" if each.kind is NeighborRecord.DOWN else each.kind.name.lower())
        for each in events
        if each.kind in STATES
    ]
    if events and events[0].kind is NeighborRecord.ADDED:
        initial = "gone"
    else:  # its arrival has been overwritten
        initial = "unknown" if changes else current
    initial = next((state for time, state in reversed(changes) if time < span.since), initial)
    within = [(span.since, initial), *(each for each in changes if each[0] in span)]
    return [model.StateChange(*next(run)) for _, run in groupby(within, key=lambda each: each[1])]


def _interface_changes(events: list[NeighborEvent]) -> list[model.InterfaceChange]:
    changes = []
    for event in events:
        if event.kind is NeighborRecord.REACHED:
            changes.append(model.InterfaceChange(event.time, []))
        if event.kind >= NeighborRecord.REACHED and changes and event.interface:
            changes[-1].interfaces.append(event.interface)
    return changes


def _spread(history: Sequence[_Timed], bin_s: float | None) -> Histogram:
    return histogram(intervals([[each.time for each in history]]), bin_s)
