"""What a link missed while we could not listen is not its fault, and all else still is."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.nhdp.deafness import Deafness
from nhdpx.nhdp.events import LinkChanged
from tests.virtual import Network
from tests.wire import HEARD

US, A = "10.0.0.1", "10.0.0.2"
spans = st.tuples(st.integers(0, 60), st.integers(0, 9)).map(lambda it: (it[0], sum(it)))


@given(st.lists(spans, max_size=20), spans)
def test_spans_may_overlap_and_come_in_any_order(added, asked):
    deafness = Deafness()
    for span in added:
        deafness.add(*span)
    seconds = {second for span in added for second in range(*span)}
    assert deafness.within(*asked) == len(seconds.intersection(range(*asked)))


@pytest.mark.parametrize(("index", "missed"), [(0, 0), (1, 0), (2, 2)])
def test_a_gap_is_excused_only_on_the_interface_that_was_deaf(index, missed):
    node = Network().node(US, "10.0.1.1")
    node.hear(A, {HEARD: [US]}, sequence=1)
    node.network.run(5)
    node.router.excuse(1, 4, index)
    node.hear(A, {HEARD: [US]}, sequence=4)
    assert (node.link(A).missed, node.link(A).quality) == (missed, 1 - missed / 32)


def test_what_was_sent_while_we_had_no_carrier_was_not_missed():
    node = Network().node(US)
    node.hear(A, {HEARD: [US]}, sequence=1)
    node.set_addresses(US, carrier=False)
    node.network.run(4)
    node.set_addresses(US)
    node.hear(A, {HEARD: [US]}, sequence=4)
    assert (node.link(A).missed, node.link(A).quality) == (0, 1)


@pytest.mark.parametrize(("since", "reason"), [(1, "stall"), (5, "timed-out")])
def test_a_link_that_was_already_silent_has_timed_out(since, reason):
    node = Network().node(US)
    node.hear(A, {HEARD: [US]})
    node.router.excuse(since, 7)
    node.network.run(7)
    assert node.events_of(LinkChanged)[-1].reason == reason
