"""NHDP routers wired together in memory, in virtual time."""

import math
from collections import defaultdict
from dataclasses import replace
from random import Random

from nhdpx.common.address import family_of, format_address, ip_of, is_link_local, parse_address
from nhdpx.common.deadlines import Deadlines
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, Limits, RouterParameters
from nhdpx.nhdp.router import Router
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import open_packet
from nhdpx.rfc5444.writer import Multiplexer
from tests import wire

EPOCH = 1_800_000_000  # the wall clock at virtual time 0


def texts(addresses):
    return {format_address(address) for address in addresses}


class Node:
    """A router. Its interfaces have the indexes 1, 2... and the names if1, if2..."""

    def __init__(self, network, interfaces, parameters):
        self.network = network
        self.router = Router(network.now, Random(network.random.random()))
        self.bases = self.router.bases
        self.setups = {}
        self.router_parameters, self.limits, self.keys = RouterParameters(), Limits(), ()
        self.clock_error = 0
        self.events = []
        self.sent = []
        """(time, interface index, triggered, packet) of each HELLO."""
        self._multiplexers = defaultdict(Multiplexer)
        for index, addresses in enumerate(interfaces, 1):
            self.setups[index] = InterfaceSetup(
                index, f"if{index}", InterfaceParameters(**parameters), {}, {}
            )
            self.set_addresses(addresses, index)

    def set_addresses(self, addresses, index=1, *, carrier=True):
        parsed = [
            parse_address(a) for a in ([addresses] if isinstance(addresses, str) else addresses)
        ]
        preferred = sorted(parsed, key=lambda address: not is_link_local(address))
        sources = {family_of(each): ip_of(each) for each in reversed(preferred) if carrier}
        self.change(index, addresses={each: each[-1] for each in parsed}, sources=sources)

    def set_parameters(self, index=1, **values):
        self.change(index, parameters=replace(self.setups[index].parameters, **values))

    def change(self, index=1, **fields):
        self.setups[index] = replace(self.setups[index], **fields)
        self.configure()

    def configure(self):
        self.router.configure(
            self.network.now, self.setups.values(), self.router_parameters, self.limits, self.keys
        )
        self._after_step()

    def receive(self, source, data, index=1, multicast=True):
        now = self.network.now
        ip = source if isinstance(source, bytes) else ip_of(parse_address(source))
        try:
            self.router.receive(now, index, ip, open_packet(data), multicast, self._posix_time())
        except MalformedError:
            self.router.receive_malformed(now, index, ip)
        self._after_step()

    def hear(self, this_if, listed=None, *, index=1, sequence=None, **options):
        """A crafted HELLO from the first address of `this_if`."""
        source = (this_if if isinstance(this_if, str) else this_if[0]).partition("/")[0]
        data = wire.packet(wire.hello(this_if, listed, **options), sequence=sequence)
        self.receive(source, data, index)

    def wake(self):
        now = self.network.now
        for hello in self.router.due_hellos(now, self._posix_time()):
            channel, index = hello.channel, hello.channel.interface.index
            data = self._multiplexers[index, channel.family].packet(hello.part.message)
            self.router.count_sent(hello)
            self.sent.append((now, index, hello.triggered, data))
            self.network.transmit(self, index, channel.source, data)
        self._after_step()

    def _posix_time(self):
        return EPOCH + self.network.now + self.clock_error

    def _after_step(self):
        self.events += self.router.take_events()
        self.network.alarms.set(self, self.router.next_deadline())
        self.network.after_step(self)

    def link(self, address, index=1):
        return self.bases.interfaces[index].link_by_address.get(parse_address(address))

    def links(self):
        """The status of each link, by interface index and sorted addresses."""
        return {
            (link.interface.index, *sorted(texts(link.addresses))): link.status.name
            for link in self.bases.links.values()
        }

    def neighbors(self):
        """N_symmetric, by sorted addresses."""
        return {
            tuple(sorted(texts(each.addresses))): each.symmetric
            for each in self.bases.neighbors.values()
        }

    def two_hops(self):
        """Pairs of an address of the link and the 2-hop address."""
        return {
            (min(texts(link.addresses)), format_address(address))
            for link in self.bases.links.values()
            for address in link.two_hops
        }

    def lost(self):
        return texts(self.bases.lost)

    def router_index(self, address):
        return self.bases.directory.router_index(parse_address(address))

    def events_of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


class Network:
    def __init__(self, seed=0, after_step=lambda node: None):
        self.now = 0.0
        self.random = Random(seed)
        self.after_step = after_step
        self.alarms = Deadlines()
        self.hearers = defaultdict(dict)
        """For each (node, interface index), the loss rate to each that hears it."""

    def node(self, *interfaces, **parameters):
        """Each interface is an address or a list of them."""
        return Node(self, interfaces, parameters)

    def connect(self, a, b, loss=0.0, *, one_way=False):
        """Each end is a node or (node, interface index). With `one_way`, only b hears a."""
        a, b = (end if isinstance(end, tuple) else (end, 1) for end in (a, b))
        self.hearers[a][b] = loss
        if not one_way:
            self.hearers[b][a] = loss

    def disconnect(self, a, b):
        a, b = (end if isinstance(end, tuple) else (end, 1) for end in (a, b))
        self.hearers[a].pop(b, None)
        self.hearers[b].pop(a, None)

    def transmit(self, sender, index, source, data):
        for (node, receiving), loss in self.hearers[sender, index].items():
            if self.random.random() >= loss:
                node.receive(source, data, receiving)

    def run(self, seconds):
        end = self.now + seconds
        assert math.isfinite(end)
        for deadline, node in self.alarms.pop_due(end):
            self.now = max(self.now, deadline)
            node.wake()
        self.now = end
