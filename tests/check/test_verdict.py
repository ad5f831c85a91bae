"""The plugin's judgement and its words, without a daemon."""

import pytest

from nhdpx.check.reading import only_on
from nhdpx.check.thresholds import Range, State, Threshold
from nhdpx.check.verdict import Thresholds, describe_links, judge
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.tables.olsrv2 import SPEAKERS
from nhdpx.mesh.view import View
from tests.cli.helpers import nhdpx


def threshold(warning="", critical=""):
    return Threshold(Range.parse(warning), Range.parse(critical))


def interface(name, mode, state=None):
    return {"name": name, "interface": name, "mode": mode, "state": state}


def view(interfaces, links):
    return View(
        {table: list(map(table.load, interfaces)) for table in (INTERFACES, SPEAKERS)}
        | {LINKS: links}
    )


USUAL = Thresholds(threshold("", "1:"), threshold("80:", "50:"), threshold("1.5", "3"))
WLAN = [interface("wlan0", "speaking")]


def link(address="10.0.0.2", status="symmetric", quality=100, metrics=(), router=None, on="wlan0"):
    facts = {"interface": on, "address": address, "router": router or address, "status": status}
    measures = zip(("quality", "metric_in", "metric_out"), (quality / 100, *metrics), strict=False)
    return LINKS.load(facts | dict(measures))


@pytest.mark.parametrize(
    ("text", "alerting"),
    [  # the examples of the Monitoring Plugins Development Guidelines
        ("10", [-1, 11, 20, 21]),
        ("10:", [-1, 0, 9]),
        ("~:10", [11, 20, 21]),
        ("10:20", [-1, 0, 9, 21]),
        ("@10:20", [10, 11, 20]),
        ("", []),
    ],
)
def test_ranges_alert_as_the_guidelines_say(text, alerting):
    assert list(filter(Range.parse(text).alerts, [-1, 0, 9, 10, 11, 20, 21])) == alerting


@pytest.mark.parametrize("text", ["a", "@", ":", "5:2", "1:2:3", "nan", "80%", "1;2", "~", "٣"])
def test_what_is_no_range_is_refused(text):
    with pytest.raises(ValueError, match="range"):
        Range.parse(text)


def test_routers_are_counted_and_only_symmetric_links_are_judged():
    links = [
        link(),
        link("fd00::2", quality=90, router="10.0.0.2"),
        link("10.0.0.3", "heard", 10, (1, 9)),
        link("10.0.0.4", "lost", 10),
    ]
    assert judge(view(WLAN, links), USUAL).line() == (
        "NHDP OK - 1 symmetric neighbour, worst quality 90% from fd00::2 on wlan0"
        " | symmetric=1;;1: links=2 one_way=1 quality=90%;80:;50:"
    )


@pytest.mark.parametrize(
    ("links", "state", "first_words"),
    [
        ([], State.CRITICAL, "0 symmetric neighbours |"),
        ([link(quality=80)], State.OK, "1 symmetric"),
        ([link(quality=79)], State.WARNING, "worst quality 79%"),
        ([link(quality=49)], State.CRITICAL, "worst quality 49%"),
        ([link(metrics=(100, 150))], State.OK, "1 symmetric"),
        ([link(metrics=(400, 100))], State.OK, "1 symmetric"),
        ([link(metrics=(100, None))], State.OK, "1 symmetric"),
        ([link(metrics=(100, 170))], State.WARNING, "worst imbalance 1.7 to 10.0.0.2"),
        ([link(quality=70, metrics=(100, 400))], State.CRITICAL, "worst imbalance 4.0"),
    ],
)
def test_the_worst_finding_decides_and_comes_first(links, state, first_words):
    verdict = judge(view(WLAN, links), USUAL)
    assert verdict.state is state
    assert verdict.line().startswith(f"NHDP {state.name} - {first_words}")


@pytest.mark.parametrize(
    ("mode", "speaker_state", "state"),
    [
        ("down", None, State.WARNING),
        ("absent", None, State.WARNING),
        ("muted", None, State.WARNING),
        ("non-manet", None, State.OK),
        ("not-in-service", None, State.OK),
        ("passive", "sending", State.OK),
        ("passive", "unknown", State.OK),
        ("passive", "awaited", State.WARNING),
        ("silent", "silent", State.CRITICAL),
    ],
)
def test_an_interface_is_a_fault_unless_it_does_what_was_asked(mode, speaker_state, state):
    reading = view([*WLAN, interface("wlan1", mode, speaker_state)], [link()])
    assert judge(reading, USUAL).state is state
    assert judge(only_on(reading, ["wlan0"]), USUAL).state is State.OK


def test_a_name_cannot_forge_performance_data_or_another_line():
    name = "a|b=1\n\x1b"
    reading = view([interface(name, "down")], [link(on=name)])
    line = judge(reading, USUAL).line()
    assert line.isprintable() and line.count("|") == 1
    assert [each.isprintable() and "|" not in each for each in describe_links(reading)] == [True]


def test_many_faults_leave_room_for_the_performance_data():
    interfaces = [interface(f"wlan{number}", "muted") for number in range(100)]
    line = judge(view(interfaces, []), USUAL).line()
    assert line.startswith("NHDP CRITICAL - 0 symmetric neighbours, wlan0 is muted")
    assert ", 96 more | symmetric=0" in line and len(line) < 1024


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-w", "many"], "'many' is not a range"),
        (["--no-such-flag"], "unrecognized arguments"),
        (["--root", "1.3.6"], "polling needs a router"),
        (["--config", "/nonexistent/nhdpx.toml"], "/nonexistent/nhdpx.toml"),
        (["127.0.0.1", "--snmp-config", "/nonexistent"], "not a file that you can read"),
    ],
)
def test_a_wrong_command_line_is_unknown(arguments, cause):
    result = nhdpx("check", *arguments)
    (line,) = result.stdout.splitlines()
    assert (result.returncode, result.stderr) == (3, "")
    assert line.startswith("NHDP UNKNOWN - ") and cause in line


def test_no_daemon_is_critical(tmp_path):
    result = nhdpx("check", "--control-socket", tmp_path / "control")
    assert result.returncode == 2
    assert result.stdout.startswith("NHDP CRITICAL - the daemon is not running")
