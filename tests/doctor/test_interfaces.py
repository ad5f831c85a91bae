"""What doctor says of interfaces, links and discarded HELLOs."""

import socket

import pytest

from nhdpx.lab import Daemon, oid, wait_for
from tests.cli.helpers import QUICK, hello, multicast, ready, show
from tests.doctor.helpers import CONFIG, append, obey


def test_an_interface_that_is_absent_then_down_then_without_an_address(site):
    site.port.down()
    site.port.remove_address("10.0.0.1/24")
    site.host.ip("link set eth0 name wlan9")
    ready(site.daemon)
    assert "correct its name" in site.fault("interfaces", "eth0: there is no such interface")
    site.daemon.reload(CONFIG.replace("eth0", "wlan9"))
    obey(site, site.fault("interfaces", "wlan9: it is down"))
    obey(site, site.fault("interfaces", "no usable address"), ADDRESS="10.0.0.1", LENGTH="24")
    site.is_cured("interfaces")


@pytest.mark.parametrize(("row_status", "text"), [(2, "out of service"), (6, "destroyed its row")])
def test_an_interface_that_a_set_has_stopped(site, row_status, text):
    append(site.snmpd.conf, "rwcommunity private 127.0.0.1")
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("registered with snmpd")
    site.snmpd.set((oid("nhdpIfRowStatus", site.port.index), "i", row_status))
    obey(site, site.fault("interfaces", text))
    site.is_cured("interfaces")


def test_another_speaker(site):
    with site.host.socket() as speaker:
        speaker.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        speaker.bind(("10.0.0.1", 269))
        ready(site.daemon)
        obey(site, site.fault("interfaces", "another NHDP speaker"))
        site.is_cured("interfaces")
        assert show(site.daemon, "interfaces")[0]["mode"] == "passive"


def test_a_program_that_keeps_the_port_to_itself(site):
    site.port.down()
    ready(site.daemon)
    with site.host.socket() as hog:
        hog.bind(("0.0.0.0", 269))
        site.port.up()
        assert "stop the program" in site.fault("interfaces", "cannot use UDP port 269")
    site.is_cured("interfaces")


def test_a_firewall_that_stops_our_hellos(site):
    rules = (
        "table ip wall { chain out { type filter hook output priority 0; udp dport 269 drop; }; }"
    )
    site.host.run("nft", rules)
    ready(site.daemon)
    assert "firewall" in site.fault("interfaces", "cannot send")
    site.host.run("nft", "flush ruleset")
    site.is_cured("interfaces")


@pytest.mark.parametrize(("level", "address"), [(1, "10.0.0.1/24"), (2, "10.0.0.1/32")])
def test_a_reverse_path_filter_that_hides_a_neighbour(site, level, address):
    site.port.remove_address("10.0.0.1/24")
    site.port.add_address(address)
    site.host.sysctl("net.ipv4.conf.all.rp_filter", level)
    site.host.sysctl("net.ipv4.conf.eth0.rp_filter", level)
    ready(site.daemon)
    multicast(site.peer, "10.7.7.7", hello("10.7.7.7"))
    fix = site.fault("rp-filter", f"rp_filter is {level}")
    assert show(site.daemon, "links") == []
    obey(site, fix)
    site.is_cured("rp-filter")
    multicast(site.peer, "10.7.7.7", hello("10.7.7.7"))
    assert wait_for(lambda: show(site.daemon, "links"))


def test_a_link_that_is_heard_one_way(site):
    site.peer.drop()
    ready(site.daemon)
    Daemon(site.peer.host, "eth0", config=QUICK).start()
    fix = site.fault("links", "we hear 10.0.0.2, but it does not hear us")
    assert fix.startswith("on 10.0.0.2") and "firewall" in fix
    site.peer.restore()
    site.is_cured("links")


def test_a_neighbour_that_has_our_address(site):
    site.peer.add_address("10.0.0.1/32")
    ready(site.daemon)
    Daemon(site.peer.host, "eth0", config=QUICK).start()
    assert "another address" in site.fault("hellos", "from 10.0.0.2 claim one of our addresses")
    site.peer.remove_address("10.0.0.1/32")
    site.is_cured("hellos")


SECRET = "5e" * 32


def keyed(daemon, key_id="one", secret=SECRET):
    path = daemon.directory / "keys.toml"
    path.touch(0o600)
    path.write_text(f'[[key]]\nid = "{key_id}"\nsecret = "{secret}"\n')
    config = f'{CONFIG}authentication = "require"\n[daemon]\nkey_file = "{path}"\n'
    daemon.config_path.write_text(config)
    return daemon


def test_no_key_an_unknown_key_a_wrong_key_and_a_wrong_clock_are_told_apart(site, tmp_path):
    ready(keyed(site.daemon))
    peer = ready(Daemon(site.peer.host, config=CONFIG))
    assert "authentication" in site.fault("hellos", "from 10.0.0.2 are not signed")
    keyed(peer, key_id="two").reload()
    assert "same id" in site.fault("hellos", "whose id we do not have")
    keyed(peer, secret="77" * 32).reload()
    assert "same secret" in site.fault("hellos", "a wrong key")
    peer.stop()

    (tmp_path / "sitecustomize.py").write_text("import time\ntime.time = lambda: 1e9\n")
    late = ready(keyed(Daemon(site.peer.host, env={"PYTHONPATH": str(tmp_path)})))
    assert "set the clock" in site.fault("hellos", "the right key, but a clock is wrong")
    assert len(site.findings("hellos")) == 1
    late.stop()
    keyed(peer).start()
    site.is_cured("hellos")
    assert wait_for(lambda: [row for row in show(site.daemon, "neighbors") if row["symmetric"]])
    printed = site.nhdpx("doctor", check=False).stdout + site.nhdpx("show", "config").stdout
    assert SECRET[:16] not in printed + site.daemon.log
