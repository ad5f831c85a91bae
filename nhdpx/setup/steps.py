"""Makes the running programs take up setup's edits, and confirms that they did."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from nhdpx.common.errors import Problem, ProblemKind, UserError
from nhdpx.control.client import DaemonUnreachableError, ask
from nhdpx.control.records import RELOAD, STATUS, StatusRecord
from nhdpx.netsnmp import complaints, live, snmpconf
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE
from nhdpx.setup import service
from nhdpx.setup.changes import Plan

Program = Literal["nhdpx", "snmpd", "snmptrapd", "systemd"]

_REGISTRATION_SECONDS = 10


class Step(NamedTuple):
    program: Program
    description: str
    perform: Callable[[], str | None] | None = None
    """None if it is left to the user. It may return a line for the user to read."""


def daemon_status(control_socket: str) -> StatusRecord | None:
    with suppress(DaemonUnreachableError):
        (status,) = ask(control_socket, STATUS)
        return status
    return None


def steps_for(plan: Plan, config_file: str, control_socket: str) -> list[Step]:
    has_systemd = Path("/run/systemd/system").is_dir()
    steps = []
    if has_systemd and any(each.endswith(".service") for each in plan.readers.values()):
        steps.append(_systemctl("systemd", "daemon-reload"))
    if plan.snmptrapd.program and (plan.touches("snmptrapd") or plan.touches("snmptrapd.service")):
        steps.append(_restart("snmptrapd", plan.snmptrapd))
    status = daemon_status(control_socket)
    is_registered = status is not None and status["is_registered"]
    if plan.access and not is_registered and live.awaits_restart(plan.snmpd):
        steps.append(_restart("snmpd", plan.snmpd))
    elif plan.snmpd.program and plan.touches("snmpd"):
        if plan.snmpd.can_reload and not plan.touches("snmpd", "master agentx"):
            steps.append(Step("snmpd", "reload snmpd", partial(_reload_snmpd, plan.snmpd)))
        else:
            steps.append(_restart("snmpd", plan.snmpd))
    is_there = status is not None and status["agentx_socket"] == plan.agentx_socket
    is_moved = plan.touches("nhdpx", "agentx_socket") and not is_there
    needs_restart = plan.touches("nhdpx.service") or is_moved
    if needs_restart and has_systemd and service.is_for_service(config_file):
        steps.append(_systemctl("nhdpx", "restart", "nhdpx"))
    elif plan.touches("nhdpx"):
        steps.append(_reload_daemon(config_file, control_socket))
        if needs_restart and steps[-1].perform:
            steps.append(Step("nhdpx", "restart nhdpx" + ", for its new AgentX socket" * is_moved))
    return steps


def confirm(plan: Plan, steps: list[Step], control_socket: str) -> Iterator[str]:
    """Says what it has seen. Raises UserError, which names what is in the way."""
    if plan.obstacles:
        raise UserError(f"the files are changed, but {plan.obstacles[0]}")
    status = daemon_status(control_socket)
    left = [each for each in steps if not each.perform]
    if not status and not any(each.program == "nhdpx" for each in left):
        left.append(Step("nhdpx", "start nhdpx"))
    if not plan.snmpd.program and not (status and status["is_registered"]):
        left.append(Step("snmpd", "start snmpd"))
    if left:
        yield f"not confirmed yet: {'; '.join(each.description for each in left)}"
    if any(each.program != "snmptrapd" for each in left):
        return
    _await_registration(control_socket)
    yield "confirmed: nhdpx is registered with snmpd"
    if not (access := plan.access):
        return
    for manager in access.readers:
        if not (address := live.address_for(access, manager)):
            continue
        if (reads := live.reads_now(access, manager, address)) is False:
            raise UserError(
                f"the files are changed, but the running snmpd still hides NHDP-MIB from "
                f"{manager.name}; restart snmpd"
            )
        if reads:
            yield f"confirmed: snmpd serves NHDP-MIB to {manager.name}"
        else:
            yield f"not confirmed: snmpd at {address} did not answer {manager.name}"


def _await_registration(control_socket: str) -> None:
    deadline = time.monotonic() + _REGISTRATION_SECONDS
    while status := daemon_status(control_socket):
        record = status["agentx_problem"]
        if status["is_registered"] and not record:
            return
        problem = Problem(*record) if record else None
        why = _line_in_the_way(SnmpConfig("snmpd", status["agentx_socket"]), problem)
        if not why and time.monotonic() > deadline:
            why = f"{problem or 'snmpd does not answer it'}; run `nhdpx doctor`"
        if why:
            raise UserError(f"the files are changed, but nhdpx is not registered: {why}")
        time.sleep(0.2)
    raise UserError("the files are changed, but nhdpx has stopped; see `journalctl -u nhdpx`")


def _line_in_the_way(snmpd: SnmpConfig, problem: Problem | None) -> str | None:
    if problem and problem.kind == ProblemKind.AGENTX_REFUSED:
        for line in complaints.claims_of_our_subtrees(snmpd, problem.cause):
            return f"{problem.cause}; remove the {line.place}, and restart snmpd"
    master = snmpconf.deciding_master_line(snmpd)
    if master and not snmpconf.master_setting(master):
        return f"the {master.place} turns AgentX off; make it `master agentx`, and restart snmpd"
    return None


def _restart(program: Program, config: SnmpConfig) -> Step:
    for complaint in complaints.fatal(config) if program == "snmpd" else ():
        return Step("snmpd", f"mend {complaint.directive.position}, and only then restart snmpd")
    if config.program and config.program.is_service:
        return _systemctl(program, "restart", program)
    return Step(program, f"restart {program}")


def _reload_snmpd(snmpd: SnmpConfig) -> str:
    assert snmpd.program
    watched = next((each for each in snmpd.files if each.exists()), snmpd.main_file)
    if (is_read := live.reload_and_watch(snmpd.program, watched)) is False:
        raise UserError("the files are changed, but snmpd did not read them again; restart it")
    return f"{'confirmed' if is_read else 'not confirmed'}: snmpd has read its files again"


def _reload_daemon(config_file: str, control_socket: str) -> Step:
    if status := daemon_status(control_socket):
        theirs = status["config_file"] or DEFAULT_CONFIG_FILE
        if os.path.realpath(theirs) == os.path.realpath(config_file):
            return Step("nhdpx", "reload nhdpx", partial(_reload, control_socket))
    return Step("nhdpx", "start nhdpx with this file: systemctl start nhdpx")


def _reload(control_socket: str) -> None:
    try:
        list(ask(control_socket, RELOAD))
    except UserError as error:
        raise UserError(f"the files are changed, but nhdpx did not take them up: {error}") from None


def _systemctl(program: Program, *words: str) -> Step:
    command = ["systemctl", *words]

    def perform() -> None:
        if subprocess.run(command).returncode:
            raise UserError(f"the files are changed, but `{' '.join(command)}` failed")

    return Step(program, " ".join(command), perform)
