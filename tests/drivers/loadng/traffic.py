"""Everyday traffic, for the tests and the benchmark."""

import selectors
import socket
import time
from contextlib import ExitStack, suppress

from tests.drivers.loadng import mesh

ABSENT = [f"198.18.0.{number}" for number in range(100, 200)]
OUTSIDE = [f"198.19.0.{number}" for number in range(1, 51)]
EVERYWHERE = '["0.0.0.0/0", "fd00:18::/64"]'
AS_GATEWAY = 'destinations = ["0.0.0.0/0"]\nuplinks = ["wan*"]'


def sweep(host, addresses=ABSENT):
    """One datagram to each, as a monitoring system's discovery sends."""
    with host.socket() as udp:
        for address in addresses:
            udp.sendto(b"anyone?", (address, 9))


def attach_outside(gateway):
    """A host beyond the gateway that has all of 198.19.0.0/24, and its end of the uplink."""
    lab = gateway.host.lab
    outside = lab.host(f"beyond-{gateway.host.name}")
    ends = ["198.19.1.1/24"], ["198.19.1.2/24"]
    _, far_end = lab.link(gateway.host, outside, *ends, names=("wan0", None))
    outside.ip("route add local 198.19.0.0/24 dev lo")
    outside.ip("route add default via 198.19.1.1")
    gateway.host.ip("route add default via 198.19.1.2")
    return outside, far_end


def line_to_gateway(lab, count):
    """Running routers, the last of them a gateway, and the host beyond it."""
    *others, gateway = routers = mesh.line(lab, count)
    outside, _ = attach_outside(gateway)
    gateway.start(AS_GATEWAY)
    for each in others:
        each.start(prefixes=EVERYWHERE)
    return mesh.start(routers), outside


def connect_to_all(client, server, addresses, timeout):
    """Opens TCP connections at once. Returns the seconds that each took, of those that opened."""
    with ExitStack() as stack:
        listener, *sockets = (
            stack.enter_context(host.socket(kind=socket.SOCK_STREAM))
            for host in [server] + [client] * len(addresses)
        )
        listener.bind(("", 0))
        listener.listen(len(addresses))
        selector = stack.enter_context(selectors.DefaultSelector())
        started, times = time.monotonic(), []
        for each, address in zip(sockets, addresses, strict=True):
            each.setblocking(False)
            with suppress(BlockingIOError):
                each.connect((address, listener.getsockname()[1]))
            selector.register(each, selectors.EVENT_WRITE)
        while selector.get_map() and (left := started + timeout - time.monotonic()) > 0:
            for key, _ in selector.select(left):
                selector.unregister(key.fileobj)
                if not key.fileobj.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    times.append(time.monotonic() - started)
        return times
