"""`nhdpx topology` and `nhdpx report` against real daemons, each behind an snmpd of its own.

1 - 3 - 4 - 5 - 6 - 7        All are dual-stack, and share one radio channel.
 \\ /             \\  |        1 hears 4, but 4 does not hear 1. The agent of 5 is dead.
  2                - 8        7 and 8 have a cable between them instead.
"""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import pytest

from nhdpx.lab import Daemon, Host, Snmpd, wait_for
from nhdpx.lab.process import find_program

ROUTERS, DEAD = range(1, 9), 5
RADIO = {(1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (6, 8)}
HEARS = RADIO | {(b, a) for a, b in RADIO} | {(1, 4)}
CABLE = "<b>&\"\\N'"
COMMUNITY, AUTH, PRIVACY = "s3cret-community", "s3cret-auth", "s3cret-privacy"
V2C = f"defVersion 2c\ndefCommunity {COMMUNITY}\n"
V3 = (
    "defVersion 3\ndefSecurityName mapper\ndefSecurityLevel authPriv\n"
    f"defAuthType SHA\ndefAuthPassphrase {AUTH}\ndefPrivType AES\ndefPrivPassphrase {PRIVACY}\n"
)


def name(number):
    return f"10.0.0.{number}"


EXPECTED_LINKS = {
    *((name(a), name(b), "symmetric") for a, b in RADIO | {(7, 8)}),
    (name(4), name(1), "one-way"),
}


@dataclass
class Mesh:
    manager: Host
    daemons: dict
    ports: dict

    def topology(self, *arguments, config=V2C, check=True, env=None):
        """`config` is the user's own snmp.conf."""
        home = self.manager.new_path("home")
        (home / ".snmp").mkdir(parents=True)
        (home / ".snmp/snmp.conf").write_text(config)
        return self.manager.run(
            *(sys.executable, "-m", "nhdpx", "topology", "--timeout=2", "--retries=1", *arguments),
            env={"HOME": str(home), **(env or {})},
            cwd=Path(__file__).parents[2],
            check=check,
        )

    def graph(self, *arguments, **options):
        return json.loads(self.topology("--format=netjson", *arguments, **options).stdout)

    def own_graph(self, number):
        return json.loads(self.daemons[number].ask("topology", "--format=netjson").stdout)


def links_of(graph):
    return {(k["source"], k["target"], k["properties"]["status"]) for k in graph["links"]}


def roles_of(graph):
    return {node["id"]: node["properties"]["role"] for node in graph["nodes"]}


def start_agent(host, number):
    config = [
        f"agentAddress udp:{name(number)}:161,udp6:[fd00::{number}]:161",
        f"sysName mast-{number}",
        f"rocommunity {COMMUNITY}",
        f"rocommunity6 {COMMUNITY}",
        "view nhdp included .1.3.6.1.2.1.213",
        "view system included .1.3.6.1.2.1.1",
        "rocommunity only-nhdp default -V nhdp",
        "rocommunity only-system default -V system",
        f"createUser mapper SHA {AUTH} AES {PRIVACY}",
        "rouser mapper priv",
    ]
    return Snmpd(host, config=config).start()


@pytest.fixture(scope="module")
def mesh(module_lab):
    lab = module_lab
    radio, hosts = lab.segment(), {n: lab.host(f"r{n}") for n in ROUTERS}
    ports = {
        n: radio.attach(hosts[n], f"{name(n)}/24", f"fd00::{n}/64", name="wlan0") for n in ROUTERS
    }
    for listener in ROUTERS:
        for speaker in ROUTERS:
            if listener != speaker and (listener, speaker) not in HEARS:
                ports[listener].drop(sender=ports[speaker])
    ports["cable"] = lab.link(
        hosts[7], hosts[8], ["10.0.1.7/24"], ["10.0.1.8/24"], names=(CABLE, "eth1")
    )
    interfaces = {7: ["wlan0", CABLE], 8: ["wlan0", "eth1"]}
    manager = lab.host("manager")
    radio.attach(manager, "10.0.0.100/24", "fd00::100/64")
    agents = {n: start_agent(hosts[n], n) for n in ROUTERS}
    daemons = {
        n: Daemon(hosts[n], *interfaces.get(n, ["wlan0"]), snmpd=agents[n]).start() for n in ROUTERS
    }
    agents[DEAD].stop()
    mesh = Mesh(manager, daemons, ports)

    def has_settled():
        polled = mesh.topology("--format=netjson", name(1), "--follow=10.0.0.0/24", check=False)
        links = json.loads(polled.stdout or '{"links": []}')["links"]
        receptions = sum(len(link["properties"]["heard_by"]) for link in links)
        # Both ends and both IP versions of nine links, less the dead agent's, and the one-way link.
        return receptions == 2 * (2 * 9 - 2 + 1) and links_of({"links": links}) == EXPECTED_LINKS

    wait_for(has_settled, 90, "the mesh to settle")
    return mesh


def assert_exact(mesh, graph):
    assert links_of(graph) == EXPECTED_LINKS
    assert len(graph["links"]) == len(EXPECTED_LINKS)
    assert roles_of(graph) == {name(n): "silent" if n == DEAD else "polled" for n in ROUTERS}
    for number, node in zip(ROUTERS, graph["nodes"], strict=True):
        addresses = {f"fd00::{number}", mesh.ports[number].link_local}
        if number > 6:
            addresses |= {f"10.0.1.{number}", mesh.ports["cable"][number - 7].link_local}
        assert set(node["local_addresses"]) == addresses
        assert node["properties"]["splits_mesh"] == (number in (3, 4, 5, 6))


def test_a_dual_stack_mesh_with_a_one_way_link_and_a_dead_agent_is_mapped_exactly(mesh):
    polled = mesh.topology("--format=netjson", *map(name, ROUTERS))
    assert_exact(mesh, json.loads(polled.stdout))
    assert "7 of 8 routers answered" in polled.stderr


def test_following_finds_the_whole_mesh_over_ipv6_and_past_the_dead_agent(mesh):
    assert_exact(mesh, mesh.graph("fd00::1", "--follow=fd00::/64"))


def test_an_agent_that_shows_nothing_but_nhdp_mib_gives_the_same_map(mesh):
    config = "defVersion 2c\ndefCommunity only-nhdp\n"
    graph = mesh.graph(*map(name, ROUTERS), config=config)
    assert_exact(mesh, graph)
    heard = [each for link in graph["links"] for each in link["properties"]["heard_by"]]
    assert all(each["quality_is_lifetime"] for each in heard)


def test_a_polled_router_has_its_sysname_and_others_have_names_from_the_file(mesh, tmp_path):
    (tmp_path / "names").write_text("10.0.0.1 old-name\nfd00::2 school\n")
    graph = mesh.graph(name(1), "--names", tmp_path / "names")
    labels = {node["id"]: node.get("label") for node in graph["nodes"]}
    assert labels == {name(1): "mast-1", name(2): "school", name(3): None, name(4): None}
    assert "fd00::2" in graph["nodes"][1]["local_addresses"]


def test_show_gives_both_halves_of_a_router_the_name_that_the_mib_gives(mesh):
    for table in ("links", "neighbors"):
        rows = json.loads(mesh.daemons[1].ask("show", table, "--json").stdout)
        assert {row["address"]: row["router"] for row in rows} == {
            half: name(n) for n in (2, 3, 4) for half in (name(n), f"fd00::{n}")
        }


def test_following_polls_no_address_outside_the_prefixes_and_shows_no_secret(mesh, tmp_path):
    spy, credentials = tmp_path / "snmpbulkget", tmp_path / "mesh v3.conf"
    log = tmp_path / "arguments"
    spy.write_text(f'#!/bin/sh\necho "$*" >>{log}\nexec {find_program("snmpbulkget")} "$@"\n')
    spy.chmod(0o755)
    credentials.write_text(V3)
    graph = mesh.graph(
        *(name(1), "--follow=10.0.0.0/30", "--snmp-config", credentials),
        config="defVersion 2c\ndefCommunity wrong\n",
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}"},
    )
    polled = {name(1), name(2), name(3)}
    assert {router for router, role in roles_of(graph).items() if role == "polled"} == polled
    assert {line.partition(" -- ")[2].split()[0] for line in log.read_text().splitlines()} == polled
    assert "s3cret" not in log.read_text()


