"""A mesh of live olsrd2 routers, whose binary OLSRD2 names."""

import json
import os
import re
import socket

import pytest

from nhdpx.lab import wait_for

# olsrd2 writes a timer below one second as 800m, with no quotes.
_NOT_A_NUMBER = re.compile(r'(?<=\w":)(\d[\d.]*[a-zA-Z])')
_TABLES = {
    "nhdpinfo": ("if_addr", "link", "link_addr", "link_twohop", "neighbor", "neighbor_addr"),
    "olsrv2info": ("local", "originator", "lan", "node", "edge", "attached_network"),
}


class Olsrd2:
    def __init__(self, host, *interfaces, settings=()):
        if not os.environ.get("OLSRD2"):
            pytest.skip("set OLSRD2 to the path of an olsrd2 binary")
        self.host = host
        flags = [word for each in ("global.lockfile=-", *settings) for word in ("--set", each)]
        self._command = os.environ["OLSRD2"], *flags, *interfaces
        self.start()

    def start(self):
        self.process = self.host.spawn(*self._command)
        wait_for(lambda: "eth0:269" in "".join(self._sockets()))

    def _sockets(self):
        return [
            line for line in self.host.run("ss", "-ulpn").stdout.split("\n") if "olsrd2" in line
        ]

    def table(self, name, plugin="nhdpinfo"):
        with self.host.socket(kind=socket.SOCK_STREAM) as telnet:
            telnet.settimeout(10)
            telnet.connect(("127.0.0.1", 2009))
            telnet.sendall(f"/{plugin} json {name}/quit\n".encode())
            return json.loads(_NOT_A_NUMBER.sub(r'"\1"', telnet.makefile().read()))[name]

    def routes(self):
        """Those in the kernel, of both IP versions."""
        listings = (self.host.ip(f"-{version} route show proto 100") for version in (4, 6))
        return sorted(line for listing in listings for line in listing.splitlines())

    def tables(self):
        return {name: self.table(name, plugin) for plugin in _TABLES for name in _TABLES[plugin]}


_QUICK = (
    "interface.hello_interval=1",
    "interface.hello_validity=8",
    "olsrv2.tc_interval=2",
    "olsrv2.tc_validity=12",
)


def _gateway(name, prefix, metric, distance):
    values = {"prefix": prefix, "metric": metric, "distance": distance}
    return [f"olsrv2_lan[{name}].{key}={value}" for key, value in values.items()]


class Mesh:
    """Ten dual-stack routers, of which x is watched. The nth has 10.255.0.n on lo.

          a --- d
         /|     |          x, a and b share one channel. b loses 40% of what x sends.
    i - x-b --- e --- h    x and g are gateways.
        |
        c --- f --- g
    """

    WATCHED = "eth0", "eth1", "eth2"

    def __init__(self, lab):
        hosts = {name: lab.host(name) for name in "xabcdefghi"}
        numbers = {name: number for number, name in enumerate(hosts, 1)}
        self.x, self.ports, names = hosts["x"], {}, {name: [] for name in hosts}

        def addresses(subnet, name):
            names[name].append(f"eth{len(names[name])}")
            return f"10.0.{subnet}.{numbers[name]}/24", f"fd00:{subnet}::{numbers[name]}/64"

        channel = self._channel = lab.segment()
        for name in "xab":
            self.ports[name] = channel.attach(hosts[name], *addresses(0, name))
        for subnet, (one, other) in enumerate(("xc", "ad", "be", "de", "eh", "cf", "fg", "xi"), 1):
            ends = addresses(subnet, one), addresses(subnet, other)
            self.ports[one + other], self.ports[other + one] = lab.link(
                hosts[one], hosts[other], *ends
            )
        self.ports["b"].drop(40, sender=self.ports["x"], evenly=True)

        special = {
            "x": (
                "nhdp.willingness=9",
                "domain[0].willingness=5",
                *_gateway("office", "192.0.2.0/24", 10, 1),
            ),
            "a": ("nhdp.willingness=3", "domain[0].willingness=12"),
            "g": (*_gateway("v4", "0.0.0.0/0", 300, 2), *_gateway("v6", "2001:db8::/32", 7, 3)),
        }
        self.routers = {}
        for name, host in hosts.items():
            host.ip(f"address add 10.255.0.{numbers[name]}/32 dev lo")
            host.ip(f"address add fd00:ff::{numbers[name]}/128 dev lo")
            routable = ("olsrv2.nhdp_routable=true",) if name in "ex" else ()
            settings = *_QUICK, *routable, *special.get(name, ())
            self.routers[name] = Olsrd2(host, *names[name], "lo", settings=settings)

    def cut_links(self):
        """a leaves the channel, and h loses its only link. All keep their carrier."""
        self._channel.disconnect(self.ports["a"])
        self.ports["eh"].drop()
        self.ports["he"].drop()

    def restart_x(self):
        self.routers["x"].process.stop()
        self.routers["x"].start()
