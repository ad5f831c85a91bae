"""Who is within reach, whose loss would split the mesh, and what the map says first."""

import json
from dataclasses import replace
from itertools import combinations, pairwise
from random import Random
from xml.etree import ElementTree

import pytest

from nhdpx.mesh.cuts import after_loss, loss_of
from nhdpx.mesh.merge import merge_views, own_neighborhood
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.topology.dot import render_dot
from nhdpx.topology.netjson import render_netjson
from nhdpx.topology.openwisp import render_openwisp
from nhdpx.topology.svg import render_svg
from nhdpx.topology.text import render_text
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import hello, link, neighbor, network, tc
from tests.recorded import drawn, view_of, whole_mesh
from tests.virtual import Network

SVG = "{http://www.w3.org/2000/svg}"


def name(number):
    return f"10.0.0.{number}"


def advertise(us, number, *others, ansn=1, networks=()):
    listed = *(neighbor(name(each), 100, 100) for each in others), *map(network, networks)
    us.hear(tc(name(number), ansn, *listed, sequence=ansn, validity=320))


@pytest.fixture
def line_of_six():
    """We are 1. 3 offers a default route, and 6 a network."""
    us = Watcher()
    us.hear(hello(name(2), link(name(1), 10, 10), validity=600))
    for number in range(2, 7):
        networks = {3: ["0.0.0.0/0"], 6: ["192.0.2.0/24"]}.get(number, ())
        advertise(us, number, *{number - 1, number + 1} - {7}, networks=networks)
    return us


def graph_of(mesh, render=render_netjson):
    return json.loads(drawn(render, mesh))


def test_routers_behind_a_cut_are_out_of_reach_although_their_tcs_are_valid(line_of_six):
    advertise(line_of_six, 3, 2, ansn=2)
    mesh = whole_mesh(line_of_six)
    graph = graph_of(mesh)
    assert [it["properties"]["reachable"] for it in graph["nodes"]] == [True] * 3 + [False] * 3
    assert [it["properties"]["status"] for it in graph["links"]] == ["symmetric"] * 2 + [
        "stale"
    ] * 3
    assert [it["target"] for it in graph_of(mesh, render_openwisp)["links"]] == [name(2), name(3)]
    assert drawn(render_text, mesh).split("\n")[2:4] == [
        "Routers that are out of reach:",
        "  10.0.0.4",
    ]
    assert "out of reach" in drawn(render_svg, mesh) and "stale" in drawn(render_dot, mesh)


def test_all_is_out_of_reach_once_the_only_neighbour_is_lost(line_of_six):
    line_of_six.hear(hello(name(2), link(name(1), 10, 10), validity=6))
    line_of_six.run(30)
    assert [it.name for it in whole_mesh(line_of_six).routers if it.reachable] == [name(1)]


@pytest.mark.parametrize(
    ("lost", "cut_off", "without_gateway"),
    [
        ([6], [], []),
        ([4], [5, 6], [5, 6]),
        ([3], [4, 5, 6], [1, 2, 4, 5, 6]),
        ([2, 5], [3, 4, 6], [1, 6]),
    ],
)
def test_without_says_who_loses_us_and_who_loses_every_default_gateway(
    line_of_six, lost, cut_off, without_gateway
):
    mesh = whole_mesh(line_of_six)
    remaining = after_loss(mesh, loss_of(mesh, [*map(name, lost)], name(1)))
    answer = graph_of(remaining)["properties"]
    assert answer["cut_off"] == [*map(name, cut_off)]
    assert answer["cut_off_from_gateways"] == [*map(name, without_gateway)]
    assert {it.name for it in remaining.routers if not it.reachable} == {*map(name, lost + cut_off)}
    assert "would be cut off from 10.0.0.1" in drawn(render_text, remaining)


def views_of(edges, loss=lambda: 0, addresses=name):
    radio = Network()
    nodes = {n: radio.node(addresses(n)) for n in sorted({n for edge in edges for n in edge})}
    for first, second in edges:
        radio.connect(nodes[first], nodes[second], loss())
    radio.run(60)
    return {number: view_of(node) for number, node in nodes.items()}


def routed(views, *numbers):
    """As if those routers were passive beside olsrd2."""
    for number in numbers:
        rows = views[number].rows
        rows[INTERFACES] = [replace(each, mode="passive") for each in rows[INTERFACES]]
    return merge_views(list(views.values()))


