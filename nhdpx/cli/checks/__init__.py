"""The checks of `nhdpx doctor`. Each takes an Examination and yields Findings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

from nhdpx.cli.client import DaemonUnreachableError, ask
from nhdpx.control.records import Record
from nhdpx.host.snmpconf import SnmpConfig
from nhdpx.settings.config import Config
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "fault", "skipped"]
    message: str
    fix: str | None = None


def ok(message: str) -> Finding:
    return Finding("ok", message)


def fault(message: str, fix: str) -> Finding:
    return Finding("fault", message, fix)


def skipped(message: str) -> Finding:
    return Finding("skipped", message)


class Examination:
    """What the checks look at, each part fetched once."""

    def __init__(self, control_socket: str, config_file: str | None) -> None:
        self.control_socket = control_socket
        self.status: Record = {}
        """Empty if the daemon does not answer."""
        self.unreachable = ""
        try:
            (self.status,) = ask(control_socket, "status")
        except DaemonUnreachableError as error:
            self.unreachable = str(error)
        path = config_file or self.status.get("config_file")
        self.config_file: str = path or DEFAULT_CONFIG_FILE
        self.config_faults: list[str] = []
        try:
            self.config = load_config(path, with_keys=False)
        except ConfigError as error:
            self.config, self.config_faults = Config(), error.faults
        self._tables: dict[str, list[Record]] = {}

    def table(self, name: str) -> list[Record]:
        """One of the tables of `nhdpx show`."""
        if name not in self._tables:
            self._tables[name] = list(ask(self.control_socket, "show", table=name))
        return self._tables[name]

    def setting(self, section: str, name: str | None, key: str) -> Record:
        wanted: tuple[Any, ...] = section, name, key
        rows = self.table("config")
        return next(row for row in rows if (row["section"], row["name"], row["key"]) == wanted)

    @cached_property
    def snmpd(self) -> SnmpConfig:
        return SnmpConfig("snmpd")


Check: TypeAlias = Callable[[Examination], Iterable[Finding]]


def needs_daemon(check: Check) -> Check:
    """Without the daemon the check says nothing: one line has said that already."""
    return lambda examination: check(examination) if examination.status else ()


def or_else(faults: Iterable[Finding], message: str) -> Iterator[Finding]:
    """The faults, or a word that there is none."""
    yield from list(faults) or [ok(message)]
