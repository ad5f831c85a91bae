"""Each cause once, with real daemons and snmpd.

1 - 2 - 3 - 4     Dual-stack, on one channel. Each is polled over a second network.
 \\_____/          3 is passive, and another daemon speaks for it, as olsrd2 would.
"""

import glob
import json
from contextlib import contextmanager

import pytest

from nhdpx import api
from nhdpx.lab import Daemon, Snmpd, wait_for
from tests.cli.helpers import NHDPX, ROOT

ROUTERS = range(1, 5)
LINKS = {(1, 2), (2, 3), (1, 3), (3, 4)}
AGENTS = [f"10.9.0.{n}" for n in ROUTERS]
USUAL = {
    "hello_interval_ms": 150,
    "hello_min_interval_ms": 40,
    "refresh_interval_ms": 150,
    "hp_max_jitter_ms": 30,
    "ht_max_jitter_ms": 30,
    "h_hold_time_ms": 1500,
    "l_hold_time_ms": 1500,
    "authentication": '"require"',
}


def name(number):
    return f"10.0.0.{number}"


class LiveMesh:
    def __init__(self, lab):
        channel, cable = lab.segment(), lab.segment()
        self.lab, self.hosts, self.ports, self.agents, self.daemons = lab, {}, {}, {}, {}
        self.manager = lab.host("manager", ipv6=False)
        cable.attach(self.manager, "10.9.0.100/24")
        self.credentials = lab.directory / "credentials"
        self.credentials.write_text("defVersion 2c\ndefCommunity public\ntimeout 1\nretries 1\n")
        for n in ROUTERS:
            host = self.hosts[n] = lab.host(f"r{n}")
            self.ports[n] = channel.attach(host, f"{name(n)}/24", f"fd00::{n}/64")
            cable.attach(host, f"10.9.0.{n}/24")
            lines = f"agentAddress udp:10.9.0.{n}:161", "rocommunity public", f"sysName mast-{n}"
            self.agents[n] = Snmpd(host, config=lines).start()
        for n in ROUTERS:
            for other in ROUTERS:
                if n != other and tuple(sorted((n, other))) not in LINKS:
                    self.ports[n].drop(sender=self.ports[other])
        for n in ROUTERS:
            flags = ["--passive"] * (n == 3)
            daemon = Daemon(
                self.hosts[n], "eth0", *flags, snmpd=self.agents[n], config=self.config()
            )
            self.daemons[n] = daemon.start()
        self.speaker = Daemon(self.hosts[3], "eth0", config=self.config()).start()

    def config(self, secret="aa", more="", **values):
        keys = self.lab.directory / f"keys-{secret}.toml"
        if not keys.exists():
            keys.write_text(f'[[key]]\nid = "k"\nsecret = "{secret * 16}"\n')
            keys.chmod(0o600)
        lines = "".join(f"{key} = {value}\n" for key, value in (USUAL | values).items())
        return f'[daemon]\nkey_file = "{keys}"\n[defaults]\n{lines}{more}'

    @contextmanager
    def configured(self, number, **values):
        self.daemons[number].reload(self.config(**values))
        try:
            yield
        finally:
            self.daemons[number].reload(self.config())

    def run(self, *words):
        words = *NHDPX, *words, "--snmp-config", self.credentials
        return self.manager.run(*words, check=False, cwd=ROOT, env=self.agents[1].environment)

    def poll(self):
        return self.manager.call(lambda: api.poll(AGENTS, snmp_config=self.credentials))

    def await_findings(self, *expected):
        """Each is a check and its routers' numbers. Returns the findings."""
        wanted = [(check, tuple(name(n) for n in numbers)) for check, *numbers in expected]
        last = []

        def are_as_expected():
            last[:] = [it for it in self.poll().findings if it.status in ("fault", "warning")]
            return [(it.check, it.routers) for it in last] == wanted

        try:
            wait_for(are_as_expected, 40, interval=0.2)
        finally:
            print(*last, sep="\n")
        return last


@pytest.fixture(scope="module")
def live(module_lab):
    return LiveMesh(module_lab)


@pytest.fixture
def mesh(live):
    wait_for(lambda: all("registered with snmpd" in it.log for it in live.daemons.values()))
    live.await_findings()
    return live


def test_a_healthy_mesh_has_no_finding(mesh):
    result = mesh.run("doctor", *AGENTS)
    assert (result.returncode, result.stdout) == (0, "Mesh of 4 routers\n\n\nno faults found\n")


def test_an_unsigned_router(mesh):
    with mesh.configured(2, authentication='"off"'):
        mesh.await_findings(("authentication", 2, 1, 3))
        result = mesh.run("doctor", *AGENTS, "--json")
    first = json.loads(result.stdout)[0]
    assert result.returncode == 1 and first["routers"] == [name(2), name(1), name(3)]
    assert first.keys() == {"check", "status", "message", "fix", "routers"}
    assert 'authentication = "off", and most have "require"' in first["message"]


def test_a_wrong_secret(mesh):
    with mesh.configured(1, secret="bb"):
        (finding,) = mesh.await_findings(("authentication", 1, 2, 3))
    assert "another secret" in finding.message


