"""Thresholds, windows, start-up silence and the throttle, in virtual time."""

import pytest

from nhdpx.mibs.nhdp.notifications import Notifier
from nhdpx.mibs.outbox import MAX_QUEUED, NotificationOutbox
from nhdpx.nhdp.events import InterfaceChanged
from nhdpx.settings.sections import NotificationParameters
from tests.virtual import Network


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

    def change(self, after=0):
        self.network.run(after)
        self.node.hear(next(self._neighbors), validity=10**6)
        self.notifier.on_events(self.node.events)
        self.node.events.clear()

    def collect(self):
        sent = []
        while (varbinds := self.outbox.due()) is not None:
            sent.append(varbinds)
            self.outbox.delivered()
        return sent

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
