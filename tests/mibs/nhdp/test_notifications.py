"""Notifications as snmptrapd receives them (RFC 7939 section 5.1)."""

from nhdpx.lab import oid, wait_for
from tests.mibs.bench import US, fast, float32
from tests.wire import HEARD, LOST, SYMMETRIC

A, FAR = "10.0.0.2", "10.0.0.3"
EVERY_CHANGE = """
[notifications]
neighbor_threshold = 0
two_hop_threshold = 0
startup_silence_intervals = 0
throttle_limit = 0
"""


def inet(name, last_octet):
    return [
        (oid(f"{name}Type", 0), ("INTEGER", 1)),
        (oid(name, 0), ("OCTET STRING", bytes([10, 0, 0, last_octet]))),
    ]


def text(name, last_octet):
    return oid(f"{name}Text", 0), ("OCTET STRING", f"10.0.0.{last_octet}".encode())


def states(bench, name):
    return [varbinds[1][1].value for varbinds in bench.notifications(name)]


def test_each_notification_carries_its_objects_in_order_and_a_get_agrees(make_bench):
    bench = make_bench(EVERY_CHANGE + "bad_packet_threshold = 2")
    name, ours = (
        (oid("nhdpIfName", bench.index), ("OCTET STRING", b"eth0")),
        inet("nhdpxLocalAddr", 1),
    )
    our_text = text("nhdpxLocalAddr", 1)

    def about(last_octet):
        theirs = "nhdpxNeighborAddr", last_octet
        return [*ours, *inet(*theirs), our_text, text(*theirs)]

    bench.wire.hello(A, {SYMMETRIC: [US, FAR]})
    for _ in range(3):
        bench.wire.send("10.0.0.66", b"\xff")
    wait_for(lambda: bench.notifications("nhdpxIfRxBadPacket"))
    assert bench.notifications("nhdpNbrStateChange") == [
        [name, (oid("nhdpNbrState", 0), ("INTEGER", 2)), *about(2)]
    ]
    assert bench.notifications("nhdp2HopNbrStateChange") == [
        [name, (oid("nhdp2HopNbrState", 0), ("INTEGER", 1)), *about(3)]
    ]
    source = "nhdpxPacketSrcAddr", 66
    reason = oid("nhdpxBadPacketReason", 0), ("INTEGER", 1)
    assert bench.notifications("nhdpxIfRxBadPacket") == [
        [name, *inet(*source), reason, *ours, text(*source), our_text]
    ]
    for notification in ("nhdp2HopNbrStateChange", "nhdpxIfRxBadPacket"):
        carried = dict(*bench.notifications(notification))
        assert bench.snmpd.get(*carried) == carried

    bench.set(("nhdpIfStatus", bench.index, "i", 2))
    wait_for(lambda: states(bench, "nhdpNbrStateChange") == [2, 0])
    assert bench.notifications("nhdpIfStateChange") == [
        [name, (oid("nhdpIfStatus", bench.index), ("INTEGER", 2)), *ours, our_text]
    ]


def test_a_lossy_link_makes_its_two_hops_notconsidered_and_they_recover(make_bench):
    bench = make_bench(EVERY_CHANGE + "[defaults]\nl_hold_time_ms = 600000")
    bench.set(
        ("nhdpHystRejectQuality", bench.index, "x", float32(0.6)),
        ("nhdpHystAcceptQuality", bench.index, "x", float32(0.9)),
    )
    for _ in range(20):
        bench.wire.hello(A, {SYMMETRIC: [US, FAR]}, skip=1)
    wait_for(lambda: states(bench, "nhdp2HopNbrStateChange") == [1, 2])
    assert list(bench.column("nhdpIib2HopSetN2Lost").values()) == [1]
    assert (bench.value("nhdp2HopNbrState", 0), bench.symmetric()) == (2, 0)
    for _ in range(32):
        bench.wire.hello(A, {SYMMETRIC: [US, FAR]})
    wait_for(lambda: states(bench, "nhdp2HopNbrStateChange") == [1, 2, 1])
    assert list(bench.column("nhdpIib2HopSetN2Lost").values()) == [2]


def test_what_is_due_while_snmpd_is_away_goes_out_in_order_when_it_returns(make_bench):
    bench = make_bench(fast() + EVERY_CHANGE)
    bench.snmpd.kill()
    bench.daemon.process.wait_for_log("lost snmpd")
    for listed in ({}, {HEARD: [US]}, {LOST: [US]}):
        bench.wire.hello(A, listed)
    bench.wire.next_frames(1)
    bench.snmpd.start()
    wait_for(lambda: states(bench, "nhdpNbrStateChange") == [1, 2, 1])


def test_the_throttle_suppresses_neighbour_changes_and_delays_interface_changes(make_bench):
    bench = make_bench(EVERY_CHANGE)
    bench.set(("nhdpxThrottleLimit", 0, "u", 2), ("nhdpxThrottleWindow", 0, "t", 100000))
    for n in range(10, 15):
        bench.wire.hello(f"10.0.0.{n}")
    wait_for(lambda: bench.value("nhdpxNotificationsSuppressed", 0) == 3)
    bench.set(("nhdpIfStatus", bench.index, "i", 2))
    wait_for(lambda: len(bench.notifications("nhdpNbrStateChange")) == 2)
    assert not bench.notifications("nhdpIfStateChange")
    bench.set(("nhdpxThrottleWindow", 0, "t", 100))
    wait_for(lambda: states(bench, "nhdpIfStateChange") == [2])
    assert len(bench.notifications("nhdpNbrStateChange")) == 2
