"""`nhdpx topology --mesh`. The recorded mesh is drawn in tests/drivers/olsrv2/olsrd2.py."""

import json
import subprocess
from ipaddress import ip_address
from xml.etree import ElementTree

import pytest

from nhdpx.common.address import Family
from nhdpx.topology.dot import render_dot
from nhdpx.topology.netjson import render_netjson
from nhdpx.topology.svg import render_svg
from nhdpx.topology.text import render_text
from tests import wire
from tests.olsrv2.replay import replay
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import hello, link, neighbor, tc
from tests.recorded import drawn, whole_mesh


def graph_of(mesh):
    return json.loads(drawn(render_netjson, mesh))


def metrics_of(graph):
    return {
        ends: link["properties"][f"metric_to_{side}"]
        for link in graph["links"]
        for ends, side in (
            ((link["source"], link["target"]), "target"),
            ((link["target"], link["source"]), "source"),
        )
    }


@pytest.fixture(scope="module")
def settled():
    _, tables, us = next(replay())
    return tables, us


def test_each_router_is_one_node_with_both_of_its_originators(settled):
    nodes = graph_of(whole_mesh(settled[1]))["nodes"]
    assert [node["id"] for node in nodes] == [f"10.255.0.{n}" for n in range(1, 11)]
    for number, node in enumerate(nodes, 1):
        assert f"fd00:ff::{number}" in node["local_addresses"]
        is_far = 5 <= number <= 9
        assert node["properties"]["addresses_inferred"] == is_far
        assert (node["properties"]["role"] == "remote") == is_far


def test_the_links_and_their_metrics_are_olsrd2s_own(settled):
    tables, us = settled
    theirs = {
        (edge["node"], edge["edge"]): edge["domain_metric_out_raw"]
        for edge in tables["edge"]
        if ":" not in edge["node"]
    }
    theirs |= {
        ends: each[f"domain_metric_{direction}_raw"]
        for each in tables["neighbor"]
        if ":" not in (far := each["neighbor_originator"])
        for ends, direction in ((("10.255.0.1", far), "out"), ((far, "10.255.0.1"), "in"))
    }
    ours = metrics_of(graph_of(whole_mesh(us, [Family.IPV4])))
    assert set(map(frozenset, ours)) == set(map(frozenset, theirs))
    assert {ends: ours[ends] for ends in theirs} == theirs


def test_gateways_have_the_networks_that_olsrd2_was_given(settled):
    nodes = graph_of(whole_mesh(settled[1]))["nodes"]
    offered = {n["id"]: found for n in nodes if (found := n["properties"]["gateway_to"])}
    assert offered == {
        "10.255.0.1": [{"network": "192.0.2.0/24", "distance": 1, "metric": 10}],
        "10.255.0.8": [
            {"network": "0.0.0.0/0", "distance": 2, "metric": 300},
            {"network": "2001:db8::/32", "distance": 3, "metric": 7},
        ],
    }


def test_every_format_has_the_lossy_direction_the_gateway_and_the_limit_of_tcs(settled):
    mesh = whole_mesh(settled[1])
    by_graphviz = subprocess.check_output(["dot", "-Tsvg"], input=drawn(render_dot, mesh).encode())
    pictures = map(ElementTree.fromstring, (drawn(render_svg, mesh), by_graphviz))
    for words in (drawn(render_text, mesh), *(" ".join(each.itertext()) for each in pictures)):
        words = " ".join(words.split())
        assert "3.6M to 10.255.0.3" in words
        assert "gateway to 0.0.0.0/0" in words
        assert "TCs carry only the advertised links" in words
        assert "would split" not in words and "loss splits" not in words
    assert "TCs carry only the advertised links" in graph_of(mesh)["properties"]["notes"][0]


def beside(*ipv4, ipv6=()):
    """We hear one dual-stack neighbour, 2. Each further link is a pair of routers' numbers."""
    us = Watcher()
    claim = [wire.tlv(226, ip_address("10.0.0.2").packed)]
    us.hear(hello("10.0.0.2", link("10.0.0.1", 10, 10)))
    us.hear(hello("fe80::2", link("fe80::1"), originator="fd00::2", tlvs=claim), source="fe80::2")
    for prefix, links in (("10.0.0.", ipv4), ("fd00::", ipv6)):
        for sender in {first for first, _ in links}:
            listed = (neighbor(f"{prefix}{far}", 100) for near, far in links if near == sender)
            us.hear(tc(f"{prefix}{sender}", 1, *listed))
    return us


@pytest.mark.parametrize(
    ("ipv4", "ipv6", "joined"),
    [
        ([(2, 3), (3, 4)], [(2, 3), (3, 4)], [3, 4]),
        ([(2, 3), (3, 4), (3, 5)], [(2, 3), (3, 4), (3, 5)], [3]),
        ([(2, 3), (3, 4)], [(2, 5)], []),
        ([(7, 8), (8, 9)], [(7, 8), (8, 9)], []),
    ],
    ids=["alike", "two leaves alike", "different", "cut off from us"],
)
def test_far_halves_are_joined_only_if_their_links_leave_no_choice(ipv4, ipv6, joined):
    mesh = whole_mesh(beside(*ipv4, ipv6=ipv6))
    inferred = [[node.name, *node.other_addresses] for node in mesh.routers if node.is_inferred]
    assert inferred == [[f"10.0.0.{n}", f"fd00::{n}"] for n in joined]
    assert ("once for each IP version" in drawn(render_text, mesh)) == (len(joined) < 2)


def test_a_direction_that_no_tc_shows_has_no_metric():
    mesh = whole_mesh(beside((2, 3)))
    metrics = metrics_of(graph_of(mesh))
    assert (metrics["10.0.0.2", "10.0.0.3"], metrics["10.0.0.3", "10.0.0.2"]) == (100, None)
    assert mesh.metric_words(mesh.links[-1]) == ["100 to 10.0.0.3"]


def test_a_map_with_no_tc_behind_it_says_so():
    assert "No TC shows a link" in drawn(render_text, whole_mesh(beside()))
    assert "No TC shows a link" not in drawn(render_text, whole_mesh(beside((2, 3))))


def test_a_dead_neighbours_tc_does_not_keep_its_link_to_us_on_the_map():
    us = beside()
    us.hear(tc("10.0.0.2", 1, neighbor("10.0.0.1", 10), neighbor("10.0.0.3", 10), validity=300))
    us.run(60)
    assert set(metrics_of(graph_of(whole_mesh(us)))) == {
        ("10.0.0.2", "10.0.0.3"),
        ("10.0.0.3", "10.0.0.2"),
    }


def test_a_symmetric_link_that_olsrd2_does_not_use_is_named():
    us = beside()
    us.send(hello("10.0.0.1", link("10.0.0.2", status=wire.HEARD)))
    assert "only hears 10.0.0.2 on eth0 over IPv4" in drawn(render_text, whole_mesh(us))
