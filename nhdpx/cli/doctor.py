"""Names the causes of faults, the worst first, and prints the fix for each. It changes nothing.

With no AGENT, it checks this host: the daemon, snmpd and the interfaces. Run that as root, so that
it can read snmpd.conf. With AGENTs, it polls them and checks the mesh. With --mesh, it checks the
mesh by what this router knows, or adds the TCs that the AGENTs have heard.
Exits with 1 if it finds a fault, and with 0 if not. A warning does not change that.
"""

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from nhdpx.cli import options, polling
from nhdpx.cli.output import paint, print_json_list
from nhdpx.common.errors import UserError
from nhdpx.common.text import printable
from nhdpx.doctor import arrival
from nhdpx.doctor.checks import CHECKS
from nhdpx.doctor.examination import Examination
from nhdpx.mesh import diagnosis
from nhdpx.mesh.journal import JOURNAL_TABLES
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.merge import merge_views, own_neighborhood
from nhdpx.mesh.model import Finding
from nhdpx.mesh.tables.olsrv2 import WHOLE_MESH
from nhdpx.settings.loader import ConfigError
from nhdpx.settings.sections import DaemonParameters

EXAMPLE = """
sudo nhdpx doctor
sudo nhdpx doctor --send-trap
sudo nhdpx doctor --skip trap-sink --json
nhdpx doctor --mesh
nhdpx doctor 10.0.0.1 --follow 10.0.0.0/16
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    polling.add_arguments(parser)
    polling.add_cache(parser)
    parser.add_argument("--mesh", action="store_true", help="check the mesh, with OLSRv2's TCs")
    options.add_names(parser)
    parser.add_argument(
        "--skip",
        action="append",
        default=[],
        choices=list(dict.fromkeys([*CHECKS, *diagnosis.CHECKS])),
        metavar="CHECK",
        help=f"leave out a check; may be repeated. Those of this host: {', '.join(CHECKS)}. "
        f"Those of a mesh: {', '.join(diagnosis.CHECKS)}",
    )
    parser.add_argument(
        "--send-trap",
        action="store_true",
        help="also send a test notification through snmpd to all its sinks, and look for it here",
    )
    options.add_json(parser, "print a JSON list, with an object for each finding")
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    is_mesh = polling.is_polling(arguments) or arguments.mesh
    width, records = max(map(len, diagnosis.CHECKS if is_mesh else CHECKS)), []
    for record in _check_mesh(arguments) if is_mesh else _check_host(arguments):
        records.append(record)
        if arguments.json:
            continue
        status = "FAULT" if record["status"] == "fault" else record["status"]
        print(f"{paint(f'{status:7}')}  {record['check']:{width}}  {printable(record['message'])}")
        if record["fix"]:
            print(f"{'':7}  {'':{width}}  fix: {printable(record['fix'])}", flush=True)
    faults = sum(record["status"] == "fault" for record in records)
    if arguments.json:
        print_json_list(records)
    else:
        warnings = sum(record["status"] == "warning" for record in records)
        print()
        if warnings:
            print(f"{_counted(warnings, 'warning')} to read")
        print(f"{_counted(faults, 'fault')} found")
    return 1 if faults else 0


def _check_host(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    try:
        control_socket = options.daemon_parameters(arguments).control_socket
    except ConfigError:  # the "config" check will say what is wrong
        control_socket = arguments.control_socket or DaemonParameters.control_socket
    examination = Examination(control_socket, arguments.config)
    checks = CHECKS | ({arrival.CHECK: arrival.check_arrival} if arguments.send_trap else {})
    for name, check in checks.items():
        for finding in () if name in arguments.skip else check(examination):
            yield {"check": name, **asdict(finding)}


def _check_mesh(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    if arguments.send_trap:
        raise UserError("--send-trap checks this host; run it without AGENTs and --mesh")
    tables = [*diagnosis.TABLES, *((*WHOLE_MESH, *JOURNAL_TABLES) if arguments.mesh else ())]
    names = options.router_names(arguments)
    if arguments.agents:
        survey = polling.poll(arguments, tables)
        mesh = merge_views(survey.views, survey.silences, names=names)
    else:
        path = options.daemon_parameters(arguments).control_socket
        mesh = own_neighborhood(read_daemon(path, tables), names=names)
    if not arguments.json:
        print(mesh.title, end="\n\n")
    findings = diagnosis.diagnosed(mesh).findings
    if arguments.mesh and arguments.agents and not mesh.is_from_tcs:
        message, fix = "no agent serves TCs", "this needs olsrd2 there, and OLSRv2-MIB in the view"
        findings += (Finding(check="partition", status="skipped", message=message, fix=fix),)
    return (asdict(each) for each in findings if each.check not in arguments.skip)


def _counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"
