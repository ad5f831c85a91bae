"""No link is blamed for a time when this router could not listen."""

import json
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from nhdpx.lab import wait_for
from tests import wire
from tests.cli.helpers import multicast
from tests.drivers.olsrv2.test_daemon import Pair
from tests.faults.test_host import SECRET, signing
from tests.loadng.virtual import rrep, rreq
from tests.mibs.bench import US, fast
from tests.wire import HEARD, SYMMETRIC

EVERY_TRAP = "[notifications]\nneighbor_threshold = 0\nstartup_silence_intervals = 0\n"
PADDING = [wire.tlv(200, bytes(240))] * 4


def patched(code):
    """A wrapper that runs the daemon after this code."""
    start = "import sys; from nhdpx.cli import main; sys.exit(main(sys.argv[4:]))"
    return sys.executable, "-c", f"{code}\n{start}"


# net.core.rmem_max belongs to the whole host, so the daemon asks for no more than its usual value.
USUAL_BUFFER = patched("from nhdpx.linux import inbox; inbox.RECEIVE_BUFFER = 212992")


def addresses(number):
    return [f"10.0.0.{10 + n}" for n in range(number)]


@contextmanager
def neighbors(bench, present, interval, **options):
    """Those in the list send their HELLOs, evenly spread, for as long as they are in it."""
    everyone, done = list(present), threading.Event()

    def send():
        due = time.monotonic()
        while not done.is_set():
            for address in everyone:
                if address in present:
                    bench.wire.hello(address, {HEARD: [US]}, interval=interval, **options)
                due += interval / len(everyone)
                done.wait(due - time.monotonic())

    thread = threading.Thread(target=send)
    thread.start()
    try:
        wait_for(lambda: bench.symmetric() == len(present))
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def stopped(bench):
    bench.daemon.process.signal(signal.SIGSTOP)
    try:
        yield
    finally:
        bench.daemon.process.signal(signal.SIGCONT)


def links(bench):
    rows = json.loads(bench.daemon.ask("show", "links", "--json").stdout)
    return {each["address"]: (each["status"], each["quality"]) for each in rows}


def missed(bench):
    return sum(bench.column("nhdpxNbrMissedPackets").values())


def test_hellos_that_waited_through_a_stall_keep_their_links_alive(make_bench):
    bench, present = make_bench(EVERY_TRAP + "[defaults]\nh_hold_time_ms = 20000"), addresses(10)
    with neighbors(bench, present, 2, validity=6):
        wait_for(lambda: bench.notifications("nhdpNbrStateChange"))
        with stopped(bench):
            time.sleep(5.3)
        bench.daemon.process.wait_for_log("stalled for")
        assert links(bench) == dict.fromkeys(present, ("symmetric", 1))
    assert bench.value("nhdpxLinkLosses", 0) == 0
    assert "is down" not in bench.daemon.log and "expired" not in bench.daemon.log
    traps = bench.notifications("nhdpNbrStateChange")
    assert {varbinds[1][1].value for varbinds in traps} == {2}  # symmetric


@pytest.mark.parametrize(
    ("interval", "validity", "leaves", "seconds"),
    [(0.25, 2, 0.5, 7), pytest.param(2, 6, 5, 60, marks=pytest.mark.long)],
)
def test_after_a_long_stall_one_who_left_is_gone_and_the_rest_are_lossless(
    make_bench, interval, validity, leaves, seconds
):
    bench, present = make_bench(wrapper=USUAL_BUFFER), addresses(40)
    with neighbors(bench, present, interval, validity=validity):
        with stopped(bench):
            time.sleep(leaves)
            leaver = present.pop()
            time.sleep(seconds - leaves)
            resumed = time.time()
        assert links(bench).get(leaver, ("lost",))[0] == "lost"
        wait_for(lambda: bench.symmetric() == len(present))
        assert {v for k, v in links(bench).items() if k != leaver} == {("symmetric", 1)}
    assert missed(bench) == 0 and bench.value("nhdpxIfOverflows", bench.index) > 100
    first, second, *_ = wait_for(
        lambda: len(times := [f.time for f in bench.wire.frames if f.time > resumed]) > 1 and times
    )
    assert second - first > 0.01  # the parts of a burst come within a millisecond
    log = bench.daemon.log
    row = bench.index, 1, 4, *map(int, leaver.split("."))
    assert bench.value("nhdpxNbrLosses", *row) == 1  # it was never back
    assert "expired because of our own stall" in log and f"{present[0]} is down" not in log


