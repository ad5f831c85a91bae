"""Real daemons over each link type, in the guest that scripts/test-kernel boots.

The name of this file keeps it out of other runs: it loads modules into the kernel.
Python starts slowly there, so three daemons serve all tests, on any interface named mesh*,
and doctor's checks run in this process.
"""

import json
import re
import shlex
import subprocess
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

import pytest

from nhdpx.control.client import ask
from nhdpx.control.records import SHOW
from nhdpx.doctor.checks import CHECKS
from nhdpx.doctor.examination import Examination
from nhdpx.lab import Daemon, Lab, Snmpd, oid, wait_for

TIMEOUT = 240
CONFIG = '[defaults]\nhello_interval_ms = 1000\n[interface."mesh*"]\n'


class Router:
    def __init__(self, lab, number):
        self.number, self.host = number, lab.host(f"r{number}")
        self.snmpd = Snmpd(self.host).start() if number == 1 else None
        # As in the packaged service, the daemon may not administer the network.
        wrapper = ("setpriv", "--bounding-set=-all,+net_bind_service") if number == 2 else ()
        self.daemon = Daemon(self.host, snmpd=self.snmpd, config=CONFIG, wrapper=wrapper).start()
        started = "registered with snmpd" if self.snmpd else "is running"
        try:
            wait_for(lambda: started in self.daemon.log, TIMEOUT, "the daemon", interval=1)
        finally:
            print(self.daemon.log)

    def run(self, *lines):
        """{n} stands for this router's number. In a pair, {peer} stands for the other's."""
        for line in lines:
            words = shlex.split(line.format(n=self.number, peer=3 - self.number))
            printed = self.host.run(*words).stdout
        return printed

    def address(self):
        self.run("ip address add 10.0.0.{n}/24 dev mesh0", "ip link set mesh0 up")

    def mac(self):
        return json.loads(self.run("ip -j link show mesh0"))[0]["address"]

    def links(self):
        found = ask(str(self.daemon.control_socket), SHOW, table="links")
        return {each["address"]: each for each in found if each["status"] == "symmetric"}

    def link_to(self, other):
        return self.links().get(f"10.0.0.{other.number}", {})

    def doctor(self, *checks):
        def examine():
            exam = Examination(str(self.daemon.control_socket), None)
            return [asdict(finding) for check in checks for finding in CHECKS[check](exam)]

        return self.host.call(examine)

    def finding(self, check, text):
        found = self.doctor(check)
        matching = [each for each in found if text in each["message"]]
        assert matching, found
        return matching[0]

    def clear(self):
        for radio in re.findall(r"Interface (\S+)", self.run("iw dev")):
            self.run(f"iw dev {radio} del")
        for link in json.loads(self.run("ip -j link show")):
            if re.match("mesh|wire|upper", link["ifname"]):
                self.host.run("ip", "link", "del", link["ifname"], check=False)


@pytest.fixture(scope="module")
def all_routers():
    for module in ("mac80211_hwsim radios=3", "udp_diag", "bonding max_bonds=0"):
        subprocess.run(["/modprobe", *module.split()], check=True)
    phys = sorted(each.name for each in Path("/sys/class/ieee80211").iterdir())
    with Lab() as lab:
        routers = [Router(lab, number) for number in (1, 2, 3)]
        for router, phy in zip(routers, phys, strict=True):
            subprocess.run(["iw", "phy", phy, "set", "netns", str(router.daemon.pid)], check=True)
            router.phy = phy.replace("phy", "phy#")  # iw looks names up in our /sys, not its own
        yield routers


@pytest.fixture
def routers(all_routers):
    for router in all_routers:
        router.clear()
    wait_for(lambda: not any(router.links() for router in all_routers), interval=0.5)
    yield all_routers
    for router in all_routers:
        print("\n".join(router.daemon.log.splitlines()[-15:]))
        assert "internal error" not in router.daemon.log


@pytest.fixture
def pair(routers):
    """Two routers, with a veth link named wire."""
    a, b, _ = routers
    a.host.lab.link(a.host, b.host, names=("wire", "wire"))
    return a, b


