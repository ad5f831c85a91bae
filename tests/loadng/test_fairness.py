"""Absent destinations do not shut out live ones."""

from itertools import pairwise

import pytest

from nhdpx.loadng.tuples import Limit
from tests.loadng.virtual import RREP, RREQ, Network, ip, marked, rrep, rreq

WE, PEER, FAR = "10.0.0.1", "10.0.0.2", "10.0.0.9"


def absent(count, pattern="10.9.{}.{}"):
    return [pattern.format(number // 250, number % 250 + 1) for number in range(count)]


def sweep(node, addresses, source=None):
    for address in addresses:
        node.send(address, source=source)


def turns(node):
    """RREQ.destination of each RREQ: all that a router of the draft's sees."""
    return [each.content.destination for each in node.sent_of(RREQ)]


@pytest.mark.parametrize(
    ("pattern", "missing", "position"),
    [
        ("10.0.0.{}", "10.9.{}.{}", 100),
        ("10.0.0.{}", "10.9.{}.{}", 1),
        ("fd00::{}", "fd09::{}:{}", 50),
    ],
    ids=["after", "before", "within-ipv6"],
)
def test_among_100_routers_a_sweep_leaves_a_live_one_reachable_in_3_s(pattern, missing, position):
    network = Network(1)
    first, *_, last = network.grid(10, pattern)
    addresses = absent(100, missing)
    sweep(first, addresses[:position])
    first.send(last.address, b"live")
    sweep(first, addresses[position:])
    network.run(3)
    assert [payload for payload, _ in last.delivered] == [b"live"]
    assert min(b.time - a.time for a, b in pairwise(first.sent_of(RREQ))) > 0.333


def test_every_sender_of_a_sweep_is_told_and_the_router_falls_silent(node, network):
    sweep(node, absent(100))
    network.run(17)
    assert len(node.unreachable) == 100
    assert not (node.base.discoveries or node.base.discoveries_of or node.base.held_octets)


def test_a_sender_that_repeats_gets_through_a_sweep_that_never_ends(network):
    a, b = network.line(2)
    addresses = absent(3000)
    for tenth in range(30):
        if tenth in (10, 20):
            a.send(b.address)
        sweep(a, addresses[100 * tenth : 100 * tenth + 100])
        assert len(a.base.discoveries) <= 256
        network.run(0.1)
    assert b.delivered


def test_a_host_that_sweeps_takes_no_place_from_another(network):
    a, b = network.line(2, max_discoveries=8)
    a.change(destinations=("10.1.0.0/24",))
    sweep(a, absent(50), source="10.1.0.5")
    a.send(b.address, source="10.1.0.6")
    sweep(a, absent(500), source="10.1.0.5")
    network.run(0.4)
    assert len(b.delivered) == 1


def test_a_destination_that_lately_failed_goes_last_but_is_found_when_it_returns(network):
    a = network.node(WE)
    a.send(PEER)
    network.run(5)
    a.sent.clear()
    sweep(a, ["10.9.0.1", FAR, PEER])
    network.connect(a, b := network.node(PEER))
    network.run(0.4)
    assert turns(a) == [ip("10.9.0.1"), ip(FAR)] and len(b.delivered) == 1


def test_a_router_that_we_have_heard_from_goes_first(node, network):
    node.hear(PEER, rreq(FAR, "10.0.0.8", 1, limit=1))
    sweep(node, ["10.9.0.1", FAR, *absent(20)])
    network.run(0.4)
    assert turns(node)[1] == ip(FAR)


def test_each_discovery_is_rreq_destination_once_before_it_fails(node, network):
    sweep(node, absent(30))
    network.run(20)
    assert set(turns(node)) == set(map(ip, absent(30)))


def test_long_queues_give_up_their_room_to_a_first_packet(network):
    a, b = network.line(2, max_held_octets=65535)
    for _ in range(64):
        a.send(FAR, bytes(1015))  # 63 fit
    a.send(b.address, bytes(2000))
    network.run(0.4)
    assert len(b.delivered) == 1 and a.base.counters.refused[Limit.HELD_OCTETS]


def test_what_is_remembered_of_failures_is_bounded(node):
    sweep(node, absent(5000))
    assert len(node.base.outcomes) == 4096


def test_a_router_answers_for_a_further_destination_and_passes_the_rreq_on_whole(node, network):
    more = marked(0, "10.0.0.7", WE)
    node.hear(PEER, rreq(PEER, FAR, 1, more=more))
    network.run(0.1)
    assert [each.message for each in node.sent] == [
        rrep(WE, PEER, 1),
        rreq(PEER, FAR, 1, 1, 254, more=more),
    ]


@pytest.mark.parametrize(
    "more",
    [
        marked(0, "224.0.0.1", "10.0.0.0/24"),
        marked(1, WE, value=b"\1"),
        marked(9, "10.0.0.7"),
        marked(0, *absent(200)),
    ],
    ids=["no-host", "short-number", "unknown-role", "too-many"],
)
def test_an_addition_that_cannot_be_used_leaves_the_rreq_valid(node, more):
    node.hear(PEER, rreq(PEER, WE, 1, more=more))
    assert [each.message for each in node.sent] == [rrep(WE, PEER, 1)]


def test_one_rreq_draws_at_most_64_rreps(network):
    node = network.node(WE, destinations=("10.9.0.0/16",))
    first, *others = absent(140)
    node.hear(PEER, rreq(PEER, first, 1, more=marked(0, *others)))
    assert len(node.sent_of(RREP)) == 64


def test_a_sender_that_keeps_asking_outlasts_the_loss_of_every_retry(network):
    """One ICMP error would end a connect(), whose SYNs leave at 0, 1 and 3 s."""
    a, b = network.node(WE), network.node(PEER)
    for pause in (1, 2, 2.5):
        a.send(PEER)
        network.run(pause)
    network.connect(a, b)
    network.run(1)
    assert (len(b.delivered), a.unreachable) == (3, [])


def test_a_sender_that_keeps_asking_gets_one_more_round_unless_that_lately_failed(node, network):
    for requests in (8, 4):
        node.sent.clear()
        node.unreachable.clear()
        for _ in range(2 * requests):
            node.send(FAR)
            network.run(0.49)
        assert not node.unreachable
        network.run(1)
        assert (len(node.sent), len(node.unreachable)) == (requests, 2 * requests)


def test_a_router_that_was_away_during_a_sweep_is_reached_when_it_is_back(network):
    a, b = network.node(WE), network.node(PEER)
    sweep(a, [FAR, PEER])
    for _ in range(2):
        network.run(0.01)
        sweep(a, absent(100))
    network.run(7)
    network.connect(a, b)
    a.send(PEER, b"live")
    network.run(0.7)
    assert b"live" in dict(b.delivered)


def test_one_lost_rreq_does_not_cost_a_known_router_its_place_in_a_fast_sweep(network):
    a, b = network.line(2)
    a.send(b.address)
    network.run(20)
    network.disconnect(a, b)
    a.send(b.address, b"live")
    network.run(0.1)
    network.connect(a, b)
    addresses = absent(3000)
    for tenth in range(30):
        sweep(a, addresses[100 * tenth : 100 * tenth + 100])
        network.run(0.1)
    assert b"live" in dict(b.delivered)


def test_a_sweep_of_one_routers_network_does_not_shut_out_anothers(network):
    swept, client, other = network.line(3)
    swept.change(destinations=("10.9.0.0/16",))
    other.change(destinations=("10.8.0.0/16",))
    sweep(client, ["10.9.9.9", "10.8.0.1"])
    network.run(1)
    client.send("10.9.9.8")
    client.send("10.8.0.2", b"live")
    for address in absent(30):
        client.send(address)
        network.run(0.1)
    assert b"live" in dict(other.delivered)
