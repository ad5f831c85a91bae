"""Shows what this host needs to run NHDP and serve its MIBs, and applies it if you agree.

It names the interfaces in our configuration file. It lets snmpd accept subagents, show our MIBs
and send traps. It tells net-snmp's clients where our MIB files are, and gives the service the
privileges that it needs. It adds no community, user or write access to snmpd, and is safe to
repeat. Exits with 1 if you did not agree to the changes, or if snmpd did not take them up.
"""

import argparse
import getpass
import os
import re
import sys
from contextlib import suppress

from nhdpx.cli import options
from nhdpx.cli.asking import ask_to_apply
from nhdpx.common.errors import UserError
from nhdpx.common.text import printable
from nhdpx.netsnmp.sinks import DEFAULT_COMMUNITY
from nhdpx.settings.config import Config, check_interface_name, is_pattern
from nhdpx.settings.loader import load_config
from nhdpx.settings.sections import DEFAULT_CONFIG_FILE, DaemonParameters
from nhdpx.setup.changes import Plan, Request
from nhdpx.setup.plan import plan_setup, plan_undo
from nhdpx.setup.steps import confirm, daemon_status, steps_for

EXAMPLE = """
sudo nhdpx setup wlan0 --trap-sink 192.0.2.10
sudo nhdpx setup --passive wlan0    # beside olsrd2
sudo nhdpx setup --remove wlan1
sudo nhdpx setup --undo
"""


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
    action = parser.add_mutually_exclusive_group().add_argument
    action("--passive", action="store_true", help="only listen on these interfaces")
    action("--active", action="store_true", help="send HELLOs on these interfaces again")
    add(
        "--view",
        action="append",
        default=[],
        metavar="NAME",
        type=_word,
        help="add our subtrees to this read view of snmpd (default: only if the choice is plain)",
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
    action("--remove", action="store_true", help="take out these interfaces, views and sinks")
    action("--undo", action="store_true", help="take out all that setup has added")
    answer = parser.add_mutually_exclusive_group()
    answer.add_argument("-y", "--yes", action="store_true", help="apply without asking")
    answer.add_argument("--dry-run", action="store_true", help="only show the changes")
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    config_file = arguments.config or DEFAULT_CONFIG_FILE
    control_socket = _control_socket(arguments)
    plan = _make_plan(arguments, config_file, control_socket)
    steps = steps_for(plan, config_file, control_socket)
    for edit in plan.edits.values():
        print(printable(f"{edit.path}:"))
        for line in edit.changed_lines():
            print(f"  {printable(line)}")
    for step in steps:
        print(f"{'then' if step.perform else 'left to you'}: {printable(step.description)}")
    for note in dict.fromkeys([*plan.notes, *plan.obstacles]):
        print(f"note: {printable(note)}")
    if not plan.edits and plan.obstacles and not arguments.dry_run:
        raise UserError(plan.obstacles[0])
    if not (plan.edits or any(step.perform for step in steps)):
        print("There is nothing to change.")
        return 0
    if arguments.dry_run:
        return 0
    for edit in plan.edits.values():
        directory = next(each for each in edit.path.resolve().parents if each.exists())
        if not os.access(directory, os.W_OK):
            raise UserError(f"cannot write in {directory}, so nothing was changed; run as root")
    if not arguments.yes:
        ask_to_apply()
    for edit in plan.edits.values():
        edit.apply()
    for step in steps:
        if step.perform and (seen := step.perform()):
            print(seen)
    for seen in () if arguments.undo else confirm(plan, steps, control_socket):
        print(printable(seen))
    print("Done." if arguments.undo else "Done. `nhdpx doctor` checks the result.")
    return 0


def _control_socket(arguments: argparse.Namespace) -> str:
    with suppress(UserError):
        return options.daemon_parameters(arguments).control_socket
    return arguments.control_socket or DaemonParameters.control_socket


def _make_plan(arguments: argparse.Namespace, config_file: str, control_socket: str) -> Plan:
    request = Request(
        arguments.interfaces,
        arguments.passive or (False if arguments.active else None),
        arguments.view,
        arguments.trap_sink,
        arguments.trap_community,
        arguments.remove,
    )
    names_something = request.interfaces or request.views or request.trap_sinks
    if arguments.undo and names_something:
        raise UserError("--undo takes out everything; for one interface, view or sink use --remove")
    if arguments.remove and not names_something:
        raise UserError("--remove needs an interface, a --view or a --trap-sink")
    if request.passive is not None and not request.interfaces:
        flag = "--passive" if request.passive else "--active"
        raise UserError(f"{flag} needs the interfaces that it is for")
    status = daemon_status(control_socket)
    registered_at = status["agentx_socket"] if status and status["is_registered"] else None
    if arguments.undo:
        return plan_undo(config_file, registered_at)
    config = load_config(config_file) if os.path.lexists(config_file) else Config()
    return plan_setup(config_file, config, request, registered_at)
