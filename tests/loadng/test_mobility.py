"""100 routers that move, over links that lose packets."""

import math
from itertools import combinations

import pytest

from tests.loadng.virtual import Network

ROUTERS, RANGE, SPEED, LOSS, SECONDS, FLOWS = 100, 0.17, 0.01, 0.05, 40, 6


@pytest.mark.parametrize(
    "parameters",
    [{}, {"rrep_ack_required": True}, {"use_bidirectional_link_only": False}],
    ids=["defaults", "acknowledged", "unverified"],
)
def test_moving_routers_find_routes_and_no_loop_forms(parameters):
    network = Network(1)
    random = network.random
    places = {}
    for number in range(ROUTERS):
        node = network.node(f"10.0.0.{number + 1}", **parameters)
        places[node] = complex(random.random(), random.random())
    goals = {node: complex(random.random(), random.random()) for node in places}
    ends = random.sample(list(places), 2 * FLOWS)
    flows = list(zip(ends, reversed(ends), strict=True))

    for second in range(SECONDS):
        network.hearers.clear()
        for a, b in combinations(places, 2):
            if abs(places[a] - places[b]) < RANGE:
                network.connect(a, b, LOSS)
        for source, destination in flows:
            source.send(destination.address, bytes([second]))
            network.run(1 / len(flows))
        for node, goal in goals.items():
            way = goal - places[node]
            places[node] += way * min(1, SPEED / (abs(way) or math.inf))

    arrivals = [[payload[0] for payload, _ in node.delivered] for node in ends]
    assert all(max(each, default=0) >= SECONDS - 10 for each in arrivals)
    # A path of five hops delivers 77% at this loss, and each break costs a packet more.
    assert sum(map(len, arrivals)) > 0.5 * SECONDS * len(flows)
    assert network.route_changes > 500
    assert max(hops for n in ends for _, hops in n.delivered) >= 6
