"""What doctor says of snmpd, its views and its traps."""

import signal

from nhdpx.lab import Daemon, oid, wait_for
from tests.cli.helpers import QUICK, ready
from tests.doctor.helpers import append, obey, quoted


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


def test_no_master_agentx(site):
    site.snmpd.conf.write_text(site.snmpd.conf.read_text().replace("master agentx", ""))
    site.snmpd.start()
    ready(site.daemon)
    site.fault("registration", "not registered")
    obey(site, site.fault("master-agentx", "no `master agentx`"))
    assert "restart snmpd" in site.fault("agentx-socket", "cannot reach snmpd")
    site.snmpd.restart()
    site.is_cured("registration")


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
    append(site.snmpd.conf, "createUser noc SHA long-enough AES")
    append(site.snmpd.conf, "view noc included .1.3.6.1.2.1.2\nrouser noc priv -V noc")
    obey(site, site.fault("view", "no community or user may read"), NAME="noc")
    site.is_cured("view")
    site.snmpd.conf.write_text("master agentx\n")
    append(site.snmpd.conf, quoted(site.fault("view", "no community or user may read")))
    site.is_cured("view")


def test_an_snmpd_in_another_network_namespace(site):
    site.snmpd.host = site.peer.host
    site.snmpd.start()
    shared_socket, site.daemon.agentx_socket = site.daemon.agentx_socket, "/nonexistent"
    ready(site.daemon)
    assert "agentXSocket" in site.fault("snmpd", "in another network namespace or container")
    site.daemon.agentx_socket = shared_socket
    site.daemon.restart()
    site.is_cured("registration")
    obey(site, site.fault("view", "no community or user may read"))
    assert site.snmpd.walk(oid("nhdpIfName"))


def test_the_files_of_an_snmpd_in_a_container_are_neither_judged_nor_changed(site):
    script = f'mount --bind /dev/null {site.snmpd.conf} && exec "$@"'
    site.snmpd.wrapper = "unshare", "--mount", "sh", "-c", script, "sh"
    site.snmpd.options = ["-x", site.snmpd.agentx_socket]
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("registered with snmpd")
    [finding] = site.findings("view")
    assert (finding["status"], "in a container" in finding["message"]) == ("warning", True)
    assert "it needs `view NAME included" in site.nhdpx("setup", "--yes").stdout
    assert not list(site.snmpd.drop_ins.iterdir())
