"""Finds the lines that a net-snmp program reads, in its order, as snmplib/read_config.c does.

The manual differs from that source, and the source is right. What the lines mean is asked of a
private snmpd wherever it can answer: see trial.py.
"""

import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Self

from nhdpx.common.files import UnfitFileError, read_file
from nhdpx.netsnmp.directives import (
    COMMAND_LINE,
    WHITE,
    Complaint,
    Directive,
    next_word,
    skip_white,
)
from nhdpx.netsnmp.edits import BEGIN, our_lines_of
from nhdpx.netsnmp.programs import find_running
from nhdpx.settings.sections import SnmpParameters

_MAX_DEPTH = 16
_MAX_FILES = 4096
_DROP_IN = "nhdpx.conf"


class SnmpConfig:
    """What a program ("snmpd", "snmptrapd", or "snmp" for the clients) reads when it starts.

    An snmpd in another network namespace counts only if it is the one at `agentx_socket`.
    """

    def __init__(self, name: str, agentx_socket: str | None = None) -> None:
        self.name = name
        socket_path = agentx_socket and agentx_socket.removeprefix("unix:")
        self.program = None if name == "snmp" else find_running(name, socket_path)
        self.environment = dict(self.program.environment if self.program else os.environ)
        if name != "snmp" and not self.program:
            self.environment.pop("HOME", None)  # a service will not be started with ours
        self.directory = self.program.directory if self.program else Path("/")
        self._sections = (name,) if name == "snmp" else (name, "snmp", "agentx")
        self._load({})

    def after(self, texts: Mapping[Path, str]) -> Self:
        """As it will be once these files have these texts."""
        changed = copy.copy(self)
        changed._load({**self._texts, **{path.resolve(): text for path, text in texts.items()}})
        return changed

    def find(self, *keywords: str, section: str | None = None) -> list[Directive]:
        section = section or self.name
        return [d for d in self.directives if d.keyword in keywords and d.section == section]

    def is_on(self, keyword: str, section: str | None = None) -> bool:
        values = [each.bare_words[0].lower() for each in self.find(keyword, section=section)]
        valid = [each for each in values if each in ("yes", "true", "1", "no", "false", "0")]
        return bool(valid) and valid[-1] in ("yes", "true", "1")

    @property
    def main_file(self) -> Path:
        if self._is_exclusive and self._named:
            return self._named[0]
        usual = [each / f"{self.name}.conf" for each in self._search_path]
        if self.name == "snmp":  # the first is for all users, whether or not it exists
            return usual[0]
        given = (each for each in (*usual, *self._named) if each.parent != self._persistent)
        return next((each for each in given if each in self.files), usual[0])

    @property
    def places_for_our_lines(self) -> list[Path]:
        """The best first. The program need not read them all: ask `after`."""
        drop_ins = [each / _DROP_IN for each in self._included if each.is_absolute()]
        local = self.main_file.with_name(f"{self.name}.local.conf")
        marked = [each for each in self.marked_files if each in self.files]
        return list(dict.fromkeys([*marked, *drop_ins, local, self.main_file]))

    @property
    def marked_files(self) -> list[Path]:
        """Those with lines of ours, even one that is not read, as 0.1.0 could write it."""
        includes = (each for each in self.find("includedir") if each.words)
        unread = [each.path.parent / each.words[0] / _DROP_IN for each in includes]
        own = [path for path, section in self.files.items() if section == self.name]
        beside = self.main_file.parent / f"{self.name}.conf.d" / _DROP_IN
        found: dict[Path, Path] = {}
        for path in (*own, *unread, beside):
            if BEGIN in (self._text_of(path) or ""):
                found.setdefault(path.resolve(), path)
        return list(found.values())

    @property
    def written_files(self) -> list[Path]:
        """Those that it reads and does not write by itself."""
        return [each for each in self.files if each.parent != self._persistent]

    @property
    def can_reload(self) -> bool:
        """A program that has given up root drops the settings of each file that it cannot read."""
        return self.program is not None and all(map(self.program.can_read, self.files))

    def our_lines_in(self, path: Path) -> list[str]:
        return our_lines_of(self._text_of(path) or "")

    def is_ours(self, line: Directive) -> bool:
        return f"{line.spelling} {line.rest}" in self.our_lines_in(line.path)

    def out_of_reach(self, is_registered: bool) -> str | None:
        """Where the snmpd that serves us runs, if the files that we read are not its files."""
        if not self.program:
            return "snmpd runs in another container or on another host" if is_registered else None
        if self.program.sees(self.main_file if self.main_file in self.files else Path("/etc")):
            return None
        return f"snmpd runs in a container, as process {self.program.pid}"

    def _load(self, texts: Mapping[Path, str]) -> None:
        self._texts = texts
        self.directives: list[Directive] = []
        self.complaints: list[Complaint] = []
        """Of the lines that are refused before any keyword's own parser sees them."""
        self.files: dict[Path, str] = {}
        """Each that is read, with the section in which it starts."""
        self.unreadable: list[Path] = []
        self._included: list[Path] = []
        self._files_read = 0
        named = (self.program and self.program.option("-c")) or ""
        self._named = [self.directory / each for each in named.lstrip("-").split(",") if each]
        self._is_exclusive = bool(self.program and self.program.values("-C"))
        for path in self._named if named.startswith("-") else ():
            self._read(path, self.name, 0)
        for section in self._sections:
            self._search(section, section, 0)
        for path in () if named.startswith("-") else self._named:
            self._read(path, self.name, 0)
        for option in self.program.values("--") if self.program else ():
            keyword, rest, *_ = *re.split(r"[ \t=]", option, maxsplit=1), ""
            if rest := rest.strip(WHITE):
                section = "snmp" if keyword.lower() in ("mibs", "mibdirs") else self.name
                self.directives.append(Directive(keyword, rest, section, COMMAND_LINE, 0))

    @property
    def _persistent(self) -> Path:
        given = [each.rest.strip('"') for each in self.find("persistentdir", section="snmp")]
        usual = self.environment.get("SNMP_PERSISTENT_DIR", "/var/lib/snmp")
        return self.directory / (given[-1] if given else usual)

    @property
    def _search_path(self) -> list[Path]:
        return [self.directory / each for each in search_path(self.environment)]

    def _search(self, stem: str, section: str, depth: int) -> bool:
        """Reads STEM.conf and STEM.local.conf of each directory, and tells if there was any."""

        def directories() -> Iterator[Path]:
            yield from self._search_path
            if "SNMPCONFPATH" not in self.environment:
                yield self._persistent  # only now, because the files so far may have moved it

        found = [
            self._read(Path(f"{directory}/{stem}{ending}"), section, depth)
            for directory in (() if self._is_exclusive else directories())
            for ending in (".conf", ".local.conf")
        ]
        return any(found)

    def _text_of(self, path: Path) -> str | None:
        try:
            text = self._texts.get(Path(os.path.realpath(path)))
            return os.fsdecode(read_file(path)) if text is None else text
        except UnfitFileError:
            raise  # net-snmp itself would hang on it
        except PermissionError:
            # No one but root can look there, and no client is held back by that.
            if self.name != "snmp" and path not in self.unreadable:
                self.unreadable.append(path)
        except OSError:
            pass
        return None

    def _read(self, path: Path, section: str, depth: int) -> bool:
        self._files_read += 1
        if depth > _MAX_DEPTH or self._files_read > _MAX_FILES:
            return False
        if (text := self._text_of(path)) is None:
            return False
        self.files.setdefault(path, section)
        for number, line in enumerate(text.split("\n"), 1):
            if not (line := skip_white(line.partition("\0")[0])):
                continue
            word, rest = next_word(line)
            directive = Directive(word, rest.rstrip(WHITE), section, path, number)
            if word.startswith("["):
                if not word.endswith("]") or word[1:-1] not in self._sections:
                    cause = f"{self.name} does not know the section in brackets"
                    self._complain(directive, cause, "correct the line, or remove it")
                elif rest:
                    keyword, rest = next_word(rest)
                    self._add(Directive(keyword, rest.rstrip(WHITE), word[1:-1], path, number))
                else:
                    section = word[1:-1]
            elif self._add(directive):
                self._include(directive, rest, depth + 1)
        return True

    def _add(self, directive: Directive) -> bool:
        if directive.rest:
            self.directives.append(directive)
        else:
            cause = f"{self.name} rejects a line of only one word"
            self._complain(directive, cause, "complete the line, or remove it")
        return bool(directive.rest)

    def _include(self, directive: Directive, name: str, depth: int) -> None:
        """The name is the whole rest of the line, with its quotes, comment and white space."""
        section = directive.section
        if directive.keyword == "includefile":
            is_found = self._read(directive.path.parent / name, section, depth)
        elif directive.keyword == "includesearch":
            is_found = self._search(name.removesuffix(".conf"), section, depth)
        elif directive.keyword == "includedir":
            is_found = self._read_directory(Path(name), section, depth)
        else:
            return
        if is_found or self.unreadable:
            return
        fix = "correct the name, or remove the line"
        if depth > _MAX_DEPTH:
            fix = "remove the line, for the files include each other"
        elif directive.words != [name]:
            fix = "leave only the name after the keyword: no quote, comment, space or CR"
        elif directive.keyword == "includedir" and not name.startswith("/"):
            fix = f"give the whole path, for {self.name} looks for this one in {self.directory}"
        self._complain(directive, f"{self.name} cannot open what {directive.keyword} names", fix)

    def _read_directory(self, given: Path, section: str, depth: int) -> bool:
        directory = self.directory / given
        try:
            names = os.listdir(directory)  # net-snmp does not sort them either
        except OSError as error:
            if isinstance(error, PermissionError):
                self.unreadable.append(directory)
            return False
        if section == self.name:
            self._included.append(given)
        # A file that we write may come anywhere, so assume that all the others overrule it.
        written = [path.name for path in self._texts if path.parent == directory.resolve()]
        for name in dict.fromkeys([*written, *names]):
            if name.endswith(".conf") and not name.startswith("."):
                self._read(directory / name, section, depth)
        return True

    def _complain(self, directive: Directive, cause: str, fix: str) -> None:
        self.complaints.append(Complaint(directive, cause, fix))


