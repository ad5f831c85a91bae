"""Measures nhdpx beside its peers. docs/performance.md explains the method."""

import argparse
import os
import subprocess
import sys

from benchmarks import footprint, hellos, walks
from nhdpx.lab import Lab, LabError

SCALED = (
    *(hellos.metrics, hellos.steady, hellos.changing, hellos.turnover, hellos.replay),
    *(walks.walk, walks.managers, footprint.memory, footprint.loss),
)
UNSCALED = footprint.idle, footprint.start, footprint.scaling
PROGRAMS = {  # each measures its own tenth, and takes options when it is run by itself
    "decode": "decoding",
    "captures": "replaying",
    "small-packets": "small_packets",
    "short-cuts": "short_cuts",
    "journal": "journal",
    "maps": "maps",
    "thin": "thin_link",
    "diagnosis": "diagnosis",
    "mesh": "olsrv2_mesh",
    "loadng": "loadng_traffic",
    "loadng-messages": "loadng_messages",
}


def main():
    parts = {part.__name__: part for part in (*SCALED, *UNSCALED)}
    names = [*parts, *PROGRAMS]
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(names)}")
    parser.add_argument("--full-only", action="store_true", help="leave out the runs at a tenth")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(names):
        parser.error(f"there is no part named {min(unknown)}")
    if not os.environ.get("OLSRD2"):
        print("OLSRD2 does not name an olsrd2 binary, so that peer is left out.")
    print("Each line: the median, the range of the rounds, and ratios of medians.")
    try:
        for name in arguments.parts or names:
            if name in PROGRAMS:
                print(name, flush=True)
                subprocess.run([sys.executable, "-m", f"benchmarks.{PROGRAMS[name]}"], check=True)
                continue
            part = parts[name]
            for scale in (1, 0.1) if part in SCALED and not arguments.full_only else (1,):
                print(part.__doc__ if scale == 1 else "The same at a tenth of the size", flush=True)
                with Lab() as lab:
                    part(lab, scale)
    except (LabError, subprocess.CalledProcessError) as error:
        sys.exit(f"benchmarks: {error}")


main()
