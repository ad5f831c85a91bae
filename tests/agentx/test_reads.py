"""GETNEXT from any OID, and the short cut for walks, on the real tables of a router."""

import operator
from collections import Counter
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyagentx3.pdu import PDU

from nhdpx.agentx.pdu import Pdu
from nhdpx.agentx.reads import answer_read
from nhdpx.agentx.tree import Tree
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import SearchRange, Syntax, format_oid
from nhdpx.agentx.walk import WalkCursor
from nhdpx.mibs.nhdp.oids import NHDP_MIB, PERFORMANCE, STATE
from nhdpx.mibs.nhdp.performance import performance_tables
from nhdpx.mibs.nhdp.state import state_tables
from nhdpx.mibs.types import timestamp
from tests.agentx import master as m
from tests.nhdp.histories import INTERFACES, random_history
from tests.virtual import Network
from tests.wire import SYMMETRIC


def tree_of(node):
    clock = MasterClock()
    clock.learn(0, -1, -1)
    tables = state_tables(node.bases, timestamp(clock)) + performance_tables(
        node.bases, timestamp(clock)
    )
    return Tree(leaf for table in tables for leaf in table.leaves())


def walk(tree):
    names = [()]
    while (found := tree.get_next(SearchRange(names[-1]))).syntax is not Syntax.END_OF_MIB_VIEW:
        names.append(found.name)
    return names[1:]


def populated():
    node = Network().node(*INTERFACES)
    node.hear(
        "10.0.0.5", {SYMMETRIC: ["10.0.0.1", "10.0.0.255", "10.1.0.0/16", "10.1.0.0/24", "9.0.0.0"]}
    )
    node.hear("10.0.0.6")
    node.hear("fe80::5", {SYMMETRIC: ["fe80::2", "fd00::9", "fe80::9"]}, index=2)
    return node


TREE = tree_of(populated())
NAMES = walk(TREE)
sub_identifiers = st.sampled_from([0, 1, 2, 4, 16, 254, 255, 256, 2**32 - 1])


@st.composite
def any_oid(draw):
    name = list(draw(st.sampled_from(NAMES)))
    if draw(st.booleans()):
        name[draw(st.integers(7, len(name) - 1))] = draw(sub_identifiers)
    return tuple(name[: draw(st.integers(0, 40))] + draw(st.lists(sub_identifiers, max_size=3)))


def test_a_walk_increases_and_has_one_row_for_each_two_hop_address():
    assert sorted(set(NAMES)) == NAMES
    column = (*STATE, 5, 1, 3)
    addresses = [name[len(column) + 2 :] for name in NAMES if name[: len(column)] == column]
    assert addresses[:3] == [(1, 4, 9, 0, 0, 0), (1, 4, 10, 0, 0, 255), (1, 4, 10, 1, 0, 0)]
    assert [address[:3] for address in addresses[3:]] == [(2, 16, 0xFD), (2, 16, 0xFE)]


@given(st.lists(st.tuples(any_oid(), st.just(()) | any_oid(), st.booleans()), min_size=10))
def test_getnext_gives_the_least_name_in_the_range(ranges):
    for start, end, include in ranges:
        inside = [
            n for n in NAMES if (n > start or (include and n == start)) and (not end or n < end)
        ]
        expected = TREE.get(inside[0]) if inside else (start, Syntax.END_OF_MIB_VIEW, None)
        assert TREE.get_next(SearchRange(start, end, include)) == expected


@given(any_oid())
def test_get_tells_an_absent_instance_from_an_absent_object(name):
    found = TREE.get(name)
    if name in NAMES:
        assert found.value is not None
    elif any(name[: len(leaf.oid)] == leaf.oid for leaf in TREE.leaves):
        assert found.syntax is Syntax.NO_SUCH_INSTANCE
    else:
        assert found.syntax is Syntax.NO_SUCH_OBJECT


