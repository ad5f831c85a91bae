"""Who may read which subtree, by the access control lines of snmpd.conf(5)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.host.snmpconf import Directive, SnmpConfig
from nhdpx.settings.config import Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.sections import NHDP_MIB_ROOT, SnmpParameters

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


def served_subtrees(config: Config) -> list[str]:
    snmp = Settings(config).read(SnmpParameters, "snmp")
    optional = [snmp.loadng_root] if "loadng" in config.sections else []
    return [each.lstrip(".") for each in (NHDP_MIB_ROOT, snmp.nhdpx_root, *optional)]


@dataclass(frozen=True)
class Grant:
    """A line that lets someone read or write a named view, or else one subtree."""

    directive: Directive
    is_write: bool
    view: str | None
    subtree: str = "1"


class AccessControl:
    def __init__(self, snmpd: SnmpConfig) -> None:
        self._families = [each.words for each in snmpd.find("view") if len(each.words) >= 3]
        self.grants = [grant for each in snmpd.directives for grant in _grants(each)]

    @property
    def views(self) -> list[str]:
        return list(dict.fromkeys(words[0] for words in self._families))

    @property
    def read_only_views(self) -> list[str]:
        """Those in use that can be widened without letting anyone write more."""
        read = {grant.view for grant in self.grants if not grant.is_write}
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
        for name, kind, family_text, *mask in self._families:
            family = _parse_name(family_text)
            if name == view and family and _matches(oid, family, mask[0] if mask else ""):
                matches.append((len(family), family, kind.lower() == "included"))
        return bool(matches) and max(matches)[2]

    def _reaches(self, grant: Grant, subtree: str) -> bool:
        if grant.view is not None:
            return self.shows(grant.view, subtree)
        top = _parse_name(grant.subtree)
        return bool(top) and _matches(parse_oid(subtree), top, "")


def _grants(directive: Directive) -> Iterator[Grant]:
    keyword, words = directive.keyword, list(directive.words)
    if keyword == "access" and len(words) >= 7:
        yield Grant(directive, False, words[5])
        yield Grant(directive, True, words[6])
        return
    if keyword in _SHORT_FORMS:
        kinds = ["read", "write"] if keyword.startswith("rw") else ["read"]
    elif keyword in _TYPED_FORMS:
        kinds = words.pop(0).lower().split(",")
    else:
        return
    if words[:1] == ["-s"]:
        del words[:2]
    view, subtree = None, "1"
    if keyword == "authaccess":
        view = words[1] if words[1:] else ""
    elif "-V" in words[:-1]:
        view = words[words.index("-V") + 1]
    elif len(words) > 2:
        subtree = words[2]
    for kind in kinds:
        if kind in ("read", "write"):
            yield Grant(directive, kind == "write", view, subtree)


def _parse_name(text: str) -> Oid:
    """Empty for a name that is not above our subtrees."""
    numbers: list[str] = []
    for part in text.rpartition("::")[2].strip(".").split("."):
        numbers = [*numbers, part] if part.isdecimal() else _ANCESTORS.get(part, "?").split(".")
    return tuple(map(int, numbers)) if "?" not in numbers else ()


def _matches(oid: Oid, family: Oid, mask: str) -> bool:
    """A zero bit of the mask makes a sub-identifier a wildcard."""
    try:
        octets = bytes.fromhex(mask.removeprefix("0x").replace(":", " ").replace(".", " "))
    except ValueError:
        octets = b""
    bits = "".join(f"{octet:08b}" for octet in octets).ljust(len(family), "1")
    pairs = zip(oid, family, bits, strict=False)
    return len(family) <= len(oid) and all(a == b or bit == "0" for a, b, bit in pairs)
