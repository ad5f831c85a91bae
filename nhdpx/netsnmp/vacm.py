"""The tables of RFC 3415 as a private snmpd holds them, and the look-ups of snmplib/vacm.c."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any, NamedTuple

from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.netsnmp.directives import Directive
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.trial import PROBE, CannotTellError, try_access

ANY_MODEL, V1, V2C, USM = range(4)
NO_AUTH, AUTH, PRIV = range(1, 4)

_SNMP_MODULES = "1.3.6.1.6.3"
_ENGINE_ID = parse_oid(f"{_SNMP_MODULES}.10.2.1.1.0")
_USERS = f"{_SNMP_MODULES}.15.1.2.2.1"
_GROUPS = f"{_SNMP_MODULES}.16.1.2.1"
_ACCESS = f"{_SNMP_MODULES}.16.1.4.1"
_FAMILIES = f"{_SNMP_MODULES}.16.1.5.2.1"
_TRAP_ACCESS = "1.3.6.1.4.1.8072.1.9.1.1"  # nsVacmAccessEntry: snmptrapd's log, execute and net
_NO_PROTOCOL = [parse_oid(f"{_SNMP_MODULES}.10.1.{kind}.1") for kind in (1, 2)]
_LEAST_DEPTH = 3  # each of our objects has at least so many sub-identifiers below its subtree
_COMMUNITY = re.compile(r'netsnmp_udp6?_parse_security: <"(.*)", (\S+)/(\S+)> => "(.*)"')
_MODELS = {"any": ANY_MODEL, "v1": V1, "v2c": V2C, "usm": USM}
_LEVELS = {"noauth": 1, "noauthnopriv": 1, "auth": 2, "authnopriv": 2, "priv": 3, "authpriv": 3}


class Extent(IntEnum):
    """How much of a subtree a view holds."""

    NONE = 0
    PART = 1
    ALL = 2


class Source(NamedTuple):
    network: IPv4Address | IPv6Address
    mask: int

    def __str__(self) -> str:
        if not self.mask:
            return f"any IPv{self.network.version} address"
        if (length := self.mask.bit_count()) == self.network.max_prefixlen:
            return str(self.network)
        with suppress(ValueError):
            if int((prefix := ip_network((self.network, length))).netmask) == self.mask:
                return str(prefix)
        return f"{self.network}/{type(self.network)(self.mask)}"

    @classmethod
    def of(cls, text: str) -> "Source":
        prefix = ip_network(text)
        return cls(prefix.network_address, int(prefix.netmask))

    def overlaps(self, other: "Source") -> bool:
        differing = (int(self.network) ^ int(other.network)) & self.mask & other.mask
        return self.network.version == other.network.version and not differing

    def contains(self, other: "Source") -> bool:
        return self.overlaps(other) and not self.mask & ~other.mask


@dataclass(frozen=True)
class Community:
    """An entry of snmpd's com2sec list. The first that matches a request decides."""

    directive: Directive
    secret: str = field(repr=False)
    source: Source
    security_name: str
    context: str
    is_denial: bool


class Access(NamedTuple):
    group: str
    context: str
    model: int
    level: int
    is_exact: bool
    views: dict[str, str]
    """By their use: read, write, log, execute or net."""


class Family(NamedTuple):
    subtree: Oid
    mask: bytes
    is_included: bool

    def agrees_with(self, oid: Oid) -> bool:
        """As far as both go."""
        pairs = zip(oid, self.subtree, self._bits, strict=False)
        return all(a == b or bit == "0" for a, b, bit in pairs)

    def covers(self, oid: Oid) -> bool:
        """Whether it matches every object below this OID. A longer family can, by wildcards."""
        beyond = self._bits[len(oid) : len(self.subtree)]
        return self.agrees_with(oid) and "1" not in beyond and len(beyond) <= _LEAST_DEPTH

    @property
    def _bits(self) -> str:
        """A zero makes a sub-identifier a wildcard."""
        return "".join(f"{octet:08b}" for octet in self.mask).ljust(len(self.subtree), "1")


