"""What the journal adds to each HELLO, and what it costs to know which routers can be reached.

Both are too small to tell from the noise of a whole daemon, so they are timed in memory. A share
is of the time in the protocol's rules alone, and so is more than the share of the daemon's CPU.
"""

from dataclasses import replace
from itertools import islice
from random import Random
from time import thread_time

from benchmarks import hellos, olsrv2_mesh
from benchmarks.measuring import ROUNDS, expect, show
from benchmarks.neighbors import SUBJECT, packets
from nhdpx.control.history.recorder import Recorder
from nhdpx.olsrv2.reach import Reach
from nhdpx.rfc5444.reader import open_packet
from tests.olsrv2 import wire
from tests.olsrv2.virtual import Watcher
from tests.virtual import Network

LOADS = {
    "steady": hellos.STEADY,
    "changing": replace(hellos.CHANGING, is_shared=True),
    "turnover": hellos.CHANGING,
}
ROUTERS, SECONDS = 1000, 30


class _NoNews:
    def take(self, event):
        pass

    take_two_hops = take


def journal_shares(load):
    """Two recorders are given the same events, and one of them keeps no journal."""
    router = Network().node(SUBJECT).router
    recorders = Recorder(router.bases), Recorder(router.bases)
    recorders[1]._news = _NoNews()
    datagrams, now, shares, random = packets(load), 0.0, [], Random(0)
    for _ in range(2 + ROUNDS):
        rules, recording = 0.0, [0.0, 0.0]
        for source, payload in islice(datagrams, 3 * load.neighbors):
            now += load.interval / load.neighbors
            started = thread_time()
            router.receive(now, 1, source, open_packet(payload))
            rules += thread_time() - started
            if events := router.take_events():
                for which in random.sample((0, 1), 2):  # the second finds the events in the cache
                    started = thread_time()
                    recorders[which].record(events)
                    recording[which] += thread_time() - started
        shares.append(100 * (recording[0] - recording[1]) / (rules + recording[1]))
    return shares[2:]


def reach_shares():
    """At worst: some link has always changed by the time that the next search may run."""
    us = Watcher()
    us.hear(wire.hello("10.0.0.2", wire.link(SUBJECT, 1000, 1000), validity=3600))
    for number in range(ROUTERS):
        us.hear(olsrv2_mesh.tc(ROUTERS, number, 0, False))
    reach, shares = Reach(us.listener), []
    for _ in range(ROUNDS):
        spent = 0.0
        for _ in range(20 * SECONDS):
            us.run(0.05)
            us.listener.topology.link_changes += 1
            started = thread_time()
            reach.notice(us.now)
            if reach.due <= us.now:
                reach.search(us.now)
            spent += thread_time() - started
        shares.append(1000 * spent / SECONDS)
    expect("routers reached", len(reach._parents), ROUTERS)
    return shares


if __name__ == "__main__":
    for name, load in LOADS.items():
        show(f"the journal's share of a HELLO, {name}", journal_shares(load), "%")
    show(f"searching {ROUTERS:,} routers, CPU in each second", reach_shares(), "ms")
