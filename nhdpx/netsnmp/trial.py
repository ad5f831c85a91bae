"""Asks a private snmpd what it makes of a configuration.

It is given a copy of only those lines that a question needs. One that answers requests has only
the lines on access. One that reads sinks or programs ends before it would use them. So it sends no
trap, runs no program, and knows nothing of the live agent's sockets and state.
"""

import os
import re
import secrets
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from nhdpx.agentx.values import Oid, parse_oid
from nhdpx.common.errors import UserError
from nhdpx.common.files import MAX_FILE_SIZE, read_file
from nhdpx.netsnmp.directives import Directive
from nhdpx.netsnmp.programs import installed
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.varbinds import NUMERIC_OUTPUT, parse_varbinds

PROBE = "nhdpx-probe"
"""The security name and the group through which we read the private snmpd's tables."""

ACCESS_KEYWORDS = (
    *("com2sec", "com2sec6", "com2secunix", "group", "view", "access", "setaccess"),
    *("rocommunity", "rocommunity6", "rwcommunity", "rwcommunity6", "rouser", "rwuser"),
    *("authcommunity", "authuser", "authgroup", "authaccess"),
    *("vacmview", "vacmgroup", "vacmaccess", "vacmauthaccess"),
    *("createuser", "usmuser", "engineid", "engineidtype", "engineidnic", "oldengineid"),
    "exactengineid",
)
# Reading these has no effect: snmpd runs a line's program only to answer a request for it.
_PARSED_KEYWORDS = (
    *("sysname", "syslocation", "syscontact", "sysdescr", "sysservices", "sysobjectid"),
    *("authtrapenable", "agentxperms", "agentxtimeout", "agentxretries", "maxgetbulkrepeats"),
    *("proc", "load", "swap", "disk", "includealldisks", "file", "interface", "override"),
    *("agentuser", "agentgroup"),  # with -H, it ends before it would change its user
    *("exec", "sh", "extend", "extend-sh", "pass", "pass_persist", "dontlogtcpwrappersconnects"),
)
_MIB_KEYWORDS = ("mibs", "mibdirs", "mibfile")  # they decide which names a view may use
_SENDING_KEYWORDS = ("clientaddr", "disablesnmpv1", "disablesnmpv2c", "disablesnmpv3")
_NO_SAVING = "[snmp] noPersistentSave yes"
_MODULES = "vacm_conf,vacm_vars,nsVacmAccessTable,usmConf,usmUser,snmpEngine"
_TRACES = ("read_config:line", "netsnmp_udp_parse_security", "netsnmp_udp6_parse_security")
_COPY = "copy.conf"
_EXAMINING = r"read_config:line: .*?/(own|copy)\.conf:(\d+) examining: "
_READY = b"\nNET-SNMP version"
_TIMEOUT = 60  # seconds, for it may have to wait for DNS on a slow router

Cell = int | bytes | Oid


class CannotTellError(UserError):
    """snmpd could not be asked, so nothing may be assumed."""


class CrashError(CannotTellError):
    """The live snmpd would crash on the same line, at its next start or reload."""

    def __init__(self, line: Directive) -> None:
        super().__init__(f"{line.position}: snmpd crashes when it reads this {line.keyword} line")


@dataclass
class Outcome:
    """What the private snmpd said of each line, and what its tables then held."""

    errors: dict[Directive, str] = field(default_factory=dict)
    traces: list[tuple[Directive, str]] = field(default_factory=list)
    """Its debug output, which alone shows the communities: no MIB has them."""
    cells: dict[Oid, Cell] = field(default_factory=dict)
    keywords: dict[str, set[str]] = field(default_factory=dict)
    """Those that it knows, by section."""


