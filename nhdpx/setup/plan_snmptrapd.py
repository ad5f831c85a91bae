"""Works out what this host's snmptrapd needs to log this host's traps, and no more."""

import os
import pwd
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nhdpx.linux.permissions import is_allowed
from nhdpx.netsnmp import mibdirs
from nhdpx.netsnmp.edits import our_lines, set_our_lines
from nhdpx.netsnmp.programs import installed
from nhdpx.netsnmp.sinks import DEFAULT_COMMUNITY, Sink
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.setup import receiver, service
from nhdpx.setup.changes import Plan, texts_after
from nhdpx.setup.plan_snmpd import moved_to

# Debian's unit logs only warnings, and no trap is one.
_LOG_TRAPS = "[snmp] logOption sd"
_PACKAGED_USER = "Debian-snmp"


def plan_snmptrapd(plan: Plan, sinks: Sequence[Sink]) -> None:
    """For these sinks, all of which are this host's snmptrapd. Raises UserError."""
    trapd = plan.snmptrapd
    if not installed("snmptrapd"):
        plan.notes.append("nothing receives traps here: apt install snmptrapd, and repeat this")
        return
    bare = trapd.after(texts_after([set_our_lines(each, []) for each in trapd.marked_files]))
    earlier = [line for path in trapd.marked_files for line in our_lines(path)]
    lines, ahead_of = [], None
    for sink in sinks:
        if sink.community is None:
            place = sink.directive.place
            plan.notes.append(f"snmptrapd needs a createUser and an authUser for the {place}")
            continue
        found = receiver.reception(bare, sink)
        # A handler that gets our traps loses none, so the operator's own file is then left alone.
        is_taken = "log" in found.uses or receiver.passes_traps_on(bare, found.uses)
        if found.is_plain and not is_taken:
            lines.append(receiver.accepting_line(sink, ["log", *found.uses]))
            ahead_of = ahead_of or found.line
    lines += [each for each in earlier if not each.startswith("authCommunity ")]
    if not bare.find("logoption", section="snmp"):
        lines.append(_LOG_TRAPS)
    like = _model_file(plan, any(each.community != DEFAULT_COMMUNITY for each in sinks))
    # Only the first line that matches counts, so ours may have to come before the operator's.
    path = ahead_of.path if ahead_of else _usual_place(trapd)
    edits = moved_to(path, lines, trapd, like, at_top=ahead_of is not None)
    plan.add("snmptrapd", *edits)
    after = trapd.after(texts_after(edits))
    for sink in (each for each in sinks if each.community is not None):
        if "log" not in (found := receiver.reception(after, sink)).uses:
            cause = f"the {found.line.place} comes first" if found.line else "of their community"
            what = "pass on but not" if receiver.passes_traps_on(after, found.uses) else "not"
            plan.notes.append(f"snmptrapd will {what} log this host's traps, because {cause}")
    _plan_names(plan)


def leave_snmptrapd(plan: Plan) -> None:
    plan.add("snmptrapd", *(set_our_lines(each, []) for each in plan.snmptrapd.marked_files))
    _set_unit_lines(plan, [])


def spare_the_handlers(plan: Plan) -> None:
    """0.1.0 loaded our MIBs into snmptrapd even where that changed what a traphandle receives."""
    if plan.snmptrapd.find("traphandle"):
        _set_unit_lines(plan, [])


def _plan_names(plan: Plan) -> None:
    # `mibs` in snmp.conf overrules snmptrapd.conf, and a line there would change what every
    # client prints. The variable reaches snmptrapd alone.
    variable = f"MIBS={mibdirs.modules_for_snmptrapd(plan.clients)}"
    if handlers := plan.snmptrapd.find("traphandle"):
        plan.notes.append(
            "traps are logged by number, because loading our MIBs would change the text that "
            f"the {handlers[0].place} receives from every device"
        )
    elif _is_packaged(plan.snmptrapd):
        _set_unit_lines(plan, ["[Service]", f"Environment={variable}"])
    else:
        plan.notes.append(f"for names in traps, start snmptrapd with {variable}")


def _set_unit_lines(plan: Plan, lines: list[str]) -> None:
    if _is_packaged(plan.snmptrapd):
        plan.add("snmptrapd.service", set_our_lines(service.TRAPD_DROP_IN, lines))


def _usual_place(trapd: SnmpConfig) -> Path:
    """The first that snmptrapd would read."""
    places = trapd.places_for_our_lines
    return next((each for each in places if each in trapd.after({each: ""}).files), places[-1])


def _model_file(plan: Plan, holds_secret: bool) -> Path:
    """A community stays as well guarded as snmpd's own, if snmptrapd can still read it then."""
    trapd, guarded = plan.snmptrapd, plan.snmpd.main_file
    if not (holds_secret and guarded.exists()):
        return trapd.main_file
    is_readable = trapd.program.can_read(guarded) if trapd.program else False
    if not trapd.program and _is_packaged(trapd):  # its socket starts it
        with suppress(KeyError):
            is_readable = is_allowed(pwd.getpwnam(_PACKAGED_USER).pw_uid, guarded, os.R_OK)
    return guarded if is_readable else trapd.main_file


def _is_packaged(trapd: SnmpConfig) -> bool:
    return service.TRAPD_UNIT.exists() and trapd.main_file.parent == Path("/etc/snmp")
