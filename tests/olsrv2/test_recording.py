"""A recorded mesh of ten olsrd2 routers, against the tables that olsrd2 itself had."""

import json
import subprocess
from collections import Counter

import pytest

from nhdpx.mesh.tables.olsrv2 import ADVERTISED_LINKS, ORIGINATORS
from tests.cli.helpers import nhdpx
from tests.drivers.olsrv2.comparison import differences, our_values, their_values
from tests.olsrv2.replay import recorded, replay
from tests.recorded import view_beside_olsrd2


@pytest.fixture(scope="module")
def snapshots():
    """By name: our values, olsrd2's, and our map."""
    return {
        name: (our_values(us.column), their_values(tables), view_beside_olsrd2(us))
        for name, tables, us in replay()
    }


@pytest.mark.parametrize("name", ["settled", "just cut", "cut", "restarted"])
def test_our_values_equal_olsrd2s(snapshots, name):
    ours, theirs, _ = snapshots[name]
    assert differences(ours, theirs) == {}
    assert all(theirs.values())


def test_the_recording_has_a_lossy_direction_a_loopback_address_a_gateway_and_a_cut(snapshots):
    settled, just_cut, cut = (snapshots[name][1] for name in ("settled", "just cut", "cut"))
    metric_in, metric_out, _ = settled["links"]["10.0.0.3"]
    assert 1.4 < metric_out / metric_in < 2
    assert "10.255.0.1" in settled["addresses"]
    assert settled["networks"]["10.255.0.8", "0.0.0.0/0"][1:] == (2, 300)
    assert settled["neighbors"]["10.255.0.2"][2:4] == (3, 12)
    assert settled["neighbors"]["10.255.0.10"][-2:] == (False, True)
    assert just_cut["statuses"]["10.0.0.2"] == "lost"
    assert ("10.255.0.6", "10.255.0.9") in settled["edges"].keys() - cut["edges"].keys()


def test_the_map_reaches_all_ten_routers_in_each_ip_version(snapshots):
    view = snapshots["settled"][2]
    assert [it.originator for it in view[ORIGINATORS] if it.is_local] == [
        "10.255.0.1",
        "fd00:ff::1",
    ]
    names = {link.neighbor for link in view[ADVERTISED_LINKS]}
    assert names == {name for n in range(1, 11) for name in (f"10.255.0.{n}", f"fd00:ff::{n}")}


def test_without_our_own_packets_the_rest_of_the_mesh_is_the_same():
    _, tables, us = next(replay(is_tapped=False))
    ours, theirs = our_values(us.column), their_values(tables)
    for key in ("routers", "edges", "routable", "networks", "statuses"):
        assert ours[key] == theirs[key]
    local = [each.originator for each in view_beside_olsrd2(us)[ORIGINATORS] if each.is_local]
    assert local == ["10.255.0.1", "fd00:ff::1"]


def test_decode_finds_the_tcs_that_tshark_finds_and_names_their_contents(tmp_path):
    (tmp_path / "all").write_bytes(recorded("eth0.pcap"))
    subprocess.run(
        ["editcap", "-r", tmp_path / "all", path := tmp_path / "part", "1-300"], check=True
    )
    command = "tshark", "-r", path, "-T", "fields", "-e", "packetbb.msg.type"
    types = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    counts = Counter(types.replace(",", " ").split())
    records = json.loads(nhdpx("decode", "--json", path).stdout)
    assert Counter(each["type"] for each in records) == {"HELLO": counts["0"], "TC": counts["1"]}
    assert all(each["valid"] for each in records)

    def first(kind, originator):
        return next(r for r in records if (r["type"], r["originator"]) == (kind, originator))

    gateway, hello = first("TC", "10.255.0.8"), first("HELLO", "10.255.0.1")
    assert gateway["gateway_hops"] == {"0.0.0.0/0": 2}
    assert (gateway["neighbor_out"]["0.0.0.0/0"], gateway["validity_s"]) == (300, 12)
    assert (hello["will_flooding"], hello["will_routing"]) == (9, 5)
    assert hello["link_out"]["10.0.0.3"] > hello["link_in"]["10.0.0.3"]
    assert "10.0.0.3" in hello["routing_mprs"]
    text = nhdpx("decode", path).stdout
    assert "TC, " in text and "flooding_mprs" in text