def test_following_stops_at_the_limit_and_says_so(mesh):
    polled = mesh.topology(name(1), "--follow=10.0.0.0/24", "--max-routers=2")
    assert "2 of 2 routers answered" in polled.stderr
    assert "--max-routers 2" in polled.stderr


def test_output_settings_in_snmp_conf_do_not_disturb_polling(mesh):
    settings = "quickPrinting yes\nnumericTimeticks yes\noidOutputFormat 2\nprintHexText yes\n"
    settings += "hexOutputLength 2\nmibs +ALL\nprintValueOnly yes\n"
    plain = mesh.graph(name(1))
    assert (name(4), name(1), "one-way") in links_of(plain)
    assert links_of(mesh.graph(name(1), config=V2C + settings)) == links_of(plain)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("", "no credentials"),
        ("defVersion 2c\n", "no credentials"),
        (V2C.replace("2c", "1"), "set defVersion to 2c or 3"),
        ("defVersion 2c\ndefCommunity only-system\n", "outside the SNMP view"),
        (V3.replace(AUTH, "s3cret-but-wrong"), "Authentication failure"),
    ],
    ids=["none", "no community", "version 1", "narrow view", "wrong passphrase"],
)
def test_when_no_router_can_be_polled_the_cause_is_named(mesh, config, cause):
    polled = mesh.topology(name(1), config=config, check=False)
    assert (polled.returncode, polled.stdout) == (1, "")
    assert cause in polled.stderr
    assert "s3cret" not in polled.stderr


