"""A thin link between a manager and its agents: it counts, and can delay, limit and lose."""

import heapq
import select
import threading
import time
from itertools import count
from random import Random

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests import wire
from tests.cli.helpers import NHDPX, ROOT
from tests.mibs.bench import Wire

V2C = "defVersion 2c\ndefCommunity public\n"
V3 = (
    "defVersion 3\ndefSecurityName thin\ndefSecurityLevel authPriv\ndefAuthType SHA\n"
    "defAuthPassphrase thin-auth\ndefPrivType AES\ndefPrivPassphrase thin-privacy\n"
)
_HEADERS = 28  # of IPv4 and UDP


class ThinLink:
    """Relays UDP from ports of the host's loopback to its port 161. All share the one link."""

    def __init__(self, host, ports=(1161,), *, round_trip=0.0, rate=None, loss=0.0, seed=1):
        self.requests, self.replies = [], []
        """The size of each IP packet."""
        self._delay, self._rate, self._loss = round_trip / 2, rate, loss
        self._random, self._queue, self._serial = Random(seed), [], count()
        self._free_at = {True: 0.0, False: 0.0}
        self._fronts = [host.socket() for _ in ports]
        for front, port in zip(self._fronts, ports, strict=True):
            front.bind(("127.0.0.1", port))
        self._host, self._askers = host, {}
        """For each socket towards the agent, the front and the client that it stands for."""
        self._is_open = True
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_open = False
        self._thread.join()
        for each in (*self._fronts, *self._askers):
            each.close()

    @property
    def cost(self):
        """Round trips and octets."""
        return len(self.requests), sum(self.requests) + sum(self.replies)

    def _relay(self):
        while self._is_open:
            wait = self._queue[0][0] - time.monotonic() if self._queue else 0.05
            sockets = [*self._fronts, *self._askers]
            for each in select.select(sockets, [], [], min(max(wait, 0), 0.05))[0]:
                if each.fileno() < 0:
                    continue
                data, source = each.recvfrom(65535)
                if each in self._askers:
                    self._carry(False, data, *self._askers[each])
                else:
                    self._carry(True, data, self._back_for(each, source), ("127.0.0.1", 161))
            while self._queue and self._queue[0][0] <= time.monotonic():
                _, _, data, sender, destination = heapq.heappop(self._queue)
                sender.sendto(data, destination)

    def _back_for(self, front, client):
        back = self._host.socket()
        self._askers[back] = front, client
        if len(self._askers) > 200:
            del self._askers[oldest := next(iter(self._askers))]
            oldest.close()
        return back

    def _carry(self, is_request, data, sender, destination):
        size = len(data) + _HEADERS
        (self.requests if is_request else self.replies).append(size)
        sent = max(time.monotonic(), self._free_at[is_request])
        sent = self._free_at[is_request] = sent + (8 * size / self._rate if self._rate else 0)
        if self._random.random() >= self._loss:
            packet = data, sender, destination
            heapq.heappush(self._queue, (sent + self._delay, next(self._serial), *packet))


class Site:
    """A router whose neighbours each list 7 addresses: ours, and six of those two hops away."""

    def __init__(self, lab, neighbors=20, *, dual_stack=False, snmpd_config=(), **daemon):
        self.host, far = lab.host("us", ipv6=dual_stack), lab.host("far", ipv6=dual_stack)
        six = ["fd00::1/64"] * dual_stack
        self.port, far_port = lab.link(
            self.host, far, ["10.0.0.1/16", *six], ["10.0.255.2/16", *["fd00::2/64"] * dual_stack]
        )
        users = "createUser thin SHA thin-auth AES thin-privacy", "rouser thin priv"
        self.snmpd = Snmpd(self.host, config=["sysName mast-1", *users, *snmpd_config]).start()
        self.daemon = Daemon(self.host, "eth0", snmpd=self.snmpd, **daemon).start()
        self._wire, self._dual_stack, self.neighbors = Wire(far, far_port), dual_stack, 0
        wait_for(lambda: not dual_stack or "fe80::" in far.ip("address show eth0"))
        wait_for(lambda: {it.is_ipv6 for it in self._wire.frames} >= {False, dual_stack})
        self._far = max(neighbors, 6)
        self.add_neighbors(neighbors)

    def add_neighbors(self, number):
        for n in range(self.neighbors + 2, self.neighbors + 2 + number):
            far = [1 + (n + each) % self._far for each in range(6)]
            beyond = [f"10.1.0.{each}" for each in far]
            self._hello(f"10.0.0.{n}", ["10.0.0.1", *beyond])
            if self._dual_stack:
                beyond = [f"fd00:1::a8aa:aaff:feaa:{each}" for each in far]
                self._hello(f"fd00::a8aa:aaff:feaa:{n}", ["fd00::1", *beyond])
        self.neighbors += number
        links = self.neighbors * (1 + self._dual_stack)
        wait_for(lambda: [*self.snmpd.column(oid("nhdpxIfSymmetricLinks")).values()] == [links])

    def meet_again(self):
        """For a daemon that has just started."""
        self._wire.next_frames(1)
        number, self.neighbors = self.neighbors, 0
        self.add_neighbors(number)

    def _hello(self, source, symmetric):
        self._wire.hello(source, {wire.SYMMETRIC: symmetric}, validity=3600)
        time.sleep(0.001)

    def run(self, *words, credentials=V2C, timeout=60):
        path = self.host.directory / "credentials"
        path.write_text(credentials)
        command = *NHDPX, *words, "--snmp-config", path
        environment = self.snmpd.environment
        return self.host.run(*command, check=False, env=environment, cwd=ROOT, timeout=timeout)

    def measure(self, command, *words, credentials=V2C, **link):
        """The command's result, and the link that it ran over."""
        with ThinLink(self.host, **link) as thin:
            return self.run(command, "127.0.0.1:1161", *words, credentials=credentials), thin

    def close(self):
        self._wire.close()
