"""A report shows a dual-stack router once."""

import json
from dataclasses import replace

import pytest

from nhdpx.cli.report import print_summary
from nhdpx.common.address import parse_address
from nhdpx.mesh.merge import own_neighborhood
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.report.build import render_json
from nhdpx.report.page import render_page
from nhdpx.topology.fold import sketch_of
from tests.recorded import Recording, drawn, view_of
from tests.report.test_output import Page
from tests.virtual import Network


@pytest.fixture
def pair():
    """The neighbour's lowest IPv6 address is on another interface, so its link has another name."""
    network = Network()
    recording = Recording(network.node(["10.0.0.1", "fd00::1"]))
    other = network.node(["10.0.0.2", "fe80::2"], "fd00::2")
    network.connect(recording.node, other)
    network.run(20)
    return recording, other


def rows(recording, capsys, **options):
    print_summary(recording.report(**options))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    lines = lines[lines.index("") :]  # after the timeline
    return [line.split() for line in lines if "0.2" in line or "::2" in line], lines[-1]


@pytest.mark.parametrize("is_back", [True, False], ids=["back", "gone"])
def test_a_router_that_flaps_is_one_row_and_each_departure_counts_once(pair, is_back, capsys):
    recording, other = pair
    for visit in range(3):
        recording.network.disconnect(recording.node, other)
        recording.network.run(30)
        if is_back or visit < 2:
            recording.network.connect(recording.node, other, loss=0.01)
            recording.network.run(20)
    (neighbor, *links), total = rows(recording, capsys)
    assert neighbor[:2] == ["10.0.0.2", "symmetric" if is_back else "gone"]
    assert neighbor[-4] == "3"
    assert [link[0] for link in links] in ([], ["10.0.0.2"])
    assert total.startswith("1 neighbour, ")

    report = json.loads(drawn(render_json, recording.report()))
    [router] = report["routers"]
    assert (router["address"], set(router["neighbors"])) == ("10.0.0.2", {"10.0.0.2", "fd00::2"})
    assert {(each["address"], each["router"]) for each in report["links"]} == {
        ("10.0.0.2", "10.0.0.2"),
        ("fe80::2", "10.0.0.2"),
    }
    assert [each["departures"] for each in report["neighbors"]] == [3, 3]


def test_trouble_in_one_ip_version_is_not_hidden_by_the_other(pair, capsys):
    recording, other = pair
    other.set_addresses(["10.0.0.2"])
    recording.network.run(30)
    [neighbor], _ = rows(recording, capsys)
    assert neighbor[:5] == ["10.0.0.2", "IPv6", "gone", "-", "1"]


def test_the_page_has_one_node_and_one_timeline_for_the_router(pair):
    texts = Page(pair[0]).texts
    assert "Neighbourhood of 10.0.0.1: 2 routers" in texts
    assert [text for text in texts if text.endswith("2 if1")] == ["10.0.0.2 if1"]


def test_the_file_of_names_joins_and_names_halves_that_claim_nothing(capsys):
    recording = Recording(Network().node(["10.0.0.1", "fd00::1"]))
    for half in ("10.0.0.2", "fd00::2"):
        recording.node.hear(half)
    assert len(recording.report().routers) == 2
    names = dict.fromkeys(map(parse_address, ("10.0.0.2", "fd00::2")), "mast")
    [neighbor], _ = rows(recording, capsys, names=names)
    assert neighbor[:3] == ["mast", "(10.0.0.2)", "asymmetric"]


def test_loss_in_what_we_send_is_among_the_things_that_are_wrong(pair):
    view = view_of(pair[0].node)
    view[LINKS][0] = replace(view[LINKS][0], metric_in=1000, metric_out=1700)
    page = render_page(pair[0].report(), sketch_of(own_neighborhood(view)))
    assert "1700 to 10.0.0.2, 1000 back" in page.partition("Topology now")[0]
