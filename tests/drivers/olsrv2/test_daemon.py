"""The daemon beside a stand-in for olsrd2, with a real snmpd and snmptrapd."""

import json
import socket
import struct
from ipaddress import ip_address

import pytest

from nhdpx.control.client import ask
from nhdpx.control.records import WATCH
from nhdpx.doctor.checks import CHECKS
from nhdpx.lab import Daemon, Snmpd, SnmpError, Snmptrapd, oid, wait_for
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.mesh.tables.olsrv2 import ADVERTISED_LINKS
from tests import wire
from tests.cli.helpers import Site, multicast, ready, show
from tests.olsrv2.wire import hello, link, neighbor, network, tc

US, LOOPBACK, PEER = "10.0.0.1", "10.255.0.1", "10.0.0.2"
PASSIVE = "[interface.eth0]\npassive = true\n"
OLSRV2_MIB = "1.3.6.1.2.1.219"
NO_NET_RAW = "setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"


class Pair:
    def __init__(self, lab):
        self.host = lab.host("a", ipv6=False)
        self.ours, self.theirs = lab.link(
            self.host, lab.host("b", ipv6=False), [f"{US}/24"], [f"{PEER}/24"]
        )
        self.host.ip(f"address add {LOOPBACK}/32 dev lo")

    def start(self, config=PASSIVE, **options):
        self.traps, self.snmpd = Snmptrapd(self.host).start(), Snmpd(self.host).start()
        self.daemon = ready(Daemon(self.host, snmpd=self.snmpd, config=config, **options))
        self.wait_until("nhdpxIfMode", 2 if "passive" in config else 1)

    def value(self, name):
        return next(iter(self.snmpd.column(oid(name)).values()), None)

    def wait_until(self, name, value):
        wait_for(lambda: self.value(name) == value, what=f"{name} to be {value}")

    def speak(self, **options):
        """As olsrd2 would on our host."""
        options = {"originator": LOOPBACK, "other_if": [LOOPBACK], "validity": 512, **options}
        multicast(self.ours, US, wire.packet(hello(US, link(PEER, 100, 200), **options)))

    def hear(self):
        listed = link(US, 200, 100), link(LOOPBACK, 200, 100, status=wire.OTHER_SYMMETRIC)
        advertised = neighbor("10.9.0.1", 7, 8), network("0.0.0.0/0", 9)
        messages = hello(PEER, *listed, validity=512), tc(PEER, 1, *advertised, validity=512)
        multicast(self.theirs, PEER, wire.packet(*messages))

    def findings(self):
        others = [f"--skip={name}" for name in CHECKS if name != "olsrv2"]
        found = json.loads(self.daemon.ask("doctor", "--json", *others, check=False).stdout)
        return [(each["status"], each["message"]) for each in found if each["check"] == "olsrv2"]


@pytest.fixture
def pair(lab):
    return Pair(lab)


def test_we_serve_what_the_router_sends_and_what_the_mesh_advertises(pair):
    pair.start()
    multicast(pair.ours, "10.0.0.77", wire.packet(tc(LOOPBACK, 1, hop_count=1)))  # only bridged
    pair.hear()
    pair.speak(interval=1)
    pair.wait_until("nhdpHelloInterval", 1000)
    pair.wait_until("olsrv2TibAttNetworksSetMetricValue", 9)
    assert (pair.value("nhdpHHoldTime"), pair.value("nhdpIfHelloMessageXmits")) == (512000, 1)
    assert pair.value("olsrv2OrigIpAddr") == ip_address(LOOPBACK).packed
    assert set(pair.snmpd.column(oid("nhdpLibLocalIfSetIfIndex")).values()) == {1, pair.ours.index}
    assert pair.snmpd.column(oid("nhdpIib2HopSetN2Lost")) == {}
    assert pair.value("olsrv2IfTcMessageForwardedXmits") == 0
    (index,) = pair.snmpd.column(oid("nhdpIibLinkSetLLost"))
    assert pair.snmpd.column(oid("olsrv2IibLinkSetOutMetricValue")) == {index: 200}

    heading, row = pair.daemon.ask("show", "links").stdout.splitlines()
    assert heading.endswith("METRIC IN  METRIC OUT  DAEMON SAYS")
    assert row.split()[-3:] == ["100", "200", "symmetric"]
    view = read_daemon(str(pair.daemon.control_socket), [LINKS, ADVERTISED_LINKS])
    assert [(it.metric_out, it.metric_in) for it in view[LINKS]] == [(200, 100)]
    theirs = [it for it in view[ADVERTISED_LINKS] if it.router == PEER]
    assert [(it.neighbor, it.metric, it.metric_back) for it in theirs] == [("10.9.0.1", 7, 8)]
    expected = {
        "olsrv2": LOOPBACK,
        "mprs": "7/7",
        "advertised": "10.9.0.1",
        "gateways": "0.0.0.0/0",
    }
    for table, text in expected.items():
        assert text in pair.daemon.ask("show", table).stdout