def become_symmetric(*routers, links=2):
    """One link for each IP version."""
    wait_for(lambda: all(len(each.links()) == links for each in routers), TIMEOUT, interval=0.5)


def quoted(finding):
    return re.search("`(.*?)`", finding["fix"])[1]


def join_radios(routers, mode, join):
    for router in routers:
        router.run(f"iw {router.phy} interface add mesh0 type {mode}")
        router.address()
        router.run(f"iw dev mesh0 {join}", f"iw dev mesh0 set txpower fixed {router.number}00")


def iw_figures(router, other):
    printed = router.run("iw dev mesh0 station dump")
    printed = printed.partition(f"Station {other.mac()}")[2].partition("Station")[0]
    patterns = {
        "nhdpxLinkSignal": (r"signal:\s+(-\d+)", 1),
        "nhdpxLinkTxRate": (r"tx bitrate:\s+([\d.]+)", 1000),
        "nhdpxLinkRxRate": (r"rx bitrate:\s+([\d.]+)", 1000),
        "nhdpxLinkTxRetries": (r"tx retries:\s+(\d+)", 1),
        "nhdpxLinkTxFailures": (r"tx failed:\s+(\d+)", 1),
    }
    return {
        name: (found := re.search(pattern, printed)) and round(scale * float(found[1]))
        for name, (pattern, scale) in patterns.items()
    }


def walk_agrees_with_iw(router, other):
    router.run(f"ping -c 2 -w 60 10.0.0.{other.number}")
    link = router.link_to(other)
    row = link["interface_index"], link["neighbor_interface_index"]

    def agreed():
        expected = iw_figures(router, other)
        walked = {name: router.snmpd.column(oid(name)).get(row) for name in expected}
        print(walked, expected)
        return walked == expected and walked["nhdpxLinkSignal"] and walked

    return wait_for(agreed, TIMEOUT, "the walk to agree with iw")


def test_ad_hoc_wifi_with_the_figures_of_iw(routers):
    a, b, c = routers
    join_radios(routers, "ibss", "ibss join lab 2412 fixed-freq 02:12:34:56:78:9a")
    become_symmetric(*routers, links=4)
    signals = [walk_agrees_with_iw(a, other)["nhdpxLinkSignal"] for other in (b, c)]
    assert signals[0] != signals[1]
    assert all(each["signal_dbm"] and each["path"] == "direct" for each in b.links().values())
    assert {each["status"] for each in a.doctor("interfaces", "hellos", "relays")} == {"ok"}
    print(a.daemon.ask("show", "links").stdout)


def test_802_11s_in_a_line_relays_until_mesh_fwding_is_off(routers):
    a, b, c = routers
    join_radios(routers, "mp", "mesh join lab freq 2412")
    become_symmetric(*routers, links=4)
    for one, other in ((a, c), (c, a)):
        one.run(f"iw dev mesh0 station set {other.mac()} plink_action block")
    wait_for(lambda: a.link_to(c).get("path") == "relayed", TIMEOUT, interval=0.5)
    assert (a.link_to(b)["path"], (far := a.link_to(c))["path"]) == ("direct", "relayed")
    assert far.get("signal_dbm") is None
    assert sorted(a.snmpd.column(oid("nhdpxLinkPath")).values()) == [1, 1, 2, 2]
    walk_agrees_with_iw(a, b)
    finding = a.finding("relays", "mesh_fwding is 1")
    assert finding["status"] == "warning" and "not direct peers: 10.0.0.3" in finding["message"]
    assert a.link_to(c)
    for router in routers:
        router.run(quoted(finding))
    become_symmetric(a, c)
    assert a.finding("relays", "mesh_fwding is 0")["status"] == "ok"


def test_batman_adv_in_a_line_relays(routers):
    a, b, c = routers
    for router in routers:
        router.run("ip link add mesh0 type batadv")
    # The router without privilege is at one end.
    for number, (left, right) in enumerate(pairwise((b, c, a))):
        name = f"wire{number}"
        left.host.lab.link(left.host, right.host, names=(name, name))
        for router in (left, right):
            router.run(f"ip link set {name} master mesh0")
    for router in routers:
        router.address()
    become_symmetric(*routers, links=4)
    wait_for(lambda: a.link_to(b).get("path") == "relayed", TIMEOUT, interval=0.5)
    wait_for(lambda: a.link_to(c).get("path") == "direct", TIMEOUT, interval=0.5)
    assert b.link_to(a)["path"] is None
    assert "not direct peers: 10.0.0.1" in b.finding("relays", "batman-adv relays")["message"]


