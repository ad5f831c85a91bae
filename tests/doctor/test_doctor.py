"""Each fault that `nhdpx doctor` knows: caused, named, mended as it says, and gone."""

import re
import shlex
import signal
import socket

import pytest

from nhdpx.doctor.daemon import check_daemon
from nhdpx.doctor.examination import Examination
from nhdpx.lab import Daemon, oid, wait_for
from tests.cli.helpers import QUICK, Site, hello, multicast, ready, show

CONFIG = QUICK + "[interface.eth0]\n"


@pytest.fixture
def site(lab):
    """A router, not yet started, whose eth0 leads to `site.peer`."""
    a, b = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    site = Site(a, CONFIG)
    site.port, site.peer = lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])
    return site


def quoted(fix, **blanks):
    """The first command or line that a fix quotes, with its placeholders filled in."""
    text = re.search("`(.*?)`", fix)[1]
    for blank, value in blanks.items():
        text = text.replace(blank, value)
    return text


def obey(site, fix, **blanks):
    program, *words = shlex.split(quoted(fix, **blanks))
    if program != "nhdpx":
        site.run(program, *words)
    elif words[0] == "setup":
        site.nhdpx(*words, "--yes")
    else:
        site.daemon.ask(*words)


def append(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


def test_a_stock_host_has_its_faults_mended_one_by_one_and_doctor_changes_nothing(site):
    site.daemon.config_path.write_text(QUICK)
    assert "nhdpx run" in site.fault("daemon", "the daemon is not running")
    ready(site.daemon)
    assert "start snmpd" in site.fault("snmpd", "snmpd is not running")
    site.snmpd.start()
    before = site.files()
    fixes = [
        site.fault("view", "may read .1.3.6.1.2.1.213"),
        site.fault("trap-sink", "no trap sink"),
        site.fault("interfaces", "on no interface"),
    ]
    assert site.files() == before
    for fix in fixes:
        obey(site, fix, HOST="127.0.0.1:1162", INTERFACE="eth0")
    site.is_cured("registration")
    assert site.nhdpx("doctor").stdout.endswith("\nno faults found\n")
    assert wait_for(lambda: site.snmpd.walk(oid("nhdpIfName")))


def test_mib_files_that_the_clients_cannot_find(site):
    (site.snmpd.directory / "snmp.conf").write_text(f"mibdirs {site.snmpd.drop_ins}\n")
    obey(site, site.fault("mib-files", "cannot load NHDP-MIB"))
    site.is_cured("mib-files")


def test_a_check_can_be_skipped(site):
    assert "trap" not in site.nhdpx("doctor", "--skip", "trap-sink", check=False).stdout


def test_a_daemon_of_another_version(site):
    ready(site.daemon)
    examination = Examination(str(site.daemon.control_socket), None)
    examination.status["version"] = "0.0.1"
    [finding] = check_daemon(examination)
    assert "0.0.1 is running" in finding.message
    assert "restart nhdpx" in finding.fix
    site.daemon.restart()
    site.is_cured("daemon")


@pytest.mark.long
def test_a_daemon_that_hangs(site):
    ready(site.daemon).process.signal(signal.SIGSTOP)
    assert "restart nhdpx" in site.fault("daemon", "does not answer")
    site.daemon.restart()
    site.is_cured("daemon")


def test_a_file_that_would_not_load(site):
    ready(site.daemon)
    append(site.daemon.config_path, "pasive = true")
    assert "correct the file" in site.fault("config", "did you mean passive?")
    site.daemon.reload(CONFIG + "passive = true\n")
    site.is_cured("config")


def test_a_damaged_store(site):
    site.daemon.state_dir.mkdir()
    (site.daemon.state_dir / "settings.json").write_text("{")
    ready(site.daemon)
    assert "`nhdpx forget`" in site.fault("store", "SETs are refused")
    site.daemon.ask("forget")
    site.is_cured("store")


def test_no_master_agentx(site):
    site.snmpd.conf.write_text(site.snmpd.conf.read_text().replace("master agentx", ""))
    site.snmpd.start()
    ready(site.daemon)
    site.fault("registration", "not registered")
    obey(site, site.fault("master-agentx", "no `master agentx`"))
    assert "restart snmpd" in site.fault("agentx-socket", "cannot reach snmpd")
    site.snmpd.restart()
    site.is_cured("registration")


def test_an_agentx_socket_whose_permissions_keep_us_out(site):
    append(site.snmpd.conf, "agentXPerms 0400")
    site.snmpd.start()
    without_override = "setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"
    site.daemon = ready(Daemon(site.host, snmpd=site.snmpd, wrapper=without_override))
    append(site.snmpd.conf, quoted(site.fault("agentx-socket", "keep the daemon out"), GROUP="0"))
    site.snmpd.restart()
    site.is_cured("registration")
    site.is_cured("agentx-socket")


def test_an_agentx_socket_that_is_elsewhere(site):
    site.snmpd.start()
    site.daemon.agentx_socket = str(site.daemon.directory / "elsewhere")
    ready(site.daemon)
    fix = site.fault("agentx-socket", f"snmpd listens at {site.snmpd.agentx_socket}")
    site.daemon.agentx_socket = re.search('agentx_socket = "(.*?)"', fix)[1]
    site.daemon.restart()
    site.is_cured("agentx-socket")


def test_another_subagent_that_has_our_subtree(site):
    site.snmpd.start()
    other = Daemon(site.host, snmpd=site.snmpd).start()
    other.process.wait_for_log("registered with snmpd")
    ready(site.daemon)
    assert "stop the other" in site.fault("registration", "already registered")
    other.stop()
    site.is_cured("registration")


def test_a_pass_line_that_has_one_of_our_later_subtrees(site):
    before = site.snmpd.conf.read_text()
    append(site.snmpd.conf, "pass .1.3.6.1.4.1.8072.9999.9999.1 /bin/true")
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("registered with snmpd")
    fix = site.fault("registration", "refused to register 1.3.6.1.4.1.8072.9999.9999.1")
    assert "remove the line" in fix
    site.snmpd.conf.write_text(before)
    site.snmpd.restart()
    site.is_cured("registration")


def test_an_snmpd_that_hangs(site):
    site.snmpd.start().process.signal(signal.SIGSTOP)
    ready(site.daemon)
    assert "restart snmpd" in site.fault("registration", "has not answered")
    site.snmpd.restart()
    site.is_cured("registration")


def test_several_views_or_no_reader_at_all(site):
    append(site.snmpd.conf, "view noc included .1.3.6.1.2.1.2\nrouser noc priv -V noc")
    obey(site, site.fault("view", "no community or user may read"), NAME="noc")
    site.is_cured("view")
    site.snmpd.conf.write_text("master agentx\n")
    append(site.snmpd.conf, quoted(site.fault("view", "no community or user may read")))
    site.is_cured("view")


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
