"""What the checks share: the evidence by router, and the symptoms that a cause has explained."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from nhdpx.common.text import printable
from nhdpx.mesh.model import Finding, Mesh, Reception, Status, some_of
from nhdpx.mesh.tables.nhdp import INTERFACES, InterfaceRow

_USUAL_HOLD_TIME_MS = 6000
_RECENT_HOLD_TIMES = 5


class Case:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.heard: dict[str, dict[str, list[Reception]]] = defaultdict(dict)
        """By listener, and then by speaker. Only a router with a view is a listener."""
        self.neighbors: dict[str, set[str]] = defaultdict(set)
        """Over links of any status."""
        self.symmetric: dict[str, set[str]] = defaultdict(set)
        self.explained: set[tuple[str, str]] = set()
        """The pairs, in both orders, whose link would be good but for a cause that is named."""
        self.confused: set[tuple[str, str]] = set()
        """Those of them whose packet counts mean nothing, so that they only seem lossy."""
        self.blamed: set[str] = set()
        """The routers whose isolation needs no further finding."""
        for link in mesh.links:
            for end, other in ((link.source, link.target), (link.target, link.source)):
                self.neighbors[end].add(other)
                if link.status is Status.SYMMETRIC:
                    self.symmetric[end].add(other)
            for each in link.receptions:
                self.heard[each.listener].setdefault(link.other_end(each.listener), []).append(each)

    def explain(self, router: str, others: Iterable[str]) -> None:
        for other in others:
            if router in self.mesh.places and other in self.mesh.places:
                self.explained |= {(router, other), (other, router)}

    def blame(self, router: str, others: Iterable[str] = (), *, confuses: bool = False) -> None:
        """For a cause that spoils all of a router's links."""
        self.blamed.add(router)
        self.explain(router, {*self.neighbors[router], *others})
        if confuses:
            self.confused.update((router, other) for other in self.neighbors[router])

    def receptions(self, listener: str, speaker: str) -> list[Reception]:
        return self.heard.get(listener, {}).get(speaker, [])

    def interfaces(self) -> Iterator[tuple[str, InterfaceRow]]:
        """Those that are meant to run NHDP, each with its router."""
        for name, view in self.mesh.views.items():
            for each in view[INTERFACES]:
                if each.mode not in ("non-manet", "not-in-service"):
                    yield name, each

    def hold_time_s(self, router: str) -> float:
        times = (each.hold_time_ms for each in self.mesh.views[router][INTERFACES])
        return max(filter(None, times), default=_USUAL_HOLD_TIME_MS) / 1000

    def is_recent(self, router: str, age_s: float | None, sender: str = "") -> bool:
        """Whether something that the router refused that long ago is likely to be going on."""
        ends = [name for name in (router, sender) if name in self.mesh.views]
        return age_s is not None and age_s <= _RECENT_HOLD_TIMES * max(map(self.hold_time_s, ends))

    def named(self, *routers: str) -> str:
        return some_of(self.mesh, routers)

    def in_order(self, routers: Iterable[str]) -> list[str]:
        """As on the map. Addresses that are not on it come last."""
        places = self.mesh.places
        return sorted(set(routers), key=lambda name: (places.get(name, len(places)), name))


def finding(
    check: str,
    routers: Iterable[str],
    message: str,
    fix: str | None = None,
    status: Literal["ok", "warning", "fault", "skipped"] = "fault",
) -> Finding:
    return Finding(
        check=check,
        status=status,
        message=printable(message),
        fix=fix and printable(fix),
        routers=tuple(routers),
    )
