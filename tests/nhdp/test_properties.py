"""Whatever arrives and whatever changes, the constraints hold and the short cuts change nothing."""

import os
from dataclasses import fields
from random import Random

import pytest

from nhdpx.nhdp import generation, hello, memo, processing
from nhdpx.nhdp.directory import Directory
from nhdpx.nhdp.tuples import Interface
from nhdpx.rfc5444.reader import decode_message_head, open_packet
from tests.nhdp.constraints import check
from tests.nhdp.histories import INTERFACES, random_history
from tests.virtual import Network

SEEDS = range(int(os.environ.get("NHDPX_SEEDS", 60)))


def test_the_constraints_hold_through_random_histories_and_everything_expires():
    most_tuples = 0
    for seed in SEEDS:
        node = Network(seed, after_step=check).node(*INTERFACES)
        for step in random_history(Random(seed), 120):
            step(node)
            most_tuples = max(most_tuples, node.bases.two_hop_count)
        for _, _, _, packet in node.sent:  # a strict neighbour finds no fault in what we sent
            (message,) = open_packet(packet).messages
            head, blocks = decode_message_head(message)
            hello.read_addresses(blocks, bytes(head.address_length))
        node.network.run(100)
        assert not (node.bases.links or node.bases.neighbors or node.bases.directory.known)
    assert most_tuples > 5


def _trace(seed):
    node, trace = Network(seed).node(*INTERFACES), []
    for step in random_history(Random(seed), 120):
        step(node)
        bases = node.bases
        links = [
            (key, each.addresses, each.status, each.quality, each.heard_time, each.sym_time,
             each.time, each.remote.received, each.remote.missed,
             {address: n2.time for address, n2 in each.two_hops.items()})
            for key, each in bases.links.items()
        ]  # fmt: skip
        neighbors = [
            (i, n.addresses, n.symmetric, n.peer.changes) for i, n in bases.neighbors.items()
        ]
        rows = [
            (index, row.known.address, row.interface_index, row.known.peer.index)
            for index, row in bases.directory.address_rows.rows.items()
        ]
        trace.append((links, neighbors, rows, dict(bases.lost), bases.neighbor_set_changes))
    events = [
        [type(event)]
        + [
            v
            for f in fields(event)
            if f.name != "step" and not isinstance(v := getattr(event, f.name), Interface | tuple)
        ]
        for event in node.events
    ]
    return trace, events, node.sent


def _build_afresh(cache, channel, reserved):
    return generation.build_hello(cache._bases, channel, reserved)


def test_the_short_cuts_equal_the_plain_rules():
    for seed in SEEDS:
        with_short_cuts = _trace(seed)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Directory, "_update_lone_row", lambda directory, known: False)
            patch.setattr(processing, "_is_repeat", lambda link, hello: False)
            patch.setattr(processing, "_is_unchanged", lambda link, hello: False)
            patch.setattr(memo, "_MAX_OCTETS", 0)  # it remembers nothing
            patch.setattr(generation.HelloCache, "build", _build_afresh)
            assert _trace(seed) == with_short_cuts, f"seed {seed}"
