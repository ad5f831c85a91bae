"""Shows what this host needs to run NHDP and serve its MIBs, and applies it if you agree.

It names the interfaces in our configuration file. It lets snmpd accept subagents, show our MIBs
and send traps. It tells net-snmp's clients where our MIB files are, and gives the service the
privileges that it needs. It adds no community, user or write access to snmpd, and is safe to
repeat. Exits with 1 if there were changes and you did not agree to them.
"""

import argparse
import getpass
import os
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nhdpx.cli import options
from nhdpx.control.client import DaemonUnreachableError, ask
from nhdpx.control.records import RELOAD, STATUS
from nhdpx.errors import UserError
from nhdpx.settings.config import Config, check_interface_name, is_pattern
from nhdpx.settings.loader import load_config
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters
from nhdpx.setup import service
from nhdpx.setup.plan import DEFAULT_COMMUNITY, Plan, Wishes, plan_setup, plan_undo
from nhdpx.text import printable

EXAMPLE = """
sudo nhdpx setup wlan0 --trap-sink 192.0.2.10
sudo nhdpx setup --passive wlan0    # beside olsrd2
sudo nhdpx setup --undo
"""


class _Step(NamedTuple):
    description: str
    perform: Callable[[], object] | None = None
    """None if it is left to the user."""


def _interface(text: str) -> str:
    try:
        check_interface_name(text[:15] if is_pattern(text) else text)
        text.encode()
    except UnicodeError:
        raise argparse.ArgumentTypeError("the file holds only UTF-8; give a pattern") from None
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _word(text: str) -> str:
    if not re.fullmatch(r"[!-~]+", text) or re.search(r"""^-|[#"'\\]""", text):
        raise argparse.ArgumentTypeError("it must be one word of ASCII, with no quote, # or \\")
    return text


