"""How a report is asked for, and its summary and its page."""

from datetime import datetime
from html.parser import HTMLParser

import pytest

from nhdpx.cli import main
from nhdpx.cli.report import print_summary
from nhdpx.mesh.merge import own_neighborhood
from nhdpx.report.page import render_page
from nhdpx.report.times import Moment, parse_duration
from nhdpx.topology.fold import sketch_of
from tests.recorded import ODD_NAMES, Recording, view_of
from tests.virtual import Network


class Page(HTMLParser):
    def __init__(self, recording):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        report = recording.report(bin_s=None, periods=6)
        self.source = render_page(report, sketch_of(own_neighborhood(view_of(recording.node))))
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def troubled():
    """Of 40 neighbours, number n comes and goes n times, and misses packets while away."""
    recording = Recording(Network().node("10.0.0.100", "10.0.1.100"))
    for visit in range(1, 41):
        for n in range(visit, 41):
            recording.node.hear(f"10.0.0.{n}", sequence=visit * n)
        recording.network.run(20)
    return recording


def test_the_summary_is_one_screen_that_leads_with_the_worst(troubled, capsys):
    print_summary(troubled.report(since=-1))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 24
    assert lines[1].startswith("Cut short")
    tables = lines[lines.index("") + 1 :]
    assert max(map(len, lines)) <= 80
    assert any(line.startswith("Timeline (") for line in lines[:4])
    assert tables[0].startswith("Least stable neighbours")
    assert tables[2].split()[:4] == ["10.0.0.40", "gone", "-", "40"]
    assert "Lossiest links: none" in tables  # an absence is not loss


def test_verbose_has_every_row_the_histograms_and_the_distances(troubled, capsys):
    print_summary(troubled.report(periods=6), is_verbose=True)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert sum(words[1:2] == ["gone"] for words in lines) == 40
    assert ["10.0.0.40", "coming", "and", "going", "6", "s", "7", "s", "40"] in lines
    distances = lines[lines.index(["Bhattacharyya", "distances"]) :]
    assert sum(words[:3] == ["Neighbor", "Set", "changes"] for words in distances) == 5


def test_the_page_has_the_topology_a_timeline_and_histograms_and_loads_nothing(troubled):
    page = Page(troubled)
    assert "Neighbourhood of 10.0.0.100: 1 router" in page.texts
    assert "6 to 7 s: 40" in page.texts  # each of the 40 visits of 10.0.0.40 lasted 6 s
    assert not page.tags & {"script", "link", "img", "image", "iframe"}
    assert not page.attributes & {"src", "href"}
    assert "url(" not in page.source


def test_without_graphviz_the_page_says_how_to_get_it(troubled, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    texts = Page(troubled).texts
    assert "Timeline" in texts
    assert any(text.endswith("apt install graphviz") for text in texts)


def test_a_router_that_has_only_just_started_has_a_summary_and_a_page(capsys):
    recording = Recording(Network().node("10.0.0.1"))
    print_summary(recording.report())
    assert "Least stable neighbours: none" in capsys.readouterr().out
    assert "too few events" in Page(recording).texts


@pytest.mark.parametrize(("name", "shown"), ODD_NAMES.items())
def test_odd_interface_names_stay_text_in_the_summary_and_the_page(name, shown, capsys):
    recording = Recording(Network().node("10.0.0.1"))
    recording.node.change(name=name)
    recording.node.hear("10.0.0.2")
    recording.network.run(3)
    print_summary(recording.report())
    assert f"\n{shown} " in capsys.readouterr().out
    page = Page(recording)
    assert {f"HELLOs on {shown}", f"10.0.0.2 {shown}", f"{shown} 100%", shown} <= set(page.texts)
    assert "script" not in page.tags


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("500ms", 0.5), ("1h30m", 5400), ("1.5d", 129600)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


def test_a_time_is_so_long_ago_or_a_date_or_the_last_such_time_of_day():
    now = datetime.now().timestamp()
    assert Moment.parse("15m").at(now) == now - 900
    assert Moment.parse("1970-01-02T00:00Z").at(now) == 86400
    morning = Moment.parse("8:05").at(now)
    assert f"{datetime.fromtimestamp(morning):%H:%M}" == "08:05"
    assert -60 < now - morning < 25 * 3600


@pytest.mark.parametrize(
    "word", ["--since=yesterday", "--until=25:00", "--since=-5m", "--bin=0", "--periods=1"]
)
def test_a_bad_flag_is_named(word, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["report", word])
    assert word.partition("=")[0] in capsys.readouterr().err


def test_an_empty_range_and_an_absent_daemon_are_explained(capsys, tmp_path):
    socket = ["--control-socket", str(tmp_path / "none")]
    assert main(["report", "--since=1m", "--until=2m", *socket]) == 1
    assert "the range is empty" in capsys.readouterr().err
    assert main(["report", *socket]) == 3
    assert "not running" in capsys.readouterr().err


def test_a_range_whose_end_is_still_to_come_today_ends_now(capsys, monkeypatch, tmp_path):
    half_past_eight = datetime(2026, 5, 1, 8, 30)

    class Clock(datetime):
        now = classmethod(lambda cls: half_past_eight)

    monkeypatch.setattr("nhdpx.report.times.datetime", Clock)
    monkeypatch.setattr("time.time", half_past_eight.timestamp)
    socket = ["--control-socket", str(tmp_path / "none")]
    assert main(["report", "--since=08:00", "--until=09:00", *socket]) == 3
    assert main(["report", "--since=08:20", "--until=08:10", *socket]) == 1
