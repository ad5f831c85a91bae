"""The time from a first ping to its reply, along lines of LOADng routers with default settings.

Run it as root: .venv/bin/python benchmarks/loadng_discovery.py
"""

import argparse
import re
import statistics
import time

from nhdpx.lab import Daemon, Lab, wait_for

CONFIG = '[loadng]\ninterfaces = ["eth*"]\nprefixes = ["198.18.0.0/16", "fd00:18::/64"]\n'
PAUSE = 0.7  # longer than RREQ_MIN_INTERVAL, which would otherwise delay the next sample


def address(version, router, sample):
    return f"198.18.{router}.{sample}" if version == 4 else f"fd00:18::{router}:{sample}"


def start_line(lab, hops, samples):
    """Each sample has addresses of its own at both ends, so that no route is known."""
    hosts = [lab.host(f"r{number}") for number in range(hops + 1)]
    for number, host in enumerate(hosts):
        host.sysctl("net.ipv4.ip_forward", 1)
        host.sysctl("net.ipv6.conf.all.forwarding", 1)
        if number:
            ends = ([address(4, n, 0), address(6, n, 0)] for n in (number - 1, number))
            lab.link(hosts[number - 1], host, *ends)
    for number in (0, hops):
        for version in (4, 6):
            for sample in range(1, samples + 1):
                hosts[number].ip("address add dev lo", address(version, number, sample))
    for daemon in [Daemon(host, config=CONFIG).start() for host in hosts]:
        daemon.process.wait_for_log("is running")
    for host in hosts:
        wait_for(lambda host=host: "[fe80" in host.run("ss", "-6Hul").stdout)
    return hosts[0]


def first_reply_ms(host, source, destination):
    time.sleep(PAUSE)
    output = host.run("ping", "-n", "-c1", "-W10", "-I", source, destination).stdout
    return float(re.search(r"time=([\d.]+)", output)[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hops", type=int, nargs="+", default=[3, 10])
    parser.add_argument("--samples", type=int, default=20, choices=range(1, 100), metavar="N")
    arguments = parser.parse_args()
    print("| Hops | IP | Median | Least | Most |\n|---|---|---|---|---|")
    for hops in arguments.hops:
        with Lab() as lab:
            first = start_line(lab, hops, arguments.samples)
            for version in (4, 6):
                times = [
                    first_reply_ms(first, address(version, 0, n), address(version, hops, n))
                    for n in range(1, arguments.samples + 1)
                ]
                figures = (f"{f(times):.0f} ms" for f in (statistics.median, min, max))
                print(f"| {hops} | IPv{version} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
