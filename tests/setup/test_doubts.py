"""Files whose faults must hold setup back, and keep doctor from saying "ok"."""

import pytest

from tests.setup.helpers import doctor, install, set_up

OPEN = "master agentx\nview sys included .1.3.6.1.2.1.1\nrocommunity public default -V sys\n"


@pytest.mark.parametrize(
    "lost",
    [
        "rocommunity mon 192.0.2.1/24",
        "createUser noc SHA short AES\nrouser noc priv",
        "includeFile more.conf # the NOC",
    ],
)
def test_no_view_is_widened_where_a_mistake_may_hide_a_narrower_reader(bench, lost):
    install(bench, OPEN + lost, {"more.conf": "rocommunity mon 192.0.2.2\n"})
    shown = set_up(bench)
    assert "+ view" not in shown
    assert "snmpd.conf:4: " in shown


def test_a_view_that_was_taken_out_is_widened_again_only_when_asked(bench):
    install(bench, OPEN)
    assert "+ view" in set_up(bench)
    set_up(bench, "--remove", "--view", "sys")
    assert "+ view" not in set_up(bench, "wlan0")
    shown = set_up(bench, "--view", "sys")
    assert "+ view" in shown
    assert "- # Taken out" in shown


@pytest.mark.parametrize(
    "lines",
    [
        "\nagentaddress udp:127.0.0.1:161,udp:192.0.2.99:161",
        "agentaddress udp:161\nagentaddress udp:127.0.0.1:161",
        "\ncreateUser noc s3cret-words",
    ],
)
def test_a_line_with_which_snmpd_does_not_start_is_a_fault(bench, lines):
    install(bench, OPEN + lines)
    assert bench.host.run("snmpd", "-f", check=False, env=bench.snmpd.environment).returncode
    (finding,) = doctor(bench, "snmpd-conf")
    assert finding["status"] == "fault"
    assert finding["message"].startswith(f"{bench.snmpd.conf}:5: ")
    assert "s3cret" not in str(finding)


def test_setup_changes_nothing_while_a_reload_would_crash_snmpd(bench):
    install(bench, OPEN + "createUser noc s3cret-words")
    status, shown = bench.command("setup", "--yes", "wlan0")
    assert (status, "snmpd.conf:4: snmpd crashes" in shown) == (1, True)
    assert bench.daemon.config_path.read_text() == ""


def test_a_missing_user_and_a_keyword_in_the_wrong_section_are_named(bench):
    install(bench, OPEN + "agentuser no-such-user\n[snmp] sourceFilterType acceptlist")
    user, section = doctor(bench, "snmpd-conf")
    assert "snmpd.conf:4: snmpd rejects" in user["message"]
    assert "`[snmpd]`" in section["fix"]


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        ("agentaddress udp:192.0.2.1:161\nrocommunity mon localhost", "fault"),
        ("rocommunity mon 192.0.2.2\nsourceFilterType acceptlist", "warning"),
    ],
)
def test_a_reader_whose_requests_may_not_reach_snmpd_is_not_all_right(bench, lines, status):
    install(bench, lines)
    assert status in [each["status"] for each in doctor(bench, "view")]


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        ("trapsess -c public 192.0.2.2", "warning"),
        ("trapsess -v 3 -u nobody -l authPriv 192.0.2.2", "warning"),
        ("[snmp] disableSNMPv2c yes\ntrap2sink 192.0.2.2 public", "fault"),
        ("[snmp] clientaddr 192.0.2.77\ntrap2sink 192.0.2.2 public", "fault"),
        ("[snmp] clientaddr 192.0.2.1\ntrap2sink 192.0.2.2 public", "ok"),
    ],
)
def test_a_sink_is_all_right_only_if_snmpd_is_known_to_send_to_it(bench, lines, status):
    install(bench, lines)
    assert [each["status"] for each in doctor(bench, "trap-sink")] == [status]


@pytest.mark.parametrize(
    ("sink", "receiver", "status"),
    [
        ("trap2sink localhost", "execute public\ntraphandle default /bin/true", "ok"),
        ("trap2sink localhost", "execute public\ntraphandle .1.3.6.1.6.3.1.1.5.3 true", "warning"),
        ("trap2sink -s 192.0.2.1 localhost", "log public 127.0.0.1", "warning"),
        ("trapsess -v 1 -c public localhost", "log -v 2c public", "fault"),
    ],
)
def test_snmptrapd_is_said_to_take_only_what_it_is_known_to_take(bench, sink, receiver, status):
    install(bench, sink, {"snmptrapd.conf": f"authCommunity {receiver}\n"})
    with bench.host.socket() as listener:
        listener.bind(("127.0.0.1", 162))
        assert [each["status"] for each in doctor(bench, "trap-sink")] == [status]
