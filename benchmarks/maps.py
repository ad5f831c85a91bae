"""The time and the peak memory of `nhdpx topology` and `nhdpx report` in a large neighbourhood.

Each neighbour lists 100 addresses that no other lists, and a real daemon holds them all.

usage: python -m benchmarks.maps [NEIGHBORS...]
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.neighbors import Load
from benchmarks.subjects import HERE, Nhdpx
from nhdpx.lab import Lab, oid, wait_for

NEIGHBORS = 1000
ADDRESSES = 100
ROUNDS = 3

COMMANDS = {  # each with a test of what it wrote, given the number of 2-hop addresses
    "topology --format svg": lambda text, count: f"{count:,} 2-hop addresses" in text,
    "topology --format netjson": lambda text, count: _two_hop_nodes(text) == count,
    "topology --verbose": lambda text, count: text.count("(two hops away)") == count,
    "report": lambda text, count: f"of {count:,} 2-hop addresses" in text,
    "report --json": lambda text, count: len(json.loads(text)["two_hop_neighbors"]) == count,
    "report --html": lambda text, count: f"2-hop addresses ({count:,})" in text,
}

# A child starts with its parent's peak memory, so a small process stands between it and us.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


def _two_hop_nodes(text):
    return sum(node["properties"]["role"] == "two-hop" for node in json.loads(text)["nodes"])


def _run(command, daemon, output):
    """Its seconds, its CPU seconds with Graphviz's, and the megabytes of its largest process."""
    words = *command.split(), f"--output={output}", f"--control-socket={daemon.control_socket}"
    measured = sys.executable, "-c", _MEASURE, sys.executable, "-m", "nhdpx", *words
    started = time.perf_counter()
    printed = subprocess.check_output(measured, cwd=HERE.parent, timeout=300)
    return time.perf_counter() - started, *map(float, printed.split())


def measure(lab, neighbors=NEIGHBORS, rounds=ROUNDS):
    """The seconds, the CPU seconds and the megabytes of each run, by command."""
    subject, count = Nhdpx(lab, "--passive"), neighbors * ADDRESSES
    player = subject.load(Load(neighbors, ADDRESSES, interval=neighbors / 125, validity=3600))
    wait_for(lambda: subject.snmpd.value(oid("nhdpxTwoHopTuples", 0)) == count, 120)
    player.kill()
    samples = {command: ([], [], []) for command in COMMANDS}
    output = Path(lab.directory, "output")
    for _ in range(rounds):
        for command, is_whole in COMMANDS.items():
            figures = _run(command, subject.daemon, output)
            if not is_whole(output.read_text(), count):
                raise RuntimeError(f"{command} did not account for {count} addresses")
            for series, figure in zip(samples[command], figures, strict=True):
                series.append(figure)
    subject.daemon.stop()
    return samples


def main():
    for neighbors in map(int, sys.argv[1:] or (NEIGHBORS, NEIGHBORS // 10)):
        with Lab() as lab:
            for command, (seconds, cpu, megabytes) in measure(lab, neighbors).items():
                spread = f"({min(seconds):.2f} to {max(seconds):.2f})"
                print(
                    f"{neighbors:5} neighbours  {command:26}{median(seconds):6.2f} s {spread}"
                    f"{median(cpu):6.2f} s of CPU{max(megabytes):6.0f} MB"
                )


if __name__ == "__main__":
    main()
