"""`--format openwisp`, as judged by netdiff, with which OpenWISP compares one map to the next."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from netdiff import NetJsonParser, diff

from nhdpx.common.address import parse_address
from nhdpx.mesh.merge import Silence, merge_views
from nhdpx.topology.openwisp import render_openwisp
from tests.olsrv2.replay import replay
from tests.recorded import drawn, view_of, whole_mesh
from tests.virtual import Network

NO_CHANGE = {"added": None, "removed": None, "changed": None}


def parsed(mesh):
    return NetJsonParser(drawn(render_openwisp, mesh))


def pairs(graph):
    return {frozenset((link["source"], link["target"])) for link in graph["links"]}


@pytest.fixture
def routers():
    """1 - 2 - 3, dual-stack. 1 and 2 have a second radio each, on which only 1 hears."""
    network = Network()
    nodes = [network.node([f"10.0.0.{n}", f"fd00::{n}"], f"10.0.1.{n}") for n in (1, 2, 3)]
    network.connect(nodes[0], nodes[1])
    network.connect(nodes[1], nodes[2])
    network.connect((nodes[1], 2), (nodes[0], 2), one_way=True)
    network.run(10)
    return nodes


def polled(routers):
    return parsed(merge_views(list(map(view_of, routers))))


def test_a_steady_mesh_shows_no_change(routers):
    before = polled(routers)
    routers[0].network.run(30)
    assert diff(before, polled(routers)) == NO_CHANGE


def test_a_one_way_link_does_not_replace_the_symmetric_link_of_the_same_routers(routers):
    link = polled(routers).graph.edges["10.0.0.1", "10.0.0.2"]
    assert (link["weight"], link["cost_text"]) == (1, "quality 100%")
    assert (link["source_interfaces"], link["families"]) == ("if1", "IPv4, IPv6")


def test_a_link_goes_as_soon_as_it_is_one_way_and_returns_as_the_same_link(routers):
    network, link, before = (
        routers[0].network,
        {frozenset(("10.0.0.2", "10.0.0.3"))},
        polled(routers),
    )
    network.disconnect(routers[1], routers[2])
    network.connect(routers[1], routers[2], one_way=True)
    network.run(10)
    broken = polled(routers)
    assert pairs(diff(before, broken)["removed"]) == link
    network.connect(routers[1], routers[2])
    network.run(100)
    changes = diff(broken, polled(routers))
    assert (pairs(changes["added"]), changes["added"]["nodes"]) == (link, [])


def test_loss_is_a_change_of_cost(routers):
    before = polled(routers)
    routers[0].network.connect(routers[1], routers[2], loss=0.2, one_way=True)
    routers[0].network.run(61)
    [link] = diff(before, polled(routers))["changed"]["links"]
    assert link["cost"] > 1
    assert link["properties"]["target_quality"] < link["properties"]["source_quality"] == 1


def test_a_mesh_from_tcs_can_be_compared_and_fits_openwisps_fields():
    graphs, theirs = {}, {}
    for name, tables, us in replay():
        graphs[name] = parsed(whole_mesh(us))
        edges = (each for each in tables["edge"] if ":" not in each["node"])
        theirs[name] = {frozenset((each["node"], each["edge"])) for each in edges}
    removed = pairs(diff(graphs["settled"], graphs["cut"])["removed"])
    assert removed == theirs["settled"] - theirs["cut"] > {frozenset(("10.255.0.6", "10.255.0.9"))}
    settled = json.loads(graphs["settled"].json())
    assert all(len(link["cost_text"]) <= 24 for link in settled["links"])
    assert not any("status" in link["properties"] for link in settled["links"])
    assert graphs["settled"].graph.nodes["10.255.0.8"]["gateway_to"] == "0.0.0.0/0, 2001:db8::/32"


def histories():
    """For lines of three: two full maps, one in which only the first router answers, two more."""
    for addresses in (
        ["10.0.0.{}", "fd00::{}", "fe80::aa:ff:fe00:{}"],
        ["10.0.0.{}", "10.0.1.{}", "fd00::{}"],
        ["fd00::{}", "fe80::aa:ff:fe00:{}"],
    ):
        network = Network()
        nodes = [network.node([each.format(n) for each in addresses]) for n in (1, 2, 3)]
        network.connect(nodes[0], nodes[1])
        network.connect(nodes[1], nodes[2])
        network.run(10)
        views, names = list(map(view_of, nodes)), [addresses[0].format(n) for n in (1, 2, 3)]
        for polled_by in addresses[:2]:
            hosts = [polled_by.format(n) for n in (2, 3)]
            silences = [Silence(host, (parse_address(host),), "no answer") for host in hosts]
            full, partial = merge_views(views), merge_views(views[:1], silences)
            yield names, [drawn(render_openwisp, it) for it in (full, full, partial, full, full)]


def test_a_partial_map_has_no_id_that_the_full_map_lacks():
    for names, maps in histories():
        ids = [node["id"] for node in json.loads(maps[2])["nodes"]]
        assert ids[:2] == names[:2] and set(ids) <= set(names)


@pytest.mark.openwisp
def test_openwisp_itself_ends_with_the_true_mesh_after_a_partial_map():
    """Which of two nodes with one address it picks is random, so each history runs 20 times."""
    cases = list(histories()) * 20
    command = os.environ["OPENWISP_PYTHON"], Path(__file__).with_name("openwisp_site.py")
    maps = json.dumps([maps for _, maps in cases])
    printed = subprocess.run(command, input=maps, stdout=subprocess.PIPE, text=True, check=True)
    for (names, _), found in zip(cases, json.loads(printed.stdout), strict=True):
        assert found == {"nodes": names, "links": [[*names[:2], "up"], [*names[1:], "up"]]}
