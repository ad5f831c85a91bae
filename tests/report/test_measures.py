"""The measures of draft-ietf-manet-nhdp-mib-04 section 5.3, for histories scripted in virtual time.

Crafted HELLOs are valid for 6 s, and a link is held for 6 s more.
"""

import json
import math
from collections import Counter
from itertools import pairwise

import pytest
from pytest import approx

from nhdpx.report import measures
from nhdpx.report.build import build_report, render_json
from tests import wire
from tests.recorded import Recording, drawn
from tests.virtual import EPOCH, Network

US, US_TOO = "10.0.0.1", "10.0.1.1"
A, B, FAR = "10.0.0.2", "10.0.0.3", "10.0.9.9"
HEARS_US = {wire.HEARD: [US]}


class Script(Recording):
    """A router with two interfaces, and HELLOs that reach it at set times."""

    def __init__(self, **parameters):
        super().__init__(Network().node(US, US_TOO, **parameters))
        self._hellos = []

    def hear(self, times, sender, listed=HEARS_US, **options):
        self._hellos += [(time, sender, listed, options) for time in times]

    def play(self, until):
        for time, sender, listed, options in sorted(self._hellos, key=lambda hello: hello[0]):
            self.network.run(time - self.network.now)
            self.node.hear(sender, listed, **options)
        self._hellos.clear()
        self.network.run(until - self.network.now)


def bins(histogram):
    return {each.from_s: each.count for each in histogram.bins}


def timed(history, field):
    return [(round(each.time - EPOCH, 3), getattr(each, field)) for each in history]


def named(reports, address):
    [found] = [each for each in reports if each.address == address]
    return found


@pytest.fixture(scope="module")
def scheduling():
    """Every 2 s until 20.5 s, then every 1 s. Each change of parameters triggers a HELLO."""
    script = Script(hp_max_jitter_ms=0, ht_max_jitter_ms=0)
    script.play(20.5)
    script.node.set_parameters(hello_interval_ms=1000)
    script.play(40)
    return script


def test_the_history_of_hellos_has_the_time_and_type_of_each(scheduling):
    first = scheduling.report(since=15, until=23).interfaces[0]
    assert timed(first.history, "type") == [
        *((time, "periodic") for time in (16, 18, 20)),
        (20.5, "triggered"),
        *((time, "periodic") for time in (21.5, 22.5)),
    ]


def test_hello_intervals_are_counted_between_hellos_of_the_same_type(scheduling):
    first = scheduling.report(bin_s=0.5).interfaces[0]
    # 2, 4 ... 20, then 21.5, 22.5 ... 39.5
    assert bins(first.periodic.intervals) == {2: 9, 1.5: 1, 1: 18}
    assert bins(first.triggered.intervals) == {20.5: 1}


def test_the_change_of_frequency_is_the_distance_between_adjacent_periods(scheduling):
    first = scheduling.report(since=0.25, until=36.25, bin_s=0.5, periods=3).interfaces[0]
    # The first period has only intervals of 2 s and the last only of 1 s. The one between has
    # 2, 2, 2, 1.5, 1 and 1.
    changes = first.periodic.frequency_changes
    assert [each.time - EPOCH for each in changes] == approx([12.25, 24.25])
    expected = [-math.log(math.sqrt(1 * 3 / 6)), -math.log(math.sqrt(2 / 6 * 1))]
    assert [each.distance for each in changes] == approx(expected)


def test_sent_rate_and_size_are_averages_over_the_range(scheduling):
    first = scheduling.report(since=9, until=29).interfaces[0]
    packets = [data for time, at, _, data in scheduling.node.sent if at == 1 and 9 < time < 29]
    assert len(packets) == 6 + 9  # 10, 12 ... 20, then 20.5 ... 28.5
    assert first.sent.per_second == approx(15 / 20)
    header = 3  # RFC 5444: flags and a sequence number
    assert first.sent.mean_octets == approx(sum(len(data) - header for data in packets) / 15)


def test_each_ip_version_has_its_own_intervals():
    network = Network(seed=3)
    recording = Recording(network.node(["10.0.0.1", "fe80::1"]))
    network.run(100)
    [interface] = recording.report(bin_s=0.5).interfaces
    # RFC 5148: HELLO_INTERVAL less a jitter of up to 0.5 s.
    assert bins(interface.periodic.intervals) == {1.5: interface.periodic.count - 2}


