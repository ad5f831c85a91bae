"""Many neighbours on a small MTU, floods, and the limits of the control socket and the log."""

import json
import logging
import socket
import time
from contextlib import ExitStack
from ipaddress import ip_address
from pathlib import Path

import pytest

from nhdpx.control import server as control
from nhdpx.lab import wait_for
from nhdpx.linux import log
from tests import wire
from tests.faults.test_snmpd import KEEPING_TIME, meanwhile
from tests.loadng.virtual import rrep
from tests.mibs.bench import US, fast
from tests.nhdp.test_generation import contents
from tests.wire import HEARD, SYMMETRIC


def resident_kb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0])


@pytest.mark.parametrize(
    ("mtu", "neighbors"),
    [
        (576, [f"10.{n}.{n * 7 % 256}.9" for n in range(1, 251)]),
        (1280, [f"fe80::{n * 257:x}:{n:x}:{n:x}:{n:x}" for n in range(1, 201)]),
    ],
    ids=["IPv4", "IPv6"],
)
def test_a_small_mtu_makes_no_fragments_and_lists_everyone(make_bench, mtu, neighbors):
    is_ipv6 = ":" in neighbors[0]
    bench = make_bench(fast(), ipv6=is_ipv6)
    bench.host.ip(f"link set eth0 mtu {mtu}")
    for neighbor in neighbors:
        bench.wire.hello(neighbor, {HEARD: [bench.port.link_local if is_ipv6 else US]})
        time.sleep(0.002)
    wait_for(lambda: bench.symmetric() == len(neighbors))
    frames = [each for each in bench.wire.next_frames(16) if each.is_ipv6 == is_ipv6]
    listed = [contents(frame.payload)[SYMMETRIC] for frame in frames]
    assert max(map(len, listed)) < len(neighbors) and set().union(*listed) == set(neighbors)
    assert bench.value("nhdpNibNeighborSetChanges", 0) == len(neighbors)
    fragments = bench.host.run("nstat", "-asz", "IpFragCreates", "Ip6FragCreates").stdout
    assert [line.split()[1] for line in fragments.splitlines()[1:]] == ["0", "0"]


@pytest.mark.parametrize(
    ("limits", "seconds"),
    [
        ("[limits]\nlinks = 100\ntwo_hop_tuples = 500", 3),
        pytest.param("", 40, marks=pytest.mark.long),
    ],
    ids=["small limits", "default limits"],
)
def test_a_flood_from_ever_new_sources_is_bounded_and_disturbs_nothing(make_bench, limits, seconds):
    bench = make_bench(fast() + limits)
    bench.wire.hello("10.0.0.2", {HEARD: [US]})
    wait_for(bench.symmetric)
    numbers = iter(range(10**9))

    def flood():
        number = next(numbers)
        source = str(ip_address("20.0.0.0") + number)
        far = b"\x32\x80\3" + (0x200000 + number).to_bytes(3) + bytes(range(50))
        symmetric = wire.tlv(3, b"\1")
        blocks = wire.block([US], symmetric) + far + wire.tlv_block(symmetric)
        bench.wire.send(
            source, wire.packet(wire.message([wire.tlv(1, b"\xff")], blocks), sequence=0)
        )

    started = time.time()
    with meanwhile(flood):
        wait_for(lambda: bench.value("nhdpxLimitRefusals", 1) > 12000, 120)  # the memo is full too
        filled = resident_kb(bench.daemon.pid)
        time.sleep(seconds)
        assert bench.value("nhdpNibNeighborSetNSymmetric", 1) == 1
        assert resident_kb(bench.daemon.pid) < filled + 4096
    assert bench.wire.longest_silence(started) < KEEPING_TIME
    assert bench.daemon.log.count("links, and refuse more") == 1
    assert bench.daemon.log.count("\n") < 40


def test_the_control_socket_refuses_what_is_too_much_or_makes_no_sense(make_bench):
    bench = make_bench()

    def connect(stack):
        client = stack.enter_context(socket.socket(socket.AF_UNIX))
        client.settimeout(30)
        client.connect(str(bench.daemon.control_socket))
        return client

    def error(request):
        with ExitStack() as stack:
            client = connect(stack)
            client.sendall(request)
            return json.loads(client.recv(4096))["error"]

    assert bench.daemon.control_socket.stat().st_mode & 0o777 == 0o660
    assert "at most 4096 octets" in error(b"x" * 5000)
    assert "one line of JSON" in error(b"\xff[\n")
    assert "does not know" in error(b'{"command": "reboot"}\n')
    with ExitStack() as stack:
        for _ in range(control.MAX_CLIENTS):
            connect(stack).sendall(b'{"command": "watch"}\n')
        assert b"limit of 32 clients" in connect(stack).recv(4096)
    wait_for(lambda: bench.daemon.ask("forget", check=False).returncode == 0)


def test_no_place_in_the_code_can_flood_the_log(monkeypatch):
    limit, now = log.RateLimit(), [0]
    monkeypatch.setattr(log, "monotonic", lambda: now[0])

    def record(line):
        return logging.LogRecord("nhdpx", logging.INFO, "file", line, "text", (), None)

    assert sum(limit.filter(record(1)) for _ in range(1000)) == log.BURST
    assert limit.filter(record(2))
    now[0] += log.REFILL_SECONDS
    assert limit.filter(later := record(1)) and later.suppressed == 1000 - log.BURST


def test_unicast_to_neighbours_that_never_answer_does_not_silence_the_interface(tun, make_bench):
    loadng = '[loadng]\ninterfaces = ["eth0"]\nprefixes = ["198.18.0.0/24"]'
    bench = make_bench(fast() + loadng)
    bench.host.sysctl("net.ipv4.neigh.eth0.retrans_time_ms", 20000)
    asks = rrep("198.18.0.9", "198.18.0.9", 1, ack=True)
    for number in range(1, 13):
        # Each asks for an RREP_ACK, which waits for an ARP answer that never comes.
        bench.wire.send(f"10.0.0.{100 + number}", wire.packet(*[asks] * 40))
    wait_for(lambda: bench.host.ip("neighbour").count("INCOMPLETE") > 1)
    assert len(bench.wire.next_frames(3)) == 3
    assert "cannot send" not in bench.daemon.log
