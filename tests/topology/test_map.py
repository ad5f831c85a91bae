"""Merging routers' views into a map, and drawing it."""

import json
import struct
import subprocess
from dataclasses import replace
from ipaddress import ip_network
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nhdpx.cli import main
from nhdpx.common.address import Family, parse_address
from nhdpx.mesh import agents
from nhdpx.mesh.cuts import articulation_points, without_spare_leaves
from nhdpx.mesh.merge import Silence, merge_views, own_neighborhood
from nhdpx.mesh.survey import may_follow
from nhdpx.mesh.tables import shown_tables
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.mesh.tables.olsrv2 import WHOLE_MESH
from nhdpx.netsnmp.agent import Agent
from nhdpx.netsnmp.objects import Objects
from nhdpx.topology.dot import render_dot
from nhdpx.topology.netjson import render_netjson
from nhdpx.topology.svg import render_svg
from nhdpx.topology.text import render_text
from tests.recorded import ODD_NAMES, drawn, view_of
from tests.virtual import Network

SVG = "{http://www.w3.org/2000/svg}"


def links_of(mesh):
    return {(edge.source, edge.target, edge.status) for edge in mesh.links}


def chain(network, *routers):
    nodes = [network.node(addresses) for addresses in routers]
    for first, second in pairwise(nodes):
        network.connect(first, second)
    network.run(10)
    return nodes


def without_claims(node):
    """The view of an agent that is not ours."""
    view = view_of(node)
    view.rows[LINKS] = [replace(link, router=link.neighbor) for link in view[LINKS]]
    return view


def silence(address):
    return Silence(address, (parse_address(address),), "no answer")


@pytest.fixture(scope="module")
def neighborhood():
    """1 reaches 3 through 2, only hears 4, and has just lost 5."""
    network = Network()
    one, two, three, four, five = (network.node(f"10.0.0.{n}") for n in range(1, 6))
    two.set_addresses(["10.0.0.2", "10.0.0.22"])
    for pair in ((one, two), (two, three), (one, five)):
        network.connect(*pair)
    network.connect(four, one, one_way=True)
    network.run(10)
    network.disconnect(one, five)
    network.run(7)
    return own_neighborhood(view_of(one))


def test_the_neighbourhood_has_both_hops_and_every_status(neighborhood):
    assert links_of(neighborhood) == {
        ("10.0.0.1", "10.0.0.2", "symmetric"),
        ("10.0.0.2", "10.0.0.3", "symmetric"),
        ("10.0.0.4", "10.0.0.1", "one-way"),
        ("10.0.0.1", "10.0.0.5", "lost"),
    }
    roles = [node.role for node in neighborhood.routers]
    assert roles == ["self", "neighbor", "two-hop", "neighbor", "neighbor"]


def test_the_text_names_one_way_links_and_routers_that_would_split_the_mesh(neighborhood):
    text = drawn(render_text, neighborhood)
    assert "\n  10.0.0.1 hears 10.0.0.4 (if1 100%), but is not heard\n" in text
    assert "split the mesh, by the links that are known:\n  10.0.0.2\n\n" in text
    assert "10.0.0.2 (neighbour)\n  also 10.0.0.22\n" in text


def test_netjson_is_a_network_graph_whose_ids_are_addresses(neighborhood):
    graph = json.loads(drawn(render_netjson, neighborhood))
    assert (graph["type"], graph["router_id"]) == ("NetworkGraph", "10.0.0.1")
    assert all(isinstance(graph[member], str) for member in ("protocol", "version", "metric"))
    assert [node["id"] for node in graph["nodes"]] == [f"10.0.0.{n}" for n in range(1, 6)]
    assert graph["nodes"][1]["local_addresses"] == ["10.0.0.22"]
    costs = {(link["source"], link["target"]): link["cost"] for link in graph["links"]}
    assert costs["10.0.0.1", "10.0.0.2"] == 1 < costs["10.0.0.4", "10.0.0.1"]


def test_each_status_has_its_own_pattern_in_the_picture(neighborhood):
    picture = ElementTree.fromstring(drawn(render_svg, neighborhood))
    patterns = {
        group.get("class"): group.find(f"{SVG}path").get("stroke-dasharray")
        for group in picture.iter(f"{SVG}g")
        if group.get("class", "").startswith("link ")
    }
    assert len(set(patterns.values())) == len(patterns) == 3


