"""Which routers the TCs lead to, and whose loss cut one off."""

from itertools import count

from nhdpx.control.olsrv2 import describe_event
from nhdpx.olsrv2.events import ReachChanged
from nhdpx.olsrv2.reach import Reach
from tests.olsrv2 import wire
from tests.olsrv2.virtual import Watcher

NEIGHBOR = "10.0.0.2"


def router(number):
    return f"10.255.0.{number}" if number > 1 else "10.0.0.1"


class Line:
    """We hear router 2, which leads to 3, 4 and 5."""

    def __init__(self):
        self.us, self._numbers = Watcher(), count(1)
        self.reach, self.is_heard = Reach(self.us.listener), True
        self.run(1)
        for number in (2, 3, 4, 5):
            self.advertise(number, *{number - 1, number + 1} - {6})
        self.run(1)

    def advertise(self, number, *neighbors):
        blocks, serial = (
            [wire.neighbor(router(each), 1024) for each in neighbors],
            next(self._numbers),
        )
        self.us.hear(wire.tc(router(number), serial, *blocks, sequence=serial, validity=300))

    def run(self, seconds):
        for _ in range(4 * seconds):
            if self.is_heard:
                self.us.hear(wire.hello(NEIGHBOR, wire.link("10.0.0.1"), originator=router(2)))
            self.reach.notice(self.us.now)
            if self.reach.due <= self.us.now:
                self.reach.search(self.us.now)
            self.us.run(0.25)

    def news(self):
        found = self.us.events(ReachChanged)
        self.us.listener.events.clear()
        return [(each.time, *[*describe_event(each)[0].values()][1:]) for each in found]


def test_those_behind_a_withdrawn_link_are_cut_off_although_their_tcs_stay_valid():
    line = Line()
    line.advertise(3, 2)
    line.run(5)
    link = [router(3), router(4)]
    assert line.news() == [(2, router(4), "down", link), (2, router(5), "down", link)]
    line.advertise(2, 1, 3, 5)
    line.run(1)
    link = [router(2), router(5)]
    assert line.news() == [(7, router(5), "up", link), (7, router(4), "up", link)]


def test_a_loss_with_a_way_around_it_is_no_news():
    line = Line()
    line.advertise(2, 1, 3, 5)
    line.advertise(3, 2)
    line.run(5)
    assert line.news() == []


def test_a_link_that_is_missing_for_a_moment_is_no_news():
    line = Line()
    line.advertise(3, 2)
    line.run(1)
    line.advertise(3, 2, 4)
    line.run(5)
    assert line.news() == []


def test_the_loss_of_our_own_link_cuts_off_everyone():
    line = Line()
    line.is_heard = False
    line.run(10)
    assert [each[1:] for each in line.news()] == [
        (router(number), "down", [None, router(2)], NEIGHBOR) for number in (2, 3, 4, 5)
    ]
