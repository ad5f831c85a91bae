"""What a poll of real agents costs on the wire, and that it survives a bad link."""

import json

import pytest

from nhdpx.lab import oid, wait_for
from tests.released.daemons import as_released
from tests.thin import V3, Site

NETJSON = "--format=netjson"


@pytest.fixture(scope="module")
def site(module_lab):
    """Its community "standard" sees only what any agent of NHDP-MIB serves."""
    views = "view standard included .1.3.6.1.2.1", "rocommunity standard default -V standard"
    site = Site(module_lab, snmpd_config=views)
    yield site
    site.close()


def graph_of(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def own_graph(site):
    return graph_of(site.daemon.ask("topology", NETJSON))


def ends_of(graph):
    return {(k["source"], k["target"], k["properties"]["status"]) for k in graph["links"]}


def assert_within(link, round_trips, octets):
    assert link.cost[0] <= round_trips and link.cost[1] <= octets, link.cost
    assert max(link.replies) <= 1500


@pytest.mark.parametrize(
    ("command", "round_trips", "octets"),
    [("topology", 5, 6000), ("check", 2, 1500), ("doctor", 6, 7000)],
)
def test_a_poll_keeps_to_its_budget(site, command, round_trips, octets):
    result, link = site.measure(command)
    assert result.returncode == 0, result.stdout + result.stderr
    assert_within(link, round_trips, octets)


def test_the_small_poll_gives_the_daemons_own_map(site):
    assert graph_of(site.measure("topology", NETJSON)[0])["links"] == own_graph(site)["links"]


def test_snmpv3_adds_one_discovery_for_each_request(site):
    result, link = site.measure("topology", NETJSON, credentials=V3)
    assert ends_of(graph_of(result)) == ends_of(own_graph(site))
    assert_within(link, 10, 8000)


def test_any_agent_of_nhdp_mib_gives_the_same_links_in_half_of_35_round_trips(site):
    standard = "defVersion 2c\ndefCommunity standard\n"
    result, link = site.measure("topology", NETJSON, credentials=standard)
    assert ends_of(graph_of(result)) == ends_of(own_graph(site))
    assert link.cost[0] <= 17


def test_a_poll_survives_loss(site):
    options = NETJSON, "--timeout=0.3", "--retries=20"
    result, link = site.measure("topology", *options, loss=0.3, seed=2)
    assert graph_of(result)["links"] == own_graph(site)["links"]
    assert len(link.requests) > 4


@pytest.mark.long
@pytest.mark.parametrize("seed", range(5))
def test_a_poll_survives_a_satellite_link_with_the_default_timeouts(site, seed):
    satellite = {"loss": 0.1, "round_trip": 0.6, "rate": 64000, "seed": seed}
    result, _ = site.measure("topology", NETJSON, **satellite)
    assert graph_of(result)["links"] == own_graph(site)["links"]


def test_the_cache_fetches_only_what_has_changed(site, tmp_path):
    def poll():
        result, link = site.measure("topology", NETJSON, "--cache", tmp_path / "cache")
        assert graph_of(result) == graph_of(site.measure("topology", NETJSON)[0])
        return link

    poll()
    assert_within(poll(), 1, 500)
    site.add_neighbors(1)
    assert_within(poll(), 3, 2000)
    assert "public" not in (tmp_path / "cache").read_text()

    site.snmpd.config[0] = "sysName renamed"
    site.snmpd.restart()
    wait_for(lambda: site.snmpd.column(oid("nhdpIfName")))
    poll()
    site.daemon.restart()
    wait_for(lambda: site.snmpd.column(oid("nhdpIfName")))
    poll()


@pytest.mark.parametrize(("version", "most"), [("0.2.0", 17), ("0.1.0", 17)])
def test_an_earlier_release_gives_the_same_map_and_verdict(lab, tmp_path, version, most):
    site = Site(lab, wrapper=as_released(version, tmp_path / "source"))
    result, link = site.measure("topology", NETJSON, "--cache", tmp_path / "cache")
    assert link.cost[0] <= most and "the cache saves nothing" in result.stderr
    verdict = site.run("check", "127.0.0.1")

    site.daemon.stop()
    site.daemon = type(site.daemon)(site.host, "eth0", snmpd=site.snmpd).start()
    site.meet_again()
    assert graph_of(result) == graph_of(site.measure("topology", NETJSON)[0])
    if version != "0.1.0":  # which serves no address as text
        assert verdict.stdout == site.run("check", "127.0.0.1").stdout
    site.close()


def test_no_reply_is_fragmented_in_dual_stack(lab):
    site = Site(lab, 40, dual_stack=True)
    for command in (["topology"], ["check", "-v"]):
        for credentials in ({}, {"credentials": V3}):
            result, link = site.measure(*command, **credentials)
            assert result.returncode == 0 and max(link.replies) <= 1480  # IPv6's header is longer
    site.close()


@pytest.mark.parametrize("limit", ["[snmp] sendMessageMaxSize 484", "maxGetbulkResponses 5"])
def test_an_agent_with_small_replies_gives_the_whole_map(lab, limit):
    site = Site(lab, snmpd_config=[limit])
    result, link = site.measure("topology", NETJSON, "--retries=1")
    assert graph_of(result)["links"] == own_graph(site)["links"] and link.cost[0] > 5
    site.close()
