"""Checks that each of our notifications reaches each sink once."""

from collections.abc import Iterator

from nhdpx.doctor.examination import Examination, Finding, fault, ok, reads_snmpd_conf, warning
from nhdpx.netsnmp import live
from nhdpx.netsnmp.programs import installed
from nhdpx.netsnmp.sinks import Sink, trap_sinks
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.setup import receiver

_TRY_IT = "run `nhdpx doctor --send-trap`"


@reads_snmpd_conf
def check_trap_sink(exam: Examination) -> Iterator[Finding]:
    if not (sinks := trap_sinks(exam.snmpd)):
        fix = "run `nhdpx setup --trap-sink HOST`; if you want no traps, give --skip trap-sink"
        yield fault("snmpd has no trap sink, so our notifications go nowhere", fix)
    changed = live.changed_since_start(exam.snmpd)
    for at, sink in enumerate(sinks):
        twin = next((each for each in sinks[:at] if each.is_same_receiver(sink.transport)), None)
        finding = _doubled(exam, twin, sink) if twin else judge(exam, sink)
        if finding.status == "ok" and sink.directive.path in changed:
            cause = f"{finding.message}, if snmpd has read that file since it was changed"
            finding = warning(cause, _TRY_IT)
        yield finding


def judge(exam: Examination, sink: Sink) -> Finding:
    """Raises CannotTellError."""
    place, transport = sink.directive.place, sink.transport
    if sink.fault:
        fix = "correct the line or remove it, and reload snmpd"
        if exam.snmpd.is_ours(sink.directive):
            fix = f"run `nhdpx setup --remove --trap-sink {sink.address}`"
        elif sink.directive.has_comment:
            fix = "put the comment on a line of its own, and reload snmpd"
        return fault(f"the {place} does not send our traps: {sink.fault}", fix)
    if sink.doubt or not transport:
        return warning(f"the {place} may send our traps: {sink.doubt}", _TRY_IT)
    sent = f"traps are sent to {transport} by {place}"
    if exam.snmpd.program and not exam.snmpd.program.shares_network:
        return warning(f"{sent}, in a network namespace that we do not look into", _TRY_IT)
    if not transport.source:
        return warning(f"{sent}, but this host has no route there now")
    if not transport.is_this_host:
        return ok(sent)
    trapd = SnmpConfig("snmptrapd")
    is_for_trapd = receiver.is_for_snmptrapd(sink, trapd)
    if not transport.has_listener:
        if not is_for_trapd:
            return warning(f"{sent}, but nothing listens there now", "start your receiver")
        return fault(f"{sent}, but nothing listens there", _how_to_listen(sink, trapd))
    if not is_for_trapd or not (trapd.program or trapd.files):
        return ok(f"{sent}, where a receiver listens")
    # snmptrapd goes by the source address, which these choose.
    has_own_source = "-s" in sink.directive.words or exam.snmpd.find("clientaddr", section="snmp")
    if trapd.unreadable or has_own_source:
        return warning(f"{sent}, but we cannot tell whether snmptrapd accepts them", _TRY_IT)
    return _judge_snmptrapd(sink, trapd, sent)


def _judge_snmptrapd(sink: Sink, trapd: SnmpConfig, sent: str) -> Finding:
    found = receiver.reception(trapd, sink)
    fix = f"run `nhdpx setup --trap-sink {sink.address}`"
    is_logged = "log" in found.uses and receiver.logs_traps(trapd)
    if is_logged or receiver.passes_traps_on(trapd, found.uses):
        what = "logs them" if is_logged else "passes them on, but does not log them"
        if changed := live.changed_since_start(trapd):
            return warning(f"{sent}, but {changed[0]} is newer than snmptrapd's start", _TRY_IT)
        return ok(f"{sent}, and snmptrapd {what}")
    if "log" in found.uses:
        cause = "its log leaves traps out"
        if lines := trapd.find("donotlogtraps") or trapd.find("logoption", section="snmp"):
            fix = f"remove the {lines[-1].place}, and {fix}"
    elif found.line:
        cause = f"the {found.line.place} matches first, and does not let it log them"
        fix = fix if found.is_plain else "change that line, and restart snmptrapd"
    else:
        cause = f"no line accepts their community from {receiver.source_of(sink)}"
    for handler in receiver.handlers_of(trapd, found.uses):
        cause = f"the {handler.place} may not take them, and {cause}"
        return warning(f"{sent}, but snmptrapd may drop them: {cause}", fix)
    return fault(f"{sent}, but snmptrapd drops them: {cause}", fix)


def _how_to_listen(sink: Sink, trapd: SnmpConfig) -> str:
    if trapd.program:
        return f"make snmptrapd listen on {sink.transport}, with snmpTrapdAddr"
    if installed("snmptrapd"):
        return "run `systemctl start snmptrapd`"
    return f"run `apt install snmptrapd`, and then `nhdpx setup --trap-sink {sink.address}`"


def _doubled(exam: Examination, first: Sink, second: Sink) -> Finding:
    places = f"the {first.directive.place} and the {second.directive.place}"
    ours = [exam.snmpd.is_ours(each.directive) for each in (first, second)]
    fix = "remove one of the lines, and reload snmpd"
    if any(ours):
        fix = "run `nhdpx setup`"
    return fault(f"{second.transport} gets each trap twice, by {places}", fix)
