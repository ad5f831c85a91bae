"""SET through real snmpd: the errors of RFC 3416 section 4.2.5, atomicity and storage."""

import json
import threading
from itertools import pairwise

import pytest

from nhdpx.lab import SnmpError, oid, wait_for
from tests.mibs.bench import US, fast, float32
from tests.wire import HEARD

IF = "eth0"  # stands for the ifIndex of eth0
CONFIGURATION = "1.3.6.1.2.1.213.1.1"
OTHER_AGENT = "1.3.6.1.4.1.32473.1.0"


@pytest.fixture(scope="module")
def bench(make_module_bench):
    return make_module_bench()


def at(bench, assignments):
    return [
        (name, bench.index if i is IF else i, kind, value) for name, i, kind, value in assignments
    ]


@pytest.mark.parametrize(
    ("error", "assignment"),
    [
        ("wrongType", ("nhdpHelloInterval", IF, "i", 1000)),
        ("wrongType", ("nhdpNbrStateChangeWindow", 0, "u", 1000)),
        ("wrongType", ("nhdpHelloInterval", 999, "s", "x")),
        ("wrongLength", ("nhdpHystAcceptQuality", IF, "x", b"\0\0\0")),
        ("wrongLength", ("nhdpLibLocalIfSetIpAddr", 500, "x", b"12345")),
        ("wrongValue", ("nhdpHelloInterval", IF, "u", 0)),
        ("wrongValue", ("nhdpHystAcceptQuality", IF, "x", float32(float("nan")))),
        ("wrongValue", ("nhdpInitialQuality", IF, "x", float32(1.5))),
        ("wrongValue", ("nhdpIfStatus", IF, "i", 0)),
        ("wrongValue", ("nhdpNbrStateChangeThreshold", 0, "i", -1)),
        ("wrongValue", ("nhdpNbrStateChangeThreshold", 0, "i", 256)),
        ("wrongValue", ("nhdpIfRowStatus", IF, "i", 3)),
        ("wrongValue", ("nhdpLibLocalIfSetIpAddrType", 500, "i", 16)),
        ("wrongValue", ("nhdpLibLocalIfSetIpAddr", 500, "x", bytes([224, 0, 0, 1]))),
        ("inconsistentValue", ("nhdpHelloInterval", IF, "u", 3000)),
        ("inconsistentValue", ("nhdpHelloMinInterval", IF, "u", 499)),
        ("inconsistentValue", ("nhdpHHoldTime", IF, "u", 1999)),
        ("inconsistentValue", ("nhdpHtMaxJitter", IF, "u", 501)),
        ("inconsistentValue", ("nhdpInitialPending", IF, "i", 1)),
        ("notWritable", ("nhdpIfName", IF, "s", "x")),
        ("notWritable", ("nhdpUpTime", 0, "t", 1)),
        ("notWritable", ("nhdpObjects", 9, "i", 1)),
        ("noCreation", ("nhdpIHoldTime", 1, "u", 1)),
        ("noCreation", ("nhdpIfRowStatus", 0, "i", 4)),
        ("noCreation", ("nhdpLibLocalIfSetRowStatus", 65536, "i", 5)),
        ("inconsistentName", ("nhdpHelloInterval", 1, "u", 1000)),
        ("inconsistentName", ("nhdpIfRowStatus", 999, "i", 4)),
    ],
    ids=str,
)
def test_a_refused_set_names_its_error_and_its_varbind_and_changes_nothing(
    bench, error, assignment
):
    before = bench.snmpd.walk(CONFIGURATION)
    good = ("nhdpNHoldTime", 0, "u", 1234)
    assert bench.refusal(good, *at(bench, [assignment])) == (error, 2)
    assert bench.snmpd.walk(CONFIGURATION) == before
    assert not (bench.daemon.state_dir / "settings.json").exists()


@pytest.mark.parametrize("order", [1, -1])
def test_a_set_that_spans_both_our_mibs_is_one_whole(bench, order):
    for good, bad in (
        (("nhdpNHoldTime", 0, "u", 1), ("nhdpxThrottleLimit", 0, "u", 70000)),
        (("nhdpxThrottleLimit", 0, "u", 1), ("nhdpNbrStateChangeThreshold", 0, "i", 300)),
    ):
        assert bench.refusal(*[good, bad][::order]) == ("wrongValue", 2 if order == 1 else 1)
    assert (bench.value("nhdpNHoldTime", 0), bench.value("nhdpxThrottleLimit", 0)) == (6000, 6)


