"""Judges a router's view, and words the plugin's output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nhdpx.check.thresholds import State, Threshold, performance_datum
from nhdpx.common.text import printable
from nhdpx.control.neighborhood import imbalance
from nhdpx.mesh.tables.health import TOTALS, Totals
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, InterfaceRow, LinkRow
from nhdpx.mesh.tables.olsrv2 import SPEAKERS
from nhdpx.mesh.view import View

_MOST_REMARKS = 6  # NRPE 2 cuts a line at 1,024 octets, and with it the performance data
_MODE_FAULTS = {
    "down": "is down",
    "absent": "is absent",
    "muted": "is muted by another NHDP speaker",
}


class Thresholds(NamedTuple):
    routers: Threshold
    quality: Threshold
    imbalance: Threshold
    one_way: Threshold | None = None


class Remark(NamedTuple):
    state: State
    text: str


@dataclass(frozen=True)
class Verdict:
    remarks: Sequence[Remark]
    performance: Sequence[str] = ()

    @property
    def state(self) -> State:
        return max(remark.state for remark in self.remarks)

    def line(self) -> str:
        """The worst comes first, since a pager may show no more."""
        texts = [each.text for each in sorted(self.remarks, key=lambda each: -each.state)]
        if len(texts) > _MOST_REMARKS:
            texts[_MOST_REMARKS - 1 :] = [f"{len(texts) - _MOST_REMARKS + 1} more"]
        summary = _inert(f"NHDP {self.state.name} - {', '.join(texts)}")
        return f"{summary} | {' '.join(self.performance)}" if self.performance else summary


def judge(view: View, thresholds: Thresholds) -> Verdict:
    symmetric = [link for link in view[LINKS] if link.status == "symmetric"]
    (totals,) = view[TOTALS] or [_totals(view[LINKS])]
    routers = totals.routers
    speakers = {each.interface: each.state for each in view[SPEAKERS]}
    remarks = [
        *(fault for each in view[INTERFACES] for fault in _faults(each, speakers.get(each.name))),
        Remark(
            thresholds.routers.judge(routers),
            f"{routers} symmetric neighbour{'' if routers == 1 else 's'}",
        ),
    ]
    performance = [
        performance_datum("symmetric", routers, thresholds.routers),
        performance_datum("links", totals.symmetric_links),
        performance_datum("one_way", totals.heard_links),
    ]
    if thresholds.one_way:
        number = totals.one_way_links
        text = f"{number} one-way link{'' if number == 1 else 's'}"
        if names := sorted(_name(link) for link in view[LINKS] if link.is_one_way):
            text += f"{' from' if number == 1 else ' such as from'} {names[0]}"
        if any(link.status == "heard" and link.is_one_way is None for link in view[LINKS]):
            text = "the agent does not tell for how long a link has been one-way"
            remarks.append(Remark(State.UNKNOWN, text))
        else:
            remarks.append(Remark(thresholds.one_way.judge(number), text))
            performance += [performance_datum("lasting_one_way", number, thresholds.one_way)]
    if symmetric:
        link = min(symmetric, key=lambda each: (_percent(each), _name(each)))
        text = f"worst quality {_percent(link)}% from {_name(link)}"
        remarks.append(Remark(thresholds.quality.judge(_percent(link)), text))
        performance += [performance_datum("quality", _percent(link), thresholds.quality, "%")]
    if measured := [(ratio, it) for it in symmetric if (ratio := _imbalance(it)) is not None]:
        ratio, link = min(measured, key=lambda each: (-each[0], _name(each[1])))
        text = f"worst imbalance {ratio} to {_name(link)} ({_metrics(link)})"
        remarks.append(Remark(thresholds.imbalance.judge(ratio), text))
        performance += [performance_datum("imbalance", ratio, thresholds.imbalance)]
    return Verdict(remarks, performance)


def describe_links(view: View) -> Iterator[str]:
    """The plugin's long output."""
    for link in sorted(view[LINKS], key=lambda each: (each.router, _name(each))):
        metrics = f", {_metrics(link)}" if link.metric_in or link.metric_out else ""
        yield _inert(f"{_name(link)}: {link.status}, quality {_percent(link)}%{metrics}")


def _totals(links: Sequence[LinkRow]) -> Totals:
    symmetric = [link for link in links if link.status == "symmetric"]
    return Totals(
        routers=len({link.router for link in symmetric}),
        symmetric_links=len(symmetric),
        heard_links=sum(link.status == "heard" for link in links),
        one_way_links=sum(bool(link.is_one_way) for link in links),
    )


def _faults(interface: InterfaceRow, speaker_state: str | None) -> Iterator[Remark]:
    name = interface.name
    if interface.mode in _MODE_FAULTS:
        yield Remark(State.WARNING, f"{name} {_MODE_FAULTS[interface.mode]}")
    elif interface.mode == "silent":
        yield Remark(State.CRITICAL, f"the routing daemon has stopped sending on {name}")
    elif interface.mode == "passive" and speaker_state == "awaited":
        yield Remark(State.WARNING, f"no routing daemon has sent a HELLO on {name}")


def _imbalance(link: LinkRow) -> float | None:
    return imbalance(link.metric_in, link.metric_out)


def _percent(link: LinkRow) -> int:
    return round(100 * (link.quality or 0))


def _name(link: LinkRow) -> str:
    return f"{link.address} on {link.interface}"


def _metrics(link: LinkRow) -> str:
    return f"metric in {link.metric_in or 'unknown'}, out {link.metric_out or 'unknown'}"


def _inert(text: str) -> str:
    """A bar would begin the performance data."""
    return printable(text).replace("|", "\\x7c")
