"""Finds what a checkout offers to other programs, using only its commands and its files.

To record a release, run this as root in its checkout:
`python -m tests.released.surface > tests/released/VERSION.json`.
"""

import inspect
import json
import re
import subprocess
import sys
from enum import Enum
from pathlib import Path
from types import SimpleNamespace

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

import nhdpx
from nhdpx import api, mibfiles
from nhdpx.capture import layers
from nhdpx.lab import Daemon, Lab, Snmpd, wait_for
from nhdpx.mesh import diagnosis
from tests import wire
from tests.cli.helpers import multicast
from tests.olsrv2 import wire as olsrv2

ROOT = Path(nhdpx.__file__).resolve().parents[1]
QUICK = """
[defaults]
hello_interval_ms = 200
hello_min_interval_ms = 50
hp_max_jitter_ms = 50
ht_max_jitter_ms = 50
"""
# These need enough HELLOs of their type, and a periodic HELLO may take a triggered one's place.
BY_CHANCE = {
    "report --json.interfaces[].triggered.intervals.bins[].count",
    "report --json.interfaces[].triggered.frequency_changes[].distance: number",
    "report --json.interfaces[].periodic.frequency_changes[].distance: number",
}


def _printed(*arguments):
    command = sys.executable, "-m", "nhdpx", *map(str, arguments)
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout


def _paths(value, stem):
    """Every field of a JSON value, with the type of each leaf that is not null."""
    if isinstance(value, dict):
        return {path for key, each in value.items() for path in _paths(each, f"{stem}.{key}")}
    if isinstance(value, list):
        return {stem}.union(*(_paths(each, f"{stem}[]") for each in value))
    kind = {bool: "boolean", int: "number", float: "number", str: "string"}.get(type(value))
    return {stem, f"{stem}: {kind}"} if kind else {stem}


def _definitions():
    """Each name in our MIB files, with its OID."""
    command = ["snmptranslate", "-Tz", "-M", mibfiles.search_path(), "-m", mibfiles.MODULES]
    listed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return dict(re.findall(r'"((?:nhdp|loadng|olsrv2)\w+)"\s+"([\d.]+)"', listed))


def commands():
    found = set()
    for command in re.findall(r"^    ([a-z-]+)", _printed("--help"), re.MULTILINE):
        usage = _printed(command, "--help").partition("\n\n")[0]
        choices = (each for group in re.findall(r"{(.*?)}", usage) for each in group.split(","))
        flags = re.findall(r"^  (-[\w-]+)(?:, (--[\w-]+))?", _printed(command, "--help"), re.M)
        words = [*choices, *(flag for pair in flags for flag in pair if flag)]
        found |= {command, *(f"{command} {word}" for word in words)}
    return found


def mesh_checks():
    return set(diagnosis.CHECKS)


def configuration_keys():
    found = set()
    for section in _printed("check-config", "--reference").split("\n## ")[1:]:
        keys = re.findall(r"^\| `(\w+)`", section, re.MULTILINE)
        found |= {f"{section.split()[0]} {key}" for key in keys}
    return found


def oids():
    return {f"{name} {oid}" for name, oid in _definitions().items()}


def metrics():
    module = (ROOT / "packaging/prometheus/snmp.yml").read_text()
    return set(re.findall(r"- name: (\w+)", module))


def managers_names():
    """The keys of the Zabbix template's items, its macros, and Prometheus's alerts."""
    template = (ROOT / "packaging/zabbix/nhdp-by-snmp.yaml").read_text()
    alerts = (ROOT / "packaging/prometheus/nhdp-alerts.yml").read_text()
    return {*re.findall(r"^[ -]+(?:key|macro|alert): (.+)", template + alerts, re.MULTILINE)}


def python_names():
    classes = {
        name: getattr(layers, name) for name in ("Rfc5444", "Message", "AddressBlock", "Tlv")
    }
    found = {f"{name}.{field.name}" for name, each in classes.items() for field in each.fields_desc}
    return found | _api_names()


def _api_names():
    """What nhdpx.api exports, with each function's parameters and the members in its manual."""
    page, found = (ROOT / "docs/research.md").read_text(), set()
    for name in api.__all__:
        member, listed = getattr(api, name), re.search(rf"^\| `{name}` \|(.*)", page, re.MULTILINE)
        if inspect.isfunction(member):
            parameters = inspect.signature(member).parameters.values()
            found |= {f"api.{name}({each.name})" for each in parameters}
        elif issubclass(member, Enum):
            found |= {f"api.{name}.{each.name} = {each}" for each in member}
        elif issubclass(member, Exception):
            found.add(f"api.{name}({member.__base__.__name__})")
        else:
            members = re.findall(r"`([a-z_]+)", listed[1])
            assert all(hasattr(member, it) or it in member.__annotations__ for it in members)
            found |= {f"api.{name}.{each}" for each in members}
    return found


def _served(snmpd, *roots):
    names = {oid: name for name, oid in _definitions().items()}
    found = set()
    for oid, value in (each for root in roots for each in snmpd.walk(root).items()):
        while oid not in names:
            oid = oid.rpartition(".")[0]
        found.add(f"{names[oid]}: {value.type}")
    return found


def _json_of(daemon, *command):
    return _paths(json.loads(daemon.ask(*command, check=False).stdout), " ".join(command))


def _events(watch):
    events = [json.loads(line) for line in watch.log.splitlines() if line.startswith("{")]
    return {path for each in events for path in _paths(each, f"watch {each['event']}")}