def test_one_who_left_while_the_kernel_listened_for_us_has_timed_out(make_bench):
    bench, present = make_bench(), addresses(3)
    with neighbors(bench, present, 0.25, validity=2):
        with stopped(bench):
            leaver = present.pop()
            time.sleep(3.5)
        bench.daemon.process.wait_for_log(f"{leaver} is down: timed out")


def test_a_surge_fits_the_usual_buffer(make_bench):
    bench, present = make_bench(wrapper=USUAL_BUFFER), addresses(25)
    with neighbors(bench, present, 0.25):
        time.sleep(2)  # so that it reads in batches
    before = bench.value("nhdpIfHelloMessageRecvd", bench.index)
    time.sleep(0.11)
    for address in present * 10:
        bench.wire.hello(address, {HEARD: [US]}, extra_tlvs=PADDING)
        time.sleep(0.3 / 250)
    wait_for(lambda: bench.value("nhdpIfHelloMessageRecvd", bench.index) == before + 250)
    assert bench.value("nhdpxIfOverflows", bench.index) == 0


def test_an_overflow_is_counted_logged_and_named_by_doctor_and_blames_no_link(make_bench):
    bench, present = make_bench(wrapper=USUAL_BUFFER), addresses(25)

    def buffers():
        findings = json.loads(bench.daemon.ask("doctor", "--json", check=False).stdout)
        return [each for each in findings if each["check"] == "buffers"]

    def send(rounds):
        for address in present * rounds:
            bench.wire.hello(address, {HEARD: [US]}, extra_tlvs=PADDING)

    with stopped(bench):
        send(20)
    dropped = wait_for(lambda: bench.value("nhdpxIfOverflows", bench.index))
    wait_for(lambda: bench.value("nhdpIfHelloMessageRecvd", bench.index) == 500 - dropped)
    send(1)
    assert links(bench) == dict.fromkeys(present, ("symmetric", 1)) and missed(bench) == 0
    bench.daemon.process.wait_for_log(f"eth0: our receive buffer overflowed and dropped {dropped}")
    (finding,) = buffers()
    assert finding["status"] == "warning" and "net.core.rmem_max=" in finding["fix"]
    bench.wire.hello(present[0], {HEARD: [US]}, skip=2)
    wait_for(lambda: missed(bench) == 2)  # real loss still counts


def test_a_paused_machine_hears_nothing_and_blames_no_one(make_bench):
    """Its kernel is paused too, so no socket overflows."""
    bench, present = make_bench(), addresses(3)
    with neighbors(bench, present, 0.25, validity=2):
        with stopped(bench):
            bench.port.drop()
            time.sleep(3.5)
            bench.port.restore()
        bench.daemon.process.wait_for_log("expired because of our own stall")
        wait_for(lambda: bench.symmetric() == 3)
        assert links(bench) == dict.fromkeys(present, ("symmetric", 1)) and missed(bench) == 0
    assert "is down" not in bench.daemon.log


def test_a_signed_hello_is_not_stale_for_having_waited(lab, make_bench):
    config = signing(lab, "require").replace("[defaults]", "[defaults]\ntimestamp_tolerance_s = 2")
    bench = make_bench(config)
    with stopped(bench):
        hello = wire.signed_hello(
            "10.0.0.2", {HEARD: [US]}, SECRET, b"k", time.time(), validity=600
        )
        bench.wire.send("10.0.0.2", wire.packet(hello))
        time.sleep(3.5)
    wait_for(bench.symmetric)