def test_every_writable_object_is_set_in_any_order_and_survives_kill_and_a_new_ifindex(make_bench):
    bench = make_bench()
    assignments = [
        ("nhdpHelloInterval", IF, "u", 7001),  # valid only with the two after it
        ("nhdpRefreshInterval", IF, "u", 8000),
        ("nhdpHHoldTime", IF, "u", 2**32 - 1),
        ("nhdpHpMaxJitter", IF, "u", 3000),
        ("nhdpHtMaxJitter", IF, "u", 0),
        ("nhdpHelloMinInterval", IF, "u", 0),
        ("nhdpLHoldTime", IF, "u", 0),
        ("nhdpInitialPending", IF, "i", 1),
        ("nhdpHystRejectQuality", IF, "x", float32(0.3)),
        ("nhdpHystAcceptQuality", IF, "x", float32(0.8)),
        ("nhdpInitialQuality", IF, "x", float32(0.1)),
        ("nhdpIfStatus", IF, "i", 2),
        ("nhdpNHoldTime", 0, "u", 1),
        ("nhdpIHoldTime", 0, "u", 2),
        ("nhdpNbrStateChangeThreshold", 0, "i", 3),
        ("nhdpNbrStateChangeWindow", 0, "t", 4),
        ("nhdp2HopNbrStateChangeThreshold", 0, "i", 255),
        ("nhdp2HopNbrStateChangeWindow", 0, "t", 2**32 - 1),
        ("nhdpxIfRxBadPacketThreshold", 0, "i", 5),
        ("nhdpxIfRxBadPacketWindow", 0, "t", 6),
        ("nhdpxThrottleLimit", 0, "u", 7),
        ("nhdpxThrottleWindow", 0, "t", 8),
        ("nhdpxStartupSilence", 0, "u", 9),
        ("nhdpLibLocalIfSetIpAddrType", 77, "i", 1),
        ("nhdpLibLocalIfSetIpAddr", 77, "x", bytes([10, 0, 0, 77])),
        ("nhdpLibLocalIfSetIpAddrPrefixLen", 77, "u", 24),
    ]

    def agree():
        return all(bench.value(name, i) == value for name, i, _, value in at(bench, assignments))

    bench.set(*at(bench, assignments), ("nhdpLibLocalIfSetRowStatus", 77, "i", 4))
    bench.set(*at(bench, assignments[::-1]))
    assert agree()
    bench.restart()
    assert agree() and "a stored SET overrides the configuration" in bench.daemon.log

    bench.port.delete()
    wait_for(lambda: not bench.column("nhdpIfName") and not bench.column("nhdpLibLocalIfSetIpAddr"))
    port, _ = bench.lab.link(bench.host, bench.far, [f"{US}/24"], names=("eth0", "eth0"))
    assert port.index != bench.index
    bench.index = port.index
    wait_for(lambda: bench.column("nhdpIfName"))
    assert agree() and bench.value("nhdpLibLocalIfSetIfIndex", 77) == port.index


