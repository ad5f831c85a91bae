"""What all the parts of the benchmark share."""

import time
from itertools import pairwise
from statistics import median

from nhdpx.lab import LabError

ROUNDS = 7
WARM_UP = 10  # seconds, by which tuples expire as fast as they come


def show(name, samples, unit, **versus):
    ratios = "".join(
        f"  {median(samples) / median(other):.2f}x {peer.replace('_', ' ')}"
        for peer, other in versus.items()
        if other
    )
    spread = f"({min(samples):.1f} to {max(samples):.1f})" if len(samples) > 1 else ""
    print(f"  {name:<52}{median(samples):8.1f} {unit:<3}{spread:<20}{ratios}", flush=True)


def expect(what, found, least, most=None):
    """A figure means nothing unless the subject really held the load."""
    if not least <= found <= (most or least):
        raise LabError(f"{what}: expected {least}, found {found}")


def time_walks(walks, values, rounds=ROUNDS):
    """Microseconds for each value. The walks take turns, so that they meet the same noise."""
    samples = [[] for _ in walks]
    for _ in range(rounds):
        for walk, expected, each in zip(walks, values, samples, strict=True):
            seconds, found = walk()
            expect("values walked", found, *expected)
            each.append(seconds / found * 1e6)
    return samples


def time_hellos(subjects):
    """Microseconds of the whole process's CPU for each HELLO read, all subjects side by side."""
    time.sleep(WARM_UP)
    readings = []
    for _ in range(ROUNDS + 1):
        readings.append([(each.cpu_seconds(), each.datagrams()) for each in subjects])
        time.sleep(4)
    return [
        [(b[0] - a[0]) / (b[1] - a[1]) * 1e6 for a, b in pairwise(each)]
        for each in zip(*readings, strict=True)
    ]