UNDERLAY = "ip address add 192.0.2.{n}/24 dev wire"
ENDS = "local 192.0.2.{n} remote 192.0.2.{peer}"
ENSLAVE = "ip link set wire down", "ip link set wire master mesh0", "ip link set wire up"
WIRED = {
    "VLAN": ["ip link add mesh0 link wire type vlan id 7"],
    "bond": ["ip link add mesh0 type bond mode active-backup miimon 100", *ENSLAVE],
    "bridge": ["ip link add mesh0 type bridge", *ENSLAVE],
    "macvlan": ["ip link add mesh0 link wire type macvlan mode bridge"],
    "VRF": [
        "ip link add upper up type vrf table 10",
        "ip link set wire down",
        "ip link set wire name mesh0 master upper",
    ],
    "VXLAN": [UNDERLAY, f"ip link add mesh0 type vxlan id 7 dstport 4789 {ENDS}"],
    "GRE": [UNDERLAY, f"ip link add mesh0 type gre ttl 64 {ENDS}"],
}


@pytest.mark.parametrize("kind", WIRED)
def test_two_routers_become_symmetric_and_doctor_is_content(pair, kind):
    for router in pair:
        router.run(*WIRED[kind])
        router.address()
    become_symmetric(*pair)
    found = pair[0].doctor("interfaces", "links", "hellos", "relays")
    assert {each["status"] for each in found} == {"ok"}, found
    assert pair[0].link_to(pair[1])["path"] is None


@pytest.mark.parametrize("kind", ["bond", "bridge"])
def test_on_a_port_doctor_names_the_master(pair, kind):
    pair[0].run(
        f"ip link add upper up type {kind}",
        "ip link set wire down",
        "ip link set wire name mesh0 master upper",
    )
    pair[0].address()
    assert quoted(pair[0].finding("interfaces", f"port of the {kind}")) == "nhdpx setup upper"


def test_on_a_vrf_device_doctor_names_its_interfaces(pair):
    pair[0].run("ip link add mesh0 type vrf table 10", "ip link set wire master mesh0")
    pair[0].address()
    assert quoted(pair[0].finding("interfaces", "is a VRF")) == "nhdpx setup wire"


def test_on_the_trunk_doctor_names_the_vlan(pair):
    a, b = pair
    a.run("ip link set wire down", "ip link set wire name mesh0")
    b.run(*WIRED["VLAN"])
    for router in pair:
        router.address()
    a.run(quoted(a.finding("hellos", "are in VLAN 7")), "ip address flush dev mesh0 scope global")
    a.run("ip link set vlan7 name mesh7 up", "ip address add 10.0.0.1/24 dev mesh7")
    become_symmetric(*pair)


def test_wireguard_once_the_groups_are_allowed(pair, tmp_path):
    keys = {}
    for router in pair:
        secret = router.run("wg genkey")
        (tmp_path / str(router.number)).write_text(secret)
        keys[3 - router.number] = router.host.run("wg", "pubkey", stdin=secret).stdout.strip()

    def allow(router, networks):
        peer = f"peer {keys[router.number]} endpoint 192.0.2.{{peer}}:51820"
        router.run(f"wg set mesh0 {peer} allowed-ips 10.0.0.0/24,fe80::/64{networks}")

    for router in pair:
        router.run(UNDERLAY, "ip link add mesh0 type wireguard")
        router.run(f"wg set mesh0 listen-port 51820 private-key {tmp_path}/{{n}}")
        allow(router, "")
        router.run("ip address add fe80::{n}/64 dev mesh0")
        router.address()
    fix = pair[0].finding("interfaces", "cannot send")["fix"]
    for router in pair:
        allow(router, "".join(f",{each}" for each in re.findall(r"\S+/\d+", fix)))
    become_symmetric(*pair)
    assert {each["status"] for each in pair[0].doctor("interfaces", "hellos")} == {"ok"}