def test_a_wrong_clock(mesh):
    if not (libraries := glob.glob("/usr/lib/*/faketime/libfaketime.so.1")):
        pytest.skip("libfaketime is not installed")
    late = {"LD_PRELOAD": libraries[0], "FAKETIME": "-1h", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    mesh.daemons[4].stop()
    wrong = Daemon(mesh.hosts[4], "eth0", snmpd=mesh.agents[4], config=mesh.config(), env=late)
    wrong.start()
    (finding,) = mesh.await_findings(("authentication", 4, 3))
    wrong.stop()
    mesh.daemons[4].start()
    assert "its clock is 3,60" in finding.message.replace("3,599", "3,600")


def test_a_shared_address(mesh):
    for number in (1, 4):
        mesh.ports[number].add_address("10.7.0.1/32")
    (finding,) = mesh.await_findings(("duplicate-address", 1, 4))
    for number in (1, 4):
        mesh.ports[number].remove_address("10.7.0.1/32")
    assert "share 10.7.0.1" in finding.message


def test_a_routing_daemon_that_has_stopped(mesh):
    mesh.speaker.stop()
    mesh.await_findings(("routing-daemon", 3))
    mesh.speaker.start()


def test_a_hold_time_equal_to_the_interval(mesh):
    with mesh.configured(2, h_hold_time_ms=150):
        mesh.await_findings(("timers", 2))


def test_a_limit_that_refuses(mesh):
    mesh.daemons[2].config_path.write_text(mesh.config(more="[limits]\nlinks = 1\n"))
    mesh.daemons[2].restart()
    mesh.await_findings(("limits", 2))
    mesh.daemons[2].config_path.write_text(mesh.config())
    mesh.daemons[2].restart()


def test_a_muted_interface(mesh):
    mesh.daemons[3].arguments.remove("--passive")
    mesh.daemons[3].restart()
    mesh.await_findings(("interfaces", 3))
    mesh.daemons[3].arguments.append("--passive")
    mesh.daemons[3].restart()


def test_a_router_with_only_the_other_ip_version(mesh):
    mesh.speaker.reload(mesh.config(ipv6="false"))
    with mesh.configured(1, ipv6="false"), mesh.configured(2, ipv6="false"):
        with mesh.configured(3, ipv6="false"), mesh.configured(4, ipv4="false"):
            mesh.await_findings(("ip-version", 4))
        mesh.speaker.reload(mesh.config())


def test_a_one_way_link_which_check_can_also_alarm_on(mesh):
    mesh.ports[1].drop(sender=mesh.ports[2])
    mesh.await_findings(("one-way", 2, 1))
    for flags in ([], ["-i", "eth0"]):
        result = mesh.run("check", AGENTS[1], "--one-way-critical", "0", *flags)
        assert result.returncode == 2, result.stdout
        assert "one-way link" in result.stdout and f"from {name(1)} on eth0" in result.stdout
    assert mesh.run("check", AGENTS[1]).returncode == 0
    assert mesh.run("check", AGENTS[0], "--one-way-warning", "0").returncode == 0
    own = json.loads(mesh.daemons[2].ask("doctor", "--mesh", "--json", check=False).stdout)
    assert (own[0]["check"], own[0]["routers"]) == ("one-way", [name(2), name(1)])
    mesh.ports[1].drop(0, sender=mesh.ports[2])


def test_a_partition(mesh):
    for near, far in ((3, 4), (4, 3)):
        mesh.ports[near].drop(sender=mesh.ports[far])
    mesh.await_findings(("partition", 4))
    assert mesh.run("topology", *AGENTS).stdout.split("\n")[2] == "The mesh is in 2 parts:"
    for near, far in ((3, 4), (4, 3)):
        mesh.ports[near].drop(0, sender=mesh.ports[far])


def test_loss_in_one_direction(mesh):
    mesh.ports[4].drop(35, sender=mesh.ports[3], evenly=True)
    mesh.await_findings(("lossy", 3, 4))
    assert "Lossy links:\n  mast-4 (10.0.0.4) hears mast-3" in mesh.run("topology", *AGENTS).stdout
    mesh.ports[4].drop(0, sender=mesh.ports[3])


def test_without_names_who_would_be_cut_off(mesh):
    graph = json.loads(
        mesh.run("topology", *AGENTS, "--without=fd00::3", "--format=netjson").stdout
    )
    assert [it["id"] for it in graph["nodes"] if it["properties"]["reachable"]] == [
        name(1),
        name(2),
    ]
    refused = mesh.run("topology", *AGENTS, "--without=10.0.0.77")
    assert refused.returncode == 1 and "no single router" in refused.stderr


def test_an_agent_that_does_not_answer(mesh):
    """It is polled by its address in the mesh, which is the one that its neighbours hear."""
    mesh.manager.ip(f"route add {name(4)} via {AGENTS[3]}")
    result = mesh.run("doctor", *AGENTS[:3], name(4), "--json")
    (finding,) = json.loads(result.stdout)
    assert (finding["check"], finding["routers"]) == ("no-answer", [name(4)])