@pytest.mark.parametrize("passive", [False, True], ids=["speaking", "passive"])
def test_received_rate_and_size_are_averages_over_the_range(passive):
    script = Script(passive=passive)
    short, long = HEARS_US, HEARS_US | {wire.SYMMETRIC: [FAR]}
    script.hear([0, *range(1, 20, 2)], A, short)
    script.hear([20.5 + n for n in range(20)], A, long)
    script.play(43)
    sizes = len(wire.hello(A, short)), len(wire.hello(A, long))

    first, second = script.report(since=10, until=30).interfaces
    assert first.received.per_second == approx((5 + 10) / 20)
    assert first.received.mean_octets == approx((5 * sizes[0] + 10 * sizes[1]) / 15)
    assert (second.received.per_second, second.received.mean_octets) == (0, None)
    assert script.report().interfaces[0].received.hellos == 31


def test_the_success_rate_is_received_over_expected_packets_in_the_range():
    script = Script()
    for number in range(40):
        if number < 20 or number % 5 != 2:
            script.hear([number and number + 0.5], A, sequence=number)
        script.hear([number + 0.25], B, sequence=(65530 + number) % 65536)
    script.play(41)

    assert named(script.report(until=20).links, A).success_rate == 1
    assert named(script.report(since=20).links, A).success_rate == approx(16 / 20)
    lossiest, clean = script.report().links
    assert (lossiest.address, lossiest.received, lossiest.missed) == (A, 36, 4)
    assert (clean.address, clean.success_rate) == (B, 1)


def test_a_sample_on_the_edge_of_the_range_counts_in_proportion():
    script = Script()
    script.hear([0, *(n + 0.5 for n in range(1, 30))], A)
    script.play(30)
    assert script.report(since=12, until=25).interfaces[0].received.hellos == approx(13)


def test_a_link_that_came_and_went_between_two_samples_is_counted():
    script = Script(l_hold_time_ms=1000)
    script.hear([1], A, sequence=1)
    script.hear([2], A, sequence=4)
    script.play(60)
    [link] = script.report().links
    assert (link.status, link.received, link.missed) == ("gone", 2, 2)


@pytest.fixture(scope="module")
def flapping():
    script = Script()
    script.hear([10, 30, 34, 60, 80], A)  # there from 10 to 16, 30 to 40, 60 to 66 and 80 to 86
    script.hear(range(5, 100, 2), B)
    script.play(100)
    return script


