"""Twenty minutes of churn, walks, SETs and snmpd restarts."""

import os
import time
from ipaddress import ip_address
from itertools import count
from random import Random
from statistics import median

import pytest

from tests import wire
from tests.faults.test_load import resident_kb
from tests.mibs.bench import US, fast
from tests.mibs.nhdp.test_notifications import EVERY_CHANGE
from tests.wire import SYMMETRIC

MINUTES = 20


@pytest.mark.long
def test_memory_and_descriptors_stay_flat(make_bench):
    bench, random = make_bench(fast() + EVERY_CHANGE), Random(1)
    samples, end = [], time.monotonic() + 60 * MINUTES
    for turn in count():
        # Five neighbours are replaced each turn, and their 2-hop neighbours are never the same.
        for number in range(5 * turn, 5 * turn + 50):
            source = str(ip_address("20.0.0.0") + number)
            far = [str(ip_address("30.0.0.0") + random.randrange(2**20)) for _ in range(10)]
            hello = wire.hello(source, {SYMMETRIC: [US, *far]}, validity=2)
            bench.wire.send(source, wire.packet(hello, sequence=turn))
        assert bench.snmpd.walk("1.3.6.1.2.1.213.1.2.5")
        bench.set(("nhdpNHoldTime", 0, "u", random.randrange(6000)))
        samples.append(
            (resident_kb(bench.daemon.pid), len(os.listdir(f"/proc/{bench.daemon.pid}/fd")))
        )
        if turn % 30 == 29:
            bench.daemon.ask("show", "two-hop")
            bench.daemon.reload()
            bench.snmpd.restart()
            bench.traps.restart()
            bench.await_serving()
            bench.wire.frames.clear()
        if time.monotonic() > end:
            break
        time.sleep(0.5)

    quarter = len(samples) // 4
    quarters = [samples[n * quarter : (n + 1) * quarter] for n in range(4)]
    memory, descriptors = ([median(each[k] for each in part) for part in quarters] for k in (0, 1))
    print(f"{len(samples)} turns; by quarter, resident kB: {memory}, descriptors: {descriptors}")
    assert memory[3] - memory[1] < 1024  # the first quarter fills the bounded caches
    assert descriptors[3] == descriptors[0]
