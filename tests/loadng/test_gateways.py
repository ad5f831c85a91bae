"""Gateways (appendix A), in virtual time."""

from itertools import pairwise
from random import Random

import pytest

from nhdpx.loadng.tuples import Limit
from nhdpx.rfc5444.integrity import Key
from nhdpx.settings.keyfile import MAX_KEYS
from tests.loadng.test_messages import protect
from tests.loadng.virtual import RREP, RREQ, Network, ip, marked, rerr, rrep, rrep_ack, rreq

OUTSIDE = [f"192.0.2.{number}" for number in range(1, 51)]
SERVER = OUTSIDE[0]
GATEWAY = {"prefixes": ("10.0.0.0/24",), "destinations": ("0.0.0.0/0",)}
GATEWAY_V6 = {"prefixes": ("fd00::/64",), "destinations": ("::/0",)}


def floods(node):
    return [each for each in node.sent_of(RREQ) if each.to is None]


def send_to_all(node, addresses):
    for address in addresses:
        node.send(address, address.encode())


def reached(gateway):
    return {payload.decode() for payload, _ in gateway.delivered}


@pytest.fixture
def two_gateways(network):
    """near - relay - client - relay - relay - far"""
    near, _, client, _, _, far = network.line(6)
    near.change(**GATEWAY)
    far.change(**GATEWAY)
    return near, client, far


@pytest.mark.parametrize(
    ("pattern", "settings", "outside"),
    [
        ("10.0.0.{}", GATEWAY, OUTSIDE),
        ("fd00::{}", GATEWAY_V6, [f"2001:db8:{n}::{n}" for n in range(1, 51)]),
    ],
    ids=["ipv4", "ipv6"],
)
def test_among_100_routers_50_outside_addresses_cost_one_flood(pattern, settings, outside):
    network = Network(1)
    client, *_, gateway = network.grid(10, pattern)
    gateway.change(**settings)
    send_to_all(client, outside)
    network.run(3)
    assert reached(gateway) == set(outside)
    assert len(floods(client)) == 1
    assert min(b.time - a.time for a, b in pairwise(client.sent_of(RREQ))) > 0.333

    for address in outside:
        gateway.send(client.address, source=address)
    network.run(1)
    assert len(client.delivered) == 50 and len(floods(gateway)) == 1


def test_an_address_in_the_mesh_is_not_sought_at_the_gateway(network):
    gateway, client, other = network.line(3)
    gateway.change(**GATEWAY)
    client.send(SERVER)
    network.run(1)
    client.send(other.address)
    network.run(0.1)
    assert len(other.delivered) == 1


def test_a_second_gateways_answer_does_not_move_a_connection(two_gateways, network):
    near, client, far = two_gateways
    far.base.sequence += 1000
    for _ in range(3):
        client.send(SERVER)
        network.run(0.5)
    assert (len(near.delivered), len(far.sent_of(RREP)), far.delivered) == (3, 1, [])


@pytest.mark.parametrize("lead", [1000, -1000])
@pytest.mark.parametrize("how", ["vanishes", "stops", "withdraws"])
def test_a_second_gateway_takes_over_whatever_its_numbers(two_gateways, network, how, lead):
    near, client, far = two_gateways
    near.base.sequence, far.base.sequence = 5000 + lead, 5000
    for _ in range(2):
        send_to_all(client, OUTSIDE)
        network.run(1)
    assert reached(near) == set(OUTSIDE)
    if how == "withdraws":
        near.change(destinations=())
    elif how == "stops":
        near.router.leave(network.now)
        near.after_step()
    if how != "withdraws":
        network.remove(near)
    if how == "vanishes":
        client.send(SERVER)  # only data shows it
    network.run(0.1)
    send_to_all(client, OUTSIDE)
    network.run(1)
    assert reached(far) == set(OUTSIDE) and not client.unreachable


