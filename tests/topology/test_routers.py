"""One router is one node: by what it claims, by a file of names, or by its links."""

import json
import subprocess
from xml.etree import ElementTree

import pytest

from nhdpx.cli import main
from nhdpx.common.address import Family, parse_address
from nhdpx.common.names import read_names
from nhdpx.mesh.merge import merge_views, own_neighborhood
from nhdpx.topology.dot import render_dot
from nhdpx.topology.netjson import render_netjson
from nhdpx.topology.svg import render_svg
from nhdpx.topology.text import render_text
from tests import wire
from tests.olsrv2.wire import hello as olsrd2_hello
from tests.recorded import ODD_NAMES, drawn, view_of
from tests.virtual import Network

SVG = "{http://www.w3.org/2000/svg}"
US = ["10.0.0.1", "fd00::1"]


def addresses(number):
    return [f"10.0.0.{number}", f"fd00::{number}", f"fe80::ff:fe00:{number}"]


def dual_stack(*links):
    network = Network()
    nodes = {n: network.node(addresses(n)) for n in sorted({n for link in links for n in link})}
    for first, second in links:
        network.connect(nodes[first], nodes[second])
    network.run(10)
    return nodes


def routers_of(mesh):
    return [[node.name, *node.other_addresses] for node in mesh.routers]


def names_of(**names):
    return {parse_address(each): name for name, own in names.items() for each in own}


def boxes_of(mesh):
    picture = ElementTree.fromstring(drawn(render_svg, mesh))
    groups = (g for g in picture.iter(f"{SVG}g") if g.get("class", "").startswith("router "))
    return [[text.text for text in group.iter(f"{SVG}text")] for group in groups]


def hear_claim(node, source, ipv4):
    claim = wire.tlv(226, parse_address(ipv4)[:4])
    node.receive(source, wire.packet(olsrd2_hello(source, tlvs=[claim])))


def test_a_dual_stack_mesh_of_six_routers_has_six_nodes():
    mesh = own_neighborhood(view_of(dual_stack((1, 2), (1, 3), (1, 4), (2, 5), (3, 6), (4, 6))[1]))
    assert routers_of(mesh) == [addresses(n) for n in range(1, 7)]
    assert [node.name for node in mesh.routers if node.is_inferred] == ["10.0.0.5", "10.0.0.6"]
    assert all(edge.families == set(Family) for edge in mesh.links)
    assert (len(mesh.links), mesh.title) == (6, "Neighbourhood of 10.0.0.1: 6 routers")
    assert "matched by their links, which may be wrong" in drawn(render_text, mesh)


def test_two_routers_behind_one_neighbour_are_not_guessed_at_but_share_a_box():
    mesh = own_neighborhood(view_of(dual_stack((1, 2), (2, 3), (2, 4))[1]))
    assert mesh.title == "Neighbourhood of 10.0.0.1: 2 routers and 6 addresses two hops away"
    assert len(json.loads(drawn(render_netjson, mesh))["nodes"]) == 8
    assert [box[0] for box in boxes_of(mesh)] == ["10.0.0.1", "10.0.0.2", "6 addresses"]


def test_addresses_with_one_name_in_the_file_are_one_router():
    names = names_of(school=addresses(3), farm=addresses(4), mast=["fd00::2"])
    mesh = own_neighborhood(view_of(dual_stack((1, 2), (2, 3), (2, 4))[1]), names=names)
    assert routers_of(mesh) == [addresses(n) for n in range(1, 5)]
    assert [node.label for node in mesh.routers] == [None, "mast", "school", "farm"]
    assert not any(node.is_inferred for node in mesh.routers)
    assert "\nschool (10.0.0.3, two hops away)\n" in drawn(render_text, mesh)


def test_two_polled_routers_stay_two_whatever_the_file_says():
    views = list(map(view_of, dual_stack((1, 2)).values()))
    mesh = merge_views(views, names=names_of(same=["10.0.0.1", "10.0.0.2"]))
    assert routers_of(mesh) == [addresses(1), addresses(2)]


def test_halves_that_different_routers_hear_are_joined_by_the_claim():
    network = Network()
    first, second = network.node("10.0.0.1"), network.node("fd00::3")
    first.hear("10.0.0.2")
    hear_claim(second, "fd00::2", "10.0.0.2")
    mesh = merge_views([view_of(first), view_of(second)])
    assert routers_of(mesh) == [["10.0.0.1"], ["10.0.0.2", "fd00::2"], ["fd00::3"]]


