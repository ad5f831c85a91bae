"""One real daemon and its snmpd, with crafted neighbours: every way of asking gives one answer."""

import json
import sys

import pytest

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests import wire
from tests.cli.helpers import ROOT, multicast, ready, show
from tests.olsrv2.wire import hello, link, neighbor, network, tc
from tests.topology.test_mesh import metrics_of

US, PEER, FAR = "10.255.0.1", "10.255.0.2", "10.255.0.3"


class Router:
    def __init__(self, lab, *flags, config=""):
        self.host, far = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
        self.ours, self.theirs = lab.link(self.host, far, ["10.0.0.1/24"], ["10.0.0.2/24"])
        self.snmpd = Snmpd(self.host, config=["sysName mast"]).start()
        self.daemon = ready(Daemon(self.host, "eth0", *flags, snmpd=self.snmpd, config=config))
        wait_for(lambda: self.snmpd.column(oid("nhdpIfName")))
        self.credentials = lab.directory / "credentials"
        self.credentials.write_text("defVersion 2c\ndefCommunity public\n")

    def hear(self, *messages, sequence=None):
        multicast(self.theirs, "10.0.0.2", wire.packet(*messages, sequence=sequence))

    def local(self, *flags):
        return json.loads(self.daemon.ask("topology", "--format=netjson", *flags).stdout)

    def poll(self, *flags, check=True):
        command = sys.executable, "-m", "nhdpx", "topology", Snmpd.ADDRESS, "--format=netjson"
        words = *command, "--snmp-config", self.credentials, *flags
        return self.host.run(*words, cwd=ROOT, env=self.snmpd.environment, check=check)


def test_after_an_absence_every_command_gives_the_link_the_same_quality(lab):
    root = "1.3.6.1.4.1.8072.9999.9999.7"
    router = Router(lab, config=f'[snmp]\nnhdpx_root = "{root}"')

    def visit(sequences, validity):
        for each in sequences:
            router.hear(
                wire.hello("10.0.0.2", {wire.HEARD: ["10.0.0.1"]}, validity=validity), sequence=each
            )

    def links():
        return show(router.daemon, "links")

    visit(range(40), validity=0.5)
    wait_for(lambda: [each["status"] for each in links()] == ["lost"])
    visit([*range(80, 90), *range(94, 100)], validity=500)
    wait_for(lambda: links()[0]["received"] == 56)
    [shown] = links()
    assert (shown["quality"], shown["missed"]) == (28 / 32, 44)

    for graph in (router.local(), json.loads(router.poll("--nhdpx-root", root).stdout)):
        [heard] = graph["links"][0]["properties"]["heard_by"]
        assert (heard["quality"], heard["quality_is_lifetime"]) == (28 / 32, False)
    [reported] = json.loads(router.daemon.ask("report", "--json").stdout)["links"]
    assert (reported["quality"], reported["success_rate"]) == (28 / 32, pytest.approx(56 / 60))
    summary = router.daemon.ask("report").stdout
    assert " 88%    93.3% " in summary and "less absences" in summary

    [heard] = json.loads(router.poll().stdout)["links"][0]["properties"]["heard_by"]
    assert (heard["quality"], heard["quality_is_lifetime"]) == (0.56, True)

    local, polled = (
        router.daemon.ask("topology", "--mesh", check=False),
        router.poll("--mesh", check=False),
    )
    assert (local.returncode, "needs a passive interface" in local.stderr) == (1, True)
    assert (polled.returncode, "serves OLSRv2-MIB" in polled.stderr) == (1, True)


def test_the_mesh_is_the_same_by_the_socket_as_by_snmp(lab):
    router = Router(lab, "--passive")
    own = hello("10.0.0.1", link("10.0.0.2", 100, 200), originator=US, other_if=[US], validity=500)
    for message in (own, tc(US, 1, network("192.0.2.0/24", 10, 1), validity=500)):
        multicast(router.ours, "10.0.0.1", wire.packet(message))
    router.hear(hello("10.0.0.2", link("10.0.0.1", 200, 100), originator=PEER, validity=500))
    router.hear(tc(PEER, 1, neighbor(US, 100), neighbor(FAR, 7), validity=500))
    router.hear(tc(FAR, 1, neighbor(PEER, 8), network("0.0.0.0/0", 9, 2), validity=500))
    wait_for(lambda: len(show(router.daemon, "gateways")) == 2)

    local, polled = router.local("--mesh"), json.loads(router.poll("--mesh").stdout)
    for graph in (local, polled):
        assert metrics_of(graph) == {
            (US, PEER): 200,
            (PEER, US): 100,
            (PEER, FAR): 7,
            (FAR, PEER): 8,
        }
        assert [(k["cost"], k["properties"]["status"]) for k in graph["links"]] == [
            (200, "symmetric"),
            (8, "symmetric"),
        ]
        assert {node["id"]: node["properties"]["gateway_to"] for node in graph["nodes"]} == {
            US: [{"network": "192.0.2.0/24", "distance": 1, "metric": 10}],
            PEER: [],
            FAR: [{"network": "0.0.0.0/0", "distance": 2, "metric": 9}],
        }
    assert local["links"] == polled["links"]
    assert polled["nodes"][0]["label"] == "mast"
    for graph in (router.local(), json.loads(router.poll().stdout)):
        assert metrics_of(graph) == {("10.0.0.1", "10.0.0.2"): 200, ("10.0.0.2", "10.0.0.1"): 100}
