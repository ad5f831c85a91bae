"""Checks the daemon, snmpd and the interfaces, and prints the fix for each fault.

It changes nothing. Run it as root, so that it can read snmpd.conf.
Exits with 1 if it finds a fault, and with 0 if not. A warning does not change that.
"""

import argparse
from dataclasses import asdict

from nhdpx.cli import options
from nhdpx.cli.output import paint, print_json_list
from nhdpx.common.text import printable
from nhdpx.doctor import arrival
from nhdpx.doctor.checks import CHECKS
from nhdpx.doctor.examination import Examination
from nhdpx.settings.loader import ConfigError
from nhdpx.settings.sections import DaemonParameters

EXAMPLE = """
sudo nhdpx doctor
sudo nhdpx doctor --send-trap
sudo nhdpx doctor --skip trap-sink --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--skip",
        action="append",
        default=[],
        choices=CHECKS,
        metavar="CHECK",
        help=f"leave out a check; may be repeated. The checks: {', '.join(CHECKS)}",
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
    try:
        control_socket = options.daemon_parameters(arguments).control_socket
    except ConfigError:  # the "config" check will say what is wrong
        control_socket = arguments.control_socket or DaemonParameters.control_socket
    examination = Examination(control_socket, arguments.config)
    width, records = max(map(len, CHECKS)), []
    checks = CHECKS | ({arrival.CHECK: arrival.check_arrival} if arguments.send_trap else {})
    for name, check in checks.items():
        for finding in () if name in arguments.skip else check(examination):
            records.append({"check": name, **asdict(finding)})
            if arguments.json:
                continue
            status = "FAULT" if finding.status == "fault" else finding.status
            print(f"{paint(f'{status:7}')}  {name:{width}}  {printable(finding.message)}")
            if finding.fix:
                print(f"{'':7}  {'':{width}}  fix: {printable(finding.fix)}", flush=True)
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


def _counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"
