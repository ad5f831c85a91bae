"""Whatever snmpget can read, our commands can, whatever the user's files say."""

import json
import socket
import subprocess
import threading

import pytest

from nhdpx import mibfiles
from nhdpx.agentx.values import format_oid
from nhdpx.cli import main
from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from nhdpx.netsnmp.objects import definitions, oid_of
from tests.cli.helpers import NHDPX, ROOT, hello, multicast, nhdpx, ready, show

V2C = "defVersion 2c\ndefCommunity public\n"


class Site:
    """A router with one neighbour, and a manager's home directory on the same host."""

    def __init__(self, lab):
        self.host, far = lab.host("a"), lab.host("b")
        _, port = lab.link(self.host, far, ["10.0.0.1/24"], ["10.0.0.2/24"])
        self.home = lab.directory / "home"
        (self.home / "hosts").mkdir(parents=True)
        lines = [
            "agentAddress tcp:127.0.0.1:161,udp6:[::1]:1161,tcp6:[::1]:1161",
            "agentAddress dtlsudp:127.0.0.1:10161",
            "rocommunity6 public ::1",
            "[snmp] localCert agent",
            "[snmp] trustCert manager",
            "certSecName 10 manager --sn operator",
            "rouser -s tsm operator priv",
        ]
        self.snmpd = Snmpd(self.host, config=lines)
        for name in ("agent", "manager"):
            self._make_certificate(name)
        self.snmpd.start()
        self.daemon = ready(Daemon(self.host, "eth0", snmpd=self.snmpd))
        wait_for(lambda: self.snmpd.column(oid("nhdpIfName")))
        heard = hello("10.0.0.2", symmetric=["10.0.0.1", "10.0.0.3"])
        multicast(port, "10.0.0.2", heard)
        wait_for(lambda: show(self.daemon, "two-hop"))

    def _make_certificate(self, name):
        for directory in (self.home, self.snmpd.directory):
            for each in ("certs", "private"):
                (directory / "tls" / each).mkdir(0o700, parents=True, exist_ok=True)
        files = f"tls/private/{name}.key", f"tls/certs/{name}.crt"
        request = "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}"
        words = *request, "-keyout", files[0], "-out", files[1]
        subprocess.run(words, cwd=self.home, check=True, capture_output=True)
        subprocess.run(["cp", "--parents", *files, self.snmpd.directory], cwd=self.home, check=True)

    def run(self, *words, conf=V2C, **host_files):
        (self.home / "snmp.conf").write_text(conf)
        for old in (self.home / "hosts").iterdir():
            old.unlink()
        for name, text in host_files.items():
            (self.home / "hosts" / f"{name}.conf").write_text(text)
        environment = {"SNMPCONFPATH": str(self.home), "MIBDIRS": mibfiles.search_path()}
        return self.host.run(*NHDPX, *words, check=False, cwd=ROOT, env=environment)


@pytest.fixture(scope="module")
def site(module_lab):
    return Site(module_lab)


def assert_well(result):
    assert result.stdout.startswith("NHDP OK - 1 symmetric neighbour"), (
        result.stdout + result.stderr
    )


def test_mib_files_that_the_user_loads_change_nothing(site):
    files = mibfiles.locate()
    paths = [*sorted(files.stand_ins.iterdir()), *sorted(files.modules.glob("*.txt"))]
    conf = V2C + "".join(f"mibfile {path}\n" for path in paths)
    assert_well(site.run("check", "127.0.0.1", conf=conf))
    assert "10.0.0.3" in site.run("topology", "127.0.0.1", conf=conf).stdout


@pytest.mark.parametrize(
    "line",
    [
        "quickPrinting yes",
        "printValueOnly yes",
        "oidOutputFormat 1",
        "numericTimeticks yes",
        "stringOutputFormat 2",
        "hexOutputLength 2",
        "printHexText yes",
        "dumpPacket yes",
    ],
)
def test_no_setting_changes_what_we_read(site, line):
    assert_well(site.run("check", "127.0.0.1", conf=f"{V2C}{line}\n", **{"127.0.0.1": line}))