def _community(text: str) -> str:
    if text == "-":
        text = ""
        with suppress(EOFError):
            text = getpass.getpass("Trap community: ") if sys.stdin.isatty() else input()
    return _word(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("interfaces", nargs="*", metavar="INTERFACE", type=_interface, help="run NHDP here")
    add("--passive", action="store_true", help="only listen on these interfaces")
    add(
        "--view",
        action="append",
        default=[],
        metavar="NAME",
        type=_word,
        help="add our subtrees to this read view of snmpd (default: its only one)",
    )
    add(
        "--trap-sink",
        action="append",
        default=[],
        metavar="HOST",
        type=_word,
        help="send SNMPv2c traps to HOST or HOST:PORT; localhost also sets up snmptrapd here",
    )
    add(
        "--trap-community",
        metavar="NAME",
        type=_community,
        help="the community that those traps carry, or - to read it from standard input "
        f"(default: as in an earlier run, else {DEFAULT_COMMUNITY})",
    )
    add("--undo", action="store_true", help="take out all that setup has added")
    answer = parser.add_mutually_exclusive_group()
    answer.add_argument("-y", "--yes", action="store_true", help="apply without asking")
    answer.add_argument("--dry-run", action="store_true", help="only show the changes")
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    config_file = arguments.config or DEFAULT_CONFIG_FILE
    plan = _make_plan(arguments, config_file)
    steps = _steps(plan, arguments, config_file)
    for edit in plan.edits.values():
        print(printable(f"{edit.path}:"))
        for line in edit.changed_lines():
            print(f"  {printable(line)}")
    for step in steps:
        print(f"then: {step.description}" if step.perform else f"left to you: {step.description}")
    for note in plan.notes:
        print(f"note: {printable(note)}")
    if not plan.edits:
        print("There is nothing to change.")
        return 0
    if arguments.dry_run:
        return 0
    for edit in plan.edits.values():
        directory = next(each for each in edit.path.resolve().parents if each.exists())
        if not os.access(directory, os.W_OK):
            raise UserError(f"cannot write in {directory}, so nothing was changed; run as root")
    if not (arguments.yes or _is_agreed()):
        raise UserError("nothing was changed; answer y, or give --yes")
    for edit in plan.edits.values():
        edit.apply()
    for step in steps:
        if step.perform:
            step.perform()
    print("Done." if arguments.undo else "Done. `nhdpx doctor` checks the result.")
    return 0


def _make_plan(arguments: argparse.Namespace, config_file: str) -> Plan:
    wishes = Wishes(
        arguments.interfaces,
        arguments.passive,
        arguments.view,
        arguments.trap_sink,
        arguments.trap_community,
    )
    if arguments.undo:
        if wishes.interfaces or wishes.passive or wishes.views or wishes.trap_sinks:
            raise UserError("--undo takes out everything, so give no interface, view or sink")
        return plan_undo(config_file)
    if wishes.passive and not wishes.interfaces:
        raise UserError("--passive needs the interfaces that it is for")
    config = load_config(config_file) if os.path.lexists(config_file) else Config()
    plan = plan_setup(config_file, config, wishes)
    present = [name for _, name in socket.if_nameindex()]
    for name in wishes.interfaces:
        if name not in present and not is_pattern(name):
            plan.notes.append(f"there is no {name} now, only {', '.join(present)}")
    return plan


def _is_agreed() -> bool:
    try:
        return input("Apply? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        print()
        return False


def _steps(plan: Plan, arguments: argparse.Namespace, config_file: str) -> list[_Step]:
    """What makes the running programs take up the edits."""
    has_systemd = Path("/run/systemd/system").is_dir()
    steps = []

    def touches(reader: str, text: str) -> bool:
        edit = plan.edits.get(reader)
        return edit is not None and any(text in line for line in edit.changed_lines())

    if has_systemd and any(reader.endswith(".service") for reader in plan.edits):
        steps.append(_systemctl("daemon-reload"))
    for each in (plan.snmptrapd, plan.snmpd):
        if not each.program or plan.edits.keys().isdisjoint((each.name, f"{each.name}.service")):
            continue
        if each is plan.snmpd and each.can_reload and not touches("snmpd", "master agentx"):
            steps.append(_Step("reload snmpd", partial(os.kill, each.program.pid, signal.SIGHUP)))
        elif each.program.is_service:
            steps.append(_systemctl("restart", each.name))
        else:
            steps.append(_Step(f"restart {each.name}"))
    needs_restart = "nhdpx.service" in plan.edits or touches("nhdpx", "agentx_socket")
    if needs_restart and has_systemd and service.is_for_service(config_file):
        steps.append(_systemctl("restart", "nhdpx"))
    elif "nhdpx" in plan.edits:
        steps.append(_reload_daemon(arguments, config_file))
        if needs_restart and steps[-1].perform:
            steps.append(_Step("restart nhdpx, for its new AgentX socket"))
    return steps


def _reload_daemon(arguments: argparse.Namespace, config_file: str) -> _Step:
    path = arguments.control_socket or DaemonParameters.control_socket
    with suppress(UserError):
        path = options.daemon_parameters(arguments).control_socket
    with suppress(DaemonUnreachableError):
        (status,) = ask(path, STATUS)
        theirs = status["config_file"] or DEFAULT_CONFIG_FILE
        if os.path.realpath(theirs) == os.path.realpath(config_file):
            return _Step("reload nhdpx", partial(_reload, path))
    return _Step("start nhdpx with this file: systemctl start nhdpx")


def _reload(control_socket: str) -> None:
    try:
        list(ask(control_socket, RELOAD))
    except UserError as error:
        raise UserError(f"the files are changed, but nhdpx did not take them up: {error}") from None


def _systemctl(*words: str) -> _Step:
    command = ["systemctl", *words]

    def perform() -> None:
        if subprocess.run(command).returncode:
            raise UserError(f"the files are changed, but `{' '.join(command)}` failed")

    return _Step(" ".join(command), perform)
