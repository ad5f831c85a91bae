"""The rules of sections 9 to 15, in virtual time."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from nhdpx.loadng.base import MAX_ENTRIES
from nhdpx.loadng.events import LimitReached
from nhdpx.loadng.messages import Kind
from nhdpx.loadng.tuples import Limit, Neighbor
from tests.loadng.virtual import RERR, RREP, RREP_ACK, RREQ, ip, rerr, rrep, rrep_ack, rreq

WE, PEER, SECOND, FAR, OTHER = "10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.9", "10.0.0.8"


def diamond(network, **parameters):
    a, b, d = network.line(3, **parameters)
    c = network.node("10.0.0.4", **parameters)
    network.connect(a, c)
    network.connect(c, d)
    return a, b, c, d


@pytest.mark.parametrize("pattern", ["10.0.0.{}", "fd00::{}"])
def test_held_data_crosses_a_line_in_order(network, pattern):
    a, b, _, d = network.line(4, pattern)
    for payload in (b"1", b"2", b"3"):
        a.send(d.address, payload)
    network.run(0.1)
    assert d.delivered == [(b"1", 3), (b"2", 3), (b"3", 3)]
    assert (d.address, b.address, 3, 1, True) in a.routes()
    assert (len(a.sent_of(RREQ)), a.base.held_octets) == (1, 0)


def test_an_rreq_installs_unverified_routes_to_its_originator_and_previous_hop(node):
    node.hear(PEER, rreq(FAR, OTHER, 7, hops=2))
    assert node.routes() == {(FAR, PEER, 3, 7, False), (PEER, PEER, 1, -1, False)}
    assert node.next_hop(FAR) is None


@pytest.mark.parametrize(("only_verified", "requests"), [(True, 1), (False, 0)])
def test_data_takes_a_reverse_route_only_if_allowed(network, only_verified, requests):
    node = network.node(WE, use_bidirectional_link_only=only_verified)
    node.hear(PEER, rreq(FAR, WE, 7))
    node.send(FAR)
    assert len(node.sent_of(RREQ)) == requests


def test_only_a_newer_or_shorter_rreq_is_forwarded(node, network):
    for sequence, hops in [(65535, 3), (65535, 3), (65535, 1), (65534, 0), (0, 6), (65535, 0)]:
        node.hear(PEER, rreq(FAR, OTHER, sequence, hops))
        network.run(0.01)
    assert [each.message for each in node.sent] == [
        rreq(FAR, OTHER, 65535, 4, 254),
        rreq(FAR, OTHER, 65535, 2, 254),
        rreq(FAR, OTHER, 0, 7, 254),
    ]


def test_our_sequence_number_wraps(node):
    node.base.sequence = 65534
    for sequence in (1, 2):
        node.hear(PEER, rreq(PEER, WE, sequence))
    assert [each.message for each in node.sent] == [rrep(WE, PEER, 65535), rrep(WE, PEER, 0)]


@pytest.mark.parametrize("fields", [{"limit": 1}, {"limit": 0}, {"hops": 254}, {"hops": 255}])
def test_a_message_at_the_end_of_its_hops_is_not_forwarded(node, network, fields):
    node.hear(SECOND, rreq(SECOND, "10.0.0.7", 1, limit=1))
    node.hear(PEER, rreq(FAR, OTHER, 1, **fields), rrep(OTHER, SECOND, 1, **fields))
    network.run(1)
    assert node.sent == []


def test_a_route_longer_than_max_dist_is_not_taken(network):
    a, _, c, d = network.line(4, max_dist=2)
    a.send(c.address)
    a.send(d.address)
    network.run(5)
    assert (len(c.delivered), len(d.delivered), len(a.unreachable)) == (1, 0, 1)


def test_our_own_messages_are_ignored(node, network):
    node.hear(PEER, rreq(WE, FAR, 9), rrep(WE, FAR, 9))
    network.run(1)
    assert (node.routes(), node.sent, node.base.counters.discarded) == (set(), [], {})


def test_forwarded_rreqs_are_jittered_and_a_better_copy_replaces_one_that_waits(network):
    node = network.node(WE, rreq_max_jitter_ms=100)
    for number in range(100, 150):
        node.hear(PEER, rreq(f"10.0.0.{number}", OTHER, 1, 5), rreq(f"10.0.0.{number}", OTHER, 1))
    network.run(1)
    times = sorted(each.time for each in node.sent)
    assert len(times) == 50 and times[0] < 0.02 and 0.08 < times[-1] <= 0.1
    assert {each.message[9] for each in node.sent} == {1}  # <msg-hop-count>


def test_an_rreq_is_retried_with_new_numbers_and_then_the_sender_is_told(node, network):
    node.send(FAR)
    network.run(3.99)
    assert [(each.time, each.message) for each in node.sent] == [
        (seconds, rreq(WE, FAR, seconds + 1)) for seconds in range(4)
    ]
    assert not node.unreachable
    network.run(0.02)
    assert (len(node.unreachable), node.base.held_octets) == (1, 0)


def test_a_new_discovery_does_not_wait_behind_the_retries_of_hopeless_ones(network):
    a, b = network.line(2)
    for number in range(100, 115):
        a.send(f"10.0.0.{number}")
    network.run(6)
    a.send(b.address)
    network.run(0.4)
    assert len(b.delivered) == 1


def test_our_rreqs_keep_the_least_interval(network):
    node = network.node(WE, rreq_rate_limit=4)
    for number in range(10, 20):
        node.send(f"10.0.0.{number}")
    network.run(20)
    named = Counter(each for sent in node.sent for each in sent.content.sought)
    assert len(named) == len(node.unreachable) == 10 and min(named.values()) >= 4
    assert min(b.time - a.time for a, b in pairwise(node.sent)) == pytest.approx(0.25)


def test_a_router_asks_and_answers_for_attached_hosts(network):
    a = network.node(WE, destinations=("10.1.0.0/24",))
    b = network.node(PEER, destinations=("10.2.0.7",))
    network.connect(a, b)
    a.send("10.2.0.7", b"hi", source="10.1.0.5")
    network.run(0.1)
    assert a.sent[0].message == rreq("10.1.0.5", "10.2.0.7", 1)
    assert b.delivered == [(b"hi", 1)]


def test_data_for_an_attached_host_that_is_missing_gets_no_rerr(network):
    node = network.node(WE, destinations=(FAR,))
    node.router.route_packet(0, ip(PEER), ip(FAR), b"data")
    node.after_step()
    assert (node.sent, node.unreachable) == ([], [b"data"])


def test_a_gateway_answers_for_all_but_the_routing_domain(network):
    gateway = network.node(WE, prefixes=("10.0.0.0/24",), destinations=("0.0.0.0/0",))
    gateway.hear(PEER, rreq(PEER, "192.0.2.1", 1), rreq(PEER, FAR, 2))
    assert [each.content.originator for each in gateway.sent_of(RREP)] == [ip("192.0.2.1")]


def test_an_idle_route_expires_and_one_in_use_stays(network):
    a, b, c = network.line(3)
    for _ in range(10):
        a.send(c.address)
        network.run(5)
    assert (len(c.delivered), len(a.sent_of(RREQ))) == (10, 1)
    network.run(4.9)
    assert a.next_hop(c.address) == b.address
    network.run(0.2)
    assert not any(each.routes() for each in (a, b, c))


def test_a_flood_does_not_move_data_to_an_unverified_link(node):
    node.hear(PEER, rrep(FAR, WE, 1, hops=1))
    node.hear(SECOND, rreq(FAR, WE, 2, hops=1))
    assert node.next_hop(FAR) == PEER
    assert node.sent_of(RREP)[0].to == SECOND
    node.hear(SECOND, rrep(FAR, WE, 3, hops=1))
    assert {route for route in node.routes() if route[0] == FAR} == {(FAR, SECOND, 2, 3, True)}


def test_a_router_that_restarts_is_heard_again_though_data_keeps_its_route(node, network):
    node.hear(PEER, rrep(PEER, WE, 500))
    for _ in range(11):
        node.router.note_traffic(network.now, [(ip(WE), ip(PEER))])
        network.run(1)
        node.hear(PEER, rreq(PEER, WE, 1))
    assert [each.time for each in node.sent_of(RREP)] == [10]


def test_an_acknowledged_rrep_verifies_the_neighbor(network):
    node = network.node(WE, rrep_ack_required=True)
    node.hear(PEER, rreq(PEER, WE, 1))
    assert node.sent[0].message == rrep(WE, PEER, 1, ack=True)
    node.hear(PEER, rrep_ack(WE, 1))
    network.run(1)
    assert (node.next_hop(PEER), node.blacklisted(), node.base.pending_acks) == (PEER, set(), {})


@pytest.mark.parametrize(
    ("sender", "ack"), [(PEER, rrep_ack(WE, 2)), (PEER, rrep_ack(FAR, 1)), (FAR, rrep_ack(WE, 1))]
)
def test_without_the_right_ack_a_neighbors_rreqs_are_ignored_for_b_hold_time(network, sender, ack):
    node = network.node(WE, rrep_ack_required=True)
    node.hear(PEER, rreq(PEER, WE, 1))
    node.hear(sender, ack)
    network.run(3.49)
    node.hear(PEER, rreq(PEER, WE, 2))
    assert (node.blacklisted(), len(node.sent)) == ({PEER}, 1)
    network.run(0.02)
    node.hear(PEER, rreq(PEER, WE, 3))
    assert (node.blacklisted(), len(node.sent)) == (set(), 2)


def test_a_probe_is_acknowledged_and_goes_no_further(network):
    a, b, c = network.line(3)
    a.router.solicit_ack(Neighbor(1, b.ip))
    a.after_step()
    network.run(1)
    assert [each.message for each in b.sent] == [rrep_ack(a.address, 1)]
    assert not c.routes()


def test_a_probe_does_not_move_data_to_a_link_that_may_be_one_way(node):
    node.hear(SECOND, rrep(PEER, WE, 1, hops=1))
    node.hear(PEER, rrep(PEER, PEER, 2, limit=1, ack=True))
    assert (node.next_hop(PEER), len(node.sent_of(RREP_ACK))) == (SECOND, 1)


def test_a_relay_with_only_a_link_local_address_can_probe_and_report(network):
    a, b, c = (network.node(address) for address in ("fd00::1", "fe80::2", "fd00::3"))
    network.connect(a, b)
    network.connect(b, c)
    a.send(c.address)
    network.run(1)
    b.router.solicit_ack(Neighbor(1, c.ip))
    b.after_step()
    network.run(1)
    assert (len(c.delivered), b.base.counters.received[Kind.RREP_ACK]) == (1, 1)
    network.disconnect(b, c)
    a.send(c.address)
    network.run(1)
    assert a.next_hop(c.address) is None


def test_a_flood_ends_however_short_the_hold_time_is_set(network):
    a, *others = network.line(3, r_hold_time_ms=0, net_traversal_time_ms=1, rreq_retries=0)
    a.send(FAR)
    network.run(10)
    assert [len(each.sent) for each in others] == [1, 1]


def test_an_rrep_that_is_not_used_is_still_acknowledged(node):
    for sequence in (5, 5, 4):
        node.hear(PEER, rrep(FAR, WE, sequence, ack=True))
    assert len(node.sent_of(RREP_ACK)) == 3


def test_a_one_way_link_is_blacklisted_and_avoided(network):
    a, _, c = network.line(3, rrep_ack_required=True)
    network.connect(a, c, one_way=True)
    a.send(c.address, b"hi")
    network.run(1.1)
    assert (c.blacklisted(), c.delivered) == ({a.address}, [(b"hi", 2)])


def test_a_broken_link_leads_to_an_rerr_and_the_other_path(network):
    a, b, c, d = diamond(network)
    a.send(d.address)
    network.run(1)
    used, spare = (b, c) if a.next_hop(d.address) == b.address else (c, b)
    network.disconnect(used, d)
    for payload in (b"lost", b"again"):
        a.send(d.address, payload)
        network.run(0.1)
    assert [(s.to, s.message) for s in used.sent_of(RERR)] == [
        (a.address, rerr(used.address, a.address, d.address))
    ]
    assert (a.next_hop(d.address), d.delivered[1:]) == (spare.address, [(b"again", 2)])


@pytest.mark.parametrize(
    ("sender", "code", "stays"), [(PEER, 0, False), (SECOND, 0, True), (PEER, 252, True)]
)
def test_an_rerr_ends_only_a_route_through_its_sender_and_travels_on(node, sender, code, stays):
    node.hear("10.0.0.4", rreq(OTHER, FAR, 1, limit=1))
    node.hear(PEER, rrep(FAR, WE, 1))
    node.hear(sender, rerr("10.0.0.7", OTHER, FAR, 2, code), rerr("10.0.0.7", OTHER, FAR, 1, code))
    assert bool(node.next_hop(FAR)) == stays
    assert [(s.to, s.message) for s in node.sent] == [
        ("10.0.0.4", rerr("10.0.0.7", OTHER, FAR, 1, code))
    ]


def test_a_duplicate_rreq_is_still_known_after_an_rerr(node):
    node.hear(PEER, rreq(FAR, OTHER, 1), rerr(PEER, WE, FAR))
    node.hear(SECOND, rreq(FAR, OTHER, 1, hops=2))
    assert not any(route[0] == FAR for route in node.routes())


def test_data_from_others_starts_no_discovery_and_its_rerrs_are_paced(node, network):
    node.hear(PEER, rreq(OTHER, FAR, 1, limit=1))
    for _ in range(8):
        node.send(FAR, source=OTHER)
        network.run(0.125)
    assert [(s.time, s.to, s.message) for s in node.sent] == [
        (0, PEER, rerr(WE, OTHER, FAR)),
        (0.5, None, rerr(WE, OTHER, FAR, limit=1)),
    ]


def test_a_source_recovers_when_a_router_on_the_way_has_forgotten_everything(network):
    a, b, c, d = network.line(4)
    a.send(d.address)
    network.run(1)
    sources = c.interface.sources
    c.configure(sources={})
    assert not c.routes()
    c.configure(sources=sources)
    network.run(1)
    for payload in (b"1", b"2", b"3"):
        a.send(d.address, payload)
        network.run(0.1)
    assert d.delivered[-1] == (b"3", 3) and b.next_hop(d.address) == c.address


def test_a_changed_parameter_applies_to_the_routes_that_exist(node):
    node.hear(PEER, rreq(FAR, OTHER, 1))
    node.send(FAR)
    node.parameters = replace(node.parameters, use_bidirectional_link_only=False)
    node.configure()
    assert not node.base.discoveries and node.base.held_octets == 0


def test_held_data_and_discoveries_are_bounded(network):
    node = network.node(WE, max_discoveries=2, max_held_packets=3, max_held_octets=65535)
    for _ in range(5):
        node.send(FAR)
        node.send(OTHER, bytes(30000))
    node.send(SECOND)
    assert [len(each.packets) for each in node.base.discoveries.values()] == [3, 2]
    assert node.base.counters.refused == {
        Limit.HELD_PACKETS: 2,
        Limit.HELD_OCTETS: 3,
        Limit.DISCOVERIES: 1,
    }
    assert len(node.unreachable) == 1


def test_a_flood_from_ever_new_routers_is_bounded_and_known_routes_stay(network):
    node = network.node(WE, max_routes=5000, rrep_ack_required=True)
    node.hear(PEER, rrep(FAR, WE, 1))
    for number in range(3000):
        stranger = f"10.1.{number // 250}.{number % 250 + 1}"
        node.hear(stranger, rreq(stranger, WE, 1), rreq(f"11{stranger[2:]}", OTHER, 1))
        node.send(OTHER, source=stranger)
    base = node.base
    assert len(base.route_rows.rows) == 5000 >= len(base.freshness)
    assert len(base.pending_acks) == len(base.delayed) == len(base.reported) == MAX_ENTRIES
    told = [event.limit for event in node.events if isinstance(event, LimitReached)]
    assert len(told) == len(set(told)) == 4
    assert node.next_hop(FAR) == PEER
