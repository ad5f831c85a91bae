"""Faults of snmpd. None needs a restart, and none costs a neighbour."""

import os
import signal
import sys
import threading
import time
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from random import Random

import pytest

from nhdpx.lab import Daemon, SnmpError, oid, wait_for
from tests.mibs.bench import US, fast
from tests.mibs.nhdp.test_notifications import EVERY_CHANGE
from tests.wire import HEARD, LOST, SYMMETRIC

SERVING_AGAIN = 5  # seconds
KEEPING_TIME = 2  # seconds without a HELLO, of which 0.4 are the interval and the rest a busy CPU
SYS_UP_TIME = "1.3.6.1.2.1.1.3.0"
brief_and_long = pytest.mark.parametrize("seconds", [4, pytest.param(60, marks=pytest.mark.long)])


@pytest.fixture
def bench(make_bench):
    """With one symmetric neighbour, which must be there, unchanged, at the end."""
    bench = make_bench(fast() + EVERY_CHANGE)
    bench.wire.hello("10.0.0.2", {HEARD: [US]}, validity=3600)
    wait_for(bench.symmetric)
    yield bench
    assert bench.value("nhdpNibNeighborSetNSymmetric", 1) == 1
    assert bench.value("nhdpDiscNeighborNibNeighborSetChanges", 1) == 0


def serves_again(bench):
    return wait_for(lambda: bench.value("nhdpNHoldTime", 0) is not None, SERVING_AGAIN)


def add_two_hops(bench, neighbors, each):
    for n in range(neighbors):
        listed = [str(ip_address("11.0.0.0") + n * each + k) for k in range(each)]
        bench.wire.hello(f"10.1.0.{n + 1}", {SYMMETRIC: [US, *listed]})
        if n % 20 == 19 or n == neighbors - 1:
            wait_for(lambda n=n: bench.value("nhdpxIfSymmetricLinks", bench.index) == n + 2)


@contextmanager
def meanwhile(action):
    """Repeats `action` in another thread, for at most 5 minutes."""
    stop, end = threading.Event(), time.monotonic() + 300

    def repeat():
        while not stop.is_set() and time.monotonic() < end:
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("restarts", [3, pytest.param(20, marks=pytest.mark.long)])
def test_we_serve_again_after_each_restart_and_timestamps_follow(bench, restarts):
    descriptors = len(os.listdir(f"/proc/{bench.daemon.pid}/fd"))
    for number in range(restarts):
        (bench.snmpd.kill if number % 2 else bench.snmpd.stop)()
        bench.snmpd.start()
        serves_again(bench)
    assert bench.value("nhdpUpTime", 0) == 0
    before = bench.snmpd.value(SYS_UP_TIME)
    bench.wire.hello("10.0.0.2", {HEARD: [US]}, validity=4096)
    (heard_until,) = bench.column("nhdpIibLinkSetLHeardTime").values()
    assert before - 10 <= heard_until - 409600 <= bench.snmpd.value(SYS_UP_TIME) + 10
    wait_for(lambda: len(os.listdir(f"/proc/{bench.daemon.pid}/fd")) <= descriptors)


@pytest.mark.parametrize("seconds", [4, pytest.param(600, marks=pytest.mark.long)])
def test_snmpd_may_start_long_after_us_at_the_cost_of_one_log_line(make_bench, seconds):
    bench = make_bench(fast())
    bench.snmpd.stop()
    bench.daemon.restart()
    bench.daemon.process.wait_for_log("cannot reach snmpd")
    lines = bench.daemon.log.count("\n")
    time.sleep(seconds)
    assert bench.daemon.log.count("\n") == lines
    bench.snmpd.start()
    serves_again(bench)


@pytest.mark.parametrize("work", ["walk", "set"])
def test_snmpd_may_be_killed_in_the_middle_of_a_request(bench, work):
    add_two_hops(bench, 20, 100)
    bench.snmpd.timeout = 1
    values = iter(range(1, 10**6))

    def request():
        with suppress(SnmpError):
            if work == "walk":
                bench.snmpd.walk("1.3.6.1.2.1.213")
            else:
                value = next(values)
                bench.set(("nhdpNHoldTime", 0, "u", value), ("nhdpIHoldTime", 0, "u", value))

    for _ in range(3):
        with meanwhile(request):
            time.sleep(0.2)
            bench.snmpd.kill()
        bench.snmpd.start()
        bench.snmpd.timeout = 15
        serves_again(bench)
        assert bench.value("nhdpNHoldTime", 0) == bench.value("nhdpIHoldTime", 0)
        bench.snmpd.timeout = 1
    bench.snmpd.timeout = 15


