"""Reads net-snmp's configuration files in the way that snmp_config(5) describes."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nhdpx.settings.sections import NHDP_MIB_ROOT, SnmpParameters
from nhdpx.setup.edits import BEGIN
from nhdpx.setup.programs import find_running

_USUAL_PATH = "/etc/snmp:/usr/share/snmp:/var/lib/snmp"
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_TRAP_SINKS = ("trapsink", "trap2sink", "informsink", "trapsess", "targetaddr")


class Directive(NamedTuple):
    keyword: str
    """In lower case."""
    words: list[str]
    path: Path
    line: int

    @property
    def place(self) -> str:
        """Names the line without quoting it, for it may hold a community or a password."""
        return f"{self.keyword} at {self.path}:{self.line}"


class SnmpConfig:
    """What a program ("snmpd", "snmptrapd", or "snmp" for the clients) reads when it starts."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.program = None if name == "snmp" else find_running(name)
        self.directives: list[Directive] = []
        self.unreadable: list[Path] = []
        self._included: list[Path] = []
        self._marked: Path | None = None
        environment = self.program.environment if self.program else os.environ
        search_path = environment.get("SNMPCONFPATH") or _USUAL_PATH
        self._directories = [Path(each) for each in search_path.split(":") if each]
        self._files = [
            directory / f"{name}{ending}"
            for directory in self._directories
            for ending in (".conf", ".local.conf")
        ]
        if self.program:
            named = [Path(each) for each in (self.program.option("-c") or "").split(",") if each]
            named = [Path(f"/proc/{self.program.pid}/cwd", each).resolve() for each in named]
            is_exclusive = "-C" in self.program.arguments and named
            self._files = [named[0], *named] if is_exclusive else [*self._files, *named]
        for path in dict.fromkeys(self._files):
            self._read(path, ())

    @property
    def main_file(self) -> Path:
        return self._files[0]

    @property
    def our_file(self) -> Path:
        """Where our lines go: a drop-in if there is a directory for them, else NAME.local.conf."""
        usual = self._included[0] / "nhdpx.conf" if self._included else self._files[1]
        return self._marked or usual

    @property
    def can_reload(self) -> bool:
        """A program that has given up root drops the settings of each file that it cannot read."""
        paths = {each.path for each in self.directives}
        return self.program is not None and all(map(self.program.can_read, paths))

    def find(self, *keywords: str) -> list[Directive]:
        return [each for each in self.directives if each.keyword in keywords]

    def _read(self, path: Path, parents: tuple[Path, ...]) -> None:
        if path in parents or len(parents) > 16:
            return
        try:
            lines = os.fsdecode(path.read_bytes()).split("\n")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return
        except OSError:
            self.unreadable.append(path)
            return
        if BEGIN in lines:
            self._marked = path
        for number, line in enumerate(lines, 1):
            words = ["".join(groups) for groups in _WORD.findall(line)]
            if words and words[0].startswith("["):  # the kind of file that the line belongs in
                del words[0]
            if len(words) < 2 or words[0].startswith("#"):
                continue
            directive = Directive(words[0].lower(), words[1:], path, number)
            self.directives.append(directive)
            for included in self._includes(directive):
                self._read(included, (*parents, path))

    def _includes(self, directive: Directive) -> Iterator[Path]:
        target = directive.path.parent / directive.words[0]
        if directive.keyword == "includefile":
            yield target
        elif directive.keyword == "includesearch":
            yield from (directory / directive.words[0] for directory in self._directories)
        elif directive.keyword == "includedir":
            self._included.append(target)
            yield from sorted(target.glob("*.conf"))


def is_agentx_master(snmpd: SnmpConfig) -> bool:
    masters = [each.words[0].lower() for each in snmpd.find("master")]
    return bool(masters) and masters[-1] in ("agentx", "all", "yes", "on")


def agentx_addresses(snmpd: SnmpConfig) -> list[str]:
    in_files = [each.words[0] for each in snmpd.find("agentxsocket")]
    given = snmpd.program.option("-x") if snmpd.program else None
    return (given or (in_files[-1] if in_files else SnmpParameters.agentx_socket)).split(",")


def trap_sinks(snmpd: SnmpConfig) -> list[Directive]:
    return snmpd.find(*_TRAP_SINKS)


def knows_our_names() -> bool | None:
    """Whether net-snmp's clients can load NHDP-MIB and its imports. None if they are absent."""
    if not shutil.which("snmptranslate"):
        return None
    with tempfile.TemporaryDirectory() as scratch:  # or it would make directories in /var/lib
        translated = subprocess.run(
            ["snmptranslate", "-m", "NHDP-MIB", "-On", "NHDP-MIB::nhdpMIB"],
            capture_output=True,
            env={**os.environ, "SNMP_PERSISTENT_DIR": scratch},
        )
    is_complete = b"Cannot find module" not in translated.stderr
    return is_complete and translated.stdout.strip() == f".{NHDP_MIB_ROOT}".encode()