def by_the_library(tree, request):
    """The answer, read and written by pyagentx3's own PDU class."""
    theirs = PDU()
    theirs.decode(request)
    found = [tree.get_next(SearchRange(m.dotted(a), m.dotted(b))) for a, b, _ in theirs.range_list]
    theirs.type = m.RESPONSE
    theirs.values = [
        {"type": v.syntax, "name": format_oid(v.name), "value": v.value} for v in found
    ]
    return theirs.encode()


@pytest.mark.parametrize(
    "starts",
    [
        [NHDP_MIB],
        [(*STATE, 3, 1, column) for column in (2, 5, 6)],
        [(*STATE, 5, 1, 3), (*STATE, 3, 1, 5), (*PERFORMANCE, 1, 1, 3)],
    ],
    ids=["a walk", "columns of one table", "columns of three tables"],
)
def test_the_short_cut_equals_the_librarys_codec_while_rows_come_and_go(starts):
    short_cuts = Counter()
    for seed in range(12 // len(starts)):
        random, node = Random(seed), populated()
        tree = tree_of(node)
        cursor, names = WalkCursor(tree), starts
        end = random.choice([(1, 3, 6, 1, 2, 1, 214), PERFORMANCE, (*STATE, 5, 1, 4, 1, 3)])
        if len(starts) > 1:
            end = (1, 3, 6, 1, 2, 1, 214)
        for number, step in enumerate(random_history(random, 60)):
            step(node)
            for _ in range(8):
                searches = b"".join(m.search(name, end) for name in names)
                request = m.pdu(m.GET_NEXT, searches, packet=number, transaction=seed)
                answer = quick = cursor.answer(request)
                if answer is None:
                    decoded = Pdu()
                    decoded.decode(request)
                    answer, found = answer_read(tree, decoded)
                    cursor.follow(decoded, found)
                assert answer == by_the_library(tree, request)
                following, kinds, _ = zip(*m.Received.parse(answer).varbinds, strict=True)
                short_cuts.update(kinds if quick else ())
                is_over = Syntax.END_OF_MIB_VIEW in kinds
                assert is_over or all(map(operator.gt, following, names))
                names = starts if is_over else following
    assert short_cuts.total() > 1000 // len(starts) and short_cuts[Syntax.OCTET_STRING] > 20


def test_a_continued_walk_stops_at_the_end_of_its_search_range():
    tree, column = tree_of(populated()), (*STATE, 3, 1, 2)
    cursor, name, end, rows = WalkCursor(tree), column, (*column, 3), []
    for number in range(3):
        request = m.pdu(m.GET_NEXT, m.search(name, end), packet=number)
        if (answer := cursor.answer(request)) is None:
            decoded = Pdu()
            decoded.decode(request)
            answer, found = answer_read(tree, decoded)
            cursor.follow(decoded, found)
        ((name, kind, _),) = m.Received.parse(answer).varbinds
        rows.append(None if kind == Syntax.END_OF_MIB_VIEW else name[-1])
    assert tree.get(end).value and rows == [1, 2, None]


def test_timestamps_do_not_wobble_and_follow_a_new_master():
    clock = MasterClock()
    clock.learn(500, 99.999, 100.001)
    before = clock.timestamp(123.456)
    clock.learn(1500, 110.004, 110.009)
    clock.learn(2500, 119.9, 180)  # we were stopped while the answer waited
    assert clock.timestamp(123.456) == before == 2845
    assert clock.timestamp(94) == clock.timestamp(float("-inf")) == 0
    clock.learn(100, 200, 200)
    assert (clock.timestamp(123.456), clock.timestamp(201)) == (0, 200)


def test_timestamps_keep_their_origin_when_uptime_wraps():
    clock = MasterClock()
    clock.learn(0, 0, 0)
    after_wrap = 2**32 / 100 + 5
    clock.learn(500, after_wrap, after_wrap)
    assert (clock.timestamp(10), clock.timestamp(after_wrap + 1.005)) == (1000, 600)


def test_counters_wrap():
    node = populated()
    counters = node.bases.interfaces[1].counters
    counters.received, counters.octets_received = 2**32 + 5, 2**64 + 2**40
    values = [tree_of(node).get((*PERFORMANCE, 1, 1, column, 1)).value for column in (2, 4)]
    assert values == [5, 2**40]
