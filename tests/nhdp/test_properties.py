"""Whatever arrives and whatever changes, the constraints hold and the short cuts change nothing."""

import os
from random import Random

import pytest

from nhdpx.control.nhdp_events import describe_event, one_by_one
from nhdpx.nhdp import generation, hello, memo, processing
from nhdpx.nhdp.numbering import two_hops
from nhdpx.nhdp.numbering.records import AddressRow, DistantAddress
from nhdpx.nhdp.numbering.tables import LiveRows, free_all, number_all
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
            if node.network.now % 3 < 1:  # a poll, now and then
                number_all(node.bases)
                check(node)
            most_tuples = max(most_tuples, node.bases.two_hop_count)
        for _, _, _, packet in node.sent:  # a strict neighbour finds no fault in what we sent
            (message,) = open_packet(packet).messages
            head, blocks = decode_message_head(message)
            hello.read_addresses(blocks, bytes(head.address_length))
        node.network.run(100)
        directory = node.bases.directory
        assert not (
            node.bases.links or node.bases.neighbors or directory.known or directory.distant
        )
    assert most_tuples > 5


def _trace(seed):
    """All that a manager could see after each step.

    The short cuts may give out a step's indexes, and report its changes, in another order. So an
    index is known here by the step and the address with which it first appeared.
    """
    node, trace, names = Network(seed).node(*INTERFACES), [], {}
    for step in random_history(Random(seed), 120):
        step(node)
        bases, rows = node.bases, []
        number_all(bases)
        for row in sorted(bases.directory.address_rows.rows.values(), key=lambda row: row.address):
            indexes = enumerate((row.row, row.interface_index, row.router_index))
            names_now = [names.setdefault(each, (len(trace), row.address)) for each in indexes]
            rows.append((row.address, names_now))
        links = {
            (each.key[0], names[1, each.key[1]], each.addresses): (
                each.status, each.quality, each.heard_time, each.sym_time, each.time,
                each.remote.received, each.remote.missed,
                dict(each.two_hops))
            for each in bases.links.values()
        }  # fmt: skip
        neighbors = {
            names[2, index]: (each.addresses, each.symmetric, each.peer.changes)
            for index, each in bases.neighbors.items()
        }
        two_hops = {
            names[2, index]: (each.two_hop_since, each.two_hop_changes)
            for index, each in bases.directory.two_hop_peers.items()
        }
        events = sorted((each.time, str(describe_event(each))) for each in one_by_one(node.events))
        node.events.clear()
        lost, changes = dict(bases.lost), bases.neighbor_set_changes
        managed = {
            key: (each.status, each.changed_at, each.losses, each.received, each.router_name)
            for key, each in bases.contacts.items()
        }
        trace.append((managed, links, neighbors, two_hops, sorted(rows), lost, changes, events))
    return trace, node.sent


def _build_afresh(cache, channel, reserved):
    return generation.build_hello(cache._bases, channel, reserved)


def test_the_short_cuts_equal_the_plain_rules():
    for seed in SEEDS:
        with_short_cuts = _trace(seed)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(two_hops, "_is_simple", lambda bases, changes: False)
            patch.setattr(processing, "_is_repeat", lambda link, hello: False)
            patch.setattr(processing, "_is_unchanged", lambda link, hello: False)
            patch.setattr(memo, "_MAX_OCTETS", 0)  # it remembers nothing
            patch.setattr(generation.HelloCache, "build", _build_afresh)
            assert _trace(seed) == with_short_cuts, f"seed {seed}"


def test_a_get_during_a_backlog_sees_the_row_as_it_will_be_afterwards(monkeypatch):
    def seen(row):
        if isinstance(row, AddressRow):
            return row.address, row.router_index, row.interface_index
        if isinstance(row, DistantAddress):
            return row.address, row.router_index, row.interface_index, row.two_hop_changes
        return row and (row.two_hop_since, row.two_hop_changes)

    monkeypatch.setattr(two_hops, "_SLICE", 1)
    compared = 0
    for seed in SEEDS:
        random, node = Random(seed), Network(seed).node(*INTERFACES)
        directory = node.bases.directory
        for step in random_history(random, 120):
            step(node)
            number_all(node.bases)
            rows = random.choice([directory.address_rows.rows, directory.two_hop_peers])
            if node.bases.backlog and rows:
                index = random.choice(list(rows))
                for address in list(directory.distant) if seed % 2 else ():
                    directory.hold(address)
                early = seen(LiveRows(node.bases, rows).get((index,)))
                free_all(node.bases)
                assert early == seen(rows.get(index)), f"seed {seed}"
                check(node)
                compared += 1
    assert compared


def test_removals_that_wait_in_the_backlog_leave_the_same_tuples_and_rows(monkeypatch):
    monkeypatch.setattr(two_hops, "_SLICE", 1)
    deferred = 0
    for seed in SEEDS:
        node = Network(seed, after_step=check).node(*INTERFACES)
        for step in random_history(Random(seed), 120):
            step(node)
            deferred += bool(node.bases.backlog)
        free_all(node.bases)
        check(node)
    assert deferred
