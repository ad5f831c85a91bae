"""Checks of the daemon itself: that it runs, its file, service, store, trial and keys."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nhdpx import __version__, restricted
from nhdpx.common.errors import Problem, ProblemKind
from nhdpx.doctor.examination import (
    Check,
    Examination,
    Finding,
    fault,
    fault_of,
    needs_daemon,
    ok,
    skipped,
    warning,
)
from nhdpx.mesh.rotation import next_steps
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.tables.settings import CONFIG, KEYS, PENDING_TRIAL_FIX, TRIAL
from nhdpx.mesh.view import View
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters
from nhdpx.settings.storage import STORE_NAME
from nhdpx.setup import service

_FIXES = {
    ProblemKind.DAEMON_NOT_RUNNING: (
        "run `systemctl start nhdpx` or `nhdpx run INTERFACE`, or give --control-socket"
    ),
    ProblemKind.DAEMON_HUNG: "run `systemctl restart nhdpx`",
}


def _is_service(exam: Examination) -> bool:
    return service.is_for_service(exam.config_file) and Path("/run/systemd/system").is_dir()


def check_daemon(exam: Examination) -> Iterator[Finding]:
    if problem := exam.unreachable:
        fix = _FIXES.get(problem.kind, problem.fix)
        is_absent = problem.kind == ProblemKind.DAEMON_NOT_RUNNING
        if is_absent and _is_service(exam) and service.is_failing():
            fix = "nhdpx.service has not come up; `journalctl -u nhdpx` gives the cause and the fix"
        yield fault_of(problem._replace(fix=fix))
    elif exam.status["version"] != __version__:
        message = f"nhdpx {exam.status['version']} is running, but {__version__} is installed"
        yield fault(message, "run `systemctl restart nhdpx`")
    else:
        yield ok(f"nhdpx {__version__} is running")


def check_config(exam: Examination) -> Iterator[Finding]:
    faults = exam.config_faults
    if exam.config.path and os.geteuid() == 0:  # others need not be able to read the keys
        try:
            load_config(exam.config.path)
        except ConfigError as error:
            faults = error.faults
    for each in faults:
        yield fault(each, "correct the file, then run `systemctl reload-or-restart nhdpx`")
    if faults:
        return
    spare = (
        service.spare_privileges(exam.config) if service.is_for_service(exam.config_file) else []
    )
    for protocol in spare:
        message = f"the service has {protocol.title}'s privileges, but does not need them"
        yield fault(message, "run `nhdpx setup`")
    if not spare:
        yield ok(f"{exam.config.path} is valid" if exam.config.path else "the defaults apply")


def check_service(exam: Examination) -> Iterator[Finding]:
    """What the packaged service depends on, for it has no privilege to help itself."""
    if not _is_service(exam):
        return
    for path in service.closed_parents(exam.config):
        fix = _elsewhere(exam)
        if not any(path.is_relative_to(each) for each in service.HIDDEN):
            command = shlex.join(["chmod", "a+x", str(path)])
            fix = f"run `{command}` and `systemctl restart nhdpx`; or {fix}"
        yield fault(f"the user {service.USER} may not enter {path}", fix)
    for path in service.closed_paths(exam.config):
        yield fault(f"the user {service.USER} may not use {path}", _fix_for_closed(exam, path))
    if os.geteuid() != 0:
        yield skipped("only root can try nhdpx-opener")
        return
    if service.is_stopped():
        yield skipped("nhdpx.service is stopped, and nhdpx-opener starts with it")
        return
    try:
        with restricted.asking(service.OPENER_SOCKET, DEFAULT_CONFIG_FILE) as request:
            os.close(restricted.receive(request, restricted.ANSWER_SECONDS))
    except restricted.OpenerError as error:
        yield fault_of(error.problem)
        return
    except OSError:
        pass  # it did answer, and a fault of the file is the config check's to name
    yield ok("nhdpx-opener answers")


def _fix_for_closed(exam: Examination, path: Path) -> str:
    if service.leads_through_own_link(path):  # chown would follow it to any file of the host
        return "a symbolic link of that user leads there; remove the link, and restart nhdpx"
    command = shlex.join(["chown", f"{service.USER}:", str(path)])
    fix = f"run `{command}` and `systemctl restart nhdpx`"
    if path in service.WRITABLE or not path.is_dir():
        return fix
    # Whoever owns the configuration file's directory decides what the opener hands over.
    with suppress(OSError):
        if service.is_only_ours(path, exam.config):
            return f"add `ReadWritePaths={path}` with `systemctl edit nhdpx`, then {fix}"
    return f"other files may be in it, so {_elsewhere(exam)}"


def _elsewhere(exam: Examination) -> str:
    return (
        f"take the state_dir or control_socket that leads there out of {exam.config_file}, move "
        f"any {STORE_NAME} to {DaemonParameters.state_dir}, and run `systemctl restart nhdpx`"
    )


@needs_daemon
def check_store(exam: Examination) -> Iterator[Finding]:
    if problem := exam.status["store_problem"]:
        fix = (
            "mend or restore it and run `systemctl reload nhdpx`, "
            "or run `nhdpx forget` to start with no stored SETs"
        )
        yield fault(f"SETs are refused: {Problem(*problem).cause}", fix)
    elif directory := exam.status["unwritable_state_dir"]:
        fix = "make it a directory of the daemon's user, on a file system that is mounted writable"
        if _is_service(exam) and Path(directory) not in service.WRITABLE:
            fix += f"; add `ReadWritePaths={directory}` with `systemctl edit nhdpx`, and restart it"
        yield fault(f"SETs fail, because the daemon cannot write in {directory}", fix)
    else:
        yield ok("the store for SETs is usable")


@needs_daemon
def check_trial(exam: Examination) -> Iterator[Finding]:
    """Says nothing unless one is pending."""
    for trial in (each for each in exam.table(TRIAL) if each.state == "pending"):
        keys = dict.fromkeys(row.key for row in exam.table(CONFIG) if row.source == "trial")
        of_keys = f" of {', '.join(keys)}" if keys else ""
        yield warning(trial.describe(of_keys), PENDING_TRIAL_FIX)


@needs_daemon
def check_keys(exam: Examination) -> Iterator[Finding]:
    """Says nothing unless authentication is being turned on, or a key replaced."""
    if exam.table(KEYS):
        view = View({table: exam.table(table) for table in (KEYS, INTERFACES, LINKS)})
        for advice in next_steps({"this router": view}):
            yield ok(advice.message) if advice.is_safe else warning(advice.message, advice.fix)


CHECKS: dict[str, Check] = {
    "daemon": check_daemon,
    "config": check_config,
    "service": check_service,
    "store": check_store,
    "trial": check_trial,
    "keys": check_keys,
}
