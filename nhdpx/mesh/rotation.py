"""Whether the next step is safe, in turning authentication on or in replacing a key.

A neighbour whose signature with a key is valid has that key too. So one HELLO shows that the link
would work in both directions with that key alone.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.tables.settings import KEYS
from nhdpx.mesh.view import View

_WAIT = "finish the last step on every router, reload each, and run doctor again"
_FAILURES = {
    None: "has sent no HELLO since the keys were loaded",
    "unsigned": "does not sign",
    "wrong-icv": "has another secret for {}",
    "bad-timestamp": "sends no valid timestamp",
    "stale-timestamp": "has a clock that is too far off",
}


class Advice(NamedTuple):
    is_safe: bool
    message: str
    routers: tuple[str, ...] = ()
    """Those that hear the neighbours which are not ready."""

    @property
    def fix(self) -> str | None:
        return None if self.is_safe else _WAIT


class _Link(NamedTuple):
    router: str
    neighbor: str
    is_required: bool
    verdicts: Mapping[str | None, str | None]
    """By the id of each key that the neighbour signs with."""
    signing: frozenset[str | None]
    """The ids that the router signs with."""

    @property
    def shared(self) -> set[str | None]:
        return {key for key, verdict in self.verdicts.items() if verdict == "valid"}


def next_steps(views: Mapping[str, View]) -> Iterator[Advice]:
    """Says nothing if no step is open: each router has one key at most, and requires it."""
    links = [link for name, view in views.items() for link in _links(name, view)]
    own = [[row for row in view[KEYS] if row.neighbor is None] for view in views.values()]
    modes = {each.authentication for view in views.values() for each in view[INTERFACES]}
    keys = dict.fromkeys(row.id for rows in own if len(rows) > 1 for row in rows)
    if not links and (keys or "sign" in modes):
        yield Advice(False, "cannot tell whether the next step with the keys is safe: no link")
        return
    # Routing messages are signed from end to end, so a key for each pair of neighbours is too few.
    signing = [{row.id for row in rows if row.signs} for rows in own if rows]
    common = set.intersection(*signing) if signing else set()
    if "sign" in modes:
        behind = [link for link in links if not (link.is_required or link.shared)]
        yield _advice('set authentication = "require"', behind, len(links), len(views), common)
    for key in keys:
        behind = [link for link in links if not link.shared & link.signing - {key}]
        yield _advice(f'remove the key "{key}"', behind, len(links), len(views), common, key)


def _links(name: str, view: View) -> Iterator[_Link]:
    modes = {each.name: each.authentication for each in view[INTERFACES]}
    signing = frozenset(row.id for row in view[KEYS] if row.neighbor is None and row.signs)
    heard = sorted((row for row in view[KEYS] if row.neighbor), key=lambda row: row.age_s or 0)
    for link in view[LINKS]:
        mode = modes.get(link.interface)
        if link.status != "lost" and mode in ("sign", "require"):
            rows = [
                it
                for it in heard
                if it.interface == link.interface and it.neighbor in link.addresses
            ]
            verdicts = {row.id: row.verdict for row in rows if row.neighbor == rows[0].neighbor}
            yield _Link(name, link.address, mode == "require", verdicts, signing)


def _advice(
    step: str,
    behind: list[_Link],
    links: int,
    routers: int,
    common: set[str | None],
    key: str | None = None,
) -> Advice:
    """`common` has the keys with which every router signs, and `key` is the one to be removed."""
    if not behind and not common - {key}:
        return Advice(
            False, f"not yet safe to {step}: no {'key' if key is None else 'other'} signs on all"
        )
    if not behind:
        whose = "the routers' links" if routers > 1 else "this router's links"
        return Advice(True, f"safe to {step}, by the signatures on {whose} ({links})")
    first = behind[0]
    heard_by = f", as heard by {first.router}," if routers > 1 else ""
    others = f" (and {len(behind) - 1} more links)" if behind[1:] else ""
    message = f"not yet safe to {step}: {first.neighbor}{heard_by} {_shortfall(first, key)}{others}"
    return Advice(False, message, tuple(dict.fromkeys(link.router for link in behind)))


def _shortfall(link: _Link, without: str | None) -> str:
    others = {key: it for key, it in link.verdicts.items() if key is None or key != without}
    for key, verdict in others.items() if link.verdicts else [(None, None)]:
        if verdict in _FAILURES:
            return _FAILURES[verdict].format(f'"{key}"')
    if not others:
        return "signs with no other"
    names = ", ".join(f'"{key}"' for key in others)
    return f"signs with {names}, which the other end lacks or does not sign with"
