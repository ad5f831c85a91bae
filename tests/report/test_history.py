"""The daemon's recorder: its bound, and what it keeps when it is full."""

import json
import math
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.control.history.ring import Ring
from nhdpx.mesh.merge import merge_views
from nhdpx.report.build import render_json
from tests.recorded import Recording, drawn, view_of
from tests.virtual import EPOCH, Network
from tests.wire import HEARD, LOST, SYMMETRIC

US, A, B = "10.0.0.1", "10.0.0.2", "10.0.0.3"


def recording():
    return Recording(Network().node(US, passive=True))


@given(st.integers(1, 8), st.integers(0, 30))
def test_a_ring_keeps_the_newest_records_and_says_how_far_back_they_go(capacity, written):
    ring = Ring("<dI", capacity)
    records = [(float(n), n) for n in range(written)]
    for record in records:
        ring.append(*record)
    copy = ring.copy()
    assert ring.complete_after() == (written - capacity if written > capacity else None)
    ring.append(99, 99)
    assert list(copy) == records[-capacity:]


def test_counters_are_sampled_only_while_there_is_a_link():
    recorded = recording()
    assert recorded.recorder.sampler.due == math.inf
    recorded.node.hear(A)
    assert recorded.recorder.sampler.due == 10
    recorded.network.run(30)
    assert recorded.recorder.sampler.due == math.inf


def test_a_storm_of_two_hop_events_cuts_short_only_their_own_history():
    recorded = recording()
    recorded.node.hear(B)
    recorded.network.run(10)
    many = [f"10.1.{n // 250}.{n % 250}" for n in range(250)]
    for turn in range(44):
        recorded.node.hear(A, {HEARD: [US], LOST if turn % 2 else SYMMETRIC: many})
        recorded.network.run(1)

    report = recorded.report()
    # 44 turns of 250 events: the first three turns and some of the fourth do not fit in 10240.
    cuts = [(cut.history, cut.since - EPOCH) for cut in report.cut_short]
    assert cuts == [("two_hop", 13), ("journal", 53)]
    assert list(recorded.recorder.journal.lost_until) == ["two-hop"]
    assert {len(each.onlink_history) for each in report.two_hop_neighbors} == {40}
    assert [(each.address, each.departures) for each in report.neighbors] == [(B, 1), (A, 0)]
    assert [cut.history for cut in recorded.report(since=14).cut_short] == ["journal"]


def test_a_range_that_begins_before_the_daemon_is_cut_short_and_rates_use_what_is_left():
    recorded = recording()
    for _ in range(10):
        recorded.node.hear(A)
        recorded.network.run(2)
    report = recorded.report(since=-3600)
    assert [(cut.history, cut.since) for cut in report.cut_short] == [("all", EPOCH)]
    assert report.interfaces[0].received.per_second == 0.5


def test_a_flood_of_short_lived_links_is_not_held_until_the_next_sample():
    recorded = Recording(Network().node(US, passive=True, l_hold_time_ms=0))
    for n in range(500):
        recorded.node.hear(f"10.1.{n // 250}.{n % 250}", validity=0.001)
        recorded.network.run(0.01)
    assert len(list(recorded.recorder.sampler.unsampled_links(5))) < 100
    assert len(recorded.report().links) == 500


def test_the_history_of_an_interface_outlives_it():
    recorded = Recording(Network().node(US))
    recorded.node.hear(A)
    recorded.network.run(5)
    recorded.node.setups.clear()
    recorded.node.configure()
    recorded.network.run(20)
    [interface] = recorded.report().interfaces
    assert (interface.name, interface.received.hellos) == ("if1", 1)
    assert interface.sent.hellos == len(recorded.node.sent) > 0


@pytest.mark.parametrize("seed", range(5))
def test_on_a_random_history_the_report_agrees_with_the_routers_own_counters(seed):
    random, network = Random(seed), Network(seed)
    nodes = [
        network.node([f"10.0.0.{n}", f"fe80::{n}"], [f"10.0.1.{n}", f"fe80::{n % 3 + 10}"])
        for n in range(1, 7)
    ]
    recorded = Recording(nodes[0])
    for _ in range(60):
        ends = [(node, random.choice((1, 2))) for node in random.sample(nodes, 2)]
        match random.randrange(5):
            case 0 | 1:
                network.connect(*ends, random.choice((0, 0.4)), one_way=random.random() < 0.2)
            case 2 | 3:
                network.disconnect(*ends)
            case 4:
                ends[0][0].set_addresses(f"10.0.0.{random.randrange(1, 30)}", ends[0][1])
        network.run(random.uniform(0, 5))

    bases, report = nodes[0].bases, json.loads(drawn(render_json, recorded.report()))
    assert len(report["neighbor_set"]["history"]) == bases.neighbor_set_changes
    assert sum(each["state"] != "gone" for each in report["neighbors"]) == len(bases.neighbors)
    for measured, interface in zip(report["interfaces"], bases.interfaces.values(), strict=True):
        assert measured["sent"]["hellos"] == interface.counters.sent
        assert measured["received"]["hellos"] == pytest.approx(interface.counters.received)
    names = [node.name for node in merge_views([view_of(node) for node in nodes]).routers]
    assert len(set(names)) == len(names)