def test_the_neighbor_set_has_a_history_a_histogram_and_a_change_of_frequency(flapping):
    changes = flapping.report(bin_s=5).neighbor_set
    times = [5, 10, 16, 30, 40, 60, 66, 80, 86]
    assert timed(changes.history, "change") == list(
        zip(times, ["added", *["added", "removed"] * 4], strict=True)
    )
    assert len(times) == flapping.node.bases.neighbor_set_changes
    assert bins(changes.intervals) == Counter((b - a) // 5 * 5 for a, b in pairwise(times))
    # Before 50 s the intervals are 5, 6, 14 and 10; after it 6, 14 and 6.
    [change] = changes.frequency_changes
    assert change.distance == approx(-math.log(math.sqrt(2 / 4 * 2 / 3) + math.sqrt(2 / 4 * 1 / 3)))


def test_a_neighbour_that_is_gone_keeps_one_history_over_all_its_visits(flapping):
    worst, steady = flapping.report(since=12, bin_s=5).neighbors
    assert (worst.address, worst.state, worst.uptime_s, worst.departures) == (A, "gone", None, 4)
    assert timed(worst.onlink_history, "onlink") == [
        (time, time in (30, 60, 80)) for time in (16, 30, 40, 60, 66, 80, 86)
    ]
    assert bins(worst.onlink_intervals) == {5: 2, 10: 3, 20: 1}
    assert worst.unstable_since == approx(EPOCH + 16, abs=1e-3)
    assert (steady.address, steady.uptime_s, steady.onlink_history) == (B, approx(95), [])


def test_a_neighbour_that_was_away_for_the_whole_range_is_left_out(flapping):
    assert [each.address for each in flapping.report(since=42, until=58).neighbors] == [B]


def test_a_jump_of_the_wall_clock_moves_every_time_alike(flapping):
    def departures(wall_clock):
        view, now = flapping.records(wall_clock), wall_clock + flapping.network.now
        report = build_report(view, measures.Range(now - 50, now), 5, 2)
        return [round(each.time - wall_clock, 3) for each in report.neighbors[0].onlink_history]

    assert departures(EPOCH) == departures(EPOCH - 10**9) == [60, 66, 80, 86]


def test_changes_of_the_interface_that_reaches_a_neighbour_have_a_history_and_a_histogram():
    script, other = Script(), "10.0.1.2"
    script.hear(range(1, 60, 2), A, other_if=[other])
    script.hear([10, 40], other, {wire.HEARD: [US_TOO]}, other_if=[A], index=2)
    script.play(60)
    [neighbor] = script.report().neighbors
    both, one = ["if1", "if2"], ["if1"]
    expected = [(10, both), (22, one), (40, both), (52, one)]
    assert timed(neighbor.interface_history, "interfaces") == expected
    assert bins(neighbor.interface_intervals) == {12: 2, 18: 1}
    assert neighbor.departures == 0


def test_a_neighbour_that_stops_hearing_us_is_unstable_though_it_stays():
    script = Script()
    script.hear([1, 3, 9], A)
    script.hear([5, 7], A, {wire.LOST: [US]})
    script.play(10)
    [neighbor] = script.report(since=2).neighbors
    assert timed(neighbor.states, "state") == [
        (2, "symmetric"),
        (5, "asymmetric"),
        (9, "symmetric"),
    ]
    assert (neighbor.symmetry_losses, neighbor.departures) == (1, 0)


def test_a_neighbour_keeps_its_history_when_it_is_renamed_or_found_to_be_another():
    script = Script()
    script.hear([1, 20], "10.0.0.7")
    script.hear([21], "10.0.0.8")
    script.hear([22], "10.0.0.7", other_if=["10.0.0.8", "10.0.0.6"])
    script.play(23)
    [neighbor] = script.report().neighbors
    assert neighbor.address == "10.0.0.6"
    assert timed(neighbor.onlink_history, "onlink") == [(1, True), (7, False), (20, True)]


def test_neighbours_with_the_same_link_local_address_keep_their_own_histories():
    network = Network()
    recording = Recording(network.node("fe80::a", "fe80::b"))
    recording.node.hear("fe80::1", index=1)
    network.run(3)
    recording.node.hear("fe80::1", index=2)
    network.run(4)
    states = {each.address: each.state for each in recording.report().neighbors}
    assert states == {"fe80::1%if1": "gone", "fe80::1%if2": "asymmetric"}


def test_a_two_hop_neighbour_has_an_uptime_and_histories_of_its_paths_and_its_presence():
    script, reaching = Script(), HEARS_US | {wire.SYMMETRIC: [FAR]}
    for neighbor, times in ((A, [10, 14, 18, 22, 26, 50, 54, 58]), (B, [15, 24])):
        script.hear(range(1, 60, 2), neighbor)
        script.hear(times, neighbor, reaching)
    script.play(60)
    [far] = script.report().two_hop_neighbors
    assert (far.address, far.uptime_s) == (FAR, approx(10))
    assert timed(far.onlink_history, "onlink") == [(10, True), (32, False), (50, True)]
    assert bins(far.onlink_intervals) == {22: 1, 18: 1}
    assert timed(far.path_history, "via") == [(15, B), (21, B), (24, B), (30, B)]
    assert bins(far.path_intervals) == {6: 2, 3: 1}
    assert script.report(since=35, until=45).two_hop_neighbors == []


def test_a_value_on_a_bin_edge_falls_in_the_bin_that_starts_there():
    assert bins(measures.histogram([0.3, 0.1 + 0.2, 0.29], 0.1)) == {0.2: 1, 0.3: 2}


@pytest.mark.parametrize(
    ("times", "coefficient", "distance"),
    [
        ([0, 1, 2, 10, 11], 1, 0),
        ([0, 1, 2, 10, 15], 0, None),
        ([10, 11, 12], 0, None),
        ([], 1, 0),
    ],
    ids=["alike", "disjoint", "one empty", "both empty"],
)
def test_the_distance_at_its_extremes(times, coefficient, distance):
    [change] = measures.frequency_changes([times], measures.Range(0, 20), 2, 1)
    assert (change.coefficient, change.distance) == (coefficient, distance)


def test_json_has_every_measure(flapping):
    report = json.loads(drawn(render_json, flapping.report()))
    assert report["range"] == {"since": EPOCH, "until": EPOCH + 100}
    assert {"sent", "received", "periodic", "triggered", "history"} < set(report["interfaces"][0])
    assert report["neighbors"][0]["onlink_history"][0] == {"time": EPOCH + 10, "onlink": True}
    assert report["neighbors"][0]["onlink_intervals"]["bins"][0] == {"from_s": 6, "count": 3}
