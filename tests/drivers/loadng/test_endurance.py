"""Version 0.1.0 as a neighbour, and TCP across a mesh that is having a bad day."""

import hashlib
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, combinations
from pathlib import Path
from random import Random

import pytest

from nhdpx.lab import wait_for
from tests.drivers.loadng import mesh, traffic
from tests.drivers.loadng.mesh import Router
from tests.drivers.loadng.traffic import AS_GATEWAY, EVERYWHERE, OUTSIDE
from tests.released.daemons import as_released

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("tun")]

LOSS_PERCENT = 2  # on each hop, each way
TRANSFER_OCTETS = 200_000
TIMEOUT = 180


@pytest.mark.parametrize("ages", ["new old new old new", "old new old new old", "new new old old"])
def test_a_line_of_old_and_new_routers_routes_both_ways(lab, tmp_path, ages):
    first, *_, last = routers = mesh.line(lab, len(ages.split()))
    outside, _ = traffic.attach_outside(last)
    for router, age in zip(routers, ages.split(), strict=True):
        wrapper = as_released("0.1.0", tmp_path) if age == "old" else ()
        if router is last:
            router.start('destinations = ["0.0.0.0/0"]', wrapper=wrapper)
        else:
            router.start(prefixes=EVERYWHERE, wrapper=wrapper)
        router.ready()
        running_in = Path(f"/proc/{router.daemon.pid}/cwd").resolve()
        assert (running_in == tmp_path.resolve()) == (age == "old")

    assert first.ping(last.v4) == last.ping(first.v6) == [1]
    assert len(traffic.connect_to_all(first.host, outside, OUTSIDE[:8], timeout=20)) == 8
    traffic.sweep(first.host, traffic.ABSENT[:20])
    for a, b in combinations(routers, 2):
        assert a.ping(b.v4) == b.ping(a.v4) == b.ping(a.v6) == a.ping(b.v6) == [1]
    for router in routers:
        counters = router.show("loadng")
        assert not any(each["count"] for each in counters if each["counter"] == "discarded")


def test_a_second_gateway_takes_over_from_one_that_crashes(lab):
    near, client, _, far = routers = mesh.line(lab, 4)
    for gateway in (near, far):
        traffic.attach_outside(gateway)
        gateway.start(AS_GATEWAY)
    for router in routers[1:3]:
        router.start(prefixes=EVERYWHERE)
    mesh.start(routers)
    far.daemon.stop()
    client.host.spawn("ping", "-n", "-i0.2", "-c300", OUTSIDE[0]).wait_for_log("icmp_seq=3 ")
    far.daemon.start()
    far.ready()
    near.daemon.kill()
    wait_for(lambda: client.kernel_routes().get(OUTSIDE[0], {}).get("gateway") == routers[2].v4)
    assert client.ping(OUTSIDE[0]) == client.ping(OUTSIDE[1]) == [1]


def lossy_channel(lab, count):
    """Routers on one channel, each in range of the one before it and the one after."""
    segment, routers = lab.segment(), [Router(lab, number + 1) for number in range(count)]
    ports = [segment.attach(each.host, *each.addresses) for each in routers]
    for here, (router, port) in enumerate(zip(routers, ports, strict=True)):
        router.ports[None] = port
        router.forbid_redirects()
        for there, sender in enumerate(ports):
            if here != there:
                port.drop(LOSS_PERCENT if abs(here - there) == 1 else 100, sender=sender)
    return mesh.start(routers)


class Transfer:
    """A TCP connection that sends all the time, until it is told to finish."""

    def __init__(self, sender, receiver, address):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.listener = receiver.host.socket(family, socket.SOCK_STREAM)
        self.client = sender.host.socket(family, socket.SOCK_STREAM)
        self.client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32768)
        self.listener.bind((address, 0))
        self.listener.listen()
        self.listener.settimeout(TIMEOUT)
        self.client.settimeout(TIMEOUT)
        self.received = 0

    def send(self, finish):
        digest, random = hashlib.sha256(), Random(0)
        with self.client:
            self.client.connect(self.listener.getsockname())
            while not finish.wait(0.02):
                digest.update(data := random.randbytes(8192))
                self.client.sendall(data)
        return digest.digest()

    def receive(self):
        digest = hashlib.sha256()
        with self.listener, self.listener.accept()[0] as connection:
            connection.settimeout(TIMEOUT)
            while data := connection.recv(65536):
                digest.update(data)
                self.received += len(data)
        return digest.digest()


def test_tcp_over_five_lossy_hops_outlasts_a_sweep_and_a_relays_crashes(lab):
    first, _, relay, *_, last = lossy_channel(lab, 6)
    transfers = [
        Transfer(sender, receiver, address)
        for sender, receiver in ((first, last), (last, first))
        for address in (receiver.v4, receiver.v6)
    ]
    finish = threading.Event()

    def keep_sweeping():
        while not finish.is_set():
            traffic.sweep(first.host)
            finish.wait(3)

    def wait_for_progress():
        goals = {each: each.received + TRANSFER_OCTETS for each in transfers}

        def all_have_moved():
            for task in (sweeper, *chain(*ends)):
                assert not task.done(), task.exception()
            return all(each.received > goal for each, goal in goals.items())

        wait_for(all_have_moved, TIMEOUT, "every transfer to move on")

    with ThreadPoolExecutor(2 * len(transfers) + 1) as pool:
        try:
            sweeper = pool.submit(keep_sweeping)
            ends = [(pool.submit(t.send, finish), pool.submit(t.receive)) for t in transfers]
            wait_for_progress()
            assert max(each["hops"] for each in first.show("routes")) == 5
            for seconds_away in (0, 12):  # the second is long enough for its neighbours to notice
                relay.daemon.kill()
                time.sleep(seconds_away)
                relay.daemon.start()
                relay.ready()
                wait_for_progress()
        finally:
            finish.set()
        sweeper.result()
        assert all(sent.result() == received.result() for sent, received in ends)
