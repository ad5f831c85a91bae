"""The journal in virtual time: what it keeps, and how it is told."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nhdpx.cli.report import print_summary
from nhdpx.common.journal import KINDS, SPACES, Journal, read_details, write_details
from nhdpx.mesh.cache import Cache
from nhdpx.mesh.journal import JOURNAL, JOURNAL_EXTENT, JOURNAL_TABLES, JournalRow
from nhdpx.mesh.story import Story
from nhdpx.mesh.tables.nhdp import INTERFACES
from nhdpx.mesh.timeline import Timeline
from nhdpx.netsnmp.client import NoAnswerError, PollError
from nhdpx.netsnmp.objects import definitions
from nhdpx.report.build import build_report
from nhdpx.report.measures import Range
from tests.mesh.journals import Mesh, two_links
from tests.recorded import ODD_NAMES, Recording
from tests.virtual import EPOCH, Network
from tests.virtual_agent import VirtualAgent, VirtualClient
from tests.wire import HEARD, LOST, SYMMETRIC

US, A = "10.0.0.1", "10.0.0.2"


def events_of(recording, kind):
    found = Timeline([recording.records()]).events
    return [each for each in found if each.event == kind]


def _time_out(node):
    node.network.run(7)


def _stall(node):
    node.router.excuse(node.network.now, node.network.now + 7)
    node.network.run(7)


def _stop_listing(node):
    for _ in range(4):
        node.network.run(2)
        node.hear(A)


def _lose_packets(node):
    node.set_parameters(hyst_reject=0.8)
    node.hear(A, {HEARD: [US]}, sequence=20)


@pytest.mark.parametrize(
    ("reason", "act"),
    {
        "timed-out": _time_out,
        "stall": _stall,
        "said-lost": lambda node: node.hear(A, {LOST: [US]}),
        "unlisted": _stop_listing,
        "quality": _lose_packets,
        "carrier": lambda node: node.set_addresses(US, carrier=False),
        "stopped": lambda node: node.set_parameters(manet=False),
    }.items(),
)
def test_a_loss_has_its_reason(reason, act):
    recording = Recording(Network().node(US))
    recording.node.hear(A, {HEARD: [US]}, sequence=1)
    act(recording.node)
    for kind in ("link", "neighbor"):
        gained, lost, *_ = events_of(recording, kind)
        assert (gained.state, gained.reason) == ("symmetric", None)
        assert (lost.address, lost.interface, lost.reason) == (A, "if1", reason)


def test_a_link_turns_lossy_and_recovers_but_an_absence_is_neither():
    recording = Recording(Network().node(US))

    def hear(sequences):
        for sequence in sequences:
            recording.node.hear(A, {HEARD: [US]}, sequence=sequence)
            recording.network.run(1)

    hear(range(5))
    recording.network.run(60)
    hear(range(65, 70))
    assert events_of(recording, "quality") == []
    hear(range(70, 80, 2))
    hear(range(79, 120))
    lossy, recovered = events_of(recording, "quality")
    assert (lossy.state, lossy.details["value"]) == ("lossy", 88)  # 28 of 32
    assert recovered.state == "recovered" and recovered.time - lossy.time == 31
    assert [each.missed for each in recording.report().links] == [4]


@given(
    st.dictionaries(
        st.from_regex(r"[a-d]{1,5}", fullmatch=True),
        st.text(max_size=8)
        | st.integers(-9, 9)
        | st.booleans()
        | st.none()
        | st.lists(st.text(max_size=2), max_size=2),
        max_size=3,
    )
)
def test_details_are_read_as_they_were_written(details):
    assert read_details(write_details({"event": "setting", **details}).decode()) == details


def test_long_details_still_fit_their_column():
    details = write_details({"key": "k", "value": ["\u00e9" * 50] * 9, "previous": "x" * 999})
    assert len(details) <= 255 and read_details(details.decode())["key"] == "k"


def test_the_mib_numbers_the_kinds_as_the_journal_does():
    assert definitions()["nhdpxEventKind"].words == dict(enumerate(KINDS, 1))


def test_a_storm_of_one_kind_does_not_push_out_another():
    journal = Journal(0)
    journal.add(0, {"event": "carrier", "state": "down"})
    for time in range(1, 5001):
        journal.add(time, {"event": "link", "address": A, "state": "lost"})
    carrier, first, *later = journal.entries()
    assert (carrier.kind, later[-1].sequence) == ("carrier", 5001)
    assert journal.lost_until == {"link": first.time - 1}
    assert [journal.after(each) for each in (0, 1, 5001)] == [carrier, first, None]


def test_the_history_and_the_journal_fit_in_two_mebibytes():
    rings = Recording(Network().node(US)).recorder.rings.values()
    assert sum(ring.size for ring in rings) + 1024 * sum(SPACES.values()) <= 2 * 2**20


def test_2_hop_events_that_come_too_fast_are_left_out_and_said_to_be():
    recording = Recording(Network().node(US))
    many = [f"10.1.{n // 250}.{n % 250}" for n in range(1000)]
    recording.node.hear(A, {HEARD: [US], SYMMETRIC: many})
    recording.network.run(7)
    assert 200 < len(events_of(recording, "two-hop")) < 300
    (gap,) = Timeline([recording.records()]).gaps(None)
    assert gap[1:] == (("two-hop",), EPOCH + 6)


def test_what_both_ends_saw_in_both_ip_versions_is_one_line():
    mesh = Mesh([(1, 2)], dual_stack=True)
    mesh.run(20)
    mesh.fade(1, 2)
    mesh.run(60)
    mesh.mend(1, 2)
    mesh.run(20)
    lost, back = mesh.story(since=20)
    assert lost.endswith("is lost: both ends timed out") and back.endswith("is up")
    assert all(name in line for name in (US, A) for line in (lost, back))


def test_a_link_that_fails_one_way_is_told_by_the_end_that_stopped_hearing():
    mesh = Mesh([(1, 2)], dual_stack=True)
    mesh.run(20)
    mesh.impair(1, 2, 1)
    mesh.run(60)
    assert mesh.story(since=20) == [f"link {A} on if1 - {US} is lost: {A} stopped hearing {US}"]


def test_a_flapping_link_is_one_line_with_a_count():
    mesh = Mesh([(1, 2)], dual_stack=True)
    for _ in range(7):
        mesh.run(20)
        mesh.fade(1, 2)
        mesh.run(20)
        mesh.mend(1, 2)
    mesh.run(20)
    (line,) = mesh.story(since=20)
    assert "; 7 times in 4." in line and line.endswith("min, then recovered")


def test_a_flapping_link_is_told_with_each_of_its_reasons():
    mesh = Mesh([(1, 2)])
    for turn in range(3):
        mesh.run(20)
        mesh.fade(1, 2) if turn else mesh.carrier(2, False)
        mesh.run(20)
        mesh.mend(1, 2) if turn else mesh.carrier(2, True)
    (line,) = [each for each in mesh.story(since=20) if " is lost" in each]
    assert f"is lost: {A} had no carrier, or both ends timed out; 3 times" in line


def test_a_count_hides_no_other_address_no_other_cause_and_no_longer_stall():
    mesh = Mesh([(1, 2)])
    mesh.run(20)
    for number, seconds in enumerate((1.5, 40, 2)):
        mesh.note(1, event="address", interface="if1", address=f"10.9.0.{number}", state="removed")
        mesh.note(1, event="stall", cause="paused", seconds=seconds)
        mesh.run(45)
    mesh.note(1, event="stall", cause="asleep", seconds=60)
    assert set(mesh.story(since=20)) == {
        *(f"{US} removed 10.9.0.{number} on if1" for number in range(3)),
        f"{US} stalled for 40 s: stopped, frozen or kept from the CPU; the worst of 3 in 90 s",
        f"{US} slept for 60 s",
    }


def test_each_of_two_links_between_the_same_routers_has_its_own_line():
    mesh, links = two_links()
    for ends in links:
        mesh.network.disconnect(*ends)
        mesh.run(15)
    for numbers, reason in ((1, 2), "both ends timed out"), ((1,), f"{US} stopped hearing {A}"):
        first, second = mesh.story(*numbers, since=20)
        assert " on if1 " in first and " on if2 " in second
        assert first.endswith(reason) and second.endswith(reason)


@pytest.fixture(scope="module")
def reports():
    """Router 3 relays for 4, 5, 6 and 7. It has no carrier for two minutes."""

    def report_of(number):
        mesh = Mesh([(1, 2), (2, 3), (3, 4), (3, 5), (4, 6), (5, 7)], dual_stack=True)
        mesh.run(20)
        mesh.carrier(3, False)
        mesh.run(120)
        mesh.carrier(3, True)
        mesh.run(30)
        return build_report(mesh.view(number), Range(EPOCH + 10, EPOCH + 999), None, 2)

    return {number: report_of(number) for number in (2, 3)}


def test_a_neighbours_report_names_who_was_cut_off_and_calls_no_absence_loss(reports, capsys):
    print_summary(reports[2])
    printed = " ".join(capsys.readouterr().out.split())
    assert "Timeline" in printed.partition("link to 10.0.0.3 on if1 is lost")[0]
    assert all(each in printed.partition("lost sight of")[2] for each in ("10.0.0.4", "10.0.0.5"))
    assert "Lossiest links: none" in printed
    assert reports[2].neighbors[0].departures == 1


def test_the_relays_report_blames_its_own_carrier_and_not_its_neighbours(reports, capsys):
    print_summary(reports[3])
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].endswith("we lost the carrier on if1")
    assert {"Least stable neighbours: none", "Lossiest links: none"} <= set(lines)
    assert lines[-1].endswith("0 of 6 2-hop addresses changed")


@pytest.mark.parametrize(("name", "shown"), ODD_NAMES.items())
def test_odd_interface_names_stay_text(name, shown):
    recording = Recording(Network().node(US))
    recording.node.change(name=name)
    timeline = Timeline([recording.records()])
    assert Story(timeline).lines(timeline.events)[-1].text == f"{US} started NHDP on {shown}"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "details",
    [
        "",
        'address=zz state="\\u001b[31m" reason=[1] neighbor=7 link=[1] via={} time=x',
        'address=10.0.0.2 state=down link=[null,"x"] seconds="x" value=-1 count="\\u001b" cause=[]',
        "value=[NaN] previous=[1e999]",
    ],
)
def test_whatever_an_agent_serves_can_be_told(kind, details):
    view = Recording(Network().node(US)).records()
    view.rows[JOURNAL] = [JournalRow(1, EPOCH, kind, details)]
    timeline = Timeline([view])
    assert all(each.text.isprintable() for each in Story(timeline).lines(timeline.events))
    assert json.loads(json.dumps(timeline.events[0].as_dict(), allow_nan=False))["time"] == EPOCH


class Polled:
    """A journal behind the MIB's tables, read through a cache."""

    def __init__(self, path):
        self.node, self.path = Network().node(US), str(path / "cache")
        self.client = VirtualClient({})
        self.restart(1)

    def restart(self, run):
        self.journal = Journal(0, run)
        self.client.agents["r"] = VirtualAgent(self.node, journal=self.journal)

    def add(self, number):
        for _ in range(number):
            self.node.network.run(0.1)
            self.journal.add(self.node.network.now, {"event": "limit", "value": self.journal.run})

    def read(self):
        """The sequence numbers, and the kinds of which some are missing."""
        cache, self.client.requests = Cache(self.path), 0
        try:
            self.view = self.client.view("r", [*JOURNAL_TABLES, INTERFACES], cache)
        finally:
            cache.save()
        lost = self.view[JOURNAL_EXTENT][0].complete_after
        return [each.sequence for each in self.view[JOURNAL]], [*lost]


