"""Show a small mesh of real routers through SNMP: a walk, a SET, a cut link and a trap.

The routers, with a private snmpd and snmptrapd, run in network namespaces. The host's own network
and snmpd are not touched, and nothing is left behind. It needs no root where user namespaces are
allowed.
"""

import argparse
import signal

from nhdpx.errors import UserError
from nhdpx.lab import Lab, LabError
from nhdpx.lab.demo import Demo
from nhdpx.lab.privilege import ensure_privilege
from nhdpx.lab.process import find_program
from nhdpx.text import printable

EXAMPLE = "nhdpx demo --keep"

_PACKAGE_OF = {
    "ip": "iproute2",
    "setpriv": "util-linux",
    "snmpd": "snmpd",
    "snmptrapd": "snmptrapd",
    "snmpwalk": "snmp",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep",
        action="store_true",
        help="leave the mesh up until Ctrl-C, and print commands to try in another terminal",
    )


def run(arguments: argparse.Namespace) -> int:
    _require_programs()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    status = 128 + signal.SIGINT
    try:
        user_namespace = ensure_privilege()
        with Lab() as lab:
            demo = Demo(lab)
            demo.tell()
            status = 0
            if arguments.keep:
                demo.invite(user_namespace)
                while True:
                    signal.pause()
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        raise
    except (LabError, OSError) as error:
        raise UserError(f"the demo failed: {printable(str(error))}") from None
    hint = "" if arguments.keep or status else " To explore it yourself, add --keep."
    print(f"\nThe mesh is gone, and nothing is left behind.{hint}")
    return status


def _require_programs() -> None:
    missing = []
    for program, package in _PACKAGE_OF.items():
        try:
            find_program(program)
        except LabError:
            missing.append(package)
    if missing:
        raise UserError(f"the demo needs more programs; run: apt install {' '.join(missing)}")