def test_an_rreq_that_finds_the_gateway_gone_is_flooded(two_gateways, network):
    near, client, far = two_gateways
    client.send(SERVER)
    network.run(1)
    network.remove(near)
    send_to_all(client, OUTSIDE[1:2])
    network.run(1.2)
    assert reached(far) == {OUTSIDE[1]}


def test_a_gateways_own_rreq_passes_another_gateway(network):
    first, second, client = network.line(3)
    first.change(**GATEWAY)
    second.change(**GATEWAY)
    first.send(client.address, source=SERVER)
    network.run(0.1)
    assert len(client.delivered) == 1


def test_a_sweep_of_outside_addresses_leaves_room_for_routes_in_the_mesh(network):
    gateway, client, other = network.line(3, max_routes=40)
    gateway.change(**GATEWAY)
    send_to_all(client, OUTSIDE)
    network.run(1)
    client.send(other.address)
    network.run(1)
    assert (len(gateway.delivered), len(other.delivered)) == (30, 1)
    assert client.base.counters.refused[Limit.ROUTES]


@pytest.mark.parametrize("keys", [1, MAX_KEYS])
def test_the_largest_signed_rreq_is_not_too_long(network, keys):
    client, _, gateway = nodes = network.line(3, "fd00::{}")
    gateway.change(**GATEWAY_V6)
    protect(*nodes, keys=[Key(bytes([n]) * 32, bytes(32)) for n in range(keys)])
    outside = [f"{0x2001 + n:x}:db8::{n}" for n in range(1, 100)]  # no common head or tail
    send_to_all(client, outside)
    network.run(2)
    assert reached(gateway) == set(outside)
    assert not any(each.base.counters.discarded for each in nodes)


@pytest.mark.parametrize("seed", range(3))
def test_gateways_that_come_and_go_on_lossy_links_make_no_loop(seed):
    network, random = Network(seed), Random(seed)
    nodes = network.grid(5, loss=0.05)
    gateways, clients = [nodes[0], nodes[4], nodes[24]], nodes[6:19:2]
    for gateway in gateways:
        gateway.base.sequence = random.randrange(65536)
        gateway.change(**GATEWAY)
    for second in range(30):
        if second % 3 == 0:
            resting = random.choice(gateways)
            for each in gateways:
                each.change(destinations=() if each is resting else GATEWAY["destinations"])
        for client in clients:
            send_to_all(client, random.sample(OUTSIDE[:6], 2))
            network.run(1 / len(clients))
    assert all(each.delivered for each in gateways)
    assert sum(len(each.delivered) for each in gateways) > 0.6 * 30 * 2 * len(clients)
    assert any(ip(SERVER) in each.table for each in clients)


def test_a_gateway_heeds_the_rerr_of_a_relay_whose_address_is_outside_the_prefixes(network):
    gateway, relay, client = network.node("10.0.0.1", **GATEWAY), "169.254.0.2", "10.0.0.9"
    gateway.hear(relay, rrep(client, gateway.address, 1, hops=1))
    assert gateway.next_hop(client) == relay
    gateway.hear(relay, rerr(relay, gateway.address, client))
    assert gateway.next_hop(client) is None


@pytest.mark.parametrize(("lost", "blacklisted"), [(1, set()), (49, {"10.0.0.2"})])
def test_an_acknowledgment_also_covers_the_earlier_rreps_to_that_neighbour(
    network, lost, blacklisted
):
    """Otherwise, the loss of any one in a batch would blacklist a sound link."""
    gateway = network.node("10.0.0.1", rrep_ack_required=True, **GATEWAY)
    gateway.hear("10.0.0.2", rreq("10.0.0.2", SERVER, 1, more=marked(0, *OUTSIDE[1:])))
    for number, reply in enumerate(gateway.sent_of(RREP)):
        if number != lost:
            gateway.hear("10.0.0.2", rrep_ack(OUTSIDE[number], reply.content.sequence))
    network.run(1)
    assert gateway.blacklisted() == blacklisted
