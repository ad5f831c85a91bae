"""Traps from the daemon through snmpd to a real snmptrapd, as setup arranges and doctor judges."""

import json
import re

import pytest

from nhdpx.lab import oid, wait_for
from nhdpx.netsnmp import edits
from tests.doctor.helpers import append, obey
from tests.setup.helpers import only


def start_snmptrapd(site):
    command = "snmptrapd", "-f", "-Le", "-n", "-X"
    trapd = site.host.spawn(*site.environment, *command, name="snmptrapd")
    trapd.wait_for_log("NET-SNMP version")
    return trapd


def start(site):
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("registered with snmpd")


def send_trap(site):
    command = "doctor", "--send-trap", "--json", *only("trap-sink")
    found = json.loads(site.nhdpx(*command, check=False).stdout)
    return {each["check"]: each for each in found}


@pytest.mark.parametrize(
    ("snmpd_line", "snmptrapd_line"),
    [
        ("", "authCommunity log,execute public 192.0.2.0/24"),
        ("", "authCommunity execute public"),
        ("trap2sink localhost s1te", ""),
        ("trap2sink localhost:162 public", ""),
    ],
)
def test_after_setup_each_trap_is_logged_once(site, snmpd_line, snmptrapd_line):
    append(site.snmpd.conf, snmpd_line)
    (site.snmpd.directory / "snmptrapd.conf").write_text(snmptrapd_line)
    original = site.files()
    shown = site.nhdpx("setup", "--trap-sink", "localhost", "--yes").stdout
    assert not re.search("s1te|public", shown)
    assert "nothing to change" in site.nhdpx("setup", "--trap-sink", "127.0.0.1:162").stdout
    trapd = start_snmptrapd(site)
    start(site)
    found = send_trap(site)
    assert found["trap-sink"]["status"] == found["send-trap"]["status"] == "ok"
    assert "snmptrapd logged it" in found["send-trap"]["message"]
    assert trapd.log.count(f'{oid("nhdpxTestToken", 0)[1:]} = STRING: "nhdpx-test-') == 1
    site.nhdpx("setup", "--undo", "--yes")
    assert site.files() == original


def test_doctor_names_traps_that_are_doubled_and_dropped_and_its_fixes_help(site):
    append(site.snmpd.conf, "trap2sink localhost:162 site")
    written_by_0_1_0 = f"{edits.BEGIN}\ntrap2sink localhost public\n{edits.END}\n"
    (site.snmpd.drop_ins / "nhdpx.conf").write_text(written_by_0_1_0)
    (site.snmpd.directory / "snmptrapd.conf").write_text("authCommunity execute site\n")
    start(site)
    assert "arrived 2 times" in send_trap(site)["send-trap"]["message"]
    assert "start snmptrapd" in site.fault("trap-sink", "nothing listens")
    trapd = start_snmptrapd(site)
    obey(site, site.fault("trap-sink", "gets each trap twice"))
    obey(site, site.fault("trap-sink", "snmptrapd.conf:1 matches first"))
    trapd.stop()
    start_snmptrapd(site)
    assert "snmptrapd logged it" in send_trap(site)["send-trap"]["message"]


def test_for_a_remote_sink_doctor_says_what_to_look_for(site):
    with site.peer.host.socket() as receiver:
        receiver.bind(("10.0.0.2", 162))
        receiver.settimeout(10)
        append(site.snmpd.conf, "trapsess -v 2c -c mesh 10.0.0.2")
        start(site)
        finding = send_trap(site)["send-trap"]
        assert finding["status"] == "warning"
        assert oid("nhdpxTestNotification") in finding["fix"]
        token = re.search('"(.*)"', finding["fix"])[1].encode()
        assert wait_for(lambda: token in receiver.recv(2000))


@pytest.mark.parametrize("sink", ["192.0.2.300", "10.0.0.2:99999", "10.0.0.2:0", "udp6:10.0.0.2"])
def test_a_sink_that_snmpd_cannot_use_is_refused(site, sink):
    original = site.files()
    result = site.nhdpx("setup", "--trap-sink", sink, "--yes", check=False)
    assert (result.returncode, f"cannot send traps to {sink}" in result.stderr) == (1, True)
    assert site.files() == original


def test_a_sink_of_the_operators_that_snmpd_cannot_use_is_named(site):
    append(site.snmpd.conf, "trap2sink 10.0.0.2 mesh  # the NOC\ntrap2sink -s 10.9.9.9 10.0.0.2 x")
    logged = re.findall(r"line (\d+): Error: cannot create sink", site.snmpd.start().log)
    faults = [each["message"] for each in site.findings("trap-sink") if each["status"] == "fault"]
    assert [re.search(r"conf:(\d+)", each)[1] for each in faults] == logged == ["9", "10"]


@pytest.mark.parametrize("clients_line", ["mibs :", ""], ids=["no modules", "default modules"])
def test_a_handler_gets_the_same_text_for_other_devices_after_setup(site, clients_line):
    handler, received = site.host.new_path("handler"), site.host.new_path("received")
    handler.write_text(f"#!/bin/sh\ncat >{received}.part && mv {received}.part {received}\n")
    handler.chmod(0o755)
    (site.snmpd.directory / "snmp.conf").write_text(clients_line)
    lines = f"authCommunity execute public\ntraphandle default {handler}\n"
    (site.snmpd.directory / "snmptrapd.conf").write_text(lines)

    def text_for_another_device():
        trapd = start_snmptrapd(site)
        trap = "snmptrap", "-v2c", "-cpublic", "10.0.0.1", "7", "1.3.6.1.6.3.1.1.5.1"
        site.peer.host.run(*trap, env=site.snmpd.environment)
        wait_for(received.exists)
        trapd.stop()
        varbinds = received.read_text().splitlines()[2:]  # after the sender's name and port
        received.unlink()
        return varbinds

    before = text_for_another_device()
    shown = site.nhdpx("setup", "--trap-sink", "localhost", "--yes").stdout
    assert "MIBS=" not in shown
    assert "will pass on but not log" in shown
    assert (site.snmpd.directory / "snmptrapd.conf").read_text() == lines
    assert text_for_another_device() == before != []
