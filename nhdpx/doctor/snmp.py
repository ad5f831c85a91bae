"""Checks of the way from a manager to the daemon: snmpd, its files, AgentX and names."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nhdpx.agentx.endpoint import Endpoint, parse_endpoint
from nhdpx.common.errors import ProblemKind, UserError
from nhdpx.doctor.access import check_view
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
from nhdpx.linux.permissions import closed_directories, is_allowed
from nhdpx.netsnmp import complaints, mibdirs, snmpconf
from nhdpx.netsnmp.programs import all_running, installed
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.trial import CrashError


@needs_daemon
def check_socket(exam: Examination) -> Iterator[Finding]:
    address, problem = exam.status["agentx_socket"], exam.agentx_problem
    if problem is None or problem.kind == ProblemKind.AGENTX_REFUSED:
        yield ok(f"the daemon may use {address}")
    elif problem.kind == ProblemKind.OPENER_FAILED:
        yield fault_of(problem)
    elif problem.kind == ProblemKind.AGENTX_DENIED:
        yield _explain_denial(exam, address)
    elif not exam.snmpd.program or not snmpconf.is_agentx_master(exam.snmpd):
        yield skipped(f"nothing is known to listen at {address}")
    elif _endpoint(address) not in map(_endpoint, theirs := snmpconf.agentx_addresses(exam.snmpd)):
        yield fault(
            f"snmpd listens at {theirs[0]}, but the daemon looks at {address}",
            f'run `nhdpx setup`, or set `agentx_socket = "{theirs[0]}"` under [snmp] in '
            f"{exam.config_file}; then restart nhdpx, without --agentx-socket",
        )
    elif problem.kind == ProblemKind.AGENTX_MISSING and os.path.exists(str(_endpoint(address))):
        yield fault(
            f"{address} exists, but the daemon's sandbox or container hides it",
            "mount its directory there, or run the daemon as the packaged nhdpx.service",
        )
    else:
        yield fault(problem.cause, "run `systemctl restart snmpd`")


def _explain_denial(exam: Examination, address: str) -> Finding:
    """The socket and each directory above it can keep us out, and each has its own fix."""
    user = os.stat(exam.control_socket).st_uid  # the daemon made that socket
    path = Path(str(_endpoint(address)))
    closed = [str(each) for each in closed_directories(user, path)]
    steps = []
    if closed:
        # The directory's mode in agentXPerms applies only when snmpd makes the directory.
        steps.append(f"run `{shlex.join(['chmod', 'a+x', *closed])}`")
    if not (closed and _may_connect(user, path)):
        closed.append(address)
        steps.append(
            f"add `agentXPerms 0660 0755 root GROUP` to {exam.snmpd.main_file}, with a group of "
            "all subagents' users, and restart snmpd"
        )
    return fault(
        f"the permissions of {' and '.join(closed)} keep the daemon out",
        f"run nhdpx as its service or as root, or {', '.join(steps)}",
    )


def _may_connect(user: int, path: Path) -> bool:
    with suppress(OSError):
        return is_allowed(user, path, os.W_OK)
    return False


def _endpoint(address: str) -> Endpoint:
    with suppress(ValueError):
        endpoint = parse_endpoint(address)
        if isinstance(endpoint, str):
            return os.path.realpath(endpoint)
        return ("127.0.0.1" if endpoint[0] == "localhost" else endpoint[0]), endpoint[1]
    return address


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
        found = complaints.complaints(exam.read_access)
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
    are_known = mibdirs.knows_our_names()
    message = "net-snmp's clients cannot load NHDP-MIB or its imports"
    if are_known is None:
        yield skipped("net-snmp's clients are not here; for a walk, run `apt install snmp`")
    elif are_known:
        yield ok("net-snmp's clients can load NHDP-MIB")
    elif harm := _harm_of_mibdirs(exam):
        yield warning(f"{message}, and setup adds no mibdirs line, for {harm}", mibdirs.by_hand())
    else:
        yield fault(message, "run `nhdpx setup`")


def _harm_of_mibdirs(exam: Examination) -> str | None:
    try:
        edit = mibdirs.mibdirs_edit(SnmpConfig("snmp"))
        return mibdirs.side_effect(edit, exam.read_access, SnmpConfig("snmptrapd"))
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
