"""Thresholds, windows, start-up silence and the throttle, in virtual time."""

from itertools import islice

import pytest

from nhdpx.mibs.nhdp.notifications import Notifier
from nhdpx.mibs.outbox import MAX_QUEUED, NotificationOutbox
from nhdpx.nhdp.events import InterfaceChanged
from nhdpx.settings.sections import NotificationParameters
from tests.virtual import Network
from tests.wire import SYMMETRIC

NEIGHBOR, TWO_HOP = (1, 3, 6, 1, 2, 1, 213, 0, 0, 1), (1, 3, 6, 1, 2, 1, 213, 0, 0, 2)


class Station:
    def __init__(self, **parameters):
        self.network = Network()
        self.node = self.network.node("10.0.0.1")
        assert [type(event) for event in self.node.events] == [InterfaceChanged]
        self.node.events.clear()
        self.outbox = NotificationOutbox(lambda: self.network.now)
        self.outbox.configure(NotificationParameters(**parameters))
        self.notifier = Notifier(self.node.bases, self.outbox, (1, 3, 6, 1, 3, 1))
        self._neighbors = iter(f"10.1.{n // 250}.{n % 250}" for n in range(10000))

    def change(self, after=0, two_hops=0):
        self.network.run(after)
        listed = ["10.0.0.1", *islice(self._neighbors, two_hops)] if two_hops else []
        self.node.hear(next(self._neighbors), {SYMMETRIC: listed}, validity=10**6)
        self.notify()

    def notify(self):
        self.notifier.on_events(self.node.events)
        self.node.events.clear()

    def collect(self):
        sent = []
        while (varbinds := self.outbox.due()) is not None:
            sent.append(varbinds)
            self.outbox.delivered()
        return sent

    def kinds(self):
        return [varbinds[0].value for varbinds in self.collect()]

    def sent_for(self, gaps):
        return [self.change(gap) or len(self.collect()) for gap in gaps]


def test_changes_in_the_first_three_hello_intervals_are_not_counted():
    assert Station(neighbor_threshold=1).sent_for([1, 1, 3.9, 0.2, 1]) == [0, 0, 0, 0, 1]


def test_one_is_sent_when_the_changes_exceed_the_threshold_and_the_count_restarts():
    assert Station().sent_for([6] + [0.1] * 21) == ([0] * 10 + [1]) * 2


def test_changes_older_than_the_window_do_not_count():
    assert Station(neighbor_threshold=2).sent_for([6, 6, 6, 6, 3]) == [0, 0, 0, 0, 1]


def test_at_most_six_go_out_in_ten_seconds():
    station = Station(neighbor_threshold=0)
    assert station.sent_for([6] + [1] * 11) == [1] * 6 + [0] * 4 + [1] * 2
    assert station.outbox.suppressed == 4


def test_a_backlog_goes_out_at_the_throttles_pace():
    station = Station(neighbor_threshold=0)
    for _ in range(10):
        station.change(after=6)
    assert len(station.collect()) == 6
    station.network.run(10)
    assert len(station.collect()) == 4


@pytest.mark.parametrize(("throttle_limit", "kept"), [(0, MAX_QUEUED), (6, 64)])
def test_the_queue_is_bounded_and_keeps_interface_changes_and_the_latest(throttle_limit, kept):
    station = Station(throttle_limit=throttle_limit, throttle_window_ms=0)
    for number in range(5000):
        station.outbox.offer([number], is_essential=number == 7)
    sent = [number for (number,) in station.collect()]
    assert (len(sent), station.outbox.dropped) == (kept, 5000 - kept)
    assert sent == sorted(sent) and {7, 4999} <= set(sent)


def test_one_hello_sends_one_of_each_kind_and_the_rest_of_it_is_not_counted():
    station = Station(neighbor_threshold=0)
    station.change(after=6, two_hops=70)
    assert station.kinds() == [NEIGHBOR, TWO_HOP]
    station.change(two_hops=10)
    assert station.kinds() == [NEIGHBOR]
    assert station.outbox.suppressed == 0


def test_a_lost_carrier_sends_one_of_each_kind():
    station = Station(neighbor_threshold=0, two_hop_threshold=0, throttle_limit=0)
    for _ in range(14):
        station.change(two_hops=3)
    station.network.run(6)
    station.node.set_addresses("10.0.0.1", carrier=False)
    station.notify()
    assert station.kinds() == [NEIGHBOR, TWO_HOP]


def test_two_hop_changes_leave_a_place_for_the_neighbours_that_bring_them():
    station = Station()
    station.network.run(6)
    for _ in range(14):
        station.change(after=0.1, two_hops=20)
    assert station.kinds() == [TWO_HOP] * 5 + [NEIGHBOR]


@pytest.mark.parametrize("throttle_limit", [1, 6])
def test_a_storm_of_one_kind_only_delays_another(throttle_limit):
    outbox, now, sent = NotificationOutbox(lambda: now), 0, []
    outbox.configure(NotificationParameters(throttle_limit=throttle_limit))
    for now in range(60):
        for _ in range(10):
            outbox.offer(["storm"], kind="storm")
        if now == 21:
            assert outbox.offer(["rare"], kind="rare")
        while due := outbox.due():
            sent.append((now, *due))
            outbox.delivered()
    assert (30, "rare") in sent
    assert len(sent) == 6 * throttle_limit


def test_a_full_queue_drops_the_commonest_kind():
    station = Station(throttle_limit=0)
    for number in range(5000):
        station.outbox.offer([number], kind="rare" if number == 7 else "storm")
    assert [7] in station.collect()


def test_a_queue_full_of_interface_changes_still_takes_another_kind():
    station = Station(throttle_window_ms=0)
    for number in range(80):
        station.outbox.offer([number], is_essential=True)
    station.outbox.offer(["neighbor"], kind="neighbor")
    assert station.collect()[-1] == ["neighbor"]


def test_a_large_loss_sends_one_although_other_steps_come_between_its_slices():
    station = Station(neighbor_threshold=255, throttle_limit=0)
    for _ in range(4):
        station.change(two_hops=900)
    station.network.run(6)
    for carrier in (False, True):
        station.node.set_addresses("10.0.0.1", carrier=carrier)
    station.node.wake()
    station.node.hear("10.0.0.9", {SYMMETRIC: ["10.0.0.1", *(f"12.0.0.{n}" for n in range(20))]})
    station.network.run(1)
    station.notify()
    assert [varbinds[2].value for varbinds in station.collect()] == [0, 1]  # down, up
