"""Checks of the way from a manager to the daemon: snmpd, AgentX, the view, names and traps."""

from collections.abc import Iterator

from nhdpx.doctor.agentx import check_socket
from nhdpx.doctor.examination import (
    Check,
    Examination,
    Finding,
    fault,
    fault_of,
    needs_daemon,
    ok,
    skipped,
)
from nhdpx.errors import ProblemKind
from nhdpx.settings.resolved import Settings
from nhdpx.setup import snmpconf
from nhdpx.setup.views import AccessControl


def _reads_snmpd_conf(check: Check) -> Check:
    def guarded(exam: Examination) -> Iterator[Finding]:
        if exam.snmpd.unreadable:
            yield skipped(f"cannot read {exam.snmpd.unreadable[0]}; run doctor as root")
        else:
            yield from check(exam)

    return guarded


def check_snmpd(exam: Examination) -> Iterator[Finding]:
    if exam.snmpd.program:
        yield ok(f"snmpd is running as process {exam.snmpd.program.pid}")
    elif exam.is_registered:
        yield ok("a master agent is running")
    else:
        fix = "run `systemctl start snmpd`, after `apt install snmpd` if it is not installed"
        yield fault("snmpd is not running", fix)


@_reads_snmpd_conf
def check_master(exam: Examination) -> Iterator[Finding]:
    if exam.is_registered or snmpconf.is_agentx_master(exam.snmpd):
        yield ok("snmpd accepts subagents")
    else:
        fix = f"run `nhdpx setup`, or add `master agentx` to {exam.snmpd.main_file} and restart it"
        yield fault("snmpd accepts no subagents: it has no `master agentx`", fix)


@needs_daemon
def check_registration(exam: Examination) -> Iterator[Finding]:
    problem = exam.agentx_problem
    if problem and problem.kind == ProblemKind.AGENTX_REFUSED:  # perhaps only one of our subtrees
        yield fault_of(problem)
    elif exam.is_registered:
        yield ok("the daemon is registered with snmpd")
    elif problem:
        yield fault("the daemon is not registered with snmpd", "mend the faults above")
    else:
        yield fault("snmpd has not answered the daemon yet", "run `systemctl restart snmpd`")


@_reads_snmpd_conf
def check_view(exam: Examination) -> Iterator[Finding]:
    access, subtrees = AccessControl(exam.snmpd), Settings(exam.config).served_subtrees()
    if readers := access.readers_of(subtrees):
        yield ok(f"our subtrees can be read through {readers[0].directive.place}")
        return
    hidden = [each for each in subtrees if not access.readers_of([each])] or subtrees
    message = f"no community or user may read .{' and .'.join(hidden)}"
    views = access.read_only_views
    exclusions = (access.exclusion_of(view, each) for view in views for each in hidden)
    if exclusion := next(filter(None, exclusions), None):
        yield fault(message, f"remove the {exclusion.place}, and run `nhdpx setup`")
    elif len(views) == 1:
        yield fault(message, f"run `nhdpx setup`, which adds them to the view {views[0]}")
    elif views:
        yield fault(message, f"run `nhdpx setup --view NAME` with one of {', '.join(views)}")
    else:
        line = "rocommunity COMMUNITY 127.0.0.1"
        yield fault(message, f"add `{line}` or an rouser to {exam.snmpd.main_file}, and reload it")


def check_mib_files(exam: Examination) -> Iterator[Finding]:
    are_known = snmpconf.knows_our_names()
    if are_known is None:
        yield skipped("net-snmp's clients are not here; for a walk, run `apt install snmp`")
    elif are_known:
        yield ok("net-snmp's clients can load NHDP-MIB")
    else:
        yield fault("net-snmp's clients cannot load NHDP-MIB or its imports", "run `nhdpx setup`")


@_reads_snmpd_conf
def check_trap_sink(exam: Examination) -> Iterator[Finding]:
    if sinks := snmpconf.trap_sinks(exam.snmpd):
        yield ok(f"traps are sent by {sinks[0].place}")
    else:
        fix = "run `nhdpx setup --trap-sink HOST`; if you want no traps, give --skip trap-sink"
        yield fault("snmpd has no trap sink, so our notifications go nowhere", fix)


CHECKS: dict[str, Check] = {
    "snmpd": check_snmpd,
    "master-agentx": check_master,
    "agentx-socket": check_socket,
    "registration": check_registration,
    "view": check_view,
    "mib-files": check_mib_files,
    "trap-sink": check_trap_sink,
}