def test_a_new_interval_reaches_the_wire_and_a_refusal_the_log(make_bench):
    bench = make_bench()
    bench.refusal(("nhdpHelloInterval", bench.index, "u", 300))
    assert "hello_min_interval_ms must not exceed hello_interval_ms" in bench.daemon.log
    quick = {"HelloInterval": 250, "HelloMinInterval": 0, "HpMaxJitter": 0, "HtMaxJitter": 0}
    bench.set(*((f"nhdp{name}", bench.index, "u", value) for name, value in quick.items()))
    frames = bench.wire.next_frames(10)[1:]
    gaps = sorted(later.time - earlier.time for earlier, later in pairwise(frames))
    assert gaps[len(gaps) // 2] == pytest.approx(0.25, abs=0.03)
    assert all(b"\0\x10\1\x40" in frame.payload for frame in frames)  # INTERVAL_TIME: 1/4 s


def test_nothing_changes_when_another_agents_part_fails_at_commit(lab, make_bench):
    script = lab.directory / "refuse"
    script.write_text('#!/bin/sh\n[ "$1" = -s ] && sleep 1 && echo not-writable\n')
    script.chmod(0o755)
    bench = make_bench(snmpd_config=[f"pass .{OTHER_AGENT[:-2]} {script}"])
    bench.wire.hello("10.0.0.2", {HEARD: [US]})
    wait_for(bench.symmetric)
    with pytest.raises(SnmpError):
        bench.snmpd.set((oid("nhdpIfRowStatus", bench.index), "i", 6), (OTHER_AGENT, "i", 1))
    store = bench.daemon.state_dir / "settings.json"  # it exists, so the commit did take place
    wait_for(lambda: json.loads(store.read_text())["settings"] == {})
    assert bench.value("nhdpIfRowStatus", bench.index) == 1 and bench.symmetric() == 1


def test_a_commit_that_takes_3_s_is_applied_once_and_delays_no_hello(lab, make_bench):
    trace = lab.directory / "trace"
    slow_disk = ["strace", "-f", "--seccomp-bpf", "-o", trace, "-e", "trace=/^rename"]
    slow_disk += ["-e", "inject=/^rename:delay_enter=3s"]
    bench = make_bench(fast(), wrapper=slow_disk, env={"PYTHONDONTWRITEBYTECODE": "1"})
    bench.wire.next_frames(1)
    before = len(bench.wire.frames)
    bench.set(("nhdpLibLocalIfSetRowStatus", 9, "i", 5))  # would fail if it were run again
    assert len(bench.wire.frames) - before >= 5
    assert bench.value("nhdpLibLocalIfSetRowStatus", 9) == 3
    assert trace.read_text().count("settings.json.new") == 1
    bench.daemon.kill()


def test_a_damaged_store_is_kept_nhdp_runs_and_forget_sets_it_aside(make_bench):
    bench = make_bench(fast())
    store = bench.daemon.state_dir / "settings.json"
    store.write_text('{"format": 1, "sett')
    bench.restart()
    bench.wire.next_frames(1)
    assert "is damaged" in bench.daemon.log
    assert bench.refusal(("nhdpNHoldTime", 0, "u", 1)) == ("resourceUnavailable", 1)
    kept = bench.daemon.ask("forget").stdout.split()[-1]
    with open(kept) as file:
        assert file.read() == '{"format": 1, "sett'
    bench.set(("nhdpNHoldTime", 0, "u", 1))
    bench.daemon.ask("forget", "--state-dir", bench.daemon.state_dir)
    assert bench.value("nhdpNHoldTime", 0) == 6000

    bench.set(("nhdpNHoldTime", 0, "u", 1))
    bench.daemon.stop()
    bench.daemon.ask("forget", "--state-dir", bench.daemon.state_dir)
    assert not store.exists()


def test_sighup_keeps_the_neighbours_and_the_later_change_wins(make_bench):
    bench = make_bench("[nhdp]\nn_hold_time_ms = 1")
    bench.wire.hello("10.0.0.2", {HEARD: [US]})
    bench.set(("nhdpNHoldTime", 0, "u", 2), ("nhdpIHoldTime", 0, "u", 3))

    def hold_times():
        return bench.value("nhdpNHoldTime", 0), bench.value("nhdpIHoldTime", 0)

    bench.daemon.reload("[nhdp]\nn_hold_time_ms = 4\nhold = 1")
    bench.daemon.process.wait_for_log("not reloaded")
    assert hold_times() == (2, 3)
    bench.daemon.reload(fast() + "[nhdp]\nn_hold_time_ms = 4")
    wait_for(lambda: hold_times() == (4, 3))
    assert bench.value("nhdpHelloInterval", bench.index) == 400
    assert (bench.symmetric(), bench.value("nhdpNibNeighborSetChanges", 0)) == (1, 1)

    wait_for(lambda: "n_hold" not in (bench.daemon.state_dir / "settings.json").read_text())
    bench.daemon.config_path.write_text("[nhdp]\nn_hold_time_ms = 1")
    bench.restart()
    assert hold_times() == (1, 3)


def test_sets_and_reloads_at_once_lose_nothing(make_bench):
    bench = make_bench()
    reloads = threading.Thread(
        target=lambda: [(bench.daemon.reload(), bench.value("nhdpUpTime", 0)) for _ in range(15)]
    )
    reloads.start()
    for value in range(1, 16):
        bench.set(("nhdpNHoldTime", 0, "u", value))
        assert bench.value("nhdpNHoldTime", 0) == value
    reloads.join()