@brief_and_long
def test_snmpd_may_hang_through_a_burst_of_traps(bench, seconds):
    neighbors = [f"10.1.{n // 250}.{n % 250 + 1}" for n in range(500)]
    for n, neighbor in enumerate(neighbors, 1):
        bench.wire.hello(neighbor, {HEARD: [US]})
        if n % 100 == 0:
            wait_for(lambda n=n: bench.value("nhdpxIfSymmetricLinks", bench.index) == n + 1)
    bench.traps.restart()
    bench.snmpd.process.signal(signal.SIGSTOP)
    started = time.time()
    for neighbor in neighbors:
        bench.wire.hello(neighbor, {LOST: [US]})
        time.sleep(0.002)
    time.sleep(seconds)
    assert bench.wire.longest_silence(started) < KEEPING_TIME
    bench.snmpd.process.signal(signal.SIGCONT)
    serves_again(bench)
    last = (oid("nhdpxNeighborAddr", 0), ("OCTET STRING", ip_address(neighbors[-1]).packed))
    wait_for(lambda: bench.snmpd.get(last[0]) == dict([last]) and bench.symmetric() == 1)
    wait_for(lambda: bench.notifications("nhdpNbrStateChange"))
    assert bench.value("nhdpxNotificationsDropped", 0) == 0


def test_we_return_after_snmpd_dropped_us_for_stalling(make_bench):
    bench = make_bench(snmpd_config=["agentXTimeout 1", "agentXRetries 1"])
    for _ in range(2):
        descriptors = sorted(os.listdir(f"/proc/{bench.daemon.pid}/fd"))
        bench.daemon.process.signal(signal.SIGSTOP)
        with suppress(SnmpError):
            bench.value("nhdpNHoldTime", 0)
        wait_for(lambda: bench.value("nhdpNHoldTime", 0) is None)
        bench.daemon.process.signal(signal.SIGCONT)
        serves_again(bench)
        wait_for(
            lambda same=descriptors: sorted(os.listdir(f"/proc/{bench.daemon.pid}/fd")) == same
        )


def test_a_second_nhdpx_gets_a_clear_error_and_the_first_is_unharmed(bench):
    second = Daemon(bench.host, "eth0", snmpd=bench.snmpd).start()
    second.process.wait_for_log("already registered; stop the other nhdpx")
    second.process.wait_for_log("another NHDP speaker")
    bench.wire.next_frames(4)
    assert bench.value("nhdpHelloInterval", bench.index) == 400
    second.stop()

    for shared, cause in (
        ("state_dir", "using the state directory"),
        ("control_socket", "listening"),
    ):
        third = Daemon(bench.host)
        setattr(third, shared, getattr(bench.daemon, shared))
        assert third.start().process.wait() == 1
        assert third.log.count("\n") == 1 and f"another nhdpx is {cause}" in third.log
    assert bench.daemon.control_socket.exists() and "another NHDP" not in bench.daemon.log


def test_a_walk_under_heavy_churn_increases_and_ends(bench):
    random = Random(1)

    def churn():
        listed = [f"11.0.{random.randrange(8)}.{random.randrange(250)}" for _ in range(30)]
        source = f"10.1.0.{random.randrange(1, 40)}"
        bench.wire.hello(source, {SYMMETRIC: [US, *listed]}, validity=random.choice([0.05, 0.3]))
        time.sleep(0.005)

    with meanwhile(churn):
        wait_for(lambda: bench.column("nhdpIib2HopSetN2Lost"))
        for _ in range(3):
            names = [
                tuple(map(int, name.split("."))) for name in bench.snmpd.walk("1.3.6.1.2.1.213")
            ]
            assert names == sorted(names) and len(names) > 200


@pytest.mark.long
def test_a_walk_of_25000_rows_on_a_busy_cpu_never_meets_the_default_timeout(bench):
    add_two_hops(bench, 250, 100)
    spin = "import time; end = time.time() + 280\nwhile time.time() < end: pass"
    hogs = [bench.far.spawn(sys.executable, "-c", spin) for _ in range(2 * os.cpu_count())]
    walk = bench.host.run(
        *("snmpbulkwalk", "-v2c", "-cpublic", "-r0", "-t1", "127.0.0.1"),
        oid("nhdpIib2HopSetN2Time"),
        env=bench.snmpd.environment,
        timeout=280,
    )
    for hog in hogs:
        hog.kill()
    assert walk.stdout.count("Timeticks") == 25000


def test_a_clash_in_the_playpen_does_not_cost_nhdp_mib(make_bench):
    bench = make_bench(snmpd_config=[f"pass -p 127 .{oid('nhdpxMIB')} /bin/true"])
    bench.daemon.process.wait_for_log("another root under [snmp]")
    assert bench.value("nhdpNHoldTime", 0) == 6000
