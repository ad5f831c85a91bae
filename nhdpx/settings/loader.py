"""Reads and checks the configuration file, and names every fault in it at once."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

from nhdpx.common.errors import UserError
from nhdpx.common.names import read_names
from nhdpx.common.schema import Section, parameters_of
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.protocols import PROTOCOLS
from nhdpx.restricted import is_absent
from nhdpx.settings.config import (
    CommandLine,
    Config,
    check_interface_name,
    file_sections,
    is_pattern,
    owner_of,
    settings_part,
)
from nhdpx.settings.keyfile import read_keys
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import DAEMON, interface_scope
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters
from nhdpx.settings.tomlfile import read_toml

_MAX_FAULTS = 100
_MAX_INTERFACE_TABLES = 1024
_MAX_PATTERNS = 128  # each pair is checked for a conflict
_MAX_PATTERN_LENGTH = 255


class ConfigError(UserError):
    def __init__(self, faults: list[str]) -> None:
        more = f" (and {len(faults) - 1} more: run `nhdpx check-config`)" if faults[1:] else ""
        super().__init__(faults[0] + more)
        self.faults = faults


def load_config(
    path: str | None, command_line: CommandLine | None = None, *, with_keys: bool = True
) -> Config:
    """With no path, the default file is read if there is one. Raises ConfigError."""
    command_line = command_line or CommandLine()
    if path is None:
        if is_absent(DEFAULT_CONFIG_FILE):
            return Config(command_line=command_line)
        path = DEFAULT_CONFIG_FILE
    try:
        reader = _Reader(path, read_toml(path))
        config = Config(
            path,
            reader.sections,
            reader.interfaces,
            command_line,
            protocol_interfaces=reader.protocol_interfaces,
        )
        if not reader.faults:
            reader.check_constraints(config)
        if with_keys and not reader.faults and _needs_keys(config):
            key_file = Settings(config).read(DaemonParameters, DAEMON).key_file
            config = replace(config, keys=read_keys(os.path.join(os.path.dirname(path), key_file)))
        if with_keys and not reader.faults:
            config = _with_names(config)
    except ConfigError:
        raise
    except UserError as error:
        raise ConfigError([str(error)]) from None
    if reader.faults:
        raise ConfigError(reader.faults)
    return config


def daemon_parameters(path: str | None, flags: CommandLine | None = None) -> DaemonParameters:
    """Where the daemon's files are: by the flags, then the file, then the defaults.

    A default file that this user cannot load is no reason not to look in the default places.
    """
    try:
        config = load_config(path, flags, with_keys=False)
    except ConfigError:
        if path:
            raise
        config = Config(command_line=flags or CommandLine())
    return replace(Settings(config).read(DaemonParameters, DAEMON), names_file=_names_file(config))


def _names_file(config: Config) -> str:
    name = Settings(config).read(DaemonParameters, DAEMON).names_file
    return name and os.path.join(os.path.dirname(config.path or ""), name)


def _with_names(config: Config) -> Config:
    try:
        return replace(config, names=read_names(_names_file(config) or None, may_be_pipe=False))
    except OSError as error:
        return replace(config, names_problem=f"names_file: {error.filename}: {error.strerror}")
    except UserError as error:
        return replace(config, names_problem=f"names_file: {error}")


def _needs_keys(config: Config) -> bool:
    tables = (*config.sections.values(), *config.interfaces.values())
    return any(table.get("authentication", "off") != "off" for table in tables)


class _Reader:
    def __init__(self, path: str, document: dict[str, Any]) -> None:
        self._path = path
        self.faults: list[str] = []
        self.sections: dict[str, dict[str, Any]] = {}
        self.interfaces: dict[str, dict[str, Any]] = {}
        self.protocol_interfaces: dict[str, dict[str, dict[str, Any]]] = {}
        self._known = file_sections([each for each in PROTOCOLS if each.is_named_in(document)])
        for name, table in document.items():
            if name not in self._known and name != "interface":
                self._unknown_at_top(name, table)
            elif not isinstance(table, dict):
                form = "[interface.NAME]" if name == "interface" else f"[{name}]"
                self._fault(name, f"must be a section, written {form}")
            elif name == "interface":
                self.interfaces = self._read_interfaces(table, InterfaceParameters)
            else:
                self._read_section(name, table)

    def _fault(self, where: str, what: str) -> None:
        if len(self.faults) == _MAX_FAULTS:
            rest = f"{self._path}: it has more than {_MAX_FAULTS} faults; the rest are not shown"
            raise ConfigError([*self.faults, rest])
        self.faults.append(f"{self._path}: {where[:200]}: {what}")

    def _unknown_at_top(self, name: str, table: object) -> None:
        sections = [*file_sections(), "interface"]
        # Someone who writes `interfaces` out here most likely means NHDP's, not another protocol's.
        if not isinstance(table, dict) and name != "interfaces" and (home := _home_of(name)):
            self._fault(name, f"this key belongs under [{home}]")
        else:
            kind = "section" if isinstance(table, dict) else "key outside any section"
            self._fault(name, f"unknown {kind}; {_suggest(name, sections, 'sections')}")

    def _read_section(self, name: str, table: dict[str, Any]) -> None:
        of_interfaces = settings_part(owner_of(name)).interface_section
        if of_interfaces and isinstance(table.get("interface"), dict):
            tables = table.pop("interface")
            self.protocol_interfaces[name] = self._read_interfaces(tables, of_interfaces, name)
        values = self.sections[name] = self._read(f"[{name}]", self._known[name], table)
        for each in values.get("interfaces", ()):
            self._check_name(f"[{name}] interfaces: {_show(each)}", each)

    def _read_interfaces(
        self, tables: dict[str, Any], section: type[Section], within: str = ""
    ) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        stem = f"{within}.interface" if within else "interface"
        for count, limit, noun in (
            (len(tables), _MAX_INTERFACE_TABLES, "tables"),
            (sum(map(is_pattern, tables)), _MAX_PATTERNS, "patterns"),
        ):
            if count > limit:
                self._fault(f"[{stem}.NAME]", f"{count} {noun} are more than the limit of {limit}")
                return {}
        for name, table in tables.items():
            where = interface_heading(name, stem)
            if not isinstance(table, dict):
                advice = f"put it under [{stem}.NAME] or [{within or 'defaults'}]"
                self._fault(f"[{stem}] {name}", advice)
                continue
            if inner := next((key for key in table if isinstance(table[key], dict)), None):
                meant = interface_heading(f"{name}.{inner}", stem)
                self._fault(where, f"a name with a dot needs quotes: {meant}")
                continue
            self._check_name(where, name)
            found[name] = self._read(where, section, table)
        return found

    def _check_name(self, where: str, name: str) -> None:
        is_fit_pattern = is_pattern(name) and len(name) <= _MAX_PATTERN_LENGTH
        try:
            check_interface_name(name[:15] if is_fit_pattern else name)
        except ValueError as error:
            self._fault(where, str(error))

    def _read(self, where: str, section: type[Section], table: dict[str, Any]) -> dict[str, Any]:
        parameters, values = parameters_of(section), {}
        for key, value in table.items():
            if key in parameters:
                kind = parameters[key].kind
                try:
                    values[key] = kind.check(value)
                except ValueError:
                    self._fault(f"{where} {key}", f"must be {kind.allowed}, not {_show(value)}")
            elif home := _home_of(key):
                self._fault(f"{where} {key}", f"this key belongs under [{home}]")
            else:
                self._fault(f"{where} {key}", f"unknown key; {_suggest(key, parameters, 'keys')}")
        return values

    def check_constraints(self, config: Config) -> None:
        """Judges what each interface would end up with, and names each broken rule once."""
        defaults = self.sections.get("defaults", {})
        patterns = {name: table for name, table in self.interfaces.items() if is_pattern(name)}
        cases: dict[str, tuple[type[Section], Mapping[str, Any]]] = {
            f"[{name}]": (self._known[name], table) for name, table in self.sections.items()
        }
        for name in (*config.named_interfaces, *patterns):
            # Taken as a name, a pattern matches itself and the wider patterns.
            values = config.values(interface_scope(name))
            cases[interface_heading(name)] = InterfaceParameters, values
        for first, second in combinations(patterns, 2):
            if _may_both_match(first, second):
                where = f"{interface_heading(first)} with {interface_heading(second)}"
                cases[where] = InterfaceParameters, defaults | patterns[first] | patterns[second]
        seen = set()
        for where, (section, given) in cases.items():
            known = {key: given[key] for key in parameters_of(section) if key in given}
            for violation in section(**known).violations():
                if violation.message not in seen:
                    seen.add(violation.message)
                    self._fault(where, violation.message)


def _may_both_match(first: str, second: str) -> bool:
    """False only where the literal starts, or the literal ends, of two patterns differ."""
    for one, other in ((first, second), (first[::-1], second[::-1])):
        for mine, theirs in zip(one, other, strict=False):
            if mine in "*?[]" or theirs in "*?[]":
                break
            if mine != theirs:
                return False
    return True


def interface_heading(name: str, stem: str = "interface") -> str:
    is_bare = name.isascii() and name.replace("-", "").replace("_", "").isalnum()
    return f"[{stem}.{name if is_bare else _show(name)}]"


def _home_of(key: str) -> str | None:
    return next(
        (name for name, each in file_sections().items() if key in parameters_of(each)), None
    )


def _suggest(word: str, known: Iterable[str], plural: str) -> str:
    from difflib import get_close_matches  # only a faulty file pays for it

    if close := get_close_matches(word.lower().replace("-", "_"), list(known), 1):
        return f"did you mean {close[0]}?"
    return f"the {plural} are {', '.join(known)}"


def _show(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)[:80]
