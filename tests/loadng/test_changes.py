"""What the old values made does not outlast them, or a wrong value would pass its trial."""

import pytest

from tests.loadng.virtual import Network, ip

HOURS = 3_600_000 * 5


@pytest.fixture
def line():
    network = Network()
    first, _, last = nodes = network.line(3)
    first.send(last.address)
    last.send(first.address)
    network.run(1)
    for each, other in ((first, last), (last, first)):
        each.send(other.address)
    network.run(0.1)
    assert first.next_hop(last.address) and last.next_hop(first.address)
    return network, *nodes


@pytest.mark.parametrize("key", ["max_dist", "max_hop_limit"])
def test_a_route_that_a_new_value_forbids_goes_at_once(line, key):
    _, first, middle, last = line
    last.change(**{key: 1})
    assert last.next_hop(first.address) is None and last.next_hop(middle.address)


def test_after_rediscover_both_directions_must_be_found_again(line):
    network, first, _, last = line
    last.router.rediscover(network.now)
    last.after_step()
    network.run(0.1)
    assert last.next_hop(first.address) is None and first.next_hop(last.address) is None
    first.send(last.address, b"again")
    network.run(1)
    assert last.delivered[-1][0] == b"again"


def test_a_blacklist_of_hours_ends_with_its_value(line):
    network, _, middle, last = line
    last.change(b_hold_time_ms=HOURS)
    last.router.link_one_way(network.now, last.table[middle.ip])
    last.change(b_hold_time_ms=3000)
    network.run(3.1)
    assert not last.blacklisted()


def test_a_discovery_that_would_wait_for_hours_is_repeated_once_the_time_is_put_right(line):
    network, _, _, last = line
    last.change(net_traversal_time_ms=HOURS)
    last.send("10.0.0.4")
    network.run(5)
    newcomer = network.node("10.0.0.4")
    network.connect(last, newcomer)
    last.change(net_traversal_time_ms=500)
    network.run(2)
    assert newcomer.delivered


def test_routes_and_numbers_that_would_be_held_for_hours_expire_with_the_new_time(line):
    network, first, _, last = line
    last.change(r_hold_time_ms=HOURS)
    first.send("10.0.0.99")
    network.run(5)
    assert ip(first.address) in last.base.freshness
    last.change(r_hold_time_ms=10000)
    network.run(10.1)
    assert not last.routes() and not last.base.freshness
