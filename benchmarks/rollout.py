"""How long `nhdpx set` takes for 10 and for 100 routers that are all at one distance.

Every router is a daemon and an snmpd in a namespace of its own, so 100 need about 3 GB.
Run it as root from the top of the repository: .venv/bin/python -m benchmarks.rollout
"""

import argparse
import asyncio
import resource
import statistics
import sys
import threading
import time

from nhdpx.lab import Daemon, Lab, Snmpd

ROUNDS = 3


class Relay(asyncio.DatagramProtocol):
    """Stands for the way to one router, and delays each reply."""

    def __init__(self, router, seconds):
        self.router, self.seconds, self.requests = router, seconds, 0

    def connection_made(self, transport):
        self.transport = transport
        asyncio.get_running_loop().add_reader(self.router, self.answer)

    def datagram_received(self, request, client):
        self.client, self.requests = client, self.requests + 1
        self.router.sendto(request, (Snmpd.ADDRESS, 161))

    def answer(self):
        reply = self.router.recv(65536), self.client
        asyncio.get_running_loop().call_later(self.seconds, self.transport.sendto, *reply)


def start_fleet(lab, manager, count):
    loop, relays = asyncio.new_event_loop(), []
    for number in range(1, count + 1):
        host = lab.host(f"r{number}")
        daemon = Daemon(host, "lo", snmpd=Snmpd(host).start()).start()
        daemon.process.wait_for_log("registered with snmpd")
        near = manager.socket()
        near.bind((f"127.0.1.{number}", 161))
        relays.append(Relay(host.socket(), 0))
        loop.run_until_complete(loop.create_datagram_endpoint(lambda: relays[-1], sock=near))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return relays


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routers", type=int, default=100, choices=range(10, 255), metavar="N")
    most = parser.parse_args().routers
    print(
        "| Round trip | Routers | Time | The command's CPU | Requests each |\n|---|---|---|---|---|"
    )
    with Lab() as lab:
        manager, value = lab.host("manager"), 0
        (credentials := lab.directory / "snmp.conf").write_text(
            "defVersion 2c\ndefCommunity private\n"
        )
        relays = start_fleet(lab, manager, most)
        for delay in (0, 0.1, 0.6):
            for count in (10, most):
                samples = []
                for _ in range(ROUNDS):
                    for relay in relays:
                        relay.seconds, relay.requests = delay, 0
                    value, agents = value + 1, [f"127.0.1.{n}" for n in range(1, count + 1)]
                    words = "set", *agents, f"l_hold_time_ms={value}", "--snmp-config", credentials
                    began, used = (
                        time.monotonic(),
                        sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]),
                    )
                    manager.run(sys.executable, "-m", "nhdpx", *words, "--yes", timeout=300)
                    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
                    samples.append((time.monotonic() - began, used, relays[0].requests))
                seconds, cpu, requests = map(statistics.median, zip(*samples, strict=True))
                print(
                    f"| {1000 * delay:.0f} ms | {count} | {seconds:.1f} s |",
                    f"{cpu:.1f} s | {requests} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
