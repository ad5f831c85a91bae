"""Checks of the daemon itself: that it runs, its configuration file and its store."""

import os
from collections.abc import Iterator

from nhdpx import __version__
from nhdpx.cli.checks import Examination, Finding, fault, needs_daemon, ok
from nhdpx.host import service
from nhdpx.settings.loader import ConfigError, load_config


def split_advice(problem: str) -> Finding:
    """The daemon words a problem as "cause; fix"."""
    cause, _, fix = problem.partition("; ")
    return fault(cause, fix or "see the daemon's log: journalctl -u nhdpx")


def check_daemon(exam: Examination) -> Iterator[Finding]:
    if "is not running" in exam.unreachable:
        fix = "run `systemctl start nhdpx` or `nhdpx run INTERFACE`, or give --control-socket"
        yield fault(exam.unreachable.partition("; ")[0], fix)
    elif "does not answer" in exam.unreachable:
        yield fault(exam.unreachable, "run `systemctl restart nhdpx`")
    elif exam.unreachable:
        yield split_advice(exam.unreachable)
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
    if service.is_for_service(exam.config_file) and service.has_spare_privileges(exam.config):
        yield fault("the service has LOADng's privileges, but no [loadng]", "run `nhdpx setup`")
    else:
        yield ok(f"{exam.config.path} is valid" if exam.config.path else "the defaults apply")


@needs_daemon
def check_store(exam: Examination) -> Iterator[Finding]:
    if problem := exam.status["store_problem"]:
        fix = (
            "mend or restore it and run `systemctl reload nhdpx`, "
            "or run `nhdpx forget` to start with no stored SETs"
        )
        yield fault(f"SETs are refused: {problem.partition('; ')[0]}", fix)
    else:
        yield ok("the store for SETs is usable")
