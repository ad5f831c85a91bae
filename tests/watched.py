"""A router for a management system to watch, and the things that can happen to it."""

import socket
from http.client import HTTPConnection

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests import wire
from tests.cli.helpers import multicast, ready
from tests.olsrv2 import wire as olsrv2

BRISK = """
[defaults]
hello_interval_ms = 100
hello_min_interval_ms = 20
refresh_interval_ms = 100
hp_max_jitter_ms = 20
ht_max_jitter_ms = 20
h_hold_time_ms = {hold_ms}
l_hold_time_ms = 100
"""
SYMMETRIC, GONE = 3, 5  # of nhdpxNbrStatus
NEIGHBOR = {"10.0.0.2", "fd00::2"}
OLSRV2_NEIGHBOR = "10.1.0.2"
# What a live olsrd2 gave a link that lost 40% of what this router sent.
METRIC_IN, METRIC_OUT = 2105088, olsrv2.representable(3470000)


def http(host, port, path, json_body=None):
    """The text of an answer from a server on a lab host's loopback address."""
    connection = HTTPConnection("127.0.0.1")
    with host.socket(kind=socket.SOCK_STREAM) as connection.sock:
        connection.sock.settimeout(120)
        connection.sock.connect(("127.0.0.1", port))
        headers = {"Content-Type": "application/json"}
        connection.request("POST" if json_body else "GET", path, json_body, headers)
        return connection.getresponse().read().decode()


class WatchedRouter:
    """It speaks on eth0 with one dual-stack neighbour, and is passive on eth1 if `beside_olsrd2`.

    A neighbour that falls silent is gone after about `hold_ms`.
    """

    def __init__(self, lab, beside_olsrd2=False, hold_ms=10000):
        self.host, neighbor = lab.host("a"), lab.host("b")
        self.port, self.far_port = lab.link(
            self.host, neighbor, ["10.0.0.1/24", "fd00::1/64"], ["10.0.0.2/24", "fd00::2/64"]
        )
        config = BRISK.format(hold_ms=hold_ms)
        Daemon(neighbor, "eth0", config=config).start()
        if beside_olsrd2:
            self._passive = lab.link(self.host, lab.host("c"), ["10.1.0.1/24"], ["10.1.0.2/24"])
            config += "[interface.eth1]\npassive = true\n"
        self.snmpd = Snmpd(self.host).start()
        self.daemon = ready(Daemon(self.host, "eth0", snmpd=self.snmpd, config=config))
        self.await_status(SYMMETRIC)

    def await_status(self, status):
        def statuses():
            column = self.snmpd.column(oid("nhdpxNbrStatus", self.port.index))
            return list(column.values())

        wait_for(lambda: statuses() == [status] * 2, what=f"both links to have status {status}")

    def lose_neighbor(self):
        self.port.drop()
        self.await_status(GONE)

    def regain_neighbor(self):
        self.port.restore()
        self.await_status(SYMMETRIC)

    def play_olsrd2(self, metric_out=METRIC_OUT, validity=1000):
        """Sends one HELLO from each end of eth1, as the routing daemons there would."""
        near, far = self._passive
        for port, source, other, metrics, seconds in (
            (far, OLSRV2_NEIGHBOR, "10.1.0.1", (metric_out, METRIC_IN), 1000),
            (near, "10.1.0.1", OLSRV2_NEIGHBOR, (METRIC_IN, metric_out), validity),
        ):
            link = olsrv2.link(other, *metrics)
            hello = olsrv2.hello(source, link, validity=seconds, interval=seconds)
            multicast(port, source, wire.packet(hello))
        wait_for(lambda: metric_out in self.snmpd.column(oid("nhdpxNbrMetricOut")).values())