def _watch(daemon):
    flags = "--all", "--json", "--control-socket", daemon.control_socket
    watch = daemon.host.spawn(sys.executable, "-m", "nhdpx", "watch", *flags, cwd=ROOT)
    watch.wait_for_log("watching")
    return watch


def _hello(sequence):
    def block(address, kind, value):
        return layers.AddressBlock.of([address], [layers.Tlv(type=kind, value=value)])

    blocks = [block("10.0.0.2", 2, b"\0"), block("10.0.0.1", 3, b"\1"), block("10.0.9.9", 3, b"\1")]
    message = layers.Message(tlvs=[layers.Tlv(type=1, value=b"\xa0")], blocks=blocks)
    return b"\x08" + sequence.to_bytes(2) + bytes(message)


def _router(lab, config):
    ours, theirs = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    lab.link(ours, theirs, ["10.0.0.1/24"], ["10.0.0.2/24"])
    snmpd = Snmpd(ours).start()
    daemon = Daemon(ours, "eth0", snmpd=snmpd, config=config).start()
    daemon.process.wait_for_log("registered with snmpd")
    return daemon, snmpd, theirs


def nhdp_outputs(lab):
    daemon, snmpd, theirs = _router(lab, QUICK)
    watch = _watch(daemon)
    theirs.ip("route add 224.0.0.0/4 dev eth0")
    with theirs.socket() as sender:
        for payload in (_hello(1), _hello(3), b"\xff"):
            sender.sendto(payload, ("224.0.0.109", 269))
    for event in ("bad-packet", "hello-sent"):
        watch.wait_for_log(event)
    found = _events(watch) | _served(snmpd, "1.3.6.1.2.1.213", "1.3.6.1.4.1.8072.9999.9999.1")
    for table in ("interfaces", "links", "neighbors", "two-hop", "config"):
        found |= _json_of(daemon, "show", table, "--json")
    found |= _json_of(daemon, "topology", "--format", "netjson")
    for number in range(40):
        daemon.host.ip(f"address add 10.0.1.{number}/32 dev eth0")  # which triggers a HELLO
        found |= _json_of(daemon, "report", "--json")
        if found >= BY_CHANCE:
            break
    findings = json.loads(daemon.ask("doctor", "--json", check=False).stdout)
    found |= _paths(findings, "doctor") | {f"doctor {each['check']}" for each in findings}
    found |= _json_of(daemon, "events", "--json") | _json_of(daemon, "doctor", "--mesh", "--json")
    found |= _json_of(daemon, "topology", "--format", "netjson", "--without", "10.0.0.2")
    capture = lab.directory / "hello.pcap"
    frame = Ether(src="2:0:0:0:0:1", dst="1:0:5e:0:0:6d") / IP(src="10.0.0.2", dst="224.0.0.109")
    wrpcap(str(capture), frame / UDP(dport=269) / _hello(1))
    return found | _paths(json.loads(_printed("decode", "--json", capture)), "decode")


def loadng_outputs(lab):
    config = f'{QUICK}[loadng]\ninterfaces = ["eth0"]\nprefixes = ["10.0.0.0/24"]\n'
    daemon, snmpd, theirs = _router(lab, config)
    Daemon(theirs, config=config).start().process.wait_for_log("is running")
    watch = _watch(daemon)
    with daemon.host.socket() as sender:
        sender.sendto(b"", ("10.0.0.2", 9))
    wait_for(lambda: "watch route.next_hop" in _events(watch), what="a route")
    found = {path for path in _events(watch) if "hello-sent" not in path}
    found |= _served(snmpd, "1.3.6.1.4.1.8072.9999.9999.2")
    return (
        found
        | _json_of(daemon, "show", "routes", "--json")
        | _json_of(daemon, "show", "loadng", "--json")
    )


def olsrv2_outputs(lab):
    daemon, snmpd, theirs = _router(lab, "[defaults]\npassive = true\n")
    watch, long = _watch(daemon), {"validity": 1000}
    for port, us, them in ((theirs, "10.0.0.2", "10.0.0.1"), (daemon.host, "10.0.0.1", "10.0.0.2")):
        hello = olsrv2.hello(us, olsrv2.link(them, 10, 20, mpr=3), interval=1000, **long)
        links = (olsrv2.neighbor(each, 30, 40) for each in (them, "10.0.9.9"))
        tc = olsrv2.tc(us, 1, *links, olsrv2.network(f"192.0.{us[-1]}.0/24"), **long)
        multicast(SimpleNamespace(host=port, name="eth0"), us, wire.packet(hello, tc))
    for event in ("mesh-router", "speaker"):
        watch.wait_for_log(event)
    found = {path for path in _events(watch) if re.match("watch (mesh-router|speaker)", path)}
    found |= _served(snmpd, "1.3.6.1.2.1.219", "1.3.6.1.4.1.8072.9999.9999.1")
    for table in ("links", "olsrv2", "mprs", "advertised", "gateways"):
        found |= _json_of(daemon, "show", table, "--json")
    for name in ("netjson", "openwisp"):
        found |= _json_of(daemon, "topology", "--mesh", "--format", name)
    data = daemon.ask("check", check=False).stdout.partition("|")[2]
    return found | {f"check {label}" for label in re.findall(r"(\w+)=", data)}


STATIC = commands, mesh_checks, configuration_keys, oids, metrics, managers_names, python_names

if __name__ == "__main__":
    surface = {find.__name__: sorted(find()) for find in STATIC}
    for find in (nhdp_outputs, loadng_outputs, olsrv2_outputs):
        with Lab() as lab:
            surface[find.__name__] = sorted(find(lab))
    print(json.dumps(surface, indent=0))
