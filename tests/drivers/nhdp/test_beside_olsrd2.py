"""Passive mode, and the refusal to be a second speaker, with stand-ins and with a live olsrd2."""

import socket

import pytest

from nhdpx.lab import Daemon, Snmpd, Snmptrapd, oid, wait_for
from tests.cli.helpers import QUICK, hello, multicast, ready, show
from tests.drivers.olsrv2.olsrd2 import Olsrd2

FIX = "run with --passive"


def interface(daemon):
    return show(daemon, "interfaces")[0]


def speaker_on(host, address):
    speaker = host.socket()
    speaker.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    speaker.bind((address, 269))
    return speaker


def udp_sent(host):
    counters = host.run("cat", "/proc/net/snmp").stdout.splitlines()
    names, values = (line.split() for line in counters if line.startswith("Udp:"))
    return int(values[names.index("OutDatagrams")])


@pytest.fixture
def pair(lab):
    a, b = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    return lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])


def test_a_passive_router_builds_its_tables_sends_nothing_and_takes_no_unicast(pair):
    ours, theirs = pair
    with speaker_on(ours.host, "10.0.0.1") as speaker, theirs.host.socket() as sender:
        daemon = ready(Daemon(ours.host, "--passive", "eth0", config=QUICK))
        multicast(theirs, "10.0.0.2", hello("10.0.0.2", ["10.0.0.1"], ["10.0.9.9"]))
        [row] = wait_for(lambda: show(daemon, "two-hop"))
        assert (row["address"], row["via"]) == ("10.0.9.9", "10.0.0.2")
        sender.sendto(b"for the speaker", ("10.0.0.1", 269))
        speaker.settimeout(30)
        assert speaker.recv(100) == b"for the speaker"
    wait_for(lambda: interface(daemon)["age_s"] > 1)  # five HELLO intervals
    assert (interface(daemon)["mode"], udp_sent(ours.host)) == ("passive", 0)


def test_we_fall_silent_while_another_speaker_is_there_and_go_on_when_it_has_gone(pair):
    daemon = ready(Daemon(pair[0].host, "eth0", config=QUICK))
    wait_for(lambda: interface(daemon)["hellos_sent"])
    with speaker_on(pair[0].host, "10.0.0.1"):
        daemon.process.wait_for_log(FIX)
        muted, sent = interface(daemon), udp_sent(pair[0].host)
        wait_for(lambda: interface(daemon)["age_s"] > muted["age_s"] + 1)
        assert (muted["mode"], udp_sent(pair[0].host)) == ("muted", sent)
    wait_for(lambda: udp_sent(pair[0].host) > sent)


def test_a_passive_nhdpx_is_not_taken_for_a_speaker(pair):
    ready(Daemon(pair[0].host, "--passive", "eth0"))
    daemon = ready(Daemon(pair[0].host, "eth0", config=QUICK))
    wait_for(lambda: interface(daemon)["hellos_sent"] > 8)
    assert FIX not in daemon.log


def their_state(olsrd2):
    statuses = {row["link_bindto"]: row["link_status"] for row in olsrd2.table("link")}
    return {
        "links": {
            (r["link_address"], statuses.get(r["link_bindto"])) for r in olsrd2.table("link_addr")
        },
        "neighbors": {row["neighbor_address"] for row in olsrd2.table("neighbor_addr")},
        "two-hop": {
            (row["neighbor_originator"], row["twohop_address"])
            for row in olsrd2.table("link_twohop")
            if statuses.get(row["link_bindto"]) == "symmetric"
        },
    }


def state_of(daemon):
    return {
        "links": {(each, r["status"]) for r in show(daemon, "links") for each in r["addresses"]},
        "neighbors": {each for row in show(daemon, "neighbors") for each in row["addresses"]},
        "two-hop": {(row["via"], row["address"]) for row in show(daemon, "two-hop")},
    }


@pytest.fixture
def mesh(lab):
    """x shares a channel with b, and with d that cannot hear it. c is behind b. x runs nothing."""
    x, b, c, d = map(lab.host, "xbcd")
    channel = lab.segment()
    ours, _, deaf = (
        channel.attach(host, f"10.0.0.{n}/24", f"fd00::{n}/64")
        for n, host in ((1, x), (2, b), (4, d))
    )
    deaf.drop(sender=ours)
    lab.link(b, c, ["10.0.2.2/24"], ["10.0.2.3/24", "fd02::3/64"])
    Olsrd2(b, "eth0", "eth1"), Olsrd2(c, "eth0"), Olsrd2(d, "eth0")
    return x


def in_order(ours_first, start_ours, start_theirs):
    if ours_first:
        return start_ours(), start_theirs()
    theirs = start_theirs()
    return start_ours(), theirs


@pytest.mark.olsrd2
@pytest.mark.parametrize("ours_first", [True, False], ids=["we-start-first", "it-starts-first"])
def test_passive_beside_olsrd2_our_tables_equal_its_own_and_we_send_no_packet(mesh, ours_first):
    traps, snmpd, trace = Snmptrapd(mesh).start(), Snmpd(mesh).start(), mesh.new_path("trace")
    strace = "strace", "-f", "-yy", "-e", "trace=sendto,sendmsg,sendmmsg,write", "-o", trace
    config = "[notifications]\nneighbor_threshold = 0\nstartup_silence_intervals = 0\n"
    daemon, olsrd2 = in_order(
        ours_first,
        lambda: ready(
            Daemon(mesh, "--passive", "eth0", snmpd=snmpd, config=config, wrapper=strace)
        ),
        lambda: Olsrd2(mesh, "eth0"),
    )

    def agree():
        theirs = their_state(olsrd2)
        return (
            {("10.0.0.2", "10.0.2.3"), ("fd00::2", "fd02::3")} <= theirs["two-hop"]
            and {("10.0.0.4", "heard"), ("fd00::4", "heard")} <= theirs["links"]
            and state_of(daemon) == theirs
        )

    wait_for(agree, timeout=60, what="our tables to equal olsrd2's")
    assert sorted(snmpd.column(oid("nhdpNibNeighborSetNSymmetric")).values()) == [1, 1, 2, 2]
    assert wait_for(lambda: traps.notifications(oid("nhdpNbrStateChange")))
    assert "<UNIX" in trace.read_text()
    assert "<UDP" not in trace.read_text()
    assert interface(daemon)["discarded"] == {}


@pytest.mark.olsrd2
@pytest.mark.parametrize("ours_first", [True, False], ids=["we-start-first", "it-starts-first"])
def test_beside_olsrd2_we_refuse_to_speak_and_it_works_on(mesh, ours_first):
    daemon, olsrd2 = in_order(
        ours_first, lambda: ready(Daemon(mesh, "eth0")), lambda: Olsrd2(mesh, "eth0")
    )
    for family in ("IPv4", "IPv6"):
        daemon.process.wait_for_log(f"uses it for {family}, so we refuse to send; {FIX}")
    sent = interface(daemon)["hellos_sent"]
    assert ours_first or sent == 0
    assert "nhdpx setup --passive eth0" in daemon.ask("doctor", check=False).stdout
    wait_for(
        lambda: (
            {("10.0.0.2", "symmetric"), ("fd00::2", "symmetric")} <= their_state(olsrd2)["links"]
        )
    )
    assert interface(daemon)["hellos_sent"] == sent
    olsrd2.process.stop()
    wait_for(lambda: interface(daemon)["mode"] == "speaking")
