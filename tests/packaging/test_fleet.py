"""Our snmp_exporter modules and alert rules, with the real exporter, Prometheus and promtool.

SNMP_EXPORTER and SNMP_GENERATOR may give the paths of other versions than those installed.
"""

import json
import os
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from nhdpx import mibfiles
from nhdpx.lab import oid, wait_for
from tests.cli.helpers import ROOT, hello, multicast, numbered
from tests.watched import GONE, METRIC_IN, METRIC_OUT, NEIGHBOR, SYMMETRIC, WatchedRouter, http

FILES = ROOT / "packaging/prometheus"
OLD, NEW, RULES = FILES / "snmp.yml", FILES / "snmp-0.23.yml", FILES / "nhdp-alerts.yml"
EXPORTER = os.environ.get("SNMP_EXPORTER", "prometheus-snmp-exporter")
GENERATOR = os.environ.get("SNMP_GENERATOR", "prometheus-snmp-generator")


def module_in(path):
    content = yaml.safe_load(path.read_text())
    return content.get("modules", content)["nhdp"]


def names_in(path):
    return {metric["name"] for metric in module_in(path)["metrics"]}


def installed_version():
    printed = subprocess.run([EXPORTER, "--version"], capture_output=True, text=True)
    return tuple(map(int, re.search(r"(\d+)\.(\d+)", printed.stdout + printed.stderr).groups()))


version = pytest.fixture(installed_version, name="version", scope="module")


def start_exporter(host, path, version):
    """Each format is refused by one version. They differ only in what surrounds the module."""
    if (version >= (0, 23)) != (path == NEW):
        module = module_in(path)
        if path == NEW:
            content = {"nhdp": module}
        else:
            auth = {"version": module.pop("version"), **module.pop("auth")}
            content = {"auths": {"nhdp": auth}, "modules": {"nhdp": module}}
        (path := host.new_path("snmp", ".yml")).write_text(yaml.safe_dump(content))
    exporter = host.spawn(EXPORTER, f"--config.file={path}", "--web.listen-address=127.0.0.1:9116")
    exporter.wait_for_log("Listening on")
    return exporter


def scrape(host):
    """Each metric's samples, as labels and a value."""
    text = http(host, 9116, "/snmp?module=nhdp&auth=nhdp&target=127.0.0.1")
    metrics = {}
    for name, labels, value in re.findall(r"^(nhdp_\w+)(\S*) (\S+)$", text, re.MULTILINE):
        sample = dict(re.findall(r'(\w+)="(.*?)"', labels)), float(value)
        metrics.setdefault(name, []).append(sample)
    return metrics


def by_link(samples):
    return {(labels["interface"], labels["neighbor"]): value for labels, value in samples}


@pytest.fixture(scope="module")
def router(module_lab):
    router = WatchedRouter(module_lab, beside_olsrd2=True)
    router.play_olsrd2()
    return router


@pytest.mark.parametrize("path", [OLD, NEW], ids=lambda path: path.name)
def test_the_exporter_scrapes_a_live_router_with_names_and_addresses_as_labels(
    router, path, version, request
):
    request.addfinalizer(start_exporter(router.host, path, version).kill)
    metrics = wait_for(lambda: scrape(router.host))

    assert metrics.keys() == names_in(path) >= names_in(OLD)
    assert metrics.keys() >= set(re.findall(r"\bnhdp_\w+", RULES.read_text()))
    first = {"if_index": str(router.port.index), "interface": "eth0"}
    assert (first, 2) in metrics["nhdp_interface_symmetric_links"]
    links = ("eth0", "10.0.0.2"), ("eth0", "fd00::2"), ("eth1", "10.1.0.2")
    assert by_link(metrics["nhdp_link_status"]) == dict.fromkeys(links, SYMMETRIC)
    assert by_link(metrics["nhdp_link_losses_total"]) == dict.fromkeys(links, 0)
    assert by_link(metrics["nhdp_link_metric_in"]) == {links[2]: METRIC_IN}
    assert by_link(metrics["nhdp_link_metric_out"]) == {links[2]: METRIC_OUT}


def test_links_that_come_and_go_during_a_scrape_have_their_labels(router, version, request):
    request.addfinalizer(start_exporter(router.host, NEW, version).kill)
    strangers = {each: hello(each, validity=b"\x30") for each in numbered("10.0.0.100", 60)}

    def arrive():
        for address, packet in strangers.items():
            multicast(router.far_port, address, packet)
            time.sleep(0.01)

    samples = []
    with ThreadPoolExecutor(1) as pool:
        arrivals = pool.submit(arrive)
        while not arrivals.done():
            metrics = scrape(router.host)
            samples += (each for name in metrics if "_link_" in name for each in metrics[name])
    assert len(by_link(samples)) > 3
    assert all(interface and neighbor for interface, neighbor in by_link(samples))