def try_access(config: SnmpConfig, subtrees: Sequence[str]) -> Outcome:
    """Starts it with the lines on access, and walks these subtrees. Raises CannotTellError."""
    if not installed("snmpbulkwalk"):
        raise CannotTellError("net-snmp's clients are needed to ask snmpd: apt install snmp")
    lines = [*config.find(*_MIB_KEYWORDS, section="snmp"), *config.find(*ACCESS_KEYWORDS)]
    secret = secrets.token_hex()
    probe = [
        f"com2secunix {PROBE} default {secret}",
        f"com2sec {PROBE} 127.0.0.1 {secret}",
        f"group {PROBE} v2c {PROBE}",
        f'access {PROBE} "" any noauth exact _all_ _none_ _none_',
    ]
    traces = {*_TRACES, *(each.spelling for each in lines if each.keyword in ACCESS_KEYWORDS)}
    with scratch_directory() as scratch:
        address = _private_address(scratch)
        options = ["-f", "-r", "-I", _MODULES, f"-D{','.join(traces)}", address]
        with _running(config, scratch, lines, probe, options) as log:
            outcome = _read_log(log, lines)
            if "read_config:line: " not in log:
                raise CannotTellError("this snmpd is built without the debug output that we read")
            for subtree in subtrees:
                walk = "snmpbulkwalk", "-v2c", "-Cr50", "-r0", "-t10", *NUMERIC_OUTPUT
                result = run_client(secret, *walk, address, subtree)
                if result.returncode:
                    why = "; /etc/hosts.deny may forbid 127.0.0.1" * address.startswith("udp")
                    raise CannotTellError(f"a private snmpd did not answer us{why}")
                outcome.cells |= _read_cells(result.stdout)
    return outcome


def try_sinks(config: SnmpConfig, lines: Sequence[Directive]) -> Outcome:
    """Give it only sinks over UDP, for it would connect to any other. Raises CannotTellError."""
    wanted = {*lines, *config.find(*_SENDING_KEYWORDS, section="snmp")}
    lines = [each for each in config.directives if each in wanted]
    return _read_log(_only_read(config, lines, ["-Ivacm_conf"]), lines)


def try_the_rest(config: SnmpConfig) -> Outcome:
    """Has the live snmpd's modules read their lines and list their keywords.

    Raises CannotTellError.
    """
    lines = [*config.find(*_MIB_KEYWORDS, section="snmp"), *config.find(*_PARSED_KEYWORDS)]
    modules = [f"-I{each}" for each in (config.program.values("-I") if config.program else ())]
    log = _only_read(config, lines, ["-Dread_config_usage", *modules])
    outcome = _read_log(log, lines)
    if "[NO HELP]" in log:  # or else the list lacks keywords such as `extend`
        for section, text in re.findall(r"^ +In (\w+)\.conf.*\n((?:(?! +In ).*\n)*)", log, re.M):
            outcome.keywords[section] = set(re.findall(r"^\*? +(\S+)", text.lower(), re.M))
    return outcome


def _only_read(config: SnmpConfig, lines: Sequence[Directive], options: Sequence[str]) -> str:
    """With -H, snmpd reads the lines and ends. It opens no port, and sends not even coldStart."""
    with (
        scratch_directory() as scratch,
        _running(config, scratch, lines, [], ["-H", *options]) as log,
    ):
        return log