@pytest.mark.parametrize("claim", ["10.0.0.2", "10.0.0.1"], ids=["a neighbour's", "ours"])
def test_a_claim_to_a_name_that_is_in_use_hides_no_router(claim):
    node = Network().node(US)
    node.hear("10.0.0.2")
    hear_claim(node, "fd00::2", "10.0.0.2")
    hear_claim(node, "fd00::9", claim)
    routers = routers_of(own_neighborhood(view_of(node)))
    assert US in routers
    assert ["fd00::9"] in routers


def test_a_router_that_has_just_been_lost_is_still_one_node():
    nodes = dual_stack((1, 2))
    nodes[1].network.disconnect(nodes[1], nodes[2])
    for _ in range(20):
        nodes[1].network.run(1)
        assert routers_of(own_neighborhood(view_of(nodes[1])))[1:] in ([addresses(2)], [])


@pytest.mark.parametrize(("name", "shown"), ODD_NAMES.items())
def test_an_odd_sysname_stays_text_in_every_format(name, shown):
    view = view_of(Network().node(US))
    view.system_name = name
    mesh = merge_views([view])
    assert f"\n{shown} (10.0.0.1, polled)\n" in drawn(render_text, mesh)
    assert json.loads(drawn(render_netjson, mesh))["nodes"][0]["label"] == shown
    assert boxes_of(mesh) == [[shown, *US]]
    by_graphviz = subprocess.check_output(["dot", "-Tsvg"], input=drawn(render_dot, mesh).encode())
    assert f"{shown} (10.0.0.1)" in ElementTree.fromstring(by_graphviz).itertext()


def test_a_hosts_file_is_a_file_of_names(tmp_path):
    hosts = "# masts\r\n10.0.0.2\tmast mast.example  # roof\n\nfe80::1%eth0 near\n10.0.0.2 later\n"
    (tmp_path / "hosts").write_text(hosts)
    assert read_names(tmp_path / "hosts") == names_of(mast=["10.0.0.2"], near=["fe80::1"])


@pytest.mark.parametrize("command", ["topology", "report"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"mast 10.0.0.2", "line 2: 'mast' is not an IP address"),
        (b"10.0.0.2", "line 2: 10.0.0.2 has no name"),
        (b"\x00\xff x", "line 2: "),
    ],
)
def test_a_bad_line_in_the_file_of_names_is_named(command, line, cause, capsys, tmp_path):
    (tmp_path / "names").write_bytes(b"10.0.0.1 us\n" + line)
    socket = f"--control-socket={tmp_path / 'none'}"
    assert main([command, "--names", str(tmp_path / "names"), socket]) == 1
    assert cause in capsys.readouterr().err


@pytest.fixture(scope="module")
def crowded():
    """Neighbour n lists 60 times n addresses, and 11.0.0.1 is behind all three."""
    node = Network().node("10.0.0.9")
    for n in (1, 2, 3):
        listed = ["10.0.0.9", "11.0.0.1", *(f"11.0.{n}.{k}" for k in range(1, 60 * n))]
        node.hear(f"10.0.0.{n}", {wire.SYMMETRIC: listed})
    return own_neighborhood(view_of(node))


def test_a_picture_counts_2_hop_addresses_that_are_too_many_to_draw_and_says_so(crowded):
    neighbors = [[f"10.0.0.{n}", f"reaches {60 * n}"] for n in (1, 2, 3)]
    assert boxes_of(crowded) == [*neighbors, ["10.0.0.9"]]
    assert "Too many to draw: 358 2-hop addresses." in drawn(render_svg, crowded)


def test_netjson_keeps_every_address_that_a_picture_leaves_out(crowded):
    drawn(render_svg, crowded)
    graph = json.loads(drawn(render_netjson, crowded))
    assert (len(graph["nodes"]), len(graph["links"])) == (4 + 358, 3 + 360)
    assert sum("11.0.0.1" in (k["source"], k["target"]) for k in graph["links"]) == 3


def test_a_picture_leaves_out_the_links_between_many_neighbours_and_says_so():
    node, everyone = Network().node("10.0.0.99"), {f"10.0.0.{n}" for n in range(1, 51)}
    for each in everyone:
        node.hear(each, {wire.SYMMETRIC: ["10.0.0.99", *sorted(everyone - {each})]})
    picture = drawn(render_svg, own_neighborhood(view_of(node)))
    assert "Too many to draw: 1,225 links between neighbours." in picture
    assert picture.count('class="link ') == 50
