"""What every check is given, and what it gives back."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

from nhdpx import __version__
from nhdpx.common.errors import Problem, UserError
from nhdpx.control.client import DaemonUnreachableError, ask
from nhdpx.control.records import STATUS, StatusRecord
from nhdpx.mesh.local import read_table
from nhdpx.mesh.table import Row, Table
from nhdpx.netsnmp.managers import ReadAccess
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.trial import CannotTellError
from nhdpx.settings.config import Config
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, SnmpParameters


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "warning", "fault", "skipped"]
    message: str
    fix: str | None = None


def ok(message: str) -> Finding:
    return Finding("ok", message)


def fault(message: str, fix: str) -> Finding:
    return Finding("fault", message, fix)


def warning(message: str, fix: str | None = None) -> Finding:
    """For what may be wrong, or could not be established. It leaves the exit status alone."""
    return Finding("warning", message, fix)


def fault_of(problem: Problem, where: str = "") -> Finding:
    return fault(where + problem.cause, problem.fix or "see the daemon's log: journalctl -u nhdpx")


def skipped(message: str) -> Finding:
    return Finding("skipped", message)


class Examination:
    """What the checks look at, each part fetched once."""

    def __init__(self, control_socket: str, config_file: str | None) -> None:
        self.control_socket = control_socket
        self.status: StatusRecord
        """Set unless `unreachable` is."""
        self.unreachable: Problem | None = None
        try:
            (self.status,) = ask(control_socket, STATUS)
            config_file = config_file or self.status["config_file"]
        except DaemonUnreachableError as error:
            self.unreachable = error.problem
        self.config_file = config_file or DEFAULT_CONFIG_FILE
        self.config_faults: list[str] = []
        try:
            self.config = load_config(config_file, with_keys=False)
        except ConfigError as error:
            self.config, self.config_faults = Config(), error.faults
        self._tables: dict[str, list[Any]] = {}

    @property
    def has_daemon(self) -> bool:
        """Whether one answers whose records we understand: another version's may differ."""
        return not self.unreachable and self.status["version"] == __version__

    @property
    def is_registered(self) -> bool:
        return not self.unreachable and self.status["is_registered"]

    @property
    def agentx_problem(self) -> Problem | None:
        record = self.status["agentx_problem"]
        return Problem(*record) if record else None

    def table(self, table: Table[Row]) -> list[Row]:
        if table.name not in self._tables:
            self._tables[table.name] = read_table(self.control_socket, table)
        return self._tables[table.name]

    @cached_property
    def snmpd(self) -> SnmpConfig:
        if self.unreachable:
            address = Settings(self.config).read(SnmpParameters, SNMP).agentx_socket
        else:
            address = self.status["agentx_socket"]
        return SnmpConfig("snmpd", address)

    @cached_property
    def read_access(self) -> ReadAccess:
        """Raises CannotTellError."""
        return ReadAccess(self.snmpd, Settings(self.config).served_subtrees())


Check: TypeAlias = Callable[[Examination], Iterable[Finding]]
ChecksPart: TypeAlias = dict[str, Check]
"""A protocol's checks, by the names that `--skip` takes."""


def needs_daemon(check: Check) -> Check:
    """Without the daemon the check says nothing: one line has said that already."""
    return lambda examination: check(examination) if examination.has_daemon else ()


def reads_snmpd_conf(check: Check) -> Check:
    """What cannot be established from snmpd's files is never an ok."""

    def guarded(exam: Examination) -> Iterator[Finding]:
        if exam.snmpd.unreadable:
            yield skipped(f"cannot read {exam.snmpd.unreadable[0]}; run doctor as root")
        elif whereabouts := exam.snmpd.out_of_reach(exam.is_registered):
            yield warning(f"{whereabouts}, so its files cannot be checked from here")
        else:
            try:
                yield from check(exam)
            except CannotTellError as error:
                yield warning(f"cannot tell: {error}")

    return guarded


def as_far_as_possible(check: Check) -> Check:
    """What this host lacks for one check does not stop the others."""

    def guarded(exam: Examination) -> Iterator[Finding]:
        try:
            yield from check(exam)
        except UserError as error:
            yield warning(f"cannot tell: {error}")
        except OSError as error:
            yield warning(f"cannot tell: {error}", _fix_for(error))

    return guarded


def _fix_for(error: OSError) -> str:
    if not os.path.exists("/proc/self"):
        return "run `mount -t proc proc /proc`"
    if isinstance(error, PermissionError):
        return "run doctor as root, outside any container or sandbox"
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return "allow more open files, with `ulimit -n`"
    if error.errno in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT, errno.ENOPROTOOPT):
        return "this kernel or sandbox lacks a kind of socket; --skip leaves the check out"
    return "mend that, or leave the check out with --skip"


def or_else(faults: Iterable[Finding], message: str) -> Iterator[Finding]:
    """The faults, or a word that there is none."""
    yield from list(faults) or [ok(message)]
