"""Faults of the host: its clock, its scheduler, its power, its disk and its permissions."""

import glob
import os
import signal
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from random import Random

import pytest

from nhdpx.doctor.daemon import check_store
from nhdpx.doctor.examination import Examination
from nhdpx.lab import Daemon, SnmpError, oid, wait_for
from tests import wire
from tests.faults.pair import Pair
from tests.faults.test_snmpd import KEEPING_TIME
from tests.mibs.bench import US, fast
from tests.wire import HEARD

SECRET = bytes(range(32))


def signing(lab, mode):
    keys = lab.directory / "keys.toml"
    keys.write_text(f'[[key]]\nid = "k"\nsecret = "{SECRET.hex()}"')
    keys.chmod(0o600)
    return (
        fast(f'authentication = "{mode}"') + f'[daemon]\nkey_file = "{keys}"\nlog_level = "debug"'
    )


def test_the_wall_clock_may_jump_a_day_each_way(lab, make_bench):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketime.so.1")
    if not libraries:
        pytest.skip("libfaketime is not installed")
    offset = lab.directory / "offset"
    offset.write_text("+0")
    environment = {
        "LD_PRELOAD": libraries[0],
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    bench = make_bench(signing(lab, "sign"), env=environment)
    bench.wire.hello("10.0.0.2", {HEARD: [US]})
    wait_for(bench.symmetric)
    state, started = bench.snmpd.walk(oid("nhdpStateObjGrp")), time.time()
    for days in (1, -1):
        offset.with_suffix(".new").write_text(f"{days:+}d")
        offset.with_suffix(".new").replace(offset)
        frame = bench.wire.next_frames(3)[-1]
        stamp = int.from_bytes(frame.payload.partition(b"\6\x90\1\4")[2][:4])
        assert stamp - frame.time == pytest.approx(days * 86400, abs=10)  # it did see the jump
        assert bench.snmpd.walk(oid("nhdpStateObjGrp")) == state
    assert bench.wire.longest_silence(started) < KEEPING_TIME


def test_authentication_works_on_a_real_link_and_its_key_shows_nowhere(lab, make_bench):
    bench = make_bench(signing(lab, "require"))
    for source, secret in (("10.0.0.3", b"wrong"), ("10.0.0.2", SECRET)):
        hello = wire.signed_hello(source, {HEARD: [US]}, secret, b"k", time.time(), validity=600)
        bench.wire.send(source, wire.packet(hello))
    wait_for(bench.symmetric)
    assert list(bench.column("nhdpxLinkAddrText").values()) == [b"10.0.0.2"]
    assert bench.value("nhdpxInvalidHellos", bench.index, 13) == 1  # wrongIcv
    served = [bench.snmpd.walk(root) for root in (oid("nhdpMIB"), oid("nhdpxMIB"))]
    shown = bench.daemon.log + bench.daemon.ask("show", "config", "--json").stdout + str(served)
    assert SECRET.hex() not in shown and repr(SECRET)[2:-1] not in shown


@pytest.mark.parametrize("seconds", [7, pytest.param(60, marks=pytest.mark.long)])
def test_the_process_may_be_stopped(lab, seconds):
    pair = Pair(lab)
    port = pair.link()
    pair.recovers()
    sent = pair.snmpd.value(oid("nhdpIfHelloMessageXmits", port.index))
    pair.daemon.process.signal(signal.SIGSTOP)
    time.sleep(seconds)
    pair.daemon.process.signal(signal.SIGCONT)
    pair.recovers()
    assert pair.snmpd.value(oid("nhdpIfHelloMessageXmits", port.index)) - sent < 8  # no backlog


@pytest.mark.parametrize("kills", [5, pytest.param(100, marks=pytest.mark.long)])
def test_kills_during_sets_lose_no_acknowledged_value(make_bench, kills):
    bench, random, values = make_bench(), Random(kills), count(10000)
    acknowledged = 6000
    for _ in range(kills):
        killer = threading.Timer(
            random.uniform(0.01, 0.3), bench.daemon.process.signal, [signal.SIGKILL]
        )
        killer.start()
        with suppress(SnmpError):
            for value in values:
                bench.snmpd.set(*((oid(f"nhdp{kind}HoldTime", 0), "u", value) for kind in "NI"))
                acknowledged = value
        killer.join()
        bench.restart()
        assert "error" not in bench.daemon.log
        found = bench.value("nhdpNHoldTime", 0)
        assert found in (acknowledged, value) and bench.value("nhdpIHoldTime", 0) == found
        acknowledged = found
    assert acknowledged > 6000


def test_a_full_or_read_only_disk_fails_the_set_and_nothing_else(make_bench):
    mount = 'for last; do case $last in */state) dir=$last;; esac; done; mkdir -p "$dir"'
    mount += ' && mount -t tmpfs -o size=16k none "$dir" && exec "$@"'
    bench = make_bench(fast(), wrapper=["unshare", "--mount", "sh", "-c", mount, "sh"])
    bench.wire.hello("10.0.0.2", {HEARD: [US]})
    bench.set(("nhdpNHoldTime", 0, "u", 1))
    state = Path(f"/proc/{bench.daemon.pid}/root{bench.daemon.state_dir}")
    stored = (state / "settings.json").read_bytes()

    def remount(how):
        enter = "nsenter", "--mount", "--target", str(bench.daemon.pid)
        bench.host.run(*enter, "mount", "-o", f"remount,bind,{how}", bench.daemon.state_dir)

    def store_check():
        exam = Examination(str(bench.daemon.control_socket), None)
        return " ".join(f"{each.status} {each.message}" for each in check_store(exam))

    def fails_and_changes_nothing(cause):
        assert bench.refusal(("nhdpNHoldTime", 0, "u", 2)) == ("commitFailed", 1)
        assert bench.value("nhdpNHoldTime", 0) == 1 and cause in bench.daemon.log
        assert (state / "settings.json").read_bytes() == stored

    (state / "filler").write_bytes(bytes(12 * 1024))
    fails_and_changes_nothing("No space left")
    (state / "filler").unlink()
    remount("ro")
    fails_and_changes_nothing("Read-only file system")
    assert "fault" in store_check() and "cannot write in" in store_check()
    remount("rw")
    assert "the store for SETs is usable" in store_check()
    bench.set(("nhdpNHoldTime", 0, "u", 2))
    assert bench.symmetric() == 1


def one_line_failure(daemon):
    assert daemon.start().process.wait() != 0 and daemon.log.count("\n") == 1
    return daemon.log


def test_a_missing_privilege_a_port_in_use_or_a_bad_flag_ends_it_with_one_line(lab):
    host = lab.host("us")
    unprivileged = ["setpriv", "--bounding-set=-net_bind_service", "--inh-caps=-all"]
    assert "CAP_NET_BIND_SERVICE" in one_line_failure(Daemon(host, "eth0", wrapper=unprivileged))
    assert "--help" in one_line_failure(Daemon(host, "--pasive"))
    assert "1 to 15 octets" in one_line_failure(Daemon(host, "x" * 16))
    assert "did you mean" in one_line_failure(Daemon(host, config="[default]"))
    with host.socket() as squatter:
        squatter.bind(("0.0.0.0", 269))
        assert "port 269: Address already in use; stop" in one_line_failure(Daemon(host, "eth0"))


def test_the_daemon_imports_neither_scapy_nor_openssl(lab):
    daemon = Daemon(lab.host("us"), env={"PYTHONPROFILEIMPORTTIME": "1"}).start()
    daemon.process.wait_for_log("is running")
    assert "nhdpx.daemon" in daemon.log and "scapy" not in daemon.log
    assert "libssl" not in Path(f"/proc/{daemon.pid}/maps").read_text()


def test_a_log_that_no_one_reads_stops_nothing(lab, make_bench):
    os.mkfifo(pipe := lab.directory / "log")
    with open(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as unread:
        while unread.write(bytes(4096)):
            pass
        bench = make_bench(fast(), wrapper=["sh", "-c", f'exec "$@" 2>{pipe}', "sh"])
        bench.wire.hello("10.0.0.2", {HEARD: [US]})
        assert wait_for(bench.symmetric) == 1
