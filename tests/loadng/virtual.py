"""LOADng routers in virtual time, each with a forwarding table that follows its events."""

from dataclasses import dataclass, fields, replace
from ipaddress import ip_address
from random import Random

from nhdpx.common.address import Family, parse_address
from nhdpx.loadng.events import RouteChanged
from nhdpx.loadng.messages import Content
from nhdpx.loadng.parameters import LinkParameters, ProtocolParameters
from nhdpx.loadng.router import Router
from nhdpx.loadng.tuples import Interface, Neighbor
from nhdpx.rfc5444.reader import open_packet
from tests import virtual, wire

RREQ, RREP, RREP_ACK, RERR = 224, 225, 226, 227
LINK_DELAY = 0.001


def ip(text):
    return ip_address(text).packed


def _address_block(address):
    return wire.block([address], bytes([128, 0]))


def marked(role, *addresses, value=None):
    """An address block with our extension's TLV, as docs/loadng.md gives it."""
    flags = bytes([0x80]) if value is None else bytes([0x90])
    tail = b"" if value is None else bytes([len(value)]) + value
    return wire.block(addresses, bytes([224]) + flags + bytes([role]) + tail)


def route_message(kind, originator, destination, sequence, hops=0, limit=255, tlvs=(), more=b""):
    """An RREQ or RREP, as appendix C draws it."""
    header = ip(originator) + bytes([limit, hops]) + sequence.to_bytes(2)
    blocks = _address_block(destination) + more
    return wire.message(
        tlvs, blocks, size=len(ip(originator)), kind=kind, flags=0xF0, header=header
    )


def rreq(*arguments, **options):
    return route_message(RREQ, *arguments, **options)


def rrep(*arguments, ack=False, tlvs=(), **options):
    flags = wire.tlv(129, b"\x80" if ack else b"\0")
    return route_message(RREP, *arguments, tlvs=[flags, *tlvs], **options)


def rrep_ack(destination, sequence):
    blocks = _address_block(destination)
    return wire.message([], blocks, kind=RREP_ACK, flags=0x10, header=sequence.to_bytes(2))


def rerr(originator, destination, unreachable, limit=255, code=0):
    """Appendix C.4. The last two addresses must share their first three octets."""
    tlvs = wire.tlv_block(bytes([128, 64, 0]), bytes([128, 208, 1, 1, 1, code]))
    block = bytes([2, 128, 3]) + ip(destination) + ip(unreachable)[3:] + tlvs
    return wire.message([], block, kind=RERR, flags=0xC0, header=ip(originator) + bytes([limit]))


@dataclass(eq=False)
class Later:
    wake: object


@dataclass
class Sent:
    time: float
    to: str | None
    message: bytes
    content: Content


