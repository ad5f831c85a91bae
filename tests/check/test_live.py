"""`nhdpx check` against a live router, through its control socket and through snmpd."""

import json
import signal
import subprocess

import pytest

from nhdpx.lab import wait_for
from tests import wire
from tests.cli.helpers import NHDPX, ROOT, hello, multicast
from tests.watched import METRIC_IN, METRIC_OUT, WatchedRouter

# The Monitoring Plugins project's own reader of performance data.
READ_PERFORMANCE = """
use Monitoring::Plugin::Performance; use JSON::PP;
print encode_json({map { $_->label => [$_->value + 0, $_->threshold->get_status($_->value)] }
    Monitoring::Plugin::Performance->parse_perfstring($ARGV[0])});
"""


@pytest.fixture(scope="module")
def router(module_lab):
    return WatchedRouter(module_lab, beside_olsrd2=True)


def ask(router, *arguments):
    result = router.daemon.ask("check", *arguments, check=False)
    assert result.stderr == ""
    return result.returncode, result.stdout


def poll(router, *arguments, credentials="defVersion 2c\ndefCommunity public\n"):
    path = router.host.directory / "credentials"
    path.write_text(credentials)
    command = *NHDPX, "check", "127.0.0.1", "--snmp-config", path, *arguments
    result = router.host.run(*command, check=False, env=router.snmpd.environment, cwd=ROOT)
    assert result.stderr == ""
    return result.returncode, result.stdout


def both(router, *arguments):
    """The two ways to ask must give the same words."""
    answer = ask(router, *arguments)
    assert poll(router, *arguments) == answer
    return answer


def test_a_dual_stack_neighbour_counts_once(router):
    status, line = ask(router, "-i", "eth0", "--quality-warning=")
    assert status == 0 and line.startswith("NHDP OK - 1 symmetric neighbour, ")
    assert "| symmetric=1;;1: links=2 one_way=0 quality=" in line and line.count("\n") == 1
    status, line = poll(router, "-i", "eth0", "-w", "2:")
    assert status == 1 and "| symmetric=1;2:;1: links=2 " in line


def test_the_routing_daemon_and_both_directions_of_its_links_are_judged(router):
    assert "no routing daemon has sent a HELLO on eth1" in both(router, "-i", "eth1")[1]

    router.play_olsrd2()
    status, output = both(router, "-i", "eth1", "-v")
    line, detail = output.splitlines()
    metrics = f"metric in {METRIC_IN}, out {METRIC_OUT}"
    assert status == 1
    assert line.startswith(f"NHDP WARNING - worst imbalance 1.65 to 10.1.0.2 on eth1 ({metrics})")
    assert detail == f"10.1.0.2 on eth1: symmetric, quality 100%, {metrics}"
    parsed = subprocess.check_output(["perl", "-e", READ_PERFORMANCE, line.partition(" | ")[2]])
    assert json.loads(parsed) == {
        "symmetric": [1, 0],
        "links": [1, 0],
        "one_way": [0, 0],
        "quality": [100, 0],
        "imbalance": [1.65, 1],
    }

    router.play_olsrd2(metric_out=METRIC_IN, validity=0.5)
    wait_for(lambda: ask(router, "-i", "eth1")[0] == 2)
    assert "CRITICAL - the routing daemon has stopped sending" in both(router, "-i", "eth1")[1]


def test_the_quality_is_that_of_show_links(router):
    message = hello("10.0.0.9", symmetric=["10.0.0.1"])[1:]
    for sequence in (1, 2, 5, 7):
        multicast(router.far_port, "10.0.0.9", wire.packet(message, sequence=sequence))
    (row,) = (
        each.split()
        for each in router.daemon.ask("show", "links").stdout.splitlines()
        if "10.0.0.9" in each
    )
    (quality,) = (word for word in row if word.endswith("%"))
    assert quality != "100%"
    for way in (ask, poll):
        status, line = way(router, "-i", "eth0", "--quality-critical", "100:")
        assert status == 2 and f"CRITICAL - worst quality {quality} from 10.0.0.9 on eth0" in line


def test_a_poll_that_is_set_up_wrongly_is_unknown(router):
    status, line = poll(router, credentials="")
    assert status == 3 and "no credentials" in line
    status, line = poll(router, "--root", "1.3.6.1.4.1.8072.9999.9999.7")
    assert status == 3 and "the right --root" in line


def test_a_user_who_may_not_use_the_control_socket_gets_unknown_and_the_fix(router):
    socket = router.daemon.control_socket
    socket.chmod(0)
    without_privilege = "setpriv", "--bounding-set=-all", "--inh-caps=-all"
    command = *without_privilege, *NHDPX, "check", "--control-socket", socket
    result = router.host.run(*command, check=False, cwd=ROOT)
    socket.chmod(0o660)
    assert result.returncode == 3 and "join the socket's group" in result.stdout


def test_a_daemon_or_an_agent_that_is_down_is_critical(router):
    router.daemon.process.signal(signal.SIGSTOP)
    for way in (ask, poll):
        status, line = way(router, "--timeout", "0.3")
        assert status == 2 and "took over 0.3 s" in line
    router.daemon.kill()
    assert wait_for(lambda: "CRITICAL - 127.0.0.1 serves no NHDP-MIB" in poll(router)[1])
    router.snmpd.kill()
    status, line = poll(router, credentials="defVersion 2c\ndefCommunity public\nretries 0\n")
    assert status == 2 and "does not answer" in line