def test_a_cache_fetches_only_what_is_new_and_outlasts_the_agents_memory(tmp_path):
    polled = Polled(tmp_path)
    for turn in range(1, 6):
        polled.add(20)
        assert polled.read() == ([*range(1, 20 * turn + 1)], [])
    assert polled.journal.lost_until
    assert polled.read() == ([*range(1, 101)], []) and polled.client.requests == 1
    polled.add(100)
    assert polled.read()[1] == polled.read()[1] == ["limit"] and polled.client.requests == 1


def test_a_cache_does_not_hide_a_restart(tmp_path):
    polled = Polled(tmp_path)
    polled.add(5)
    polled.read()
    polled.restart(2)
    polled.add(5)
    polled.read()
    assert [each.details for each in polled.view[JOURNAL]] == ["value=2"] * 5


@pytest.mark.parametrize("fault", ["silence", "restart"])
def test_a_poll_that_breaks_off_spoils_nothing(tmp_path, fault):
    polled = Polled(tmp_path)
    polled.add(3)
    polled.read()
    polled.add(25)

    def fail():
        if polled.client.requests == 2 and fault == "silence":
            raise NoAnswerError
        if polled.client.requests == 2:
            polled.restart(2)
            polled.add(28)

    polled.client.between = fail
    with pytest.raises(PollError):
        polled.read()
    polled.client.between = lambda: None
    assert polled.read() == ([*range(1, 29)], [])
    assert {each.details for each in polled.view[JOURNAL]} == {f"value={polled.journal.run}"}


def test_what_follows_from_a_loss_of_carrier_is_not_told_again():
    mesh = Mesh([(1, 2), (2, 3), (3, 4)], dual_stack=True)
    mesh.run(20)
    mesh.carrier(2, False)
    mesh.run(20)
    carrier, *links = mesh.story(since=20)
    assert carrier == f"{A} lost the carrier on if1"
    assert links == [f"link {A} on if1 - 10.0.0.{n} is lost: {A} had no carrier" for n in (1, 3)]
