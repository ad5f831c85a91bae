"""What this host's snmptrapd does with the traps that this host's snmpd sends it."""

import re
from contextlib import suppress
from typing import NamedTuple

from nhdpx.netsnmp.directives import Directive
from nhdpx.netsnmp.sinks import TRAP_PORT, Sink
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.transports import parse_transport
from nhdpx.netsnmp.vacm import NO_AUTH, V1, V2C, Source, Vacm
from nhdpx.settings.sections import NHDP_MIB_ROOT

USES = ("log", "execute", "net")

_NOTIFICATIONS = f"{NHDP_MIB_ROOT}.0.0"


class Reception(NamedTuple):
    uses: list[str]
    """Those of USES that it allows."""
    line: Directive | None = None
    """The first that matches the community and the source. No later one counts."""
    is_plain: bool = True
    """Whether an authCommunity line with these uses would do the same for every trap."""


def is_for_snmptrapd(sink: Sink, trapd: SnmpConfig) -> bool:
    """Whether it is this host, at a port on which snmptrapd listens or would listen."""
    if not (sink.transport and sink.transport.is_this_host):
        return False
    given = [*(trapd.program.addresses if trapd.program else ())]
    given += [each.bare_words[0] for each in trapd.find("snmptrapdaddr")]
    for address in ",".join(given).split(",") if given else [str(TRAP_PORT)]:
        with suppress(ValueError):
            theirs = parse_transport(address, TRAP_PORT)
            if theirs and theirs._replace(ip=sink.transport.ip) == sink.transport:
                return True
    return False


def source_of(sink: Sink) -> str:
    assert sink.transport
    return str(sink.transport.source or "127.0.0.1")


def reception(trapd: SnmpConfig, sink: Sink) -> Reception:
    """For a sink with a community. snmptrapd shares snmpd's code for access, so snmpd is asked.

    Raises CannotTellError.
    """
    if trapd.is_on("disableauthorization"):
        return Reception(list(USES))
    vacm = Vacm(trapd)
    entry = vacm.community_for(sink.community or "", Source.of(source_of(sink)))
    if entry is None:
        return Reception([])
    if entry.is_denial:
        return Reception([], entry.directive, is_plain=False)
    model = V1 if sink.is_v1 else V2C
    views = vacm.views_of(entry.security_name, model, NO_AUTH)
    uses = [each for each in USES if vacm.extent(views.get(each), _NOTIFICATIONS)]
    is_plain = all(views.get(each, "_all_") == "_all_" for each in USES) and bool(views)
    return Reception(uses, entry.directive, is_plain)


def accepting_line(sink: Sink, uses: list[str]) -> str:
    community = re.sub(r"""[\\\s"#]""", r"\\\g<0>", sink.community or "")
    return f"authCommunity {','.join(uses)} {community} {source_of(sink)}"


def logs_traps(trapd: SnmpConfig) -> bool:
    """A trap has the priority `info`, and Debian's unit logs only from `warning` up."""
    options = [each.rest for each in trapd.find("logoption", section="snmp")]
    options += trapd.program.values("-L") if trapd.program else []
    wide = (re.match(r"[eofs]|[EOFS] ?(.-)?[67idID]", each) for each in options)
    return not trapd.is_on("donotlogtraps") and (not options or any(wide))


def passes_traps_on(trapd: SnmpConfig, uses: list[str]) -> bool:
    """A handler for one OID is most likely another device's."""
    return any("default" in each.words[:3] for each in handlers_of(trapd, uses))


def handlers_of(trapd: SnmpConfig, uses: list[str]) -> list[Directive]:
    """The lines that may pass a trap on."""
    handlers = {"execute": ("traphandle", "perl"), "net": ("forward",)}
    return trapd.find(*(keyword for use in uses for keyword in handlers.get(use, ())))
