"""Who may read which subtree, by the access control lines of snmpd.conf(5)."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.setup.snmpconf import Directive, SnmpConfig

# The names that snmpd.conf may use for a node above our subtrees.
_ANCESTORS = {
    "iso": "1",
    "org": "1.3",
    "dod": "1.3.6",
    "internet": "1.3.6.1",
    "mgmt": "1.3.6.1.2",
    "mib-2": "1.3.6.1.2.1",
    "private": "1.3.6.1.4",
    "enterprises": "1.3.6.1.4.1",
}
_SHORT_FORMS = ("rocommunity", "rocommunity6", "rouser", "rwcommunity", "rwcommunity6", "rwuser")
_TYPED_FORMS = ("authcommunity", "authuser", "authgroup", "authaccess")


@dataclass(frozen=True)
class Grant:
    """A line that lets someone read or write a named view, or else one subtree."""

    directive: Directive
    is_write: bool
    view: str | None
    subtree: str = "1"
    context: str = ""
    """We are registered only in the default one."""


class AccessControl:
    def __init__(self, snmpd: SnmpConfig) -> None:
        self._families = [each for each in snmpd.find("view") if len(each.words) >= 3]
        self.grants = [grant for each in snmpd.directives for grant in _grants(each)]

    @property
    def views(self) -> list[str]:
        return list(dict.fromkeys(each.words[0] for each in self._families))

    @property
    def read_only_views(self) -> list[str]:
        """Those in use that can be widened without letting anyone write more."""
        read = {grant.view for grant in self.grants if not (grant.is_write or grant.context)}
        return [view for view in self.views if view in read and not self.writers_of(view)]

    def writers_of(self, view: str) -> list[Grant]:
        return [grant for grant in self.grants if grant.is_write and grant.view == view]

    def readers_of(self, subtrees: Sequence[str]) -> list[Grant]:
        return [
            grant
            for grant in self.grants
            if not grant.is_write and all(self._reaches(grant, each) for each in subtrees)
        ]

    def shows(self, view: str, subtree: str) -> bool:
        """RFC 3415's vacmViewTreeFamilyTable: the longest family that matches decides."""
        oid, matches = parse_oid(subtree), []
        for name, kind, family_text, *mask in (each.words for each in self._families):
            family = _parse_name(family_text)
            if name == view and family and _matches(oid, family, " ".join(mask)):
                matches.append((len(family), family, kind.lower() == "included"))
        return bool(matches) and max(matches)[2]

    def exclusion_of(self, view: str, subtree: str) -> Directive | None:
        """A line that excludes just this subtree. Another line could only contradict it."""
        for each in self._families:
            name, kind, family, *_ = each.words
            if (name, kind) == (view, "excluded") and _parse_name(family) == parse_oid(subtree):
                return each
        return None

    def _reaches(self, grant: Grant, subtree: str) -> bool:
        if grant.context:
            return False
        if grant.view == "_all_":  # built into snmpd
            return True
        if grant.view is not None:
            return self.shows(grant.view, subtree)
        top = _parse_name(grant.subtree)
        return bool(top) and _matches(parse_oid(subtree), top, "")


def _grants(directive: Directive) -> Iterator[Grant]:
    """It follows snmpd's parser, which differs from the manual for setaccess and authaccess."""
    grant = partial(Grant, directive)
    match [directive.keyword, *directive.words]:
        case ["access", _, context, _, _, _, read, write, *_]:
            yield grant(False, read, context=context)
            yield grant(True, write)
        case ["setaccess", _, context, _, _, _, "read" | "write" as kind, view, *_]:
            yield grant(kind == "write", view, context=context)
        # The rows that snmpvacm makes, as snmpd stores them.
        case ["vacmaccess", _, _, _, _, _, _, context, read, write, *_]:
            yield grant(False, _stored(read), context=_stored(context))
            yield grant(True, _stored(write))
        case ["vacmauthaccess", _, _, _, _, _, _, context, "0" | "1" as kind, view, *_]:
            yield grant(kind == "1", _stored(view), context=_stored(context))
        case [keyword, *words] if keyword in _SHORT_FORMS:
            kinds = "read,write" if keyword.startswith("rw") else "read"
            yield from _short_grants(directive, kinds, words)
        case [keyword, kinds, *words] if keyword in _TYPED_FORMS:
            yield from _short_grants(directive, kinds.lower(), words)


def _short_grants(directive: Directive, kinds: str, words: list[str]) -> Iterator[Grant]:
    for place in (0, 1):  # a security model or version, before or after the name
        if words[place : place + 1] in (["-s"], ["-v"]):
            del words[place : place + 2]
    view, subtree, rest = None, "1", words[3:]
    if directive.keyword == "authaccess":
        view = words[1] if words[1:] else ""
    elif words[2:3] == ["-V"] and rest:
        view = rest.pop(0)
    elif words[2:]:
        subtree = words[2]
    context = rest[0].rstrip("*") if rest and not rest[0].startswith("#") else ""
    for kind in kinds.split(","):
        if kind in ("read", "write"):
            yield Grant(directive, kind == "write", view, subtree, context)
    if kinds == "read" and directive.keyword != "authaccess":
        yield Grant(directive, True, "none")  # to snmpd, that is a name like any other


def _stored(word: str) -> str:
    """A name in snmpd's persistent file, which may be in hexadecimal and end in a NUL."""
    if not re.fullmatch(r"0x([0-9a-fA-F]{2})*", word):
        return word
    return os.fsdecode(bytes.fromhex(word[2:]).rstrip(b"\0"))


def _parse_name(text: str) -> Oid:
    """Empty for a name that is not above our subtrees."""
    numbers: list[str] = []
    for part in text.rpartition("::")[2].strip(".").split("."):
        numbers = [*numbers, part] if part.isdecimal() else _ANCESTORS.get(part, "?").split(".")
    return tuple(map(int, numbers)) if "?" not in numbers else ()


def _matches(oid: Oid, family: Oid, mask: str) -> bool:
    """A zero bit of the mask makes a sub-identifier a wildcard."""
    try:
        octets = bytes(int(each, 16) % 256 for each in re.findall(r"[^ .:]+", mask))
    except ValueError:
        octets = b""
    bits = "".join(f"{octet:08b}" for octet in octets).ljust(len(family), "1")
    pairs = zip(oid, family, bits, strict=False)
    return len(family) <= len(oid) and all(a == b or bit == "0" for a, b, bit in pairs)
