"""What `nhdpx set` makes of its words, of the routers' values, and of their links."""

import math
from contextlib import nullcontext
from dataclasses import replace

import pytest

from nhdpx.common.address import parse_address
from nhdpx.common.errors import UserError
from nhdpx.mesh.tables.settings import SettingRow, TrialRow
from nhdpx.rollout.distances import Surroundings, distances
from nhdpx.rollout.links import lost_link
from nhdpx.rollout.plan import Link, Router, Status, changes_for, refuse_long_outages
from nhdpx.rollout.request import read_assignments
from nhdpx.settings.scope import interface_scope
from tests.rollout.virtual import Node

NO_TRIAL = TrialRow(0, "none", 0, 0, 1)
ROUTER = Router(
    Status(NO_TRIAL, []),
    {
        (interface_scope(name), "l_hold_time_ms"): SettingRow(
            "interface", name, "l_hold_time_ms", 5, source, 6
        )
        for name, source in (("wlan0", "set"), ("wlan1", "file"), ("eth0.7", "file"))
    },
    {"wlan0": 2, "wlan1": 3, "eth0.7": 4},
)


def planned(*words, only=(), router=ROUTER, path=None):
    return {it.scope.row: it.new for it in changes_for(router, read_assignments(words, path), only)}


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("authentication=require", "authentication cannot be set over SNMP"),
        ("daemon.key_file=/x", "daemon.key_file cannot be set over SNMP"),
        ("loadng.max_hop_limit=3", "cannot be set over SNMP"),
        ("loadng.interface.wlan0.rrep_ack_required=true", "cannot be set over SNMP"),
        ("max_dist=3", "did you mean loadng.max_dist?"),
        ("hello-interval=3", "did you mean hello_interval_ms?"),
        ("nhdp.hyst_reject=0.5", "did you mean hyst_reject?"),
        ("=3", "is not a key that SET can write"),
        ("hello_interval_ms=1s", 'milliseconds from 1 to 4294967295, not "1s"'),
        ("hello_interval_ms=", "must be a whole number"),
        ("hello_interval_ms=1\nmanet=false", "must be a whole number"),
        ("hyst_reject=0,5", "a number from 0.0 to 1.0"),
        ("loadng.max_dist=3", "LOADng is off there"),
    ],
)
def test_a_wrong_word_is_refused_by_name(word, cause):
    with pytest.raises(UserError) as raised:
        planned(word)
    assert cause in str(raised.value)


def test_a_name_beats_a_pattern_and_that_the_defaults_and_a_word_beats_the_file(tmp_path):
    text = '[interface.wlan1]\nl_hold_time_ms = 3\n[interface."wlan*"]\nl_hold_time_ms = 2\n'
    (path := tmp_path / "change.toml").write_text(text + "[defaults]\nl_hold_time_ms = 1")
    assert planned(path=str(path)) == {"wlan0": 2, "wlan1": 3, "eth0.7": 1}
    assert planned("l_hold_time_ms=9", path=str(path))["eth0.7"] == 9
    assert planned("interface.eth0.7.l_hold_time_ms=9") == {"eth0.7": 9}


def test_interface_narrows_the_defaults_and_must_exist():
    assert planned("l_hold_time_ms=9", only=["wlan*"]) == {"wlan0": 9, "wlan1": 9}
    with pytest.raises(UserError, match="no NHDP interface wlan9"):
        planned("l_hold_time_ms=9", only=["wlan9"])


def test_only_what_a_set_made_goes_back_to_the_file_and_that_even_on_a_passive_interface():
    passive = replace(ROUTER, passive=frozenset(["wlan0"]))
    assert planned("l_hold_time_ms=file", router=passive) == {"wlan0": 6}
    assert planned("l_hold_time_ms=5") == {}


@pytest.mark.parametrize(
    ("in_force", "word", "blamed"),
    [
        (None, "b_hold_time_ms=600001", "b_hold_time_ms"),
        (None, "net_traversal_time_ms=300001", "net_traversal_time_ms"),
        ("b_hold_time_ms=86400000", "rrep_ack_required=true", "b_hold_time_ms"),
        ("b_hold_time_ms=86400000", "max_dist=9", None),
        (None, "b_hold_time_ms=600000", None),
    ],
)
def test_a_time_with_which_one_lost_packet_cuts_a_router_off_is_refused(in_force, word, blamed):
    def changes(text):
        return changes_for(node.read(), read_assignments([f"loadng.{text}"], None), ())

    node = Node(None)
    for each in changes(in_force) if in_force else ():
        node.keeper.adopt(node.keeper.current.with_values(each.scope, {each.key: each.new}))
    with (
        pytest.raises(UserError, match=f"with loadng.{blamed} that long")
        if blamed
        else nullcontext()
    ):
        refuse_long_outages(node.read(), changes(word))


STEADY, FLAPPING = Link("wlan0", "10.0.0.1", True, 1, 30), Link("wlan0", "10.0.0.2", True, 5, 30)


@pytest.mark.parametrize(
    ("before", "after", "trial", "lost"),
    [
        ([STEADY, FLAPPING], [STEADY], NO_TRIAL, None),
        ([STEADY, FLAPPING], [FLAPPING], NO_TRIAL, STEADY),
        ([STEADY], [STEADY._replace(losses=2)], NO_TRIAL, STEADY),
        ([FLAPPING], [FLAPPING._replace(losses=9)], NO_TRIAL, None),
        ([FLAPPING], [], NO_TRIAL, FLAPPING),
        ([STEADY, FLAPPING], [STEADY], TrialRow(7, "cancelled", 0, 33, 1), FLAPPING),
        ([STEADY, FLAPPING], [STEADY], TrialRow(7, "cancelled", 0, 500, 1), None),
        ([STEADY._replace(is_symmetric=False)], [], NO_TRIAL, None),
    ],
    ids=[
        "unstable",
        "stable",
        "came back",
        "flaps on",
        "the only one",
        "we broke it",
        "long ago",
        "one-way",
    ],
)
def test_which_lost_links_count(before, after, trial, lost):
    assert lost_link(Status(trial, before), Status(trial, after), is_last=True) == lost


def router(number, neighbors=(), hops_to_us=None):
    def address(each):
        return parse_address(f"10.0.0.{each}")

    routes = None if hops_to_us is None else {address(9): hops_to_us} if hops_to_us else {}
    return Surroundings(
        frozenset([address(number)]), frozenset(map(address, neighbors)), routes, address(9)
    )


@pytest.mark.parametrize(
    ("routers", "hops"),
    [
        ([router(1, [2]), router(2, [1, 9]), router(9, [2])], [2, 1, 0]),
        ([router(1, [2]), router(2, [1, 9]), router(3)], [2, 1, math.inf]),
        ([router(1, hops_to_us=2), router(2, hops_to_us=1), router(3, hops_to_us=0)], [2, 1, 0]),
        ([router(1, [2]), router(2, [3]), router(3)], [0, 1, 2]),
    ],
    ids=["we are a router", "we are a neighbour", "behind a gateway", "nothing places us"],
)
def test_distances(routers, hops):
    assert list(distances(dict(enumerate(routers))).values()) == hops
