"""Who can ask snmpd, from where, and how much of our subtrees each one gets."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from nhdpx.netsnmp.directives import Directive
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.transports import Transport, parse_transport
from nhdpx.netsnmp.vacm import (
    ANY_MODEL,
    NO_AUTH,
    PRIV,
    USM,
    V1,
    V2C,
    Community,
    Extent,
    Source,
    Vacm,
)

_LOOPBACK = {4: Source.of("127.0.0.0/8"), 6: Source.of("::1")}
_LOCALHOST = {4: Source.of("127.0.0.1"), 6: Source.of("::1")}
_USER_KEYWORDS = ("rouser", "rwuser", "authuser", "group")
_LEVEL_NAMES = {2: "authNoPriv", 3: "authPriv"}


@dataclass(frozen=True)
class Manager:
    """A community from one source, or an SNMPv3 user."""

    name: str
    """Without any secret."""
    security_name: str
    views: dict[tuple[int, int], str]
    """Its read view for each security model and level that it can use, the strongest last."""
    community: Community | None = None
    sources: str = "any address"
    is_local: bool = False
    """Whether it can ask only from this host."""
    obstacle: str = ""
    """Why snmpd answers none of its requests."""
    is_set_up: bool = True
    """False for a user that was never created, and a community line that is never matched."""
    is_certain: bool = True
    """False where certificates or a Unix socket decide, which we do not follow."""
    needs_listener: bool = False
    """Whether the obstacle is that snmpd listens on no address that it can reach."""

    @property
    def view(self) -> str | None:
        return next(reversed(self.views.values()), None)

    def is_broader_than(self, other: "Manager") -> bool:
        if self._is_open_to_all or other._is_open_to_all:
            return not other._is_open_to_all
        if not (self.community and other.community):
            return False
        ours, theirs = self.community.source, other.community.source
        return ours != theirs and ours.contains(theirs)

    @property
    def _is_open_to_all(self) -> bool:
        """Whether anyone who has seen one of its requests can ask too, from anywhere."""
        if self.community:
            return not self.community.source.mask
        return (USM, NO_AUTH) in self.views


class ReadAccess:
    """Raises CannotTellError."""

    def __init__(self, snmpd: SnmpConfig, subtrees: Sequence[str]) -> None:
        self.snmpd = snmpd
        self.subtrees = subtrees
        self.vacm = Vacm(snmpd)
        self.listeners = listeners(snmpd)
        self.managers = [*self._communities(), *self._users(), *self._others()]

    def extent(self, manager: Manager, subtree: str) -> Extent:
        """What its views hold, whether or not it can ask."""
        held = (self.vacm.extent(view, subtree) for view in manager.views.values())
        return max(held, default=Extent.NONE)

    def reads(self, manager: Manager) -> Extent:
        """What it gets of all our subtrees together."""
        extents = {self.extent(manager, each) for each in self.subtrees}
        if manager.obstacle:
            return Extent.NONE
        return extents.pop() if len(extents) == 1 else Extent.PART

    @property
    def readers(self) -> list[Manager]:
        return [m for m in self.managers if m.is_certain and self.reads(m) == Extent.ALL]

    def verdict(self, manager: Manager) -> str:
        """One sentence on what it can read."""
        if manager.obstacle:
            return f"{manager.name} cannot read our subtrees: {manager.obstacle}"
        who, extent = f"{manager.name}, from {manager.sources},", self.reads(manager)
        if extent == Extent.NONE:
            view = manager.view or ""
            why = f"its view {view} hides them"
            if is_unnamed(view):
                why = "its line limits it to another OID"
            elif view not in self.vacm.views:
                why = f"no line defines its view {view}"
            return f"{who} cannot read our subtrees: {why}"
        if not manager.is_certain:
            return f"{manager.name} may be able to read our subtrees; we cannot try that way in"
        if extent == Extent.ALL:
            return f"{who} can read our subtrees{self._condition(manager)}"
        got, hidden = [], []
        for at, subtree in enumerate(self.subtrees):
            name, held = f".{subtree}" if at else "NHDP-MIB", self.extent(manager, subtree)
            if held:
                got.append("a part of " * (held == Extent.PART) + name)
                got[-1] += "" if at else self._condition(manager)
            else:
                hidden.append(name)
        but = f", but not {' or '.join(hidden)}" if hidden else ""
        return f"{who} can read {' and '.join(got)}{but}"

    def _condition(self, manager: Manager) -> str:
        ways = [
            way for way, view in manager.views.items() if self.vacm.extent(view, self.subtrees[0])
        ]
        if manager.community:
            return {V1: " with SNMPv1", V2C: " with SNMPv2c"}[ways[0][0]] if len(ways) == 1 else ""
        return f" at level {_LEVEL_NAMES.get(ways[0][1], 'noAuthNoPriv')}"

    def _read_views(self, name: str, ways: Sequence[tuple[int, int]]) -> dict[tuple[int, int], str]:
        views = {way: self.vacm.views_of(name, *way).get("read") for way in ways}
        return {way: view for way, view in views.items() if view}

    def _communities(self) -> Iterator[Manager]:
        versions = {V1: "disablesnmpv1", V2C: "disablesnmpv2c"}
        ways = [(m, NO_AUTH) for m, off in versions.items() if not self.snmpd.is_on(off, "snmp")]
        for at, entry in enumerate(self.vacm.communities):
            if entry.is_denial:
                continue
            source, version = entry.source, entry.source.network.version
            heard = [each for each in self.listeners if each.ip.version == version]
            is_loopback_only = all(each.ip.is_loopback for each in heard)
            if is_loopback_only and source.contains(_LOCALHOST[version]):
                source = _LOCALHOST[version]
            earlier = [
                each
                for each in self.vacm.communities[:at]
                if each.secret == entry.secret and each.source.overlaps(source)
            ]
            shadow = next((each for each in earlier if each.source.contains(source)), None)
            views = self._read_views(entry.security_name, ways)
            is_local = _LOOPBACK[version].contains(source)
            obstacle = ""
            if shadow:
                obstacle = f"the {shadow.directive.place} matches its requests first"
            elif entry.context or not views:
                obstacle = "no line gives it a read view in the default context"
            elif not heard:
                obstacle = f"snmpd listens on no IPv{version} address"
            elif is_loopback_only and not source.overlaps(_LOOPBACK[version]):
                obstacle = "snmpd listens only on the loopback address"
            elif is_local and not any(m.ip.is_loopback or m.ip.is_unspecified for m in heard):
                obstacle = "snmpd listens on no loopback address"
            needs_listener = bool(obstacle and views and not (shadow or entry.context))
            sources = f"this host only ({source})" if is_local else str(source)
            if earlier:
                sources += f" except {' and '.join(str(each.source) for each in earlier)}"
            name = f"the community of {entry.directive.place}"
            is_dead = any(each.source.contains(entry.source) for each in earlier)
            is_set_up = not (is_dead or entry.context)
            yield Manager(
                name,
                entry.security_name,
                views,
                entry,
                sources,
                is_local,
                obstacle,
                is_set_up,
                needs_listener=needs_listener,
            )

    def _users(self) -> Iterator[Manager]:
        is_local = all(each.ip.is_loopback for each in self.listeners)
        grouped = (key for key in self.vacm.groups if key[0] == USM)
        for name in dict.fromkeys([*(name for _, name in grouped), *self.vacm.users]):
            highest = self.vacm.users.get(name, PRIV)
            views = self._read_views(name, [(USM, n) for n in range(NO_AUTH, highest + 1)])
            obstacle, needs_listener = "", False
            if name not in self.vacm.users:
                obstacle = "no createUser has made that user"
            elif self.snmpd.is_on("disablesnmpv3", "snmp"):
                obstacle = "SNMPv3 is turned off"
            elif not views:
                obstacle = "no line gives it a read view at a security level that it has keys for"
            elif not self.listeners:
                obstacle, needs_listener = "snmpd listens on no IP address", True
            line = self._line_of(name)
            if line or views:
                yield Manager(
                    f"the user {name}" + (f" of {line.place}" if line else ""),
                    name,
                    views,
                    sources="this host only" if is_local else "any address",
                    is_local=is_local,
                    obstacle=obstacle,
                    is_set_up=name in self.vacm.users,
                    needs_listener=needs_listener,
                )

    def _others(self) -> Iterator[Manager]:
        for model, name in self.vacm.groups:
            if model not in (ANY_MODEL, V1, V2C, USM):
                views = self._read_views(name, [(model, n) for n in range(NO_AUTH, PRIV + 1)])
                yield Manager(f"the certificate user {name}", name, views, is_certain=False)
        for line in self.snmpd.find("com2secunix"):
            views = self._read_views(line.words[0], [(V1, NO_AUTH), (V2C, NO_AUTH)])
            name, source = f"the community of {line.place}", "a Unix socket"
            yield Manager(name, line.words[0], views, None, source, True, is_certain=False)

    def _line_of(self, user: str) -> Directive | None:
        lines = (d for d in self.snmpd.find(*_USER_KEYWORDS) if d not in self.vacm.outcome.errors)
        return next((d for d in lines if user in d.words[2 * (d.keyword == "group") :]), None)


def is_unnamed(view: str) -> bool:
    """snmpd makes such a view for a line with an OID, and numbers it anew at each reload."""
    return bool(re.fullmatch(r"view(Comm|USM)\d+", view))


def listeners(snmpd: SnmpConfig) -> list[Transport]:
    """The command line and each agentaddress add to the list."""
    given = [*(snmpd.program.addresses if snmpd.program else ())]
    given += [each.bare_words[0] for each in snmpd.find("agentaddress")]
    found = []
    for address in ",".join(given).split(",") if given else ["udp:161"]:
        with suppress(ValueError):
            if address and not address.lower().startswith("none"):
                found.append(parse_transport(address, 161))
    return [each for each in found if each]
