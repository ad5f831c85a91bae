"""LOADng under a sweep, and through a gateway, on a line of routers with default settings.

Run it as root, from the top of the source: .venv/bin/python -m benchmarks.loadng_traffic
"""

import argparse
import re
import statistics

from nhdpx.lab import Lab
from tests.drivers.loadng import traffic

TIMEOUT = 60


def reply_after_sweep_ms(routers, outside):
    first, *_, last = routers
    traffic.sweep(first.host)
    output = first.host.run("ping", "-n", "-c1", f"-W{TIMEOUT}", last.v4).stdout
    return float(re.search(r"time=([\d.]+)", output)[1])


def last_connection_ms(routers, outside):
    times = traffic.connect_to_all(routers[0].host, outside, traffic.OUTSIDE, TIMEOUT)
    if len(times) < len(traffic.OUTSIDE):
        raise SystemExit(f"only {len(times)} of {len(traffic.OUTSIDE)} connections opened")
    return 1000 * max(times)


CASES = {
    "A ping's reply, just after a datagram to each of 100 absent addresses": reply_after_sweep_ms,
    "The last of 50 TCP connections to 50 addresses beyond a gateway": last_connection_ms,
}


def measure(case, hops):
    """Each round has new routers, so that no route is known."""
    with Lab() as lab:
        return case(*traffic.line_to_gateway(lab, hops + 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hops", type=int, default=5)
    parser.add_argument("--rounds", type=int, default=9, choices=range(1, 100), metavar="N")
    arguments = parser.parse_args()
    print(f"| Over {arguments.hops} hops, the time until | ms |\n|---|---|")
    for name, case in CASES.items():
        times = [measure(case, arguments.hops) for _ in range(arguments.rounds)]
        median = statistics.median(times)
        print(f"| {name} | {median:.0f} ({min(times):.0f} to {max(times):.0f}) |", flush=True)


if __name__ == "__main__":
    main()