def run_client(community: str, name: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Runs one of net-snmp's clients, with no file of this host's and no secret for `ps`."""
    if not (program := installed(name)):
        raise CannotTellError(f"{name} is needed to ask snmpd: apt install snmp")
    quoted = re.sub(r'["\\]', r"\\\g<0>", community)
    with scratch_directory() as scratch:
        (scratch / "snmp.conf").write_bytes(os.fsencode(f'defCommunity "{quoted}"\n'))
        return subprocess.run(
            [program, *arguments],
            capture_output=True,
            errors="replace",
            env={**_private_environment(scratch), "MIBS": "", "MIBDIRS": ""},
        )


@contextmanager
def scratch_directory() -> Iterator[Path]:
    """Only we can enter it, and its path is short enough for a Unix socket."""
    try:
        parent = None if len(tempfile.gettempdir()) < 64 else "/tmp"
        with tempfile.TemporaryDirectory(prefix="nhdpx-", dir=parent) as name:
            yield Path(name)
    except OSError as error:
        fix = "set TMPDIR to a directory that has room and that you may write in"
        raise CannotTellError(
            f"cannot run net-snmp's programs in private: {error}; {fix}"
        ) from None


def _private_environment(scratch: Path) -> dict[str, str]:
    return {"SNMPCONFPATH": str(scratch), "SNMP_PERSISTENT_DIR": str(scratch / "state")}


def _private_address(scratch: Path) -> str:
    """To TCP wrappers a Unix socket is an unknown host, which `ALL: ALL` would deny."""
    denied = ""
    with suppress(OSError):
        denied = os.fsdecode(read_file("/etc/hosts.deny", 16 * MAX_FILE_SIZE))
    if not re.search(r"^[^#\n:]*\b(ALL|snmpd)\b", denied, re.M):
        return f"unix:{scratch}/snmp"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        return f"udp:127.0.0.1:{free.getsockname()[1]}"


@contextmanager
def _running(
    config: SnmpConfig,
    scratch: Path,
    lines: Sequence[Directive],
    own_lines: Sequence[str],
    options: Sequence[str],
) -> Iterator[str]:
    """Gives its log, once it is ready or has ended well."""
    copied = [
        f"{'[snmp] ' * (each.section == 'snmp')}{each.spelling} {each.rest}" for each in lines
    ]
    # The probe's lines are read first, so that none of the operator's can shadow them.
    # A line of ours also comes last, so that a later crash is not blamed on one of theirs.
    for name, text in ((_COPY, [*copied, _NO_SAVING]), ("own.conf", [_NO_SAVING, *own_lines])):
        (scratch / name).write_bytes(os.fsencode("\n".join(text) + "\n"))
    # Under this name, neither we nor a service manager can take it for the live one.
    program, log = scratch / "nhdpx-trial", scratch / "log"
    program.symlink_to(_executable())
    files = f"{scratch}/own.conf,{scratch}/{_COPY}"
    live, names = config.program, ("MIBS", "MIBDIRS", "MIBFILES", "HOME")
    inherited = {key: value for key, value in config.environment.items() if key in names}
    mibs = [word for f in ("-m", "-M") for v in (live.values(f) if live else ()) for word in (f, v)]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            [program, "-C", "-c", files, "-Le", *mibs, *options],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**inherited, **_private_environment(scratch)},
            cwd=config.directory if os.access(config.directory, os.X_OK) else "/",
            preexec_fn=lambda: signal.alarm(_TIMEOUT),  # it ends even if we are killed
        ) as child,
    ):
        try:
            while child.poll() is None and _READY not in log.read_bytes():
                time.sleep(0.005)
            if child.returncode == -signal.SIGSEGV:
                _blame_last_line(os.fsdecode(log.read_bytes()), lines)
            if child.returncode:
                how = "took too long" if child.returncode == -signal.SIGALRM else "failed"
                raise CannotTellError(f"a private snmpd {how} while it read the configuration")
            yield os.fsdecode(log.read_bytes())
        finally:
            child.kill()


def _blame_last_line(log: str, lines: Sequence[Directive]) -> None:
    for name, number in re.findall(_EXAMINING, log)[-1:]:
        if name == "copy" and int(number) <= len(lines):
            raise CrashError(lines[int(number) - 1])


def _executable() -> str:
    if path := installed("snmpd"):
        return os.path.abspath(path)
    raise CannotTellError("snmpd is not installed, or not in the PATH: apt install snmpd")


def _read_log(log: str, lines: Sequence[Directive]) -> Outcome:
    outcome, current = Outcome(), None
    for text in log.split("\n"):
        if found := re.match(_EXAMINING, text):
            is_copied = found[1] == "copy" and int(found[2]) <= len(lines)
            current = lines[int(found[2]) - 1] if is_copied else None
        elif found := re.match(r"/.*?/copy\.conf: line (\d+): Error: (.*)", text):
            outcome.errors.setdefault(lines[int(found[1]) - 1], found[2])
        elif current:
            outcome.traces.append((current, text))
    return outcome


def _read_cells(walk: str) -> dict[Oid, Cell]:
    cells: dict[Oid, Cell] = {}
    try:
        for name, (kind, value) in parse_varbinds(walk):
            if isinstance(value, int | bytes):
                cells[parse_oid(name)] = value
            elif value and kind == "OID":
                cells[parse_oid(name)] = parse_oid(value)
    except ValueError as error:
        raise CannotTellError(f"snmpbulkwalk printed what we cannot read: {error}") from None
    return cells