def master_setting(directive: Directive) -> bool | None:
    """As agentx_parse_master(), which compares the whole rest of the line. None if rejected."""
    if directive.rest in ("agentx", "all", "yes", "on"):
        return True
    number = re.match(r"[-+]?[0-9]+", directive.rest)
    return {0: False, 1: True}.get(int(number[0]) if number else 0)


def deciding_master_line(snmpd: SnmpConfig) -> Directive | None:
    lines = (each for each in reversed(snmpd.find("master")) if master_setting(each) is not None)
    return next(lines, None)


def is_agentx_master(snmpd: SnmpConfig) -> bool:
    if line := deciding_master_line(snmpd):
        return bool(master_setting(line))
    return bool(snmpd.program and snmpd.program.option("-x"))


def agentx_socket_line(snmpd: SnmpConfig) -> Directive | None:
    lines = (each for each in reversed(snmpd.directives) if each.keyword == "agentxsocket")
    return next((each for each in lines if each.section != "snmp"), None)


def agentx_addresses(snmpd: SnmpConfig) -> list[str]:
    """The files are read after the command line, so they overrule its -x."""
    line = agentx_socket_line(snmpd)
    given = line.rest if line else snmpd.program and snmpd.program.option("-x")
    return (given or SnmpParameters.agentx_socket).split(",")


def search_path(environment: Mapping[str, str]) -> list[Path]:
    """Where a net-snmp program with this environment looks for its files."""
    if given := [each for each in environment.get("SNMPCONFPATH", "").split(":") if each]:
        return list(map(Path, given))
    libraries = sorted(Path("/usr/lib").glob("*/snmp"))
    home = [Path(environment["HOME"], ".snmp")] if "HOME" in environment else []
    return [Path("/etc/snmp"), Path("/usr/share/snmp"), *libraries, *home]
