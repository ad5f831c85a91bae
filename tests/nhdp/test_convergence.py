"""A hundred routers that move, with one-way and lossy links, find the true neighbourhood."""

import math
from random import Random

import pytest

from tests.nhdp.constraints import check_appendix_b, check_directory
from tests.virtual import Network


def place(network, nodes, positions, ranges, loss):
    """Unequal radio ranges make the one-way links. Returns who hears whom."""
    network.hearers.clear()
    hears = set()
    for a, sender in enumerate(nodes):
        for b, receiver in enumerate(nodes):
            if a != b and math.dist(positions[a], positions[b]) < ranges[a]:
                network.connect(sender, receiver, loss, one_way=True)
                hears.add((b, a))
    return hears


@pytest.mark.parametrize("seed", [1, 2])
def test_random_topologies_converge_to_the_true_one_hop_and_two_hop_sets(seed):
    random = Random(seed)
    network = Network(seed, after_step=lambda node: check_appendix_b(node.bases))
    names = [f"10.0.0.{n + 1}" for n in range(100)]
    nodes = [network.node(name) for name in names]
    positions = [(random.random(), random.random()) for _ in nodes]
    ranges = [random.uniform(0.1, 0.17) for _ in nodes]
    for _ in range(4):
        positions = [tuple(x + random.uniform(-0.05, 0.05) for x in each) for each in positions]
        place(network, nodes, positions, ranges, loss=0.3)
        network.run(3)
    hears = place(network, nodes, positions, ranges, loss=0)
    network.run(20)

    symmetric = {(a, b) for a, b in hears if (b, a) in hears}
    assert 50 < len(symmetric) < len(hears)
    for us, node in enumerate(nodes):
        check_directory(node.bases)
        assert node.neighbors() == {(names[b],): (a, b) in symmetric for a, b in hears if a == us}
        assert node.two_hops() == {
            (names[via], names[far])
            for a, via in symmetric
            if a == us
            for b, far in symmetric
            if b == via and far != us
        }
