"""Checks that the daemon can reach snmpd's AgentX socket."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nhdpx.agentx.endpoint import Endpoint, parse_endpoint
from nhdpx.doctor.examination import (
    Examination,
    Finding,
    fault,
    fault_of,
    needs_daemon,
    ok,
    skipped,
)
from nhdpx.errors import ProblemKind
from nhdpx.linux.permissions import closed_directories, is_allowed
from nhdpx.setup import snmpconf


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
