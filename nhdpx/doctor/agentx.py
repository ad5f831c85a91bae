"""Checks that the daemon can reach snmpd's AgentX socket."""

import os
from collections.abc import Iterator
from contextlib import suppress

from nhdpx.agentx.endpoint import Endpoint, parse_endpoint
from nhdpx.doctor.examination import (
    Examination,
    Finding,
    fault,
    needs_daemon,
    ok,
    skipped,
)
from nhdpx.errors import ProblemKind
from nhdpx.settings.config import Config
from nhdpx.setup import service, snmpconf


@needs_daemon
def check_socket(exam: Examination) -> Iterator[Finding]:
    address, problem = exam.status["agentx_socket"], exam.agentx_problem
    if problem is None or problem.kind == ProblemKind.AGENTX_REFUSED:
        yield ok(f"the daemon may use {address}")
    elif problem.kind == ProblemKind.AGENTX_DENIED:
        yield fault(
            f"the permissions of {address} keep the daemon out",
            "run nhdpx as its service or as root, or add `agentXPerms 0660 0755 root GROUP` "
            f"to {exam.snmpd.main_file}, with a group of all subagents' users, and restart snmpd",
        )
    elif not exam.snmpd.program or not snmpconf.is_agentx_master(exam.snmpd):
        yield skipped(f"nothing is known to listen at {address}")
    elif _endpoint(address) not in map(_endpoint, theirs := snmpconf.agentx_addresses(exam.snmpd)):
        yield fault(
            f"snmpd listens at {theirs[0]}, but the daemon looks at {address}",
            f'run `nhdpx setup`, or set `agentx_socket = "{theirs[0]}"` under [snmp] in '
            f"{exam.config_file}; then restart nhdpx, without --agentx-socket",
        )
    elif problem.kind == ProblemKind.AGENTX_MISSING and os.path.exists(str(_endpoint(address))):
        fix = "run `nhdpx setup`"
        if not service.drop_in_lines(Config(), address):
            fix = f"move snmpd's agentXSocket to /var/agentx/master, restart snmpd, and {fix}"
        yield fault(f"the service's sandbox hides {address}", fix)
    else:
        yield fault(problem.cause, "run `systemctl restart snmpd`")


def _endpoint(address: str) -> Endpoint:
    with suppress(ValueError):
        endpoint = parse_endpoint(address)
        if isinstance(endpoint, str):
            return os.path.realpath(endpoint)
        return ("127.0.0.1" if endpoint[0] == "localhost" else endpoint[0]), endpoint[1]
    return address