@pytest.mark.long
def test_a_neighbour_that_flaps_is_one_series_of_each_metric_in_prometheus(lab, version):
    router = WatchedRouter(lab, hold_ms=800)
    start_exporter(router.host, NEW, version)
    recipe = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/fleet.md").read_text(), re.DOTALL)
    config = yaml.safe_load(recipe[1])
    config["rule_files"] = [str(FILES / name) for name in config["rule_files"]]
    config["scrape_configs"][0] |= {
        "scrape_interval": "1s",
        "scrape_timeout": "1s",
        "static_configs": [{"targets": ["127.0.0.1"]}],
    }
    (path := lab.directory / "prometheus.yml").write_text(yaml.safe_dump(config))
    router.host.spawn(
        *("prometheus", f"--config.file={path}", f"--storage.tsdb.path={lab.directory}/tsdb"),
        "--web.listen-address=127.0.0.1:9090",
    ).wait_for_log("Server is ready")

    def query(expression):
        answer = http(router.host, 9090, f"/api/v1/query?{urlencode({'query': expression})}")
        return json.loads(answer)["data"]["result"]

    def await_status(status):
        wait_for(lambda: len(query(f"nhdp_link_status == {status}")) == 2)

    await_status(SYMMETRIC)
    for _ in range(8):
        router.lose_neighbor()
        await_status(GONE)
        router.regain_neighbor()
        await_status(SYMMETRIC)

    every_series = [each["metric"] for each in query('{__name__=~"nhdp_link_.+"}[1h]')]
    names = {name for name in names_in(NEW) if re.match("nhdp_link_(?!metric)", name)}
    assert sorted((each["__name__"], each["neighbor"]) for each in every_series) == sorted(
        (name, address) for name in names for address in NEIGHBOR
    )
    wait_for(lambda: len(query("nhdp_link_losses_total >= 8")) == 2)


@pytest.mark.parametrize("path", [OLD, NEW], ids=lambda path: path.name)
def test_each_metric_has_the_oid_of_the_object_that_its_help_names(path):
    for metric in module_in(path)["metrics"]:
        assert metric["oid"] == oid(re.search(r"\((\w+)\)\.$", metric["help"])[1])


def test_the_new_module_has_what_generator_yml_asks_for():
    source = module_in(FILES / "generator.yml")
    assert {each["oid"]: (each["name"], each["help"]) for each in module_in(NEW)["metrics"]} == {
        oid(name): (source["overrides"][name]["name"], source["overrides"][name]["help"])
        for name in source["walk"]
    }


@pytest.mark.long
def test_the_generator_makes_the_new_module(version, tmp_path):
    if version < (0, 28):
        pytest.skip("set SNMP_EXPORTER and SNMP_GENERATOR to the programs of 0.28 or later")
    modules, stand_ins = mibfiles.locate()
    command = GENERATOR, "generate", "-m", stand_ins, "-m", modules, "-o", tmp_path / "generated"
    subprocess.run(command, check=True, cwd=FILES)
    made = subprocess.check_output(["sed", "-f", FILES / "labels.sed", tmp_path / "generated"])
    assert yaml.safe_load(made) == yaml.safe_load(NEW.read_text())


def test_the_alert_rules_pass_promtool():
    command = ["promtool", "test", "rules", Path(__file__).with_name("alerts.yml")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def dual_stack_link(**values):
    """The series of both ends of one link. Each value is a pair: at a, and at b."""
    for end, (near, far, name) in enumerate([(1, 2, "school"), (2, 1, "10.0.0.1")]):
        instance = f'instance="{"ab"[end]}"'
        yield f'nhdp_router{{{instance},nhdp_router="10.0.0.{near}"}}', 1
        yield f"nhdp_run{{{instance}}}", 9 - end
        for version, neighbor in enumerate((f"10.0.0.{far}", f"fd00::{far}")):
            link = f'{instance},interface="w0",neighbor="{neighbor}"'
            yield f'nhdp_link_router{{{link},nhdp_link_router="10.0.0.{far}"}}', 1
            yield f'nhdp_link_name{{{link},nhdp_link_name="{name}"}}', 1
            for metric, pair in values.items():
                value = pair[end][version] if isinstance(pair[end], tuple) else pair[end]
                yield f"nhdp_link_{metric}{{{link}}}", value


_AT_A = 'instance="a",interface="w0",name="school",neighbor="10.0.0.2"'
_AT_B = 'instance="b",interface="w0",neighbor="10.0.0.1"'
_LOPSIDED = {"metric_in": (100, 200), "metric_out": (200, 100)}


@pytest.mark.parametrize(
    ("values", "alert", "labels"),
    [
        ({"quality_percent": (100, 60), **_LOPSIDED}, "NhdpLinkLossy", _AT_B),
        ({"quality_percent": (65, 60)}, "NhdpLinkLossy", _AT_A),
        ({"quality_percent": (100, 100), **_LOPSIDED}, "NhdpLinkWorseOutward", _AT_A),
        ({"status": (2, 5)}, "NhdpLinkOneWay", _AT_A),
        ({"status": ((3, 2), (3, 5))}, "NhdpLinkOneWay", _AT_A.replace("10.0.0.2", "fd00::2")),
    ],
    ids=["loss one way", "loss both ways", "a lower rate", "one-way", "one-way over IPv6"],
)
def test_one_bad_link_raises_one_alert(tmp_path, values, alert, labels):
    series = [{"series": name, "values": f"{it}x15"} for name, it in dual_stack_link(**values)]
    expected = f'ALERTS{{alertname="{alert}",alertstate="firing",severity="warning",{labels}}}'
    query = {
        "expr": "ALERTS",
        "eval_time": "14m",
        "exp_samples": [{"labels": expected, "value": 1}],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [query]}
    (tmp_path / "test.yml").write_text(
        yaml.safe_dump({"rule_files": [str(RULES)], "tests": [test]})
    )
    command = "promtool", "test", "rules", tmp_path / "test.yml"
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