class Vacm:
    """Raises CannotTellError."""

    def __init__(self, config: SnmpConfig) -> None:
        subtrees = [_SNMP_MODULES, _TRAP_ACCESS] if config.name == "snmptrapd" else [_SNMP_MODULES]
        self.outcome = try_access(config, subtrees)
        self.communities = list(self._communities())
        self.groups = {
            (model, _text(name)): _text(row[3])
            for (model, name), row in self._rows(_GROUPS, "is", status=5)
            if _text(name) != PROBE
        }
        self.users = {
            _text(row[3]): NO_AUTH + (row[5] not in _NO_PROTOCOL) + (row[8] not in _NO_PROTOCOL)
            for (engine, _), row in self._rows(_USERS, "ss", status=13)
            if _octets(engine) == self.outcome.cells.get(_ENGINE_ID)
        }
        """With the highest security level that each has keys for."""
        self.accesses = list(self._accesses())
        self.views: dict[str, list[Family]] = {}
        for (name, subtree), row in self._rows(_FAMILIES, "ss", status=6):
            self.views.setdefault(_text(name), []).append(Family(subtree, row[3], row[4] == 1))
        if "_all_" not in self.views:
            raise CannotTellError("this snmpd does not show its tables of access control")
        self._add_hidden_rows(config)

    def community_for(self, secret: str, source: Source) -> Community | None:
        matches = (c for c in self.communities if c.secret == secret and c.source.contains(source))
        return next(matches, None)

    def views_of(self, security_name: str, model: int, level: int) -> dict[str, str]:
        """In the default context, the only one in which we register."""
        group = self.groups.get((ANY_MODEL, security_name), self.groups.get((model, security_name)))
        best = None
        for each in self.accesses:
            is_match = each.group == group and each.model in (ANY_MODEL, model)
            if not is_match or each.context or each.level > level:
                continue
            # As _vacm_choose_best(), which is not the order of preference of RFC 3415.
            if (
                best is None
                or (best.model == ANY_MODEL and each.model != ANY_MODEL)
                or (each.is_exact and not best.is_exact)
                or each.level > best.level
            ):
                best = each
        return best.views if best else {}

    def deciding_family(self, view: str | None, subtree: str) -> Family | None:
        """The longest of those that match all of the subtree."""
        matches = [
            each for each in self.views.get(view or "", ()) if each.covers(parse_oid(subtree))
        ]
        return max(matches, key=lambda each: (len(each.subtree), each.subtree), default=None)

    def extent(self, view: str | None, subtree: str) -> Extent:
        oid, best = parse_oid(subtree), self.deciding_family(view, subtree)
        is_held = bool(best and best.is_included)
        for each in self.views.get(view or "", ()):
            is_exception = each.agrees_with(oid) and not each.covers(oid)
            is_longer = not best or len(each.subtree) >= len(best.subtree)
            if is_exception and is_longer and each.is_included != is_held:
                return Extent.PART
        return Extent.ALL if is_held else Extent.NONE

    def is_written_through(self, view: str) -> bool:
        return any(each.views.get("write") == view for each in self.accesses)

    def _communities(self) -> Iterator[Community]:
        for directive, text in self.outcome.traces:
            if found := _COMMUNITY.fullmatch(text):
                source = Source(ip_address(found[2]), int(ip_address(found[3])))
                _, written, context = written_community(directive)
                is_denial = written.startswith("!")
                yield Community(directive, found[1], source, found[4], context, is_denial)

    def _accesses(self) -> Iterator[Access]:
        trap_rows = list(self._rows(_TRAP_ACCESS, "ssiis", status=5))
        for index, row in self._rows(_ACCESS, "ssii", status=9):
            views = {"read": _text(row[5]), "write": _text(row[6])}
            views |= {_text(key[4]): _text(each[3]) for key, each in trap_rows if key[:4] == index}
            group, context, model, level = index
            yield Access(_text(group), _text(context), model, level, row[4] == 1, views)

    def _add_hidden_rows(self, config: SnmpConfig) -> None:
        """snmpd keeps rows with equal indexes, but shows only the first. Few others can count."""
        lines = [each for each in config.find("view", "access") if each not in self.outcome.errors]
        for line in (each for each in lines if each.keyword == "view"):
            name, kind, subtree, *mask = line.bare_words
            with suppress(ValueError):
                parts = re.findall(r"[^ .:]+", " ".join(mask))
                octets = bytes(int(each, 16) % 256 for each in parts)
                family = Family(parse_oid(subtree), octets, kind == "included")
                if mask and any(family.subtree == each.subtree for each in self.views[name]):
                    self.views[name].append(family)
        rows = [(each, each.bare_words) for each in lines if each.keyword == "access"]
        for line, text in self.outcome.traces:  # the lines that `rouser` and its like stand for
            if found := re.match(r"\w+: passing: access (.*)", text):
                rows.append((line, found[1].split()))
        shown = {each[:4] for each in self.accesses if not each.is_exact}
        for line, (group, context, model, level, match, *_) in rows:
            index = (
                group,
                context.strip("\"'"),
                _MODELS.get(model.lower()),
                _LEVELS.get(level.lower()),
            )
            if match == "exact" and index in shown:
                raise CannotTellError(
                    f"the {line.place} repeats an earlier line's group, model and level, and "
                    "snmpd does not show which it uses; remove one of them"
                )

    def _rows(
        self, entry: str, layout: str, status: int
    ) -> Iterator[tuple[tuple[Any, ...], dict[int, Any]]]:
        """The active rows. In the layout of the index, i is an integer and s has a length first."""
        prefix, rows = parse_oid(entry), dict[Oid, dict[int, Any]]()
        for oid, value in self.outcome.cells.items():
            if oid[: len(prefix)] == prefix:
                rows.setdefault(oid[len(prefix) + 1 :], {})[oid[len(prefix)]] = value
        for index, row in rows.items():
            parts: list[int | Oid] = []
            for kind in layout:
                end = 1 if kind == "i" else 1 + index[0]
                parts.append(index[0] if kind == "i" else index[1:end])
                index = index[end:]
            if row.get(status) == 1:
                yield tuple(parts), row


def written_community(directive: Directive) -> tuple[str, str, str]:
    """The community, the source and the -Cn context that a line gives, or "" for each."""
    words = directive.words
    if directive.keyword.startswith("com2sec"):
        context, words = (words[1], words[2:]) if words[0] == "-Cn" else ("", words)
        return words[2], words[1], context
    words = words[directive.keyword == "authcommunity" :]
    community, source, *_ = *(words[2:] if words[0] == "-v" else words), "", ""
    return community, source, ""


def _octets(value: Oid | bytes) -> bytes:
    return bytes(each % 256 for each in value)  # snmpd widens a char with its sign


def _text(value: Oid | bytes) -> str:
    return os.fsdecode(_octets(value))