class Node:
    """A router with one interface, whose index is 1."""

    def __init__(self, network, address, parameters):
        self.network, self.address, self.ip = network, address, ip(address)
        self.router = Router(network.now, Random(network.random.random()))
        self.base = self.router.base
        self.parameters = ProtocolParameters(**parameters)
        self.interface = Interface(1, "if1", None, [self.ip], {Family(len(self.ip)): self.ip})
        self.keys = ()
        self.table, self.events, self.sent = {}, [], []
        self.delivered, self.unreachable = [], []
        self.configure()

    def configure(self, **interface):
        link = {each.name: getattr(self.parameters, each.name) for each in fields(LinkParameters)}
        self.interface = replace(self.interface, parameters=LinkParameters(**link), **interface)
        attached = [parse_address(text) for text in self.parameters.destinations]
        self.router.configure(
            self.network.now, [self.interface], self.parameters, attached, self.keys
        )
        self.after_step()

    def hear(self, sender, *messages):
        now, packet = self.network.now, open_packet(wire.packet(*messages))
        self.router.receive(now, Neighbor(1, ip(sender)), packet, virtual.EPOCH + now)
        self.after_step()

    def send(self, destination, payload=b"", source=None):
        """Data is its source, its destination, a hop count and the payload."""
        self.forward(ip(source or self.address) + ip(destination) + b"\0" + payload)

    def forward(self, packet):
        size, now = len(self.ip), self.network.now
        source, destination, hops = packet[:size], packet[size : 2 * size], packet[2 * size]
        if self.base.is_ours(destination):
            self.delivered.append((packet[2 * size + 1 :], hops))
        elif next_hop := self.table.get(destination):
            self.router.note_traffic(now, [(source, destination)])
            onward = packet[: 2 * size] + bytes([hops + 1]) + packet[2 * size + 1 :]
            if not self.network.carry(self, next_hop.ip, lambda node: node.forward(onward)):
                self.router.link_broken(now, next_hop)
        else:
            self.router.route_packet(now, source, destination, packet)
        self.after_step()

    def wake(self):
        self.router.advance(self.network.now)
        self.after_step()

    def change(self, **parameters):
        self.parameters = replace(self.parameters, **parameters)
        self.configure()

    def after_step(self):
        output = self.router.take_output(virtual.EPOCH + self.network.now)
        self.events += output.events
        for event in output.events:
            if isinstance(event, RouteChanged):
                self.table[event.destination] = event.next_hop
                self.network.after_step(self, event.destination)
        for each in output.transmissions:
            self.router.count_sent(each)
            to = each.neighbor and str(ip_address(each.neighbor))
            self.sent.append(Sent(self.network.now, to, each.message, each.content))
            self.network.carry(
                self, each.neighbor, lambda node, m=each.message: node.hear(self.address, m)
            )
        self.unreachable += output.unreachable
        self.network.alarms.set(self, self.router.next_deadline())
        for _, packet in output.released:
            self.forward(packet)

    def sent_of(self, kind):
        return [each for each in self.sent if each.message[0] == kind]

    def routes(self):
        """The Routing Set: destination, next hop, hop count, sequence number, bidirectional."""
        return {
            (*(str(ip_address(x)) for x in (r.destination, r.next_hop.ip)), *rest)
            for r in self.base.route_rows.rows.values()
            for rest in [(r.hop_count, r.sequence, r.bidirectional)]
        }

    def next_hop(self, destination):
        neighbor = self.table.get(ip(destination))
        return neighbor and str(ip_address(neighbor.ip))

    def blacklisted(self):
        return {str(ip_address(neighbor.ip)) for neighbor in self.base.blacklist}


class Network(virtual.Network):
    """After every change of a route, it follows the next hops and fails on a loop."""

    def __init__(self, seed=0):
        super().__init__(seed, self._follow_next_hops)
        self.nodes, self.route_changes = {}, 0

    def _follow_next_hops(self, node, destination):
        self.route_changes += 1
        seen = set()
        while node and (hop := node.table.get(destination)):
            assert node not in seen, "a loop"
            seen.add(node)
            node = self.nodes.get(hop.ip)

    def node(self, address, **parameters):
        self.nodes[ip(address)] = Node(self, address, parameters)
        return self.nodes[ip(address)]

    def grid(self, side, pattern="10.0.0.{}", loss=0.0, **parameters):
        """A square of routers, row by row. Each hears those beside, above and below it."""
        nodes = [self.node(pattern.format(n + 1), **parameters) for n in range(side * side)]
        for number, node in enumerate(nodes):
            if number % side:
                self.connect(nodes[number - 1], node, loss)
            if number >= side:
                self.connect(nodes[number - side], node, loss)
        return nodes

    def remove(self, node):
        """It goes without a word."""
        for other in list(self.hearers[node, 1]):
            self.disconnect(node, other)

    def line(self, count, pattern="10.0.0.{}", **parameters):
        nodes = [self.node(pattern.format(n + 1), **parameters) for n in range(count)]
        for number in range(1, count):
            self.connect(nodes[number - 1], nodes[number])
        return nodes

    def carry(self, sender, to, arrive):
        """To one neighbour, or to all. False if there is no link, as a probe would find."""
        links = [
            (n, loss) for (n, _), loss in self.hearers[sender, 1].items() if to in (None, n.ip)
        ]
        for node, loss in links:
            if self.random.random() >= loss:
                self.alarms.set(Later(lambda node=node: arrive(node)), self.now + LINK_DELAY)
        return bool(links)
