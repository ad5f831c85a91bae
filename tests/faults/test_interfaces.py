"""Faults of interfaces. When one ends, the neighbours are symmetric within 3 HELLO intervals."""

import os
import signal
import time
from pathlib import Path

import pytest

from nhdpx.lab import oid, wait_for
from tests.faults.pair import Pair


@pytest.fixture
def pair(lab):
    return Pair(lab)


def wake_ups(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0])


def test_an_interface_appears_late_goes_down_is_renamed_is_remade_and_goes_for_good(pair):
    assert "no such interface" in pair.daemon.log
    port = pair.link()
    pair.recovers()
    port.down()
    pair.loses()
    port.up()
    pair.recovers()

    pair.us.run("ip", "-batch", "-", stdin="link set eth0 down\nlink set eth0 name other up\n")
    wait_for(lambda: not pair.snmpd.column(oid("nhdpIfName")))
    pair.us.run("ip", "-batch", "-", stdin="link set other down\nlink set other name eth0 up\n")
    pair.recovers()

    # In one batch and under the same ifIndex, so that only the lost group membership tells.
    peer = f"eth0 index {pair.peer_port.index} netns {pair.peer_daemon.pid}"
    remake = f"""link del eth0
        link add eth0 index {port.index} type veth peer {peer}
        address add 10.0.0.1/24 dev eth0
        link set eth0 up
    """
    pair.us.run("ip", "-batch", "-", stdin=remake)
    pair.peer.run("ip", "-batch", "-", stdin="address add 10.0.0.3/24 dev eth0\nlink set eth0 up\n")
    pair.recovers()
    assert b"10.0.0.3" in pair.snmpd.column(oid("nhdpxLinkAddrText")).values()

    pair.us.ip("link del eth0")
    wait_for(lambda: not pair.snmpd.column(oid("nhdpIfName")))
    before = wake_ups(pair.daemon.pid)
    time.sleep(2)
    assert wake_ups(pair.daemon.pid) - before < 15


def test_an_interface_has_no_address_then_one_then_another(pair):
    port = pair.link(ours=())
    wait_for(lambda: pair.snmpd.value(oid("nhdpxIfMode", port.index)) == 4)  # down
    port.add_address("10.0.0.1/24")
    pair.recovers()
    pair.us.run(
        "ip",
        "-batch",
        "-",
        stdin="address add 10.5.0.1/24 dev eth0\naddress del 10.0.0.1/24 dev eth0\n",
    )
    wait_for(lambda: "10.5.0.1" in pair.advertised(), 6)
    wait_for(lambda: pair.advertised() == {"10.5.0.1"})


def test_a_tentative_or_duplicate_ipv6_address_is_not_used(lab):
    pair = Pair(lab, ipv6=True, dad=True)
    port = pair.link(ours=(), theirs=("fd00::2/64",))
    wait_for(
        lambda: (
            "tentative" not in pair.peer.ip("address") + pair.us.ip("address")
            and "fe80" in pair.us.ip("address")
        )
    )
    pair.recovers()
    pair.us.ip("address add fd00::2/64 dev eth0")
    pair.us.ip("address add fd00::1/64 dev eth0")
    wait_for(lambda: "dadfailed" in pair.us.ip("address"))
    wait_for(lambda: pair.advertised() == {port.link_local, "fd00::1"})
    assert set(pair.peer_snmpd.column(oid("nhdpxIfInvalidHellos")).values()) == {0}
    assert "cannot" not in pair.daemon.log


def test_25_interfaces_that_share_one_address_all_work(lab):
    pair = Pair(lab, ipv6=True, config='[interface."eth*"]')
    for _ in range(25):
        lab.link(pair.us, pair.peer, ["10.0.0.1/32"], ["10.0.0.2/32"])
    wait_for(lambda: pair.symmetric_links() == (50, 50))
    assert "cannot" not in pair.daemon.log and "another NHDP" not in pair.daemon.log


def test_two_of_our_interfaces_may_share_one_link(lab):
    pair, segment = Pair(lab, ipv6=True, config="[interface.eth1]"), lab.segment()
    segment.attach(pair.us, "10.0.0.1/24", "fd00::1/64")
    segment.attach(pair.us, "10.0.0.3/24")
    segment.attach(pair.peer, "10.0.0.2/24", "fd00::2/64")
    wait_for(lambda: pair.symmetric_links() == (4, 4))
    for snmpd in (pair.snmpd, pair.peer_snmpd):
        assert len(snmpd.column(oid("nhdpNibNeighborSetNSymmetric"))) == 2
        assert set(snmpd.column(oid("nhdpxIfInvalidHellos")).values()) == {0}


@pytest.mark.parametrize(
    ("name", "served"),
    [(b"w\xff\xfe", rb"w\xff\xfe"), (b"'\"$(x)\x1b[2J",) * 2],
    ids=["not UTF-8", "escapes"],
)
def test_an_odd_name_works_is_stored_and_stays_text(lab, name, served):
    pair = Pair(lab, interface=os.fsdecode(name))
    port = pair.link(name="plain")
    port.down()
    pair.us.ip("link set plain name", os.fsdecode(name), "up")
    pair.recovers()
    assert pair.snmpd.value(oid("nhdpIfName", port.index)) == served
    pair.snmpd.set((oid("nhdpLHoldTime", port.index), "u", 7))
    assert pair.daemon.process.log_path.read_bytes().decode().replace("\n", "").isprintable()
    pair.daemon.restart()
    wait_for(lambda: pair.snmpd.value(oid("nhdpLHoldTime", port.index)) == 7)


def test_we_resynchronise_when_netlink_overflows(pair):
    pair.link()
    pair.recovers()
    pair.us.ip("link add storm type veth peer calm")
    storm = [
        f"address {verb} 172.16.{n // 250}.{n % 250}/32 dev storm"
        for verb in ("add", "del")
        for n in range(2000)
    ]
    pair.daemon.process.signal(signal.SIGSTOP)
    pair.us.run(
        "ip", "-batch", "-", stdin="\n".join([*storm, "address add 10.0.0.9/24 dev eth0\n"])
    )
    pair.daemon.process.signal(signal.SIGCONT)
    pair.daemon.process.wait_for_log("overflowed")
    wait_for(lambda: pair.advertised() == {"10.0.0.1", "10.0.0.9"})
    pair.recovers()


WALL = "table ip wall { chain out { type filter hook output priority 0; udp dport 269 drop; }; }"


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (f"nft {WALL}", "nft delete table ip wall"),
        ("tc qdisc add dev eth0 root pfifo limit 0", "tc qdisc del dev eth0 root"),
    ],
    ids=["a firewall", "no buffers"],
)
def test_sending_may_fail_for_a_while(lab, start, end):
    pair = Pair(lab, config="[defaults]\nh_hold_time_ms = 3000")
    pair.link()
    pair.recovers()
    pair.us.run(*start.split())
    pair.loses()
    pair.us.run(*end.split())
    pair.recovers()
    assert pair.daemon.log.count("cannot send") <= 1


def test_an_address_with_two_peers_stays_when_one_goes(pair):
    pair.link(ours=())
    changes = [
        "add 10.0.0.1 peer 10.0.0.2",
        "add 10.0.0.1 peer 10.0.0.3",
        "del 10.0.0.1 peer 10.0.0.3",
    ]
    pair.us.run(
        "ip", "-batch", "-", stdin="".join(f"address {each} dev eth0\n" for each in changes)
    )
    pair.recovers()
