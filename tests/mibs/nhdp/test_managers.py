"""The table and the totals for management systems, read through snmpd."""

from nhdpx.lab import wait_for
from tests.mibs.bench import US, fast
from tests.wire import HEARD, SYMMETRIC, tlv

A, B, FAR = "10.0.0.2", "10.0.0.3", "10.0.0.9"
GONE = 5


def test_a_flapping_neighbour_has_one_row_also_after_a_restart(make_bench):
    bench = make_bench(fast("l_hold_time_ms = 0"))
    index, seen = (bench.index, 1, 4, 10, 0, 0, 2), set()
    for flap in range(1, 4):
        bench.wire.hello(A, {HEARD: [US]}, validity=0.25)
        wait_for(lambda flap=flap: bench.value("nhdpxNbrLosses", *index) == flap)
        assert bench.column("nhdpxNbrStatus") == {index: GONE}
        seen.add(tuple(bench.value(f"nhdpxNbrDisc{k}Index", *index) for k in ("If", "Router")))
    assert bench.column("nhdpxLinkStatus") == {}
    assert bench.value("nhdpxNbrQualityPercent", *index) == 0
    assert (bench.value("nhdpxGoneLinks", 0), bench.value("nhdpxLinkLosses", 0)) == (1, 3)
    gone_at = bench.value("nhdpxNbrLastChange", *index)

    bench.wire.hello(A, {HEARD: [US]}, skip=2)
    wait_for(bench.symmetric)
    ((interface_index, router_index),) = seen
    assert bench.column("nhdpxLinkStatus") == {(bench.index, interface_index): 3}
    assert bench.column("nhdpDiscNeighborNibNeighborSetChanges") == {(router_index,): 6}
    expected = {"AddrText": A.encode(), "IfName": b"eth0", "RouterText": A.encode(), "Status": 3}
    expected |= {"Losses": 3, "ReceivedPackets": 4, "MissedPackets": 2, "QualityPercent": 94}
    assert {name: bench.value(f"nhdpxNbr{name}", *index) for name in expected} == expected
    assert bench.value("nhdpxNbrLastChange", *index) >= gone_at > 0

    bench.restart()
    for source in (B, A):
        bench.wire.hello(source, {HEARD: [US]})
    wait_for(lambda: bench.value("nhdpxNbrAddrText", *index) == A.encode())


def test_the_totals_count_a_dual_stack_router_once(make_bench):
    bench = make_bench(fast(), ipv6=True)
    (ours,) = (word for word in bench.host.ip("address show eth0").split() if "fe80::" in word)
    bench.wire.hello(A, {SYMMETRIC: [US, FAR]})
    bench.wire.hello(A, {SYMMETRIC: [US, FAR]}, skip=8)
    bench.wire.hello(
        "fe80::2", {HEARD: [ours.partition("/")[0]]}, extra_tlvs=[tlv(226, bytes([10, 0, 0, 2]))]
    )
    bench.wire.hello(B)
    wait_for(lambda: len(bench.column("nhdpxNbrStatus")) == 3)
    expected = {"SymmetricRouters": 1, "SymmetricLinks": 2, "OneWayLinks": 1, "UnusableLinks": 0}
    expected |= {"GoneLinks": 0, "WorstQualityPercent": 75, "TwoHopTuples": 1, "InterfacesDown": 0}
    assert {name: bench.value(f"nhdpx{name}", 0) for name in expected} == expected
    bench.far.ip("link set eth0 down")
    wait_for(lambda: bench.value("nhdpxInterfacesDown", 0) == 1)
    assert bench.value("nhdpxSymmetricRouters", 0) == 0