def added_address(number):
    """The assignments that make row `number` of nhdpLibLocalIfSetTable, with createAndGo."""
    values = {
        "RowStatus": ("i", 4),
        "IpAddrType": ("i", 1),
        "IpAddr": ("x", bytes([10, 0, 0, number])),
        "IpAddrPrefixLen": ("u", 24),
    }
    return [(oid(f"nhdpLibLocalIfSet{name}", number), *each) for name, each in values.items()]


def test_a_set_that_cannot_reach_the_air_is_refused_and_an_old_one_still_loads(pair):
    def refused(error, *assignments):
        before = pair.daemon.log.count("eth0 is passive, so")
        with pytest.raises(SnmpError, match=error):
            pair.snmpd.set(*assignments)
        assert pair.daemon.log.count("eth0 is passive, so") == before + 1

    pair.start("[interface.eth0]\n")
    index = pair.ours.index
    pair.snmpd.set((oid("nhdpHHoldTime", index), "u", 9000), (oid("nhdpNHoldTime", 0), "u", 7000))
    pair.snmpd.set(*added_address(40))
    pair.snmpd.set((oid("nhdpIfStatus", index), "i", 2))
    pair.daemon.stop()
    pair.daemon.config_path.write_text(PASSIVE)
    ready(pair.daemon)
    pair.wait_until("nhdpHHoldTime", 9000)
    pair.snmpd.set((oid("nhdpIfStatus", index), "i", 1))  # an old SET can be taken back
    pair.snmpd.set((oid("nhdpLibLocalIfSetRowStatus", 40), "i", 6))
    pair.speak()
    pair.wait_until("nhdpHHoldTime", 512000)
    assert pair.value("nhdpNHoldTime") == 7000

    intervals = "HelloInterval", "HelloMinInterval", "RefreshInterval"
    for name in (*intervals, "HHoldTime", "LHoldTime", "HpMaxJitter", "HtMaxJitter"):
        refused("notWritable", (oid(f"nhdp{name}", index), "u", 15))
    for name in ("HystAcceptQuality", "HystRejectQuality", "InitialQuality"):
        refused("notWritable", (oid(f"nhdp{name}", index), "x", struct.pack("!f", 0.5)))
    refused("notWritable", (oid("nhdpInitialPending", index), "i", 1))
    for name in ("NHoldTime", "IHoldTime"):
        refused("notWritable", (oid(f"nhdp{name}", 0), "u", 8000))
    for name, value in (("Status", 2), ("RowStatus", 2), ("RowStatus", 6)):
        refused("inconsistentValue", (oid(f"nhdpIf{name}", index), "i", value))
    refused("inconsistentValue", *added_address(41))
    assert "eth0 is passive, so hello_interval_ms would never reach the air" in pair.daemon.log
    with pytest.raises(SnmpError, match="notWritable"):
        pair.snmpd.set((oid("olsrv2WillRouting", 0), "u", 15))


def test_a_manager_still_sets_what_we_send_and_chooses_further_interfaces_to_watch(lab, pair):
    second, _ = lab.link(pair.host, pair.theirs.host, ["10.1.0.1/24"])
    third, _ = lab.link(pair.host, pair.theirs.host, ["10.2.0.1/24"])
    pair.start(f"[defaults]\npassive = true\n{PASSIVE}[interface.{second.name}]\npassive = false\n")
    pair.snmpd.set((oid("nhdpNHoldTime", 0), "u", 7000))
    row, status = oid("nhdpIfRowStatus", third.index), oid("nhdpIfStatus", third.index)
    pair.snmpd.set((row, "i", 4), (status, "i", 1))
    wait_for(lambda: pair.snmpd.column(oid("nhdpxIfMode"))[third.index,] == 2)
    pair.snmpd.set((row, "i", 6))
    assert (third.index,) not in pair.snmpd.column(oid("nhdpxIfMode"))


def test_when_it_stops_sending_the_mode_a_trap_and_doctor_say_so(pair):
    def carried(name):
        return [each.varbinds[-1][1].value for each in pair.traps.notifications(oid(name))]

    pair.start()
    pair.speak(validity=0.5, interval=0.125)
    wait_for(lambda: carried("nhdpxIfSpeakerChange") == [2] == carried("olsrv2RouterStatusChange"))
    assert (pair.value("nhdpxIfMode"), show(pair.daemon, "interfaces")[0]["mode"]) == (6, "silent")
    [(status, message)] = pair.findings()
    assert status == "fault" and "has sent no HELLO" in message

    pair.speak(originator="10.255.0.9")
    wait_for(lambda: carried("olsrv2OrigIpAddrChange") == [ip_address(LOOPBACK).packed])
    assert carried("nhdpxIfSpeakerChange") == carried("olsrv2RouterStatusChange") == [2, 1]
    assert (pair.value("nhdpxIfMode"), pair.findings()[0][0]) == (2, "ok")