def test_a_router_has_the_same_view_by_its_socket_as_by_snmp(mesh):
    own = mesh.own_graph(1)
    assert own["router_id"] == name(1)
    assert links_of(own) == links_of(mesh.graph(name(1)))
    assert {link for link in links_of(own) if ":" not in link[0] + link[1]} == {
        link for link in EXPECTED_LINKS if not {name(n) for n in (5, 6, 7, 8)} & set(link)
    }


def test_an_odd_interface_name_arrives_as_text_in_the_picture(mesh, tmp_path):
    mesh.topology(name(7), name(8), "--output", tmp_path / "mesh.svg")
    texts = ElementTree.parse(tmp_path / "mesh.svg").getroot().itertext()
    assert any(text.startswith(f"{CABLE} ") for text in texts)


def test_a_running_daemon_reports_in_every_form(mesh, tmp_path):
    daemon = mesh.daemons[1]
    report = json.loads(daemon.ask("report", "--json", "--bin=500ms").stdout)
    states = {each["address"]: each["state"] for each in report["neighbors"]}
    assert states == {
        f"{prefix}{n}": "asymmetric" if n == 4 else "symmetric"
        for n in (2, 3, 4)
        for prefix in ("10.0.0.", "fd00::")
    }
    assert [each["address"] for each in report["routers"]] == [name(4), name(2), name(3)]
    [interface] = report["interfaces"]
    assert interface["history"][0]["type"] == "triggered"  # the very first HELLO was recorded
    assert interface["received"]["hellos"] == pytest.approx(
        sum(link["received"] for link in report["links"])
    )
    assert interface["periodic"]["intervals"]["bin_s"] == 0.5
    summary = daemon.ask("report").stdout
    assert "Cut short: the history begins at" in summary
    assert f"\n{name(4)} " in summary
    daemon.ask("report", "--html", tmp_path / "report.html")
    assert "Neighbourhood of 10.0.0.1: 4 routers" in (tmp_path / "report.html").read_text()
    too_early = daemon.ask("report", "--since=3d", "--until=2d", check=False)
    assert (too_early.returncode, "no history" in too_early.stderr) == (1, True)