def test_what_waits_in_the_socket_survives_a_change_of_the_interface(make_bench):
    pausing = patched(
        "import signal; from nhdpx.drivers.transport import Transport; real = Transport._renew\n"
        "def renew(self, port):\n"
        "    if port.interface.mtu == 576:\n"
        "        Transport._renew = real\n"
        "        signal.raise_signal(signal.SIGSTOP)\n"
        "    real(self, port)\n"
        "Transport._renew = renew"
    )
    bench = make_bench(fast(), wrapper=pausing)
    status = Path(f"/proc/{bench.daemon.process.pid}/status")
    bench.host.ip("link set eth0 mtu 576")
    wait_for(lambda: "(stopped)" in status.read_text())
    with stopped(bench):
        for address in addresses(100):
            bench.wire.hello(address, {HEARD: [US]})
    wait_for(lambda: bench.symmetric() == 100)


def test_all_timers_go_by_the_clock_that_counts_sleep(make_bench):
    """As on a host that has slept for a day, the two clocks are far apart."""
    slept = patched(
        "import time; real = time.clock_gettime\n"
        "time.clock_gettime = lambda c: real(c) + 86400 * (c == time.CLOCK_BOOTTIME)"
    )
    bench = make_bench(fast(), wrapper=slept)
    bench.wire.hello("10.0.0.2", {HEARD: [US], SYMMETRIC: ["10.0.0.3"]}, validity=3)
    (expiry,) = wait_for(lambda: bench.column("nhdpIibLinkSetLSymTime")).values()
    assert -300 < expiry - bench.snmpd.value("1.3.6.1.2.1.1.3.0") <= 310
    bench.daemon.process.wait_for_log("10.0.0.2 is down: timed out")
    assert len(bench.wire.next_frames(2)) == 2 and "asleep" not in bench.daemon.log


def test_the_routing_daemon_is_not_silent_because_the_tap_overflowed(lab):
    pair = Pair(lab)
    pair.start(wrapper=USUAL_BUFFER)
    pair.speak(validity=3)
    pair.wait_until("nhdpxIfSpeakerState", 1)
    with stopped(pair):
        for _ in range(300):
            multicast(pair.ours, US, wire.packet(wire.message(PADDING, kind=99)))
        for _ in range(4):
            time.sleep(1)
            pair.speak(validity=3)
    assert pair.value("nhdpxIfOverflows") > 0
    assert "stopped sending" not in pair.daemon.log
    pair.daemon.process.wait_for_log("the routing daemon has stopped sending HELLOs")


def test_loadng_makes_no_route_from_a_reply_that_has_waited(tun, make_bench):
    bench = make_bench(fast() + '[loadng]\ninterfaces = ["eth0"]\nprefixes = ["198.18.0.0/24"]')
    with stopped(bench):
        bench.wire.send("10.0.0.2", wire.packet(rrep("198.18.0.8", US, 1)))
        time.sleep(2.5)
    bench.wire.send("10.0.0.2", wire.packet(rrep("198.18.0.9", US, 1)))
    wait_for(lambda: "198.18.0.9" in bench.daemon.ask("show", "routes").stdout)
    assert "198.18.0.8" not in bench.daemon.ask("show", "routes").stdout


def test_loadng_blacklists_no_one_for_an_ack_that_was_due_during_a_stall(tun, make_bench):
    bench = make_bench(
        fast() + '[loadng]\ninterfaces = ["eth0"]\nprefixes = ["10.0.0.0/24"]\n'
        "rrep_ack_required = true\nrrep_ack_timeout_ms = 2000\n"
    )

    def seek_us(neighbor):
        bench.wire.send(neighbor, wire.packet(rreq(neighbor, US, 1)))

    seek_us("10.0.0.2")
    bench.wire.hello("10.0.0.9", {HEARD: [US]})
    wait_for(bench.symmetric)  # so the RREQ before it has been answered
    with stopped(bench):
        time.sleep(2.5)
    seek_us("10.0.0.3")
    bench.daemon.process.wait_for_log("blacklisted 10.0.0.3")
    assert "blacklisted 10.0.0.2" not in bench.daemon.log
