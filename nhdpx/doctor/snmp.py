"""Checks of the way from a manager to the daemon: snmpd, its files, AgentX and names."""

from collections.abc import Iterator

from nhdpx.doctor.access import check_view
from nhdpx.doctor.agentx import check_socket
from nhdpx.doctor.examination import (
    Check,
    Examination,
    Finding,
    fault,
    fault_of,
    needs_daemon,
    ok,
    or_else,
    reads_snmpd_conf,
    skipped,
    warning,
)
from nhdpx.doctor.traps import check_trap_sink
from nhdpx.errors import ProblemKind, UserError
from nhdpx.setup import clients, complaints, snmpconf
from nhdpx.setup.programs import all_running, installed
from nhdpx.setup.snmpconf import SnmpConfig
from nhdpx.setup.trial import CrashError


def check_snmpd(exam: Examination) -> Iterator[Finding]:
    if program := exam.snmpd.program:
        where = "" if program.shares_network else ", in another network namespace"
        yield ok(f"snmpd is running as process {program.pid}{where}")
    elif exam.is_registered:
        yield ok("a master agent is running")
    elif fatal := next(complaints.fatal(exam.snmpd), None):
        yield fault("snmpd is not running", f"mend {fatal.directive.position}, and start snmpd")
    else:
        fix = "run `systemctl start snmpd`" if installed("snmpd") else "run `apt install snmpd`"
        if other := next(all_running("snmpd"), None):
            yield fault(
                f"snmpd is not running here, but process {other.pid} is one in another network "
                "namespace or container",
                "to use that one, give it `master agentx` and an agentXSocket in a directory that "
                f"both can see, and set that as agentx_socket in {exam.config_file}; "
                f"for one here, {fix}",
            )
        else:
            yield fault("snmpd is not running", fix)


@reads_snmpd_conf
def check_lines(exam: Examination) -> Iterator[Finding]:
    if not exam.snmpd.files:
        yield skipped("snmpd has no configuration")
        return
    try:
        found = complaints.complaints(exam.readership)
    except CrashError as error:
        yield fault(str(error), "correct the line as `man snmpd.conf` describes, or remove it")
        return
    findings = ((fault if each.is_fault else warning)(str(each), each.fix) for each in found)
    yield from or_else(findings, "snmpd knows every keyword, and accepts each line that we tried")


def check_master(exam: Examination) -> Iterator[Finding]:
    is_hidden = exam.snmpd.unreadable or exam.snmpd.out_of_reach(exam.is_registered)
    if exam.is_registered and is_hidden:
        yield ok("snmpd accepts subagents")
    else:
        yield from _check_master_line(exam)


@reads_snmpd_conf
def _check_master_line(exam: Examination) -> Iterator[Finding]:
    if snmpconf.is_agentx_master(exam.snmpd):
        yield ok("snmpd accepts subagents")
        return
    cause = "it has no `master agentx`"
    fix = f"run `nhdpx setup`, or add `master agentx` to {exam.snmpd.main_file} and restart it"
    if line := snmpconf.deciding_master_line(exam.snmpd):
        cause = f"the {line.place} turns AgentX off"
        fix = "make that line just `master agentx`, with no comment, and restart snmpd"
    if exam.is_registered:
        yield warning(f"snmpd will accept no subagents after its next start: {cause}", fix)
    else:
        yield fault(f"snmpd accepts no subagents: {cause}", fix)


@needs_daemon
def check_registration(exam: Examination) -> Iterator[Finding]:
    problem = exam.agentx_problem
    if problem and problem.kind == ProblemKind.AGENTX_REFUSED:  # perhaps only one of our subtrees
        for line in complaints.claims_of_our_subtrees(exam.snmpd, problem.cause):
            problem = problem._replace(fix=f"remove the line {line.position}, and restart snmpd")
        yield fault_of(problem)
    elif exam.is_registered:
        yield ok("the daemon is registered with snmpd")
    elif problem:
        yield fault("the daemon is not registered with snmpd", "mend the faults above")
    else:
        yield fault("snmpd has not answered the daemon yet", "run `systemctl restart snmpd`")


def check_mib_files(exam: Examination) -> Iterator[Finding]:
    are_known = clients.knows_our_names()
    message = "net-snmp's clients cannot load NHDP-MIB or its imports"
    if are_known is None:
        yield skipped("net-snmp's clients are not here; for a walk, run `apt install snmp`")
    elif are_known:
        yield ok("net-snmp's clients can load NHDP-MIB")
    elif harm := _harm_of_mibdirs(exam):
        yield warning(f"{message}, and setup adds no mibdirs line, for {harm}", clients.by_hand())
    else:
        yield fault(message, "run `nhdpx setup`")


def _harm_of_mibdirs(exam: Examination) -> str | None:
    try:
        edit = clients.mibdirs_edit(SnmpConfig("snmp"))
        return clients.side_effect(edit, exam.readership, SnmpConfig("snmptrapd"))
    except UserError:
        return None


CHECKS: dict[str, Check] = {
    "snmpd": check_snmpd,
    "snmpd-conf": check_lines,
    "master-agentx": check_master,
    "agentx-socket": check_socket,
    "registration": check_registration,
    "view": check_view,
    "mib-files": check_mib_files,
    "trap-sink": check_trap_sink,
}
