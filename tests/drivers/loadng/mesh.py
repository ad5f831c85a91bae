"""LOADng routers in namespaces. Each has one /32 and one /128, the same on every interface."""

import json
import re

from nhdpx.lab import Daemon, Snmpd, wait_for

PREFIXES = '["198.18.0.0/24", "fd00:18::/64"]'


class Router:
    def __init__(self, lab, number):
        self.host = lab.host(f"r{number}")
        self.v4, self.v6 = f"198.18.0.{number}", f"fd00:18::{number}"
        self.addresses = [f"{self.v4}/32", f"{self.v6}/128"]
        self.host.sysctl("net.ipv4.ip_forward", 1)
        self.host.sysctl("net.ipv6.conf.all.forwarding", 1)
        self.ports = {}
        self.daemon = self.snmpd = None

    def start(self, more="", *, snmp=False, prefixes=PREFIXES, **options):
        """`more` continues the section [loadng]."""
        self.snmpd = Snmpd(self.host).start() if snmp else None
        self.config = f'[loadng]\ninterfaces = ["eth*"]\nprefixes = {prefixes}\n{more}'
        self.daemon = Daemon(self.host, snmpd=self.snmpd, config=self.config, **options).start()
        return self

    def forbid_redirects(self):
        for scope in ("all", *(port.name for port in self.ports.values())):
            for key in ("send_redirects", "accept_redirects"):
                self.host.sysctl(f"net.ipv4.conf.{scope}.{key}", 0)

    def ready(self):
        self.daemon.process.wait_for_log("registered with snmpd" if self.snmpd else "is running")
        wait_for(lambda: "nhdpx0" in self.host.ip("-6 route show proto 213"), what="the prefixes")
        # A link-local address comes up to a second after its link.
        wait_for(lambda: self.host.run("ss", "-6Hul").stdout.count("[fe80") >= len(self.ports))
        return self

    def ping(self, address, *options, count=1):
        """The numbers of the replies."""
        command = "ping", "-n", "-i0.2", f"-c{count}", "-W10", *options, address
        return replies(self.host.run(*command, check=False).stdout)

    def show(self, table):
        return json.loads(self.daemon.ask("show", table, "--json").stdout)

    def kernel_routes(self, family=4):
        """Ours, by destination."""
        routes = json.loads(self.host.ip(f"-{family} -json route show proto 213"))
        return {route["dst"]: route for route in routes}


def replies(output):
    return [int(number) for number in re.findall(r"bytes from .* icmp_seq=(\d+)", output)]


def join(a, b):
    a.ports[b], b.ports[a] = a.host.lab.link(a.host, b.host, a.addresses, b.addresses)


def line(lab, count):
    routers = [Router(lab, number + 1) for number in range(count)]
    for number in range(1, count):
        join(routers[number - 1], routers[number])
    return routers


def on_one_subnet(lab):
    """Three routers on one channel. The first and the last do not hear each other."""
    segment, routers = lab.segment(), [Router(lab, number) for number in (1, 2, 3)]
    ports = [segment.attach(each.host, f"{each.v4}/24", f"{each.v6}/64") for each in routers]
    ports[0].drop(sender=ports[2])
    ports[2].drop(sender=ports[0])
    for router, port in zip(routers, ports, strict=True):
        router.ports[None] = port
    return routers


def start(routers, more=""):
    """Starts those that do not run yet, and waits for all."""
    for router in routers:
        if not router.daemon:
            router.start(more)
    return [router.ready() for router in routers]
