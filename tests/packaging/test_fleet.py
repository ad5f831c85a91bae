"""Our snmp_exporter module and alert rules, with Debian's exporter and promtool."""

import re
import socket
import subprocess
from http.client import HTTPConnection
from pathlib import Path

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests.cli.helpers import QUICK, ROOT

MODULE = ROOT / "packaging/prometheus/snmp.yml"
RULES = ROOT / "packaging/prometheus/nhdp-alerts.yml"


def scrape(host):
    """Each metric's samples, as labels and a value."""
    connection = HTTPConnection("127.0.0.1")
    with host.socket(kind=socket.SOCK_STREAM) as connection.sock:
        connection.sock.settimeout(30)
        if connection.sock.connect_ex(("127.0.0.1", 9116)):
            return {}
        connection.request("GET", "/snmp?module=nhdp&target=127.0.0.1")
        text = connection.getresponse().read().decode()
    metrics = {}
    for name, labels, value in re.findall(r"^(nhdp_\w+)(\S*) (\S+)$", text, re.MULTILINE):
        sample = dict(re.findall(r'(\w+)="(.*?)"', labels)), float(value)
        metrics.setdefault(name, []).append(sample)
    return metrics


def test_the_exporter_scrapes_a_live_router_with_names_and_addresses_as_labels(lab):
    a, b = lab.host("a"), lab.host("b")
    lab.link(a, b, ["10.0.0.1/24", "fd00::1/64"], ["10.0.0.2/24", "fd00::2/64"])
    snmpd = Snmpd(a).start()
    Daemon(a, "eth0", snmpd=snmpd, config=QUICK).start()
    Daemon(b, "eth0", config=QUICK).start()
    listen = "--web.listen-address=127.0.0.1:9116"
    a.spawn("prometheus-snmp-exporter", f"--config.file={MODULE}", listen)
    wait_for(lambda: snmpd.column(oid("nhdpxIfSymmetricLinks")) == {(2,): 2})
    metrics = wait_for(lambda: scrape(a))

    assert metrics.keys() == set(re.findall(r"- name: (\w+)", MODULE.read_text()))
    assert metrics.keys() >= set(re.findall(r"\bnhdp_\w+", RULES.read_text()))
    assert metrics["nhdp_interface_symmetric_links"] == [
        ({"if_index": "2", "interface": "eth0"}, 2)
    ]
    assert {
        (labels["interface"], labels["neighbor"], value)
        for labels, value in metrics["nhdp_link_status"]
    } == {("eth0", "10.0.0.2", 3), ("eth0", "fd00::2", 3)}


def test_each_metric_has_the_oid_of_the_object_that_its_help_names():
    pairs = re.findall(r"oid: (\S+)\n.*\n +help: .*\((\w+)\)\.\n", MODULE.read_text())
    assert len(pairs) == MODULE.read_text().count("- name:")
    assert [number for number, _ in pairs] == [oid(name) for _, name in pairs]


def test_the_alert_rules_pass_promtool():
    command = ["promtool", "test", "rules", Path(__file__).with_name("alerts.yml")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