def test_a_router_that_does_not_relay_is_no_way_round():
    ring = [(3, 4), (4, 5), (5, 9), (9, 3)]
    assert not any(it.splits_mesh for it in routed(views_of(ring)).routers)
    mesh = routed(views_of(ring), 3, 4, 5)
    assert [it.name for it in mesh.routers if it.splits_mesh] == [name(4)]
    assert list(loss_of(mesh, [name(4)], name(3)).cut_off) == [name(5)]
    assert list(loss_of(mesh, [name(4)], name(9)).cut_off) == []
    assert "in 2 parts" in drawn(render_text, routed(views_of(ring[2:]), 3, 5))


def test_the_only_relay_next_to_such_a_router_splits_the_mesh():
    mesh = routed(views_of([(3, 4), (4, 9), (9, 8)]), 3, 4)
    assert [it.name for it in mesh.routers if it.splits_mesh] == [name(4)]
    assert "parts" not in drawn(render_text, mesh)


def test_the_summary_opens_with_the_parts():
    mesh = routed(views_of([(1, 2), (3, 4), (4, 5), (6, 7)]))
    assert drawn(render_text, mesh).split("\n")[2:6] == [
        "The mesh is in 3 parts:",
        "  3 routers: 10.0.0.3, 10.0.0.4 and 10.0.0.5",
        "  2 routers: 10.0.0.1 and 10.0.0.2",
        "  2 routers: 10.0.0.6 and 10.0.0.7",
    ]


def test_a_large_mesh_lists_its_healthy_links_only_on_request():
    mesh = routed(views_of(list(pairwise(range(1, 15)))))
    assert "<->" not in drawn(render_text, mesh)
    assert "".join(render_text(mesh, is_verbose=True)).count("<->") == 2 * 13


def test_a_link_that_the_link_layer_relays_is_marked_in_every_format():
    view = views_of([(1, 2)])[1]
    view.rows[LINKS] = [replace(each, path="relayed") for each in view[LINKS]]
    mesh = own_neighborhood(view)
    for render in (render_netjson, render_openwisp):
        assert graph_of(mesh, render)["links"][0]["properties"]["relayed"] is True
    assert all("relayed" in drawn(each, mesh) for each in (render_text, render_svg, render_dot))


def test_an_automatic_ipv4_address_does_not_name_a_router():
    views = views_of([(1, 2)], addresses=lambda n: [f"169.254.7.{n}", f"fd00::{n}"])
    for mesh in (own_neighborhood(views[1]), merge_views(list(views.values()))):
        assert [it.name for it in mesh.routers] == ["fd00::1", "fd00::2"]


@pytest.mark.parametrize("seed", range(3))
def test_no_label_lies_on_that_of_a_bad_link(seed):
    random = Random(seed)
    edges = random.sample(list(combinations(range(1, 11), 2)), 32)
    mesh = routed(views_of(edges, loss=lambda: random.choice([0, 0, 0.3])))
    picture = ElementTree.fromstring(drawn(render_svg, mesh))
    labels = [it for it in picture.iter(f"{SVG}g") if it.get("pointer-events") == "none"]

    def span(label, start, length):
        plate = label.find(f"{SVG}rect")
        return float(plate.get(start)), float(plate.get(start)) + float(plate.get(length))

    def overlap(first, second):
        spans = (
            [span(it, *axis) for it in (first, second)]
            for axis in (("x", "width"), ("y", "height"))
        )
        return all(min(a[1], b[1]) - max(a[0], b[0]) > 0.2 for a, b in spans)

    bad = [it for it in labels if it.get("fill") != "#5b6875"]
    assert len(bad) > 10
    assert not [1 for it in bad for other in labels if it is not other and overlap(it, other)]


def test_no_route_goes_on_from_one_router_that_does_not_relay_to_another():
    mesh = routed(views_of([(1, 2), (2, 3), (1, 4), (4, 3)]), 1, 2)
    assert list(loss_of(mesh, [name(2)], name(1)).cut_off) == [name(3)]


def test_our_own_tcs_show_a_neighbour_on_an_interface_that_we_do_not_watch(line_of_six):
    line_of_six.send(hello(name(1), link(name(2), 10, 10)))
    line_of_six.send(tc(name(1), 1, neighbor(name(2), 10), neighbor(name(7), 10)))
    advertise(line_of_six, 7, 1, 8)
    mesh = whole_mesh(line_of_six)
    assert all(router.reachable for router in mesh.routers) and "does not watch" in mesh.notes[0]
    assert list(loss_of(mesh, [name(7)], name(1)).cut_off) == [name(8)]


def test_tcs_of_an_ip_version_in_which_we_do_not_run_are_left_out():
    us = Watcher(ipv6=False)
    us.hear(hello(name(2), link(name(1), 10, 10)), tc("fd00::2", 1, neighbor("fd00::1", 10)))
    mesh = whole_mesh(us)
    assert [it.name for it in mesh.routers] == [name(1), name(2)]