def test_a_router_with_no_address_and_no_neighbour_is_still_drawn():
    mesh = own_neighborhood(view_of(Network().node([])))
    for render in (render_text, render_svg, render_dot, render_netjson):
        assert "(no address)" in drawn(render, mesh)


@pytest.mark.parametrize(("name", "shown"), ODD_NAMES.items())
def test_odd_interface_names_stay_text_in_every_format(name, shown):
    network = Network()
    one, two = network.node("10.0.0.1"), network.node("10.0.0.2")
    one.change(name=name)
    network.connect(one, two)
    network.run(5)
    mesh, label = own_neighborhood(view_of(one)), f"{shown} 100%"
    assert f"symmetric  {label}\n" in drawn(render_text, mesh)
    [link] = json.loads(drawn(render_netjson, mesh))["links"]
    assert link["properties"]["heard_by"][0]["interface"] == shown
    by_graphviz = subprocess.check_output(["dot", "-Tsvg"], input=drawn(render_dot, mesh).encode())
    for picture in (drawn(render_svg, mesh), by_graphviz):
        assert label in [each.text for each in ElementTree.fromstring(picture).iter(f"{SVG}text")]


def test_a_dual_stack_router_is_one_node_whether_polled_or_not():
    nodes = chain(Network(), *([f"10.0.0.{n}", f"fd00::{n}"] for n in (1, 2, 3)))
    views = [view_of(nodes[0]), view_of(nodes[1]), view_of(nodes[1])]
    mesh = merge_views(views)
    assert [node.name for node in mesh.routers] == ["10.0.0.1", "10.0.0.2", "10.0.0.3"]
    assert mesh.links[0].families == set(Family)
    only_ipv4 = merge_views(views, families=[Family.IPV4])
    assert [node.name for node in only_ipv4.routers] == ["10.0.0.1", "10.0.0.2", "10.0.0.3"]


def test_a_one_way_link_beside_a_symmetric_one_is_not_hidden():
    network = Network()
    one, two = (network.node(f"10.0.0.{n}", f"10.0.1.{n}") for n in (1, 2))
    network.connect(one, two)
    network.connect((two, 2), (one, 2), one_way=True)
    network.run(10)
    text = drawn(render_text, merge_views([view_of(one), view_of(two)]))
    assert "10.0.0.1 hears 10.0.0.2 (if2 100%), but is not heard there over IPv4; another" in text


def test_silent_routers_that_the_same_routers_hear_are_not_guessed_at():
    network = Network()
    one, two, three = (network.node([f"10.0.0.{n}", f"fd00::{n}"]) for n in (1, 2, 3))
    network.connect(one, two)
    network.connect(one, three)
    network.run(10)
    mesh = merge_views([without_claims(one)], [silence("10.0.0.2"), silence("10.0.0.3")])
    assert len(mesh.routers) == 5
    assert not any(node.is_inferred for node in mesh.routers)


def test_an_unpolled_dual_stack_router_is_no_way_round_itself():
    nodes = chain(Network(), *([f"10.0.0.{n}", f"fd00::{n}"] for n in (1, 2, 3)))
    mesh = merge_views([without_claims(nodes[0]), without_claims(nodes[2])])
    assert [node.name for node in mesh.routers if node.splits_mesh] == ["10.0.0.2", "fd00::2"]


def test_a_silent_agent_that_nobody_hears_is_a_node_of_its_own():
    [node] = chain(Network(), "10.0.0.1")
    silences = [silence("10.0.0.9"), Silence("nowhere", (), "unknown"), silence("10.0.0.1")]
    problems = {n.name: n.problem for n in merge_views([view_of(node)], silences).routers}
    assert problems == {"10.0.0.1": None, "10.0.0.9": "no answer", "nowhere": "unknown"}


def test_routers_far_apart_that_share_an_address_stay_apart():
    shared = "10.0.0.1"
    routers = [[shared, "10.0.1.1"], "10.0.1.2", "10.0.1.3", "10.0.1.4", [shared, "10.0.1.5"]]
    mesh = merge_views([view_of(node) for node in chain(Network(), *routers)])
    assert links_of(mesh) == {(f"10.0.1.{n}", f"10.0.1.{n + 1}", "symmetric") for n in range(1, 5)}


