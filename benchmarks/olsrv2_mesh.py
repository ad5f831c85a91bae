"""What a passive daemon pays for an OLSRv2 mesh of 1,000 routers, and for a tenth of that.

Run it as root: .venv/bin/python -m benchmarks.olsrv2_mesh
With OLSRD2 set, that binary runs on the same host and is measured over the same seconds.
"""

import argparse
import os
import socket
import statistics
import sys
import time
from ipaddress import ip_address

from benchmarks.subjects import HERE, Nhdpx, Olsrd2
from nhdpx.common.address import host
from nhdpx.lab import Lab, oid, wait_for
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.tables.olsrv2 import ADVERTISED_LINKS, WHOLE_MESH
from nhdpx.olsrv2 import tlvs
from nhdpx.rfc5444.model import AddressBlock, AddressTlv, Message, Tlv
from nhdpx.rfc5444.timecode import INTERVAL_TIME, VALIDITY_TIME, encode_time
from nhdpx.rfc5444.writer import encode_message, encode_packet_header
from tests.olsrv2.wire import hello, link

LINKS_PER_ROUTER = 10
TC_INTERVAL = 5
TCS_PER_PACKET = 10
_NEIGHBOR_IN, _NEIGHBOR_OUT = 0x2000, 0x1000
_LONGEST_RUN = 600


def originator(number):
    """The first router is the subject's one neighbour."""
    return ip_address("10.0.0.2" if number == 0 else int(ip_address("10.1.0.0")) + number).packed


def tc(routers, number, round_number, is_changing):
    """Each router advertises the five before it and the five after it, with both metrics."""
    ansn, half = round_number if is_changing else 0, LINKS_PER_ROUTER // 2
    steps = [step for step in range(-half, half + 1) if step]
    listed = sorted(host(originator((number + step) % routers)) for step in steps)
    last = len(listed) - 1
    block = [AddressTlv(tlvs.NBR_ADDR_TYPE, 0, last, bytes([tlvs.ORIGINATOR | tlvs.ROUTABLE]))]
    for kind in (_NEIGHBOR_IN, _NEIGHBOR_OUT):
        codes = (
            kind | 0x400 + (kind // 97 + number + 7 * at + ansn) % 256 for at in range(last + 1)
        )
        values = b"".join(code.to_bytes(2) for code in codes)
        block.append(AddressTlv(tlvs.LINK_METRIC, 0, last, values, multivalue=True))
    times = {VALIDITY_TIME: 300, INTERVAL_TIME: TC_INTERVAL}
    head = [Tlv(kind, bytes([encode_time(seconds)])) for kind, seconds in times.items()]
    head.append(Tlv(tlvs.CONT_SEQ_NUM, ansn.to_bytes(2)))
    blocks = [AddressBlock(listed, block)]
    return encode_message(
        Message(tlvs.TC, 4, originator(number), 250, 5, round_number, head, blocks)
    )


def play(routers, is_changing):
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"eth0")
    sender.bind(("10.0.0.2", 269))
    due, packets = time.monotonic(), 0
    for round_number in range(_LONGEST_RUN // TC_INTERVAL):
        for first in range(0, routers, TCS_PER_PACKET):
            numbers = range(first, first + TCS_PER_PACKET)
            messages = [tc(routers, each, round_number, is_changing) for each in numbers]
            if not first:
                messages.append(hello("10.0.0.2", link("10.0.0.1", 1000, 1000), validity=20))
            due, packets = due + TC_INTERVAL * TCS_PER_PACKET / routers, packets + 1
            time.sleep(max(0, due - time.monotonic()))
            packet = encode_packet_header(packets & 0xFFFF) + b"".join(messages)
            sender.sendto(packet, ("224.0.0.109", 269))


class Olsrd2Beside(Olsrd2):
    def __init__(self, subject):
        self.host = subject.host
        self.pid = self.host.spawn(os.environ["OLSRD2"], "--set", "global.lockfile=-", "eth0").pid


def measure(lab, routers, is_changing, rounds):
    """The cells of one row."""
    ours = Nhdpx(lab, "--passive")
    programs = [ours, *([Olsrd2Beside(ours)] if os.environ.get("OLSRD2") else [])]
    time.sleep(3)
    idle = ours.megabytes()
    command = sys.executable, "-m", "benchmarks.olsrv2_mesh", "--play", "--routers", routers
    ours.far.spawn(*command, *["--changing"] * is_changing, cwd=HERE.parent)
    links = routers * LINKS_PER_ROUTER
    wait_for(lambda: ours.snmpd.value(oid("nhdpxMeshLinks", 0)) == links)
    time.sleep(TC_INTERVAL)

    costs = [[] for _ in programs]
    for _ in range(rounds):
        before = [each.cpu_seconds() for each in programs]
        time.sleep(TC_INTERVAL)
        for each, start, samples in zip(programs, before, costs, strict=True):
            samples.append(100 * (each.cpu_seconds() - start) / TC_INTERVAL)
    seconds, values = ours.walk(oid("olsrv2TibRouterTopologySetMetricValue"))
    started = time.perf_counter()
    mapped = len(read_daemon(str(ours.daemon.control_socket), WHOLE_MESH)[ADVERTISED_LINKS])
    mapping = time.perf_counter() - started
    assert values == links <= mapped and ours.snmpd.value(oid("nhdpxMeshRefusals", 0)) == 0
    shares = [f"{statistics.median(samples):.2f}%" for samples in costs]
    return [
        f"{routers:,}",
        f"{links:,}",
        "change" if is_changing else "repeat",
        f"{ours.megabytes():.1f} (+{ours.megabytes() - idle:.1f})",
        *(*shares, "")[:2],
        f"{1e6 * seconds / values:.0f}",
        f"{1000 * mapping:.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routers", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--play", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--changing", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if any(each < 20 or each % TCS_PER_PACKET for each in arguments.routers):
        parser.error(f"--routers takes multiples of {TCS_PER_PACKET}, from 20")
    if arguments.play:
        play(arguments.routers[0], arguments.changing)
        return
    print("| Routers | Links | The TCs | MB | CPU | olsrd2's CPU | Walk, µs a value | Map, ms |")
    print("|---" * 8 + "|")
    for routers in arguments.routers:
        for is_changing in (False, True):
            with Lab() as lab:
                cells = measure(lab, routers, is_changing, arguments.rounds)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