def test_doctor_names_the_router_whose_tcs_are_discarded_and_says_why(pair):
    pair.start()
    multicast(pair.theirs, PEER, wire.packet(tc("10.9.0.1", 1, neighbor("10.9.0.1", 7))))
    pair.wait_until("nhdpxIfInvalidTcs", 1)
    status, message = pair.findings()[-1]
    assert status == "warning" and "from 10.9.0.1: it advertises itself as its neighbour" in message


def test_without_the_capability_we_hear_the_neighbours_and_doctor_warns(pair):
    pair.start(wrapper=NO_NET_RAW)
    pair.speak(interval=1)
    pair.hear()
    pair.wait_until("olsrv2TibRouterTopologySetMetricValue", 7)
    names = "nhdpxIfSpeakerState", "nhdpHelloInterval", "nhdpxLinkMetricOut", "olsrv2AdminStatus"
    assert list(map(pair.value, names)) == [4, 2000, 200, None]
    [(status, message)] = pair.findings()
    assert status == "warning" and "CAP_NET_RAW" in message
    assert pair.daemon.log.count("CAP_NET_RAW") == 1


def test_a_reload_turns_olsrv2_on_and_off_with_the_passive_interface(pair):
    pair.start("[interface.eth0]\n")
    pair.hear()
    pair.wait_until("nhdpxLinkStatus", 3)
    assert "METRIC" not in pair.daemon.ask("show", "links").stdout
    assert "passive = true" in pair.daemon.ask("show", "gateways", check=False).stderr
    assert "needs a passive" in pair.daemon.ask("topology", "--mesh", check=False).stderr

    events = ask(str(pair.daemon.control_socket), WATCH, seconds=30)
    next(events)
    pair.daemon.reload(PASSIVE)
    pair.wait_until("nhdpxIfSpeakerState", 3)
    pair.speak(interval=1)
    pair.hear()
    wait_for(lambda: pair.value("olsrv2TibRouterTopologySetMetricValue"), timeout=10)  # no ping yet
    pair.wait_until("nhdpHelloInterval", 1000)
    assert next(each["state"] for each in events if each["event"] == "speaker") == "sending"
    events.close()

    pair.daemon.reload("[interface.eth0]\n")
    pair.wait_until("nhdpHelloInterval", 2000)
    pair.hear()
    assert pair.snmpd.walk(OLSRV2_MIB) == {}
    assert (pair.value("nhdpNHoldTime"), pair.value("nhdpLibLocalIfSetIfIndex")) == (
        6000,
        pair.ours.index,
    )
    assert "*:eth0" not in pair.host.run("ss", "-0").stdout


def test_we_hear_it_again_after_the_interface_was_down(pair):
    pair.start()
    pair.speak()
    pair.wait_until("nhdpxIfSpeakerState", 1)
    pair.ours.down()
    pair.wait_until("nhdpxIfSpeakerState", 3)
    pair.ours.up()
    pair.wait_until("nhdpxIfMode", 2)
    pair.speak()
    pair.wait_until("nhdpxIfSpeakerState", 1)
    assert pair.traps.notifications(oid("nhdpxIfSpeakerChange")) == []


def test_with_ipv6_off_we_still_take_the_ipv4_tcs_that_come_in_ipv6_packets(lab):
    ours, theirs = lab.link(lab.host("a"), lab.host("b"), [f"{US}/24"], [f"{PEER}/24"])
    daemon = ready(Daemon(ours.host, config=PASSIVE + "ipv6 = false\n"))
    wait_for(lambda: "fe80::" in theirs.host.ip("address"))

    def is_advertised():
        with theirs.host.socket(socket.AF_INET6) as sender:
            packet = wire.packet(tc(PEER, 1, neighbor("10.9.0.1", 7)))
            sender.sendto(packet, ("ff02::6d", 269, 0, theirs.index))
        return show(daemon, "advertised")

    assert wait_for(is_advertised)[0]["neighbor"] == "10.9.0.1"


def test_setup_lets_managers_read_the_new_subtree(pair):
    site = Site(pair.host)
    site.snmpd.start()
    site.nhdpx("setup", "--passive", "eth0", "--yes", check=False)
    assert any(OLSRV2_MIB.encode() in content for content in site.files().values())
