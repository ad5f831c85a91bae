"""The journals of several routers as one list of events, and who is who in them."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from nhdpx.common.address import Address, format_address, naming_address, parse_address
from nhdpx.common.names import RouterNames, as_label, caption, is_unique
from nhdpx.common.text import printable
from nhdpx.mesh.identity import Identities, Identity
from nhdpx.mesh.journal import JOURNAL, JOURNAL_EXTENT, Event
from nhdpx.mesh.smi import valid_address
from nhdpx.mesh.tables.daemon import Extent
from nhdpx.mesh.view import View


class Gap(NamedTuple):
    """A journal lacks events from before `until`: those of some kinds, or all before its start."""

    router: Identity
    kinds: tuple[str, ...]
    until: float


class Timeline:
    def __init__(self, views: Sequence[View], names: RouterNames | None = None) -> None:
        """The views need JOURNAL_TABLES and INTERFACES."""
        self.identities = Identities(views, names or {})
        self.extents: dict[Identity, Extent] = {}
        """Of each router that has a journal, in the order of the views."""
        self.events: list[Event] = []
        """Oldest first."""
        self._observers: dict[str, Identity] = {}
        for view, identity in self.identities.views.items():
            if view[JOURNAL_EXTENT]:
                name = self.name(identity)
                while name in self._observers:  # two routers have the same address
                    name += "'"
                self.extents[identity], self._observers[name] = view[JOURNAL_EXTENT][0], identity
                self.events += [row.event(name) for row in view[JOURNAL]]
        self.events.sort(key=attrgetter("time"))
        for event in self.events:
            self._join(event.address, event.details.get("neighbor"))
            if event.event == "reachable":
                self._join(event.details.get("via"), _link_of(event)[1])

    def _join(self, *texts: object) -> None:
        """An event may give two names of one router."""
        first, second = map(_parsed, texts)
        if first and second and is_unique(first) and is_unique(second):
            self.identities.join(*(self.identities.holder([each]) for each in (first, second)))

    def observer(self, event: Event) -> Identity:
        return self._observers[event.router]

    def router_at(self, text: object) -> Identity | None:
        address = _parsed(text)
        return self.identities.holder([address]).whole if address else None

    def subject(self, event: Event) -> Identity | None:
        """The other router that the event is about."""
        return self.router_at(event.details.get("neighbor")) or self.router_at(event.address)

    def link(self, event: Event) -> tuple[Identity, Identity] | None:
        """The ends of the link that the event is about, or that it blames. The nearer is first."""
        near: Identity | None = self.observer(event)
        far = self.subject(event)
        if event.event == "two-hop":
            near = self.router_at(event.details.get("via"))
        elif event.event == "reachable":
            first, second = _link_of(event)
            near, far = self.router_at(first) if first else near, self.router_at(second)
        return (near, far) if near and far else None

    def name(self, router: Identity) -> str:
        """Its address, as on the map."""
        own = router.view.addresses if router.view else router.addresses
        if own:
            return format_address(naming_address(own))
        return printable((router.view and router.view.agent) or "this router")

    def caption(self, router: Identity) -> str:
        return caption(self.name(router), as_label(router.name))

    def gaps(self, since: float | None, until: float = math.inf) -> list[Gap]:
        """Without `since`, a journal is wanted from its start."""
        gaps = []
        for router, extent in self.extents.items():
            if extent.started > (until if since is None else since):
                gaps.append(Gap(router, (), extent.started))
            lost = {k: t for k, t in extent.complete_after.items() if since is None or t >= since}
            if lost:
                gaps.append(Gap(router, tuple(sorted(lost)), max(lost.values())))
        return gaps


def _parsed(text: object) -> Address | None:
    valid = valid_address(text) if isinstance(text, str) else None
    return parse_address(valid) if valid else None


def _link_of(event: Event) -> Sequence[object]:
    link = event.details.get("link")
    return link if isinstance(link, list) and len(link) == 2 else (None, None)
