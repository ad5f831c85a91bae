"""A cached map equals a fresh one, and the cache's file is handled with care."""

import json
from contextlib import suppress
from itertools import combinations
from random import Random

import pytest

from nhdpx.mesh.cache import Cache
from nhdpx.mesh.merge import merge_views
from nhdpx.mesh.tables.neighborhood import PEERS, TWO_HOP_LISTS
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.netsnmp.client import NoAnswerError, PollError, RefusedError
from nhdpx.netsnmp.objects import oid_of
from nhdpx.topology.netjson import render_netjson
from tests import wire
from tests.recorded import drawn, view_of
from tests.virtual import Network
from tests.virtual_agent import VirtualAgent, VirtualClient


def graph_of(view):
    """The map without what follows from quality, and the qualities."""
    graph, qualities = json.loads(drawn(render_netjson, merge_views([view]))), []
    for link in graph["links"]:
        del link["cost"]
        qualities += [each.pop("quality") or 0 for each in link["properties"]["heard_by"]]
    return graph, qualities


class Neighborhood:
    """Eight dual-stack routers to which anything may happen. The first is polled."""

    def __init__(self, seed):
        self.random, self.network = Random(seed), Network(seed)
        self.nodes = [self._node(number) for number in range(1, 9)]
        self.client = VirtualClient({"first": VirtualAgent(self.nodes[0])})
        for pair in combinations(self.nodes, 2):
            if self.random.random() < 0.5:
                self.network.connect(*pair)

    def _node(self, number):
        return self.network.node([f"10.0.0.{number}", f"fd00::{number}"], [f"10.0.1.{number}"])

    def change(self):
        random, network = self.random, self.network
        pair = random.sample([*self.nodes, *self.nodes[:1] * 3], 2)
        match random.randrange(7):
            case 0:
                network.disconnect(*pair)
            case 1 | 2 if pair[0] is not pair[1]:
                network.connect(*pair, random.choice([0, 0.3]), one_way=random.random() < 0.3)
            case 3:
                number = self.nodes.index(pair[0]) + 1
                more = [f"10.{number}.0.{each}" for each in range(random.choice([1, 2, 30]))]
                pair[0].set_addresses(more, 2)
            case 4:  # a restart, or another router at the address
                self.client.agents["first"] = VirtualAgent(random.choice(self.nodes))
        network.run(random.choice([0, 0.3, 2, 7]))


@pytest.mark.parametrize("seed", range(12))
def test_a_cached_map_equals_a_fresh_one_after_any_changes(seed, tmp_path):
    around = Neighborhood(seed)
    client, saved = around.client, 0
    for _ in range(20):
        cache = Cache(str(tmp_path / "cache"))
        if around.random.random() < 0.3:  # a poll during which the tables change
            client.between = around.change
            with suppress(PollError):
                client.view("first", cache=cache)
            client.between = lambda: None
        around.change()
        start = client.requests
        cached, cached_qualities = graph_of(client.view("first", cache=cache))
        middle = client.requests
        fresh, qualities = graph_of(client.view("first"))
        own = view_of(client.agents["first"].node, (INTERFACES, LINKS, PEERS, TWO_HOP_LISTS))
        assert (fresh, qualities) == graph_of(own)
        assert cached == fresh
        assert cached_qualities == pytest.approx(qualities, abs=0.1)
        saved += middle - start < client.requests - middle
        cache.save()
        assert cache.notes == []
    assert saved


def crowded():
    network = Network()
    node = network.node("10.0.0.1")
    for n in range(2, 82):
        node.hear(f"10.0.0.{n}", {wire.SYMMETRIC: ["10.0.0.1", f"10.1.0.{n}"]})
    return VirtualClient({"first": VirtualAgent(node)})


def test_a_poll_that_breaks_off_is_continued_by_the_next(tmp_path):
    client, cache = crowded(), Cache(str(tmp_path / "cache"))
    fresh = graph_of(client.view("first"))
    whole, client.requests = client.requests, 0

    def fail_near_the_end():
        if client.requests >= whole - 1:
            raise NoAnswerError

    client.between = fail_near_the_end
    with pytest.raises(NoAnswerError):
        client.view("first", cache=cache)
    client.between, client.requests = lambda: None, 0
    assert graph_of(client.view("first", cache=cache)) == fresh
    assert client.requests < whole - 2


def test_a_daemon_that_stops_half_way_is_not_taken_for_one_with_fewer_links():
    client = crowded()

    def stop():
        if client.requests == 3:
            client.agents["first"].hidden = oid_of("nhdpxMIB"), oid_of("nhdpMIB")

    client.between = stop
    with pytest.raises(PollError, match="stopped during the poll"):
        client.view("first")


def test_too_big_makes_the_requests_smaller():
    client = crowded()
    fresh, get_bulk = graph_of(client.view("first")), client.get_bulk

    async def at_most_five(peer_name, once, repeated, repetitions, _may_retry):
        if len(once) + len(repeated) * repetitions > 5:
            raise RefusedError("too big", "tooBig", None)
        return await get_bulk(peer_name, once, repeated, repetitions)

    client.get_bulk = at_most_five
    assert graph_of(client.view("first")) == fresh


@pytest.fixture
def written(tmp_path):
    cache = Cache(str(tmp_path / "cache"))
    crowded().view("first", cache=cache)
    cache.save()
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: text[:5],
        lambda text: text.replace("0a0100", "0a0900", 1),
        lambda _: '{"nhdpx-cache": 1, "crc": 0, "agents": []}',
    ],
    ids=["cut", "cut in its head", "a value", "a shape"],
)
def test_a_damaged_cache_is_named_and_replaced(written, damage):
    whole = written.read_text()
    written.write_text(damage(whole))
    cache = Cache(str(written))
    assert cache.notes == [f"the cache {written} is damaged, so all is read anew"]
    assert not cache.recall("first").raw
    crowded().view("first", cache=cache)
    cache.save()
    assert written.read_text() == whole


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("root:x:0:0\n", "is not a cache"),
        ('{"type": "NetworkGraph"}', "is not a cache"),
        ('{"nhdpx-cache": 2}', "is a cache of format 2"),
    ],
)
def test_a_file_that_is_not_our_cache_is_never_overwritten(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    cache = Cache(str(tmp_path / "file"))
    crowded().view("first", cache=cache)
    cache.save()
    assert cause in cache.notes[0] and (tmp_path / "file").read_text() == text


@pytest.mark.parametrize("name", [".", "/dev/zero", "missing/cache"])
def test_a_path_that_cannot_hold_a_cache_is_named(tmp_path, name):
    cache = Cache(str(tmp_path / name))
    cache.save()
    assert len(cache.notes) == 1 and "cannot" in cache.notes[0]
