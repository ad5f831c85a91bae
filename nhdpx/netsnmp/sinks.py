"""snmpd's trap sinks, read as agent/agent_trap.c reads them, and judged by snmpd."""

import getopt
from dataclasses import dataclass, field, replace
from itertools import takewhile

from nhdpx.netsnmp.directives import Directive
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.transports import Transport, parse_transport
from nhdpx.netsnmp.trial import CannotTellError, try_sinks

DEFAULT_COMMUNITY = "public"
TRAP_PORT = 162

_SIMPLE = ("trapsink", "trap2sink", "informsink")
_SESSION_PREFIXES = ("-name", "-tag", "-profile")
_WITH_VALUE = (*_SESSION_PREFIXES, "-s")
_CLIENT_OPTIONS = "Y:VhHm:M:O:I:P:D:dv:r:t:c:Z:e:E:n:u:l:x:X:a:A:p:T:3:s:L:C:"


@dataclass(frozen=True)
class Sink:
    directive: Directive
    address: str = ""
    """As it is written."""
    transport: Transport | None = None
    """None if it has a fault, or is not over UDP or TCP."""
    community: str | None = field(default=None, repr=False)
    """None for SNMPv3."""
    fault: str = ""
    """Why snmpd sends nothing to it, or not what was meant."""
    doubt: str = ""
    """What we could not establish."""
    is_v1: bool = False

    def is_same_receiver(self, other: Transport | None) -> bool:
        return bool(self.transport and other and self.transport.is_same_receiver(other))


def trap_sinks(snmpd: SnmpConfig) -> list[Sink]:
    sinks, community = [], DEFAULT_COMMUNITY
    for line in snmpd.find(*_SIMPLE, "trapcommunity", "trapsess", "targetaddr"):
        if line.keyword == "trapcommunity":
            community = line.words[0]
        elif line.keyword == "targetaddr":
            sinks.append(Sink(line, doubt="it was made by SNMP, and we do not follow its rows"))
        else:
            sinks.append(_session(line) if line.keyword == "trapsess" else _simple(line, community))
    asked = [each.directive for each in sinks if _is_quiet(each)]
    try:
        errors = try_sinks(snmpd, asked).errors if asked else {}
    except CannotTellError as error:
        return [replace(each, doubt=each.doubt or str(error)) for each in sinks]
    refused = "snmpd cannot create it"
    return [
        replace(s, transport=None, fault=refused) if s.directive in errors else s for s in sinks
    ]


def _simple(line: Directive, usual_community: str) -> Sink:
    words = line.bare_words
    while words and words[0].startswith("-"):
        words = words[2 if words[0] in _WITH_VALUE else 1 :]
    if any(word.startswith("#") for word in words[:3]):
        return Sink(line, fault="snmpd takes the comment for a part of the sink")
    address, community, port, *_ = *words, "", "", ""
    sink = _sink(line, f"{address}:{port}" if port else address, community or usual_community)
    return replace(sink, is_v1=line.keyword == "trapsink")


def _session(line: Directive) -> Sink:
    words = line.words
    while words[1:] and words[0] in _SESSION_PREFIXES:
        words = words[2:]
    try:
        pairs, hosts = getopt.gnu_getopt([w for w in words if w[:2] != "--"], _CLIENT_OPTIONS)
    except getopt.GetoptError:
        return Sink(line, fault="it has an option that snmpd does not know, or one with no value")
    options = dict(pairs)
    version = options.get("-v", "3").lower()
    if version not in ("1", "2c", "3"):
        return Sink(line, fault="snmpd knows no such version of SNMP")
    sink = _sink(line, hosts[0] if hosts else "", None if version == "3" else options.get("-c"))
    return replace(sink, is_v1=version == "1")


def _sink(line: Directive, address: str, community: str | None) -> Sink:
    try:
        if not address:
            raise ValueError("it names no host")
        transport = parse_transport(address, TRAP_PORT)
    except ValueError as error:
        return Sink(line, address, fault=str(error))
    sink = Sink(line, address, transport, community)
    options = takewhile(lambda word: not word.startswith("#"), line.bare_words)
    if {"-profile", "-tag"}.intersection(options):
        return replace(sink, doubt="its filter may hold back our notifications")
    # snmpd looks for an SNMPv3 user's keys only when it sends, and may then drop the trap.
    is_proven = _is_quiet(sink) and community is not None
    return sink if is_proven else replace(sink, doubt="only a trap can show that it works")


def _is_quiet(sink: Sink) -> bool:
    """Whether snmpd can open it without sending anything. An SNMPv3 inform starts with a probe."""
    is_probed = sink.community is None and any(w.startswith("-C") for w in sink.directive.words)
    return sink.transport is not None and sink.transport.protocol == "udp" and not is_probed
