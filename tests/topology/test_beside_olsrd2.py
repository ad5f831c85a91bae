"""The map against the routes that live olsrd2 routers put in their kernels."""

import json
from random import Random

import pytest

from nhdpx.lab import Daemon, wait_for
from tests.cli.helpers import ready
from tests.drivers.olsrv2.olsrd2 import Olsrd2

pytestmark = pytest.mark.olsrd2

# TCs keep their default validity of 300 s, so that old ones outlast the test.
QUICK = "interface.hello_interval=0.5", "interface.hello_validity=4", "olsrv2.tc_interval=1"


class RoutedMesh:
    """Router N has 10.255.0.N and fd00:ff::N on lo. 1 is watched."""

    def __init__(self, lab, edges):
        numbers = sorted({n for edge in edges for n in edge})
        hosts = {n: lab.host(f"r{n}") for n in numbers}
        self.ports, names = {}, {n: [] for n in numbers}
        for subnet, ends in enumerate(edges):
            addresses = ([f"10.0.{subnet}.{n}/24", f"fd00:{subnet}::{n}/64"] for n in ends)
            self.ports[ends] = lab.link(*(hosts[n] for n in ends), *addresses)
            for n, port in zip(ends, self.ports[ends], strict=True):
                names[n].append(port.name)
        self.routers = {}
        for n, host in hosts.items():
            host.ip(f"address add 10.255.0.{n}/32 dev lo")
            host.ip(f"address add fd00:ff::{n}/128 dev lo")
            self.routers[n] = Olsrd2(host, *names[n], "lo", settings=QUICK)
        self.daemon = ready(Daemon(hosts[1], "--passive", *names[1]))

    def cut_only(self, edges):
        for ends, ports in self.ports.items():
            for port in ports:
                port.drop(100 * (ends in edges))

    def routed(self):
        destinations = {line.split()[0] for line in self.routers[1].routes()}
        return {1} | {n for n in self.routers if f"10.255.0.{n}" in destinations}

    def graph(self, *flags):
        return json.loads(self.daemon.ask("topology", "--mesh", "--format=netjson", *flags).stdout)

    def reachable(self, *flags):
        nodes = (it for it in self.graph(*flags)["nodes"] if it["properties"]["reachable"])
        return {int(it["id"].replace(":", ".").rpartition(".")[2]) for it in nodes}

    def partition(self):
        findings = json.loads(self.daemon.ask("doctor", "--mesh", "--json", check=False).stdout)
        names = (name for it in findings if it["check"] == "partition" for name in it["routers"])
        return {int(name.replace(":", ".").rpartition(".")[2]) for name in names}

    def settle(self, edges):
        """Until the routes are those of these links, and the map has just these."""
        within = {1}
        for _ in self.routers:
            within |= {n for edge in edges if within & set(edge) for n in edge}

        def links():
            up = (
                it
                for it in self.graph("--family=ipv4")["links"]
                if it["properties"]["status"] == "symmetric"
            )
            return {
                tuple(int(it[end].rpartition(".")[2]) for end in ("source", "target")) for it in up
            }

        expected = {edge for edge in edges if edge[0] in within}
        wait_for(lambda: self.routed() == within and links() == expected, 120, interval=0.5)
        wait_for(lambda: self.reachable() == within, 30, "the IPv6 half too", 0.5)


def test_reachable_and_without_agree_with_the_kernels_routes_after_random_cuts(lab):
    edges = [(1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (4, 6), (5, 7), (6, 7), (7, 8), (2, 9)]
    mesh, random = RoutedMesh(lab, edges), Random(1)
    mesh.settle(edges)
    for _ in range(5):
        cut = random.sample(edges, 2)
        mesh.cut_only(cut)
        mesh.settle(left := [edge for edge in edges if edge not in cut])
        lost = random.choice(sorted(mesh.routed() - {1}))
        foretold = mesh.reachable(f"--without=10.255.0.{lost}", "--family=ipv4")
        mesh.cut_only(cut + [edge for edge in edges if lost in edge])
        mesh.settle([edge for edge in left if lost not in edge])
        assert foretold == mesh.routed()
        if outside := mesh.routers.keys() - mesh.routed():
            outside = {1} if mesh.routed() == {1} else outside
            wait_for(lambda outside=outside: mesh.partition() == outside, 30, interval=0.5)


def test_an_ipv6_only_router_has_one_name_although_olsrd2_adds_an_ipv4_address(lab):
    hosts = lab.host("a"), lab.host("b")
    lab.link(*hosts, ["fd00::1/64"], ["fd00::2/64"])
    only_ipv6 = "interface.bindto=-0.0.0.0/0", "interface.bindto=default_accept"
    for host in hosts:
        Olsrd2(host, "eth0", settings=(*QUICK, *only_ipv6))
    daemons = [ready(Daemon(host, "--passive", "eth0")) for host in hosts]
    wait_for(lambda: all("169.254." in host.ip("address show eth0") for host in hosts), 60)
    for number, daemon in enumerate(daemons, 1):
        for flags in ([], ["--mesh"]):

            def names(daemon=daemon, flags=flags):
                graph = json.loads(daemon.ask("topology", "--format=netjson", *flags).stdout)
                return graph["router_id"], [node["id"] for node in graph["nodes"]]

            expected = f"fd00::{number}", ["fd00::1", "fd00::2"]
            wait_for(lambda: names() == expected, 30)  # noqa: B023
        assert "169.254" not in daemon.ask("report").stdout.partition("\n")[0]