def test_neighbours_with_the_same_link_local_address_are_two_nodes():
    network = Network()
    hub, left, right = network.node("fe80::a", "fe80::b"), *map(network.node, ["fe80::1"] * 2)
    network.connect((hub, 1), left)
    network.connect((hub, 2), right)
    network.run(10)
    names = {node.name for node in own_neighborhood(view_of(hub)).routers}
    assert names == {"fe80::a", "fe80::1%if1", "fe80::1%if2"}


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), max_size=14))
@example([(1, 0), (2, 0), (3, 0)])
def test_a_router_splits_the_mesh_if_without_it_there_are_more_parts(edges):
    vertices = {vertex for edge in edges for vertex in edge}

    def parts(without):
        found = [{vertex} for vertex in vertices - {without}]
        for edge in (set(each) for each in edges if without not in each):
            joined = set().union(*(part for part in found if part & edge))
            found = [part for part in found if not part & edge] + [joined]
        return len(found)

    needed = {vertex for vertex in vertices if parts(vertex) > parts(None)}
    assert articulation_points(edges) == needed
    assert articulation_points(without_spare_leaves(lambda: edges)) == needed


def test_a_chain_longer_than_the_recursion_limit_is_searched():
    assert articulation_points(pairwise(range(5000))) == set(range(1, 4999))


def walked_link(now, heard, symmetric, **more):
    """An agent that gives subnet lengths and zones, and no rows for 2-hop neighbours."""
    return {
        "nhdpLibLocalIfSetIpAddr": {(1,): bytes([10, 0, 0, 1]), (2,): bytes([127, 0, 0, 1])},
        "sysUpTime": {(0,): now},
        "nhdpIibLinkSetLHeardTime": {(3, 7): heard},
        "nhdpIibLinkSetLSymTime": {(3, 7): symmetric},
        "nhdpIibLinkSetLPending": {(3, 7): 2},
        "nhdpIibLinkSetLLost": {(3, 7): 2},
        "nhdpDiscIfIndex": {(1,): 7},
        "nhdpDiscRouterIndex": {(1,): 9},
        "nhdpDiscIfSetIpAddr": {(1,): bytes([10, 0, 0, 2, 0, 0, 0, 3])},
        "nhdpDiscIfSetIpAddrPrefixLen": {(1,): 24},
        "nhdpIib2HopSetIpAddrPrefixLen": {(3, 7, 1, 4, 10, 0, 0, 3): 32},
        "nhdpDiscIfRecvdPackets": {(7,): 30},
        "nhdpDiscIfExpectedPackets": {(7,): 10},
        **more,
    }


def read_view(walked, tables=NEIGHBORHOOD):
    objects = Objects()
    for name, column in walked.items():
        objects.add(name, column)
    return agents.view_of(objects, tables)


def test_another_agents_tables_are_understood():
    mesh = merge_views([read_view(walked_link(100, 700, 700))])
    assert links_of(mesh) == {(f"10.0.0.{n}", f"10.0.0.{n + 1}", "symmetric") for n in (1, 2)}
    assert mesh.links[0].heard_by(mesh.routers[0].name) == ["ifIndex 3 ~75%"]
    for render in (render_text, render_svg, render_dot, render_netjson):
        assert "~ marks" in drawn(render, mesh)


def test_our_agents_quality_replaces_the_success_rate_and_keeps_its_value():
    qualities = {(3, 7): struct.pack("!f", 0.9)}
    mesh = merge_views([read_view(walked_link(100, 700, 700, nhdpxLinkQuality=qualities))])
    assert mesh.links[0].heard_by(mesh.routers[0].name) == ["ifIndex 3 90%"]
    assert not mesh.links[0].is_weak


@pytest.mark.parametrize(
    ("now", "heard", "symmetric", "status"),
    [
        (100, 700, 90, "heard"),
        (100, 90, 90, "lost"),
        (2**32 - 100, 500, 500, "symmetric"),
        (2**32 - 100, 500, 0, "heard"),
        (100, 700, 2**32 - 5, "heard"),
    ],
)
def test_a_links_status_follows_its_times_even_as_the_clock_wraps(now, heard, symmetric, status):
    assert read_view(walked_link(now, heard, symmetric))[LINKS][0].status == status


