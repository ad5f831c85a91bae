"""Real daemons on real links."""

import os
import socket
import subprocess
from ipaddress import ip_address

import pytest
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests.mibs.bench import US, fast
from tests.wire import HEARD, SYMMETRIC


def two_hops(snmpd):
    return {
        str(ip_address(bytes(index[4:]))) for index in snmpd.column(oid("nhdpIib2HopSetN2Lost"))
    }


def test_a_neighbour_becomes_symmetric_a_two_hop_appears_and_both_are_lost(lab):
    a, b, c = (lab.host(name) for name in "abc")
    near, _ = lab.link(a, b, ["10.0.0.1/32", "fd00::1/128"], ["10.1.0.2/32"])
    _, far = lab.link(b, c, ["10.2.0.2/24"], ["10.2.0.3/24", "fd00::3/64"])
    snmpd = Snmpd(a).start()
    Daemon(a, "eth0", snmpd=snmpd, config=fast() + "[nhdp]\nn_hold_time_ms = 60000").start()
    Daemon(b, "eth0", "eth1", config=fast()).start()
    Daemon(c, "eth0", config=fast()).start()
    wait_for(lambda: two_hops(snmpd) == {"10.2.0.3", "fd00::3", far.link_local})
    routers = snmpd.column(oid("nhdpNibNeighborSetNSymmetric"))
    assert list(routers.values()) == [1, 1]  # a dual-stack router is two neighbours

    near.drop()
    wait_for(lambda: not snmpd.column(oid("nhdpNibNeighborSetNSymmetric")))
    assert not two_hops(snmpd)
    assert snmpd.column(oid("nhdpNibLostNeighborSetNLTime")).keys() == routers.keys()


def test_tshark_reads_our_hellos_without_complaint(make_bench, tmp_path):
    bench = make_bench(fast(), ipv6=True)
    for n in range(1, 201):
        bench.wire.hello(
            f"10.0.{n % 2}.{n + 1}", {HEARD: [US]} if n % 3 else {}, other_if=[f"10.{n}.1.1"]
        )
    bench.wire.hello(
        "fe80::9", {SYMMETRIC: [bench.port.link_local]}, other_if=["fd00::9", "fd01::/64"]
    )
    wait_for(lambda: bench.symmetric() > 100)
    bench.wire.next_frames(6)
    frames = list(bench.wire.frames)
    wrpcap(str(tmp_path / "ours.pcap"), [Ether(frame.data) for frame in frames])

    def tshark(*arguments):
        command = ["tshark", "-r", tmp_path / "ours.pcap", *arguments]
        return subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stdout.splitlines()

    assert tshark("-Y", "_ws.malformed || _ws.expert || packetbb.error") == []
    one_hop = "(ip.dst == 224.0.0.109 && ip.ttl == 1) || (ipv6.dst == ff02::6d && ipv6.hlim == 1)"
    good = f"({one_hop}) && udp.srcport == 269 && packetbb.seqnr && packetbb.msg.type == 0"
    assert len(tshark("-Y", good)) == len(frames)
    listed = ",".join(
        tshark("-Tfields", "-e", "packetbb.msg.addr.value4", "-e", "packetbb.msg.addr.value6")
    )
    assert all(address in listed for address in ("10.200.1.1", "10.0.1.2", "fd00::9"))


@pytest.mark.olsrd2
def test_olsrd2_and_we_see_each_other_and_each_others_neighbours(lab):
    """far_a (nhdpx) - a (nhdpx) - b (olsrd2) - far_b (olsrd2)"""
    if not os.environ.get("OLSRD2"):
        pytest.skip("set OLSRD2 to the path of an olsrd2 binary")
    far_a, a, b, far_b = (lab.host(name) for name in ("far_a", "a", "b", "far_b"))
    lab.link(a, b, ["10.0.0.1/24", "fd00::1/64"], ["10.0.0.2/24", "fd00::2/64"])
    lab.link(a, far_a, ["10.0.1.1/24"], ["10.0.1.3/24", "fd01::3/64"])
    lab.link(b, far_b, ["10.0.2.2/24"], ["10.0.2.4/24", "fd02::4/64"])
    snmpd = Snmpd(a).start()
    Daemon(a, "eth0", "eth1", snmpd=snmpd).start()
    Daemon(far_a, "eth0").start()
    for host, interfaces in ((b, ["eth0", "eth1"]), (far_b, ["eth0"])):
        host.spawn(os.environ["OLSRD2"], "--set", "global.lockfile=-", *interfaces)

    def olsrd2_says(query):
        with b.socket(kind=socket.SOCK_STREAM) as telnet:
            telnet.settimeout(10)
            telnet.connect(("127.0.0.1", 2009))
            telnet.sendall(f"/nhdpinfo {query}/quit\n".encode())
            return telnet.makefile().read()

    wait_for(lambda: two_hops(snmpd) >= {"10.0.2.4", "fd02::4"}, timeout=60)
    assert list(snmpd.column(oid("nhdpNibNeighborSetNSymmetric")).values()) == [1] * 4
    assert set(snmpd.column(oid("nhdpxIfInvalidHellos")).values()) == {0}
    wait_for(lambda: {"10.0.1.3", "fd01::3"} <= set(olsrd2_says("link_twohop").split()))
    ours = [line for line in olsrd2_says("link").splitlines() if line.startswith("eth0")]
    assert len(ours) == 2 and all("symmetric" in line.lower() for line in ours)
