"""Our Zabbix template. The tests marked zabbix have a real server watch a live router, in turn."""

import re
import time

import pytest
import yaml

from nhdpx.lab import oid, wait_for
from tests.cli.helpers import ROOT
from tests.packaging.zabbix import Zabbix
from tests.watched import GONE, METRIC_IN, METRIC_OUT, NEIGHBOR, SYMMETRIC, WatchedRouter

TEMPLATE = ROOT / "packaging/zabbix/nhdp-by-snmp.yaml"
HURRIED = {
    "{$NHDP.INTERVAL}": "1s",
    "{$NHDP.DISCOVERY.INTERVAL}": "2s",
    "{$NHDP.WINDOW}": "40s",
    "{$NHDP.NODATA.TIME}": "30s",
    "{$NHDP.LINK.DOWN.TIME}": "20s",
}
TIMEOUT = 150  # Zabbix looks at nodata() only every 30 seconds


def test_each_item_has_the_oid_of_the_object_that_its_description_names():
    (template,) = yaml.safe_load(TEMPLATE.read_text())["zabbix_export"]["templates"]
    root = next(each["value"] for each in template["macros"] if each["macro"] == "{$NHDP.ROOT}")
    prototypes = [each for rule in template["discovery_rules"] for each in rule["item_prototypes"]]
    for items, index in ((template["items"], "0"), (prototypes, "{#SNMPINDEX}")):
        assert len(items) >= 5
        for item in items:
            name = re.search(r"\((\w+)\)\.$", item["description"])[1]
            assert item["snmp_oid"].replace("{$NHDP.ROOT}", root) == oid(name, index)


class Watch:
    def __init__(self, lab):
        self.router = WatchedRouter(lab, beside_olsrd2=True, hold_ms=1500)
        self.router.play_olsrd2(metric_out=METRIC_IN)
        self.zabbix = Zabbix(self.router.host)
        for _ in range(2):  # the second import is an upgrade
            self.zabbix.import_template(TEMPLATE)
        self._host_id = self.zabbix.watch_own_host("NHDP by SNMP", HURRIED)

    def get(self, kind, **options):
        return self.zabbix.call(f"{kind}.get", hostids=self._host_id, **options)

    def items(self):
        return {each["key_"]: each for each in self.get("item")}

    def item_ids(self):
        return {key: each["itemid"] for key, each in self.items().items()}

    def await_values(self, values):
        def arrived():
            items = self.items()
            return all(items.get(key, {}).get("lastvalue") == str(values[key]) for key in values)

        wait_for(arrived, TIMEOUT, f"Zabbix to have {values}", 0.5)

    def await_status(self, status):
        self.await_values({f"nhdp.link.status[eth0,{address}]": status for address in NEIGHBOR})

    def problems(self):
        return {each["name"] for each in self.get("problem")}

    def errors(self):
        """Of the items and discovery rules that are not supported."""
        polled = self.get("item") + self.get("discoveryrule")
        return {f"{each['key_']}: {each['error']}" for each in polled if each["error"]}

    def await_problems(self, *names):
        wait_for(lambda: self.problems() >= set(names), TIMEOUT, f"the problems {names}", 0.5)

    def await_calm(self):
        deadline = time.monotonic() + TIMEOUT
        while (troubles := self.problems() | self.errors()) and time.monotonic() < deadline:
            time.sleep(1)
        assert troubles == set()


def on_both_links(problem):
    return [f"NHDP link to {address} on eth0: {problem}" for address in NEIGHBOR]


@pytest.fixture(scope="module")
def watch(module_lab):
    watch = Watch(module_lab)
    watch.await_status(SYMMETRIC)
    watch.await_values(
        {
            "nhdp.routers": 2,
            "nhdp.if.mode[eth0]": 1,
            "nhdp.if.speaker[eth1]": 1,
            "nhdp.link.quality[eth0,fd00::2]": 100,
            "nhdp.link.metric.in[eth1,10.1.0.2]": METRIC_IN,
        }
    )
    return watch


@pytest.mark.zabbix
def test_discovery_makes_items_and_graphs_and_a_healthy_router_has_no_problem(watch):
    assert {each["name"] for each in watch.get("graph")} == {
        "NHDP: Neighbours and links",
        "NHDP interface eth0: HELLOs",
        "NHDP interface eth1: HELLOs",
        *on_both_links("Quality and losses"),
        "NHDP link to 10.1.0.2 on eth1: Quality and losses",
        "NHDP link to 10.1.0.2 on eth1: Metrics in both directions",
    }
    wait_for(lambda: all(each["lastclock"] != "0" for each in watch.items().values()))
    watch.await_calm()
    assert watch.get("event") == []


@pytest.mark.zabbix
def test_a_neighbour_that_flaps_8_times_has_one_set_of_items_and_leaves_no_alarm(watch):
    before = watch.item_ids()
    for _ in range(8):
        watch.router.lose_neighbor()
        watch.await_status(GONE)
        watch.await_problems(*on_both_links("Down"))
        watch.router.regain_neighbor()
        watch.await_status(SYMMETRIC)
    watch.await_problems("NHDP link to 10.0.0.2 on eth0: Flapping")
    watch.await_calm()
    assert watch.item_ids() == before
    history = watch.get("history", itemids=before["nhdp.link.losses[eth0,10.0.0.2]"])
    assert sum(int(each["value"]) for each in history) == 8


@pytest.mark.zabbix
def test_loss_in_either_direction_is_a_problem_that_clears_even_if_the_row_vanishes(watch):
    before, router = watch.item_ids(), watch.router
    router.port.drop(40, evenly=True)
    router.play_olsrd2(metric_out=METRIC_OUT)
    watch.await_values({"nhdp.link.metric.out[eth1,10.1.0.2]": METRIC_OUT})
    lossy, twin = (f"NHDP link to {each} on eth0: Lossy" for each in sorted(NEIGHBOR))
    watch.await_problems(lossy, "NHDP link to 10.1.0.2 on eth1: Worse outward")
    assert twin not in {each["description"] for each in watch.get("trigger")}

    router.port.drop()
    router.daemon.restart()  # which forgets every link
    alone = "NHDP: The router is isolated", "NHDP interface eth1: The routing daemon is silent"
    watch.await_problems(*alone, *on_both_links("Down"))
    wait_for(lambda: watch.problems() == set(alone), TIMEOUT, "the links' problems to end", 1)

    router.regain_neighbor()
    router.play_olsrd2(metric_out=METRIC_IN)
    watch.await_status(SYMMETRIC)
    watch.await_calm()
    assert watch.item_ids() == before


@pytest.mark.zabbix
def test_a_link_that_stays_one_way_is_a_problem(watch):
    watch.router.far_port.drop()
    watch.await_problems(*on_both_links("One-way"))
    tags = watch.get("problem", selectTags="extend")[0]["tags"]
    assert {"tag": "name", "value": "10.0.0.2"} in tags
    watch.router.far_port.restore()
    watch.await_status(SYMMETRIC)
    watch.await_calm()


@pytest.mark.zabbix
def test_an_interface_or_a_daemon_that_is_down_is_a_problem_until_it_returns(watch):
    before, router = watch.item_ids(), watch.router
    router.port.down()
    watch.await_problems("NHDP interface eth0: Down")
    router.daemon.stop()
    watch.await_problems("NHDP: No data from nhdpx")

    router.port.up()
    router.port.add_address("fd00::1/64")
    router.daemon.start()
    router.await_status(SYMMETRIC)
    router.play_olsrd2(metric_out=METRIC_IN)
    watch.await_status(SYMMETRIC)
    watch.await_calm()
    assert watch.item_ids() == before