def test_a_host_file_gives_an_address(site):
    assert_well(site.run("check", "mast", mast="transport tcp:127.0.0.1\n"))


@pytest.mark.parametrize("agent", ["tcp:127.0.0.1", "udp6:[::1]:1161", "tcp6:[::1]:1161"])
def test_each_transport_is_kept(site, agent):
    assert_well(site.run("check", "-H", agent))


def test_dtls_works_with_certificates(site):
    conf = "defVersion 3\ndefSecurityModel tsm\ndefSecurityLevel authPriv\npeerCert agent\n"
    agent = "dtlsudp:127.0.0.1:10161"
    assert_well(site.run("check", agent, conf=conf + "localCert manager\ntrustCert agent\n"))
    refused = site.run("check", agent, conf=conf)
    assert (refused.returncode, "localCert" in refused.stdout) == (3, True)


@pytest.mark.parametrize("agent", ["192.0.2.1", "tcp:192.0.2.1", "tcp:127.0.0.1:9", "2001:db8::1"])
def test_a_router_that_is_out_of_reach_is_critical(site, agent):
    result = site.run("check", agent)
    assert (result.returncode, "does not answer (" in result.stdout) == (2, True)


@pytest.mark.parametrize("table", ["interfaces", "links", "neighbors", "two-hop"])
def test_a_polled_table_has_the_daemons_own_values(site, table):
    [polled] = json.loads(site.run("show", table, "127.0.0.1", "--json").stdout)
    [local] = show(site.daemon, table)
    assert polled.pop("agent") == "127.0.0.1" and polled.keys() == local.keys()
    for key, value in polled.items():
        if key.endswith("_s") or key == "hellos_sent":
            assert value is None or value == pytest.approx(local[key], abs=10)
        elif key == "addresses":
            assert sorted(value) == sorted(local[key])
        elif key not in ("families", "authentication"):
            assert value == local[key], key


def test_show_says_what_it_could_not_get(site):
    result = site.run("show", "links", "127.0.0.1", "192.0.2.1")
    assert result.returncode == 1 and result.stdout.split()[:2] == ["AGENT", "INTERFACE"]
    assert "no agent gave AGE" in result.stderr and "192.0.2.1: no answer" in result.stderr
    assert "SNMP does not serve" in site.run("show", "loadng", "127.0.0.1").stderr


def test_output_that_is_no_varbind_is_an_error(capsys, monkeypatch, tmp_path):
    for name in ("snmpbulkwalk", "snmpbulkget"):
        (tmp_path / name).write_text("#!/bin/sh\necho 'IF-MIB::ifName.1 lo'\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert main(["check", "127.0.0.1"]) == 3
    assert "printed what we cannot read" in capsys.readouterr().out


def test_check_has_a_version():
    assert nhdpx("check", "-V").stdout.startswith("nhdpx check 0.")


def test_a_daemon_from_before_an_upgrade_is_named(tmp_path):
    def answer(server):
        with server.accept()[0] as client:
            client.recv(4096)
            client.sendall(b'{"items": [{"version": "0.1.0"}]}\n{"end": true}\n')

    with socket.socket(socket.AF_UNIX) as server:
        server.bind(str(tmp_path / "control"))
        server.listen()
        threading.Thread(target=answer, args=[server], daemon=True).start()
        result = nhdpx("check", "--control-socket", tmp_path / "control")
    assert result.returncode == 3 and "0.1.0 from before an upgrade; restart it" in result.stdout


def test_we_read_our_mib_modules_as_net_snmp_does():
    names = [name for name in definitions() if not name.startswith("sys")]
    assert len(names) > 400
    assert [format_oid(oid_of(name)) for name in names] == [oid(name) for name in names]


def test_agents_may_come_before_and_after_flags(site):
    result = site.run("show", "links", "--json", "127.0.0.1", "--retries", "1", "tcp:127.0.0.1")
    assert len(json.loads(result.stdout)) == 2
