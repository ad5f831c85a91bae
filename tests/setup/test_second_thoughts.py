"""A new user picks an interface, mistypes one, and changes their mind."""

import socket
import tomllib

import pytest

from tests.setup.helpers import install, set_up


@pytest.fixture(autouse=True)
def fresh(bench):
    install(bench, "rocommunity mon")


def interfaces(bench):
    return tomllib.loads(bench.daemon.config_path.read_text()).get("interface", {})


def test_a_passive_interface_can_be_made_active_again(bench):
    set_up(bench, "--passive", "wlan0")
    assert "wlan0 stays passive; `nhdpx setup --active wlan0`" in set_up(bench, "wlan0")
    set_up(bench, "--active", "wlan0")
    assert interfaces(bench) == {"wlan0": {}}


def test_active_overrules_a_default_of_the_users(bench):
    bench.daemon.config_path.write_text("[defaults]\npassive = true\n")
    set_up(bench, "--active", "wlan0")
    assert interfaces(bench) == {"wlan0": {"passive": False}}


def test_a_mistyped_interface_gets_a_suggestion_and_can_be_removed_alone(bench):
    set_up(bench, "wlan0")
    applied = bench.files()
    assert "did you mean wlan0? `nhdpx setup --remove wlna0`" in set_up(bench, "wlna0")
    set_up(bench, "--remove", "wlna0")
    assert bench.files() == applied


def test_one_sink_can_be_removed_however_it_is_spelt_and_snmptrapds_lines_go_with_it(bench):
    set_up(bench, "--trap-sink", "192.0.2.2")
    applied = bench.files()
    set_up(bench, "--trap-sink", "localhost")
    set_up(bench, "--remove", "--trap-sink", "udp:127.0.0.1:162")
    assert bench.files() == applied


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["wlan0"], "take out `[interface.wlan0]` by hand"),
        (["wlan1"], "did you mean wlan0?"),
        (["--trap-sink", "192.0.2.2:162"], "take out the trap2sink at"),
        (["--trap-sink", "192.0.2.3"], "has added no sink"),
        (["--view", "all"], "has added nothing"),
        ([], "--remove needs"),
    ],
)
def test_what_setup_did_not_add_is_not_removed(bench, arguments, complaint):
    install(bench, "rocommunity mon\ntrap2sink 192.0.2.2 x")
    bench.daemon.config_path.write_text("[interface.wlan0]\n")
    original = bench.files()
    status, shown = bench.command("setup", "--yes", "--remove", *arguments)
    assert (status, complaint in shown, bench.files()) == (1, True, original)


def test_the_likely_interfaces_are_listed_and_passive_is_offered_beside_another_speaker(bench):
    assert "with one of these: wlan0 (192.0.2.1)" in set_up(bench)
    with bench.host.socket() as speaker:
        speaker.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        speaker.bind(("192.0.2.1", 269))
        assert "so add --passive" in set_up(bench)
        assert "`nhdpx setup --passive wlan0`" in set_up(bench, "wlan0")
    assert "--passive" not in set_up(bench, "wlan0")
