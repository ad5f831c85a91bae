"""Every table and time equals that of a plain transcription of RFC 6130 (see rfc6130.py)."""

import os
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from nhdpx.common.address import format_address
from nhdpx.nhdp import quality, reception
from tests import wire
from tests.nhdp import rfc6130
from tests.virtual import Network, texts

SEEDS = range(int(os.environ.get("NHDPX_SEEDS", 150)))
LOCAL = {1: {"10.0.0.1", "fd00::1"}, 2: {"10.0.0.2", "fd00::2"}}
POOLS = [[f"{prefix}{n}" for n in range(1, 9)] for prefix in ("10.0.0.", "fd00::")]
KINDS = (*[wire.SYMMETRIC] * 3, wire.HEARD, wire.LOST, wire.OTHER_SYMMETRIC, wire.OTHER_LOST)


class Pair:
    """Our router and the transcription. Section 14.4 leaves the quality open, so it gets ours."""

    def __init__(self, random, patch):
        self.node = node = Network().node(*map(sorted, LOCAL.values()))
        for index in LOCAL:
            reject, accept = sorted(random.choices([0, 0.75, 0.875, 0.9375, 1], k=2))
            pending = accept > 0.75 and random.random() < 0.3
            node.set_parameters(
                index,
                hyst_reject=reject,
                hyst_accept=accept,
                initial_pending=pending,
                initial_quality=accept - 0.0625 if pending else 1,
                l_hold_time_ms=random.choice([0, 1000, 2000, 6000]),
            )
        hold_time = random.choice([0, 1, 6])
        node.router_parameters = replace(node.router_parameters, n_hold_time_ms=1000 * hold_time)
        node.configure()
        parameters = {index: setup.parameters for index, setup in node.setups.items()}
        self.text = rfc6130.Router(LOCAL, parameters, hold_time)
        self._for_new_link = 1, False
        review, process = quality.review_quality, reception.process_hello

        def pass_on_change(bases, link):
            place = link.interface.index, texts(link.addresses)
            (theirs,) = (k for k in self.text.links if (k.interface, k.addresses) == place)
            self.text.set_quality(theirs, link.quality)
            review(bases, link)

        def note_estimate(bases, interface, hello, validity, estimate):
            first = quality.quality_of(estimate, interface.parameters)
            self._for_new_link = first, estimate.rejected
            return process(bases, interface, hello, validity, estimate)

        patch.setattr(quality, "review_quality", pass_on_change)
        patch.setattr(reception, "process_hello", note_estimate)

    def hear(self, index, this_if, other_if, listed, validity, sequence):
        options = {"other_if": other_if, "validity": validity, "sequence": sequence}
        self.node.hear(this_if, listed, index=index, **options)
        self.text.hello(index, this_if, other_if, listed, validity, *self._for_new_link)
        self.wait(0)

    def wait(self, seconds):
        self.node.network.run(seconds)
        self.text.advance(self.node.network.now)

    def ours(self):
        bases, now = self.node.bases, self.node.network.now
        links = {
            (k.interface.index, *sorted(texts(k.addresses))): (
                *(k.status.name, k.quality, k.pending, k.lost),
                *(max(time, now) for time in (k.heard_time, k.sym_time, k.time)),
                {format_address(a): (time, k.lost) for a, time in k.two_hops.items()},
            )
            for k in bases.links.values()
        }
        lost = {format_address(address): time for address, time in bases.lost.items()}
        return links, self.node.neighbors(), lost

    def theirs(self):
        text = self.text
        links = {
            (k.interface, *sorted(k.addresses)): (
                *(text.status(k), k.quality, k.pending, k.lost),
                *(max(time, text.now) for time in (k.heard_time, k.sym_time, k.time)),
                {each.address: (each.time, each.lost) for each in text.two_hops_of(k)},
            )
            for k in text.links
        }
        assert sum(len(each[-1]) for each in links.values()) == len(text.two_hops)
        neighbors = {tuple(sorted(each.addresses)): each.symmetric for each in text.neighbors}
        return links, neighbors, text.lost


def random_hello(random, like=None):
    """With `like`, the same router speaks, perhaps from its other interface."""
    pool = POOLS[":" in like[1][0]] if like else random.choice(POOLS)
    if like:
        index, this_if, other_if = like[:3]
        if other_if and random.random() < 0.6:
            index, this_if, other_if = random.choice([1, 2]), other_if, this_if
        elif random.random() < 0.3:
            index = 3 - index
    else:
        own = random.sample(pool[0 if random.random() < 0.05 else 2 :], 4)
        index, this_if = random.choice([1, 2]), own[: random.choice([1, 1, 2])]
        other_if = own[2 : 2 + random.choice([0, 1, 1, 2])]
    listed = {}
    for address in pool:
        if address not in this_if + other_if and random.random() < 0.75:
            listed.setdefault(random.choice(KINDS), []).append(address)
    return index, this_if, other_if, listed, random.choice([1, 2, 2, 6])


def test_random_histories_leave_the_tables_and_times_of_the_text():
    """All times are multiples of a half second, so that timers often tie."""
    seen = Counter()
    for seed in SEEDS:
        with pytest.MonkeyPatch.context() as patch:
            random, hellos, sequences = Random(seed), [], Counter()
            pair = Pair(random, patch)
            for step in range(100):
                choice = random.random()
                if choice < 0.25:
                    pair.wait(random.choice([0.5, 0.5, 1, 1, 2, 6]))
                else:
                    like = random.choice(hellos[-3:]) if hellos and choice > 0.37 else None
                    hellos.append(like if like and choice > 0.7 else random_hello(random, like))
                    sender = hellos[-1][0], hellos[-1][1][0]
                    sequences[sender] += random.choice([1, 1, 1, 1, 1, 2, 3])
                    pair.hear(*hellos[-1], sequences[sender])
                assert pair.ours() == pair.theirs(), f"seed {seed}, step {step}"
                seen.update(pair.text.status(link) for link in pair.text.links)
                seen.update(f"N2_lost {each.lost}" for each in pair.text.two_hops)
    assert len(seen) == 6 and min(seen.values()) > 100, seen


def test_a_neighbour_whose_two_links_expire_at_once_enters_the_lost_neighbor_set(network):
    us = network.node("10.0.0.1", "10.0.1.1")
    us.hear("10.0.0.2", {wire.SYMMETRIC: ["10.0.0.1"]}, other_if=["10.0.1.2"])
    us.hear("10.0.1.2", {wire.SYMMETRIC: ["10.0.1.1"]}, other_if=["10.0.0.2"], index=2)
    network.run(6)
    assert (us.neighbors(), us.lost()) == ({}, {"10.0.0.2", "10.0.1.2"})


def test_an_address_that_is_lost_again_is_held_for_the_whole_hold_time(network, us):
    us.hear("10.0.0.3", {wire.SYMMETRIC: ["10.0.0.1"]}, validity=1)
    network.run(3)
    us.hear("10.0.0.2", {wire.SYMMETRIC: ["10.0.0.1"]})
    us.hear("10.0.0.4", other_if=["10.0.0.3"], validity=20)
    us.hear("10.0.0.4", other_if=["10.0.0.2"], validity=20)
    us.hear("10.0.0.4", other_if=["10.0.0.3"], validity=20)
    network.run(5)
    assert "10.0.0.3" in us.lost()
