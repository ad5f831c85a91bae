"""Builds a small mesh of real routers, walks it, changes it, diagnoses a fault, and draws it.

The routers, with a private snmpd and snmptrapd, run in network namespaces. The host's own network
and snmpd are not touched, and only the picture is left behind. It needs no root where user
namespaces are allowed.
"""

import argparse
import shutil
import signal
import tempfile
from pathlib import Path

from nhdpx.cli.options import write_output
from nhdpx.common.errors import UserError
from nhdpx.common.text import printable
from nhdpx.lab import Lab, LabError
from nhdpx.lab.demo import Demo
from nhdpx.lab.privilege import ensure_privilege
from nhdpx.lab.process import find_program

EXAMPLE = "nhdpx demo --keep"

_PICTURE = "nhdpx-demo"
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
    help = f"where to write the picture (default: {_PICTURE}.svg in this directory)"
    parser.add_argument("--output", metavar="FILE", help=help)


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
            _leave_picture(demo, arguments.output)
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
    print(f"\nThe mesh is gone, and all its processes with it.{hint}")
    return status


def _leave_picture(demo: Demo, output: str | None) -> None:
    suffix = "svg" if shutil.which("dot") else "dot"
    picture, path = demo.draw(suffix), Path(output or f"{_PICTURE}.{suffix}")
    try:
        write_output(str(path), picture)
    except OSError as error:
        print(f"\nCannot write {printable(str(path))}: {error.strerror}.")
        path = Path(tempfile.mkdtemp(prefix=f"{_PICTURE}-"), f"mesh.{suffix}")
        path.write_text(picture, encoding="utf-8")
    print(f"\nThe picture is in {printable(str(path.resolve()))}", flush=True)
    if suffix == "dot":
        print("It is in DOT, since SVG needs Graphviz; run: apt install graphviz", flush=True)


def _require_programs() -> None:
    missing = []
    for program, package in _PACKAGE_OF.items():
        try:
            find_program(program)
        except LabError:
            missing.append(package)
    if missing:
        raise UserError(f"the demo needs more programs; run: apt install {' '.join(missing)}")
