"""Two real daemons, with the default HELLO interval."""

from ipaddress import ip_address

from nhdpx.lab import Daemon, Snmpd, oid, wait_for

THREE_INTERVALS = 6


class Pair:
    """Each has a snmpd. The tests make the links."""

    def __init__(self, lab, *, ipv6=False, dad=False, interface="eth0", config=""):
        self.lab = lab
        self.us, self.peer = (lab.host(name, ipv6=ipv6, dad=dad) for name in ("us", "peer"))
        self.snmpd, self.peer_snmpd = Snmpd(self.us).start(), Snmpd(self.peer).start()
        self.daemon = Daemon(self.us, interface, snmpd=self.snmpd, config=config).start()
        self.peer_daemon = Daemon(
            self.peer, snmpd=self.peer_snmpd, config='[interface."eth*"]'
        ).start()
        for daemon in (self.daemon, self.peer_daemon):
            daemon.process.wait_for_log("registered with snmpd")

    def link(self, ours=("10.0.0.1/24",), theirs=("10.0.0.2/24",), name="eth0"):
        self.port, self.peer_port = self.lab.link(
            self.us, self.peer, ours, theirs, names=(name, "eth0")
        )
        return self.port

    def symmetric_links(self):
        """On our side and on the peer's."""
        column = oid("nhdpxIfSymmetricLinks")
        return tuple(sum(each.column(column).values()) for each in (self.snmpd, self.peer_snmpd))

    def recovers(self, links=1):
        wait_for(lambda: self.symmetric_links() == (links, links), THREE_INTERVALS, "symmetry")
        assert "internal error" not in self.daemon.log

    def loses(self):
        wait_for(lambda: 0 in self.symmetric_links(), what="the link to be lost")

    def advertised(self):
        """The addresses of our links, as the peer has them."""
        links = self.peer_snmpd.column(oid("nhdpxLinkStatus"))
        indexes = self.peer_snmpd.column(oid("nhdpDiscIfIndex"))
        return {
            str(ip_address(ip))
            for row, ip in self.peer_snmpd.column(oid("nhdpDiscIfSetIpAddr")).items()
            if links.get((self.peer_port.index, indexes.get(row))) == 3
        }
