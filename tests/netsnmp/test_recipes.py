"""The recipes of docs/snmpd.md, word for word, between a router and a manager on another host."""

import json
import re
import shutil

import pytest

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests import wire
from tests.cli.helpers import NHDPX, ROOT, multicast
from tests.olsrv2.wire import hello

PAGE = (ROOT / "docs/snmpd.md").read_text()
ROUTER, MANAGER = "192.0.2.1", "192.0.2.10"
DTLS = f"dtlsudp:{ROUTER}:10161"


def block(heading):
    """The one whose first line is a comment that ends in these words."""
    [text] = re.findall(rf"^# [^\n]*{re.escape(heading)}\n(.*?)```", PAGE, re.M | re.S)
    return text


class Site:
    def __init__(self, lab, *recipes):
        self.router, self.manager = lab.host("roof"), lab.host("manager")
        self.port, _ = lab.link(self.router, self.manager, [f"{ROUTER}/24"], [f"{MANAGER}/24"])
        self.home = lab.directory / "home"
        (self.home / "hosts").mkdir(parents=True)
        self.environment = {
            "SNMPCONFPATH": str(self.home),
            "SNMP_PERSISTENT_DIR": str(self.home / "state"),
            "MIBS": "",
        }
        lines = [f"agentaddress udp:{ROUTER}:161", "sysName roof", *"".join(recipes).splitlines()]
        self.snmpd = Snmpd(self.router, config=lines)
        config = "[interface.eth0]\npassive = true\n[interface.lo]\n"
        self.daemon = Daemon(self.router, snmpd=self.snmpd, config=config)

    def start(self):
        self.snmpd.start()
        self.daemon.start()
        self.daemon.process.wait_for_log("registered with snmpd")

        def serves_olsrv2():
            """We play olsrd2's part."""
            multicast(self.port, ROUTER, wire.packet(hello(ROUTER, validity=600)))
            return self.snmpd.value(oid("olsrv2OrigIpAddr") + ".0")

        wait_for(serves_olsrv2)

    def run(self, *command):
        return self.manager.run(*command, check=False, cwd=ROOT, env=self.environment)

    def assert_manageable(self, agent):
        changed = self.run(*NHDPX, "set", agent, "notifications.throttle_limit=9", "--yes")
        assert changed.returncode == 0, changed.stderr
        assert self.snmpd.value(oid("nhdpxThrottleLimit") + ".0") == 9
        drawn = json.loads(self.run(*NHDPX, "topology", agent, "--format", "netjson").stdout)
        assert [node["label"] for node in drawn["nodes"]] == ["roof"]
        assert (
            ".1.3.6.1.2.1.219." in self.run("snmpgetnext", "-On", agent, ".1.3.6.1.2.1.219").stdout
        )
        assert "noAccess" in self.run("snmpset", agent, ".1.3.6.1.2.1.1.6.0", "s", "here").stderr


def test_snmpv3_reads_names_and_metrics_and_writes_only_our_subtrees(lab):
    site = Site(lab, block("writer.conf"))
    site.start()
    (site.home / "snmp.conf").write_text(block("~/.snmp/snmp.conf"))
    site.assert_manageable(ROUTER)
    in_the_clear = site.run("snmpget", "-lauthNoPriv", ROUTER, oid("nhdpNHoldTime") + ".0")
    assert "authorizationError" in in_the_clear.stderr


def test_dtls_does_the_same_and_each_side_knows_the_others_certificate(lab):
    site = Site(lab, block("writer.conf"), block("dtls.conf"))

    def make_certificate(name, directory):
        site.manager.run("sh", "-ec", block("Both"), cwd=directory, env={"NAME": name})

    def get():
        return site.run("snmpget", "-r0", DTLS, oid("nhdpNHoldTime") + ".0")

    def exchange_certificates():
        shutil.copy(site.home / "tls/certs/manager.crt", site.snmpd.directory / "tls/certs")
        shutil.copy(site.snmpd.directory / f"tls/certs/{ROUTER}.crt", site.home / "tls/certs")

    make_certificate(ROUTER, site.snmpd.directory)
    make_certificate("manager", site.home)
    exchange_certificates()
    site.start()
    (site.home / "snmp.conf").write_text(block("for DTLS"))
    site.assert_manageable(DTLS)

    # Each impostor has the right name and another key. A mere timeout would prove nothing.
    unknown = "tls verification failure"
    make_certificate(ROUTER, site.home)
    refused = get()
    assert refused.returncode != 0 and unknown in refused.stderr
    assert site.snmpd.value(oid("nhdpxThrottleLimit") + ".0") == 9  # over UDP

    (site.home / f"tls/private/{ROUTER}.key").unlink()
    exchange_certificates()
    site.snmpd.restart()  # 5.9.3 may answer no DTLS after a failed handshake
    assert get().returncode == 0 and unknown not in site.snmpd.log
    make_certificate("manager", site.home)
    assert get().returncode != 0 and unknown in site.snmpd.log


@pytest.mark.parametrize("kind", ["trap", "inform"])
def test_notifications_arrive_encrypted_although_the_receiver_started_later(lab, kind):
    sending, receiving = block("traps.conf"), block("snmptrapd.conf")
    if kind == "inform":
        [flags] = re.findall(r"`(-Ci[^`]*)`", PAGE)
        sending, receiving = sending.replace("-e ENGINE-ID", flags), block("for informs")
    site = Site(lab)
    site.snmpd.start().stop()
    stored = site.snmpd.directory / "persistent/snmpd.conf"
    engine = re.search(r"^oldEngineID (\S+)", stored.read_text(), re.M)[1]
    site.snmpd.config.append(sending.replace("ENGINE-ID", engine))
    site.start()
    receiving = receiving.replace("ENGINE-ID", engine)
    (site.home / "snmptrapd.conf").write_text(receiving)
    receiver = site.manager.spawn("snmptrapd", "-f", "-Le", "-n", "-X", "-On", env=site.environment)
    receiver.wait_for_log("NET-SNMP version")
    assert "Timeout" not in site.snmpd.log
    site.snmpd.set(
        (oid("nhdpxThrottleLimit") + ".0", "u", 9),
        (oid("nhdpxTrialId") + ".0", "u", 1),
        (oid("nhdpxTrialTimeLeft") + ".0", "u", 1),
    )
    receiver.wait_for_log(f"OID: .{oid('nhdpxTrialRolledBack')}")