_OIDS = st.lists(st.sampled_from([0, 1, 2, 3, 4, 5, 6, 7, 300]), max_size=9).map(tuple)
_VALUES = st.integers(-2, 200) | st.sampled_from([b"", b"\xff", bytes(4), bytes(16)])


_TABLES = [*NEIGHBORHOOD, *WHOLE_MESH, *shown_tables().values()]
_WALKED = sorted({name for table in _TABLES for name in table.objects_to_poll(True)})
_ANY = 1, 4, 1, 1, 1, 1, 1, 4, 0, 0, 0, 0


@given(st.dictionaries(st.sampled_from(_WALKED), st.dictionaries(_OIDS, _VALUES)))
@example({"nhdpDiscRouterIndex": {(1,): -2}})
@example({"nhdpxLinkQuality": {(3, 7): b"\xff" * 4}})
@example({"nhdpxNbrRouterText": {(3, 1, 4, 10, 0, 0, 2): b"\xff"}})
@example({"olsrv2TibRouterTopologySetMetricValue": {(1, 4, 0, 0, 0, 300, *_ANY[:6]): 5, (1, 4): 5}})
@example({"olsrv2TibAttNetworksSetMetricValue": {(*_ANY, n): 1 for n in (0, 300)}})
def test_whatever_an_agent_adds_to_its_tables_a_map_is_drawn(noise):
    sound = walked_link(1, 9, 9)
    view = read_view({name: sound.get(name, {}) | noise.get(name, {}) for name in _WALKED}, _TABLES)
    assert json.loads(drawn(render_netjson, merge_views([view])))["nodes"]


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "224.0.0.1", "169.254.1.1", "fe80::1", "::ffff:a00:1", "10.0.0.0/24"]
)
def test_special_addresses_are_never_followed(address):
    everything = [ip_network("0.0.0.0/0"), ip_network("::/0")]
    assert may_follow(parse_address("10.0.0.1"), everything)
    assert not may_follow(parse_address(address), everything)


@pytest.mark.parametrize(
    ("text", "peer_name"),
    [
        ("node-7.mesh", "node-7.mesh"),
        ("udp:10.0.0.1:1161", "udp:10.0.0.1:1161"),
        ("tcp6:mast", "tcp6:mast"),
        ("udp6:mast", "udp6:mast"),
        ("dtlsudp:mast:10161", "dtlsudp:mast:10161"),
        ("unix:/run/snmp", "unix:/run/snmp"),
        ("tcp:10.0.0.1", "tcp:10.0.0.1"),
        ("fd00::1", "udp6:[fd00::1]"),
        ("udp6:[fd00::1]:1161", "udp6:[fd00::1]:1161"),
        ("fe80::1%wlan0", "udp6:[fe80::1%wlan0]"),
    ],
)
def test_agents_are_written_as_for_net_snmp(text, peer_name):
    agent = Agent.parse(text)
    assert agent.peer_name(":" in agent.host) == peer_name


@pytest.mark.parametrize(
    "word",
    ["a b", "10.0.0.1:99999", "--follow=10/x", "--jobs=0", "--timeout=nan", "--nhdpx-root=1.x"],
)
def test_a_bad_argument_is_named(word, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["topology", word])
    assert word.rpartition("=")[2] in capsys.readouterr().err


@pytest.mark.parametrize(("word", "package"), [("--format=svg", "graphviz"), ("127.0.0.1", "snmp")])
def test_a_missing_program_is_named_with_its_package(word, package, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["topology", word, "--control-socket", str(tmp_path / "none")]) == 1
    assert capsys.readouterr().err.endswith(f"apt install {package}\n")


def test_an_agent_that_never_ends_a_table_cannot_fill_our_memory(capsys, monkeypatch, tmp_path):
    client = tmp_path / "snmpbulkget"  # a stand-in, which gives up where an agent would go on
    client.write_text("#!/bin/sh\nexec head -c 80M /dev/zero\n")
    client.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert main(["topology", "127.0.0.1"]) == 1
    assert "one of its tables is too large" in capsys.readouterr().err
