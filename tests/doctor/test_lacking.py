"""On a host that lacks something, doctor and setup do the rest, and name the fix."""

import json
import shutil

import pytest

from nhdpx.common.address import Family
from nhdpx.doctor import firewall
from tests.cli.helpers import NHDPX, ROOT, ready
from tests.doctor.helpers import append


def hiding(*programs):
    return "".join(f"mount --bind /dev/null {shutil.which(each)}; " for each in programs)


def commands_for(lack):
    return {
        "a temporary directory": f'for each in /tmp /var/tmp "{ROOT}" "${{TMPDIR:-/tmp}}"; do '
        'mount --rbind "$each" "$each"; mount -o remount,bind,ro "$each"; done; cd "$PWD"; ',
        "/proc": "mount -t tmpfs none /proc; ",
        "the clients": hiding("snmpbulkwalk", "snmptranslate"),
        "one client": hiding("snmpgetnext"),
        "snmpd": hiding("snmpd"),
    }[lack]


FIXES = {
    "a temporary directory": "set TMPDIR",
    "/proc": "mount -t proc proc /proc",
    "the clients": "apt install snmp",
    "one client": "snmpgetnext is needed to ask snmpd: apt install snmp",
    "snmpd": "apt install snmpd",
}


def run(site, lack, *arguments):
    """In a mount namespace of its own."""
    files = "--config", site.daemon.config_path, "--control-socket", site.daemon.control_socket
    wrapper = "unshare", "--mount", "sh", "-ec", commands_for(lack) + 'exec "$@"', "-"
    return site.run(*wrapper, *NHDPX, *arguments, *files, check=False)


@pytest.fixture
def running(site):
    append(site.snmpd.conf, "trap2sink 127.0.0.1:1162 public")
    site.snmpd.start()
    ready(site.daemon)
    site.is_cured("registration")
    return site


def test_doctor_makes_the_other_checks_and_names_the_fix(running):
    for lack, fix in FIXES.items():
        result = run(running, lack, "doctor", "--json", "--send-trap", "--skip", "hellos")
        assert (lack, result.stderr) == (lack, "") and fix in result.stdout
        found = {each["check"]: each["status"] for each in json.loads(result.stdout)}
        assert found.keys() >= {"view", "mib-files", "trap-sink", "send-trap"}
        assert (found["registration"], found["limits"]) == ("ok", "ok")


def test_setup_plans_the_rest_and_names_the_fix(running):
    for lack in ("a temporary directory", "the clients", "snmpd"):
        result = run(running, lack, "setup", "--dry-run", "eth1", "--trap-sink", "10.0.0.2")
        assert (lack, result.returncode, result.stderr) == (lack, 0, "")
        assert all(it in result.stdout for it in ("[interface.eth1]", "+ trap2sink", FIXES[lack]))
    assert FIXES["/proc"] in run(running, "/proc", "setup", "--dry-run").stderr


def test_without_nft_the_firewall_is_not_called_empty(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: "/no/such/nft")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/no/such/bus")
    fix = firewall.firewall_fix("eth0", Family.IPV4)
    assert "apt install nftables" in fix and "shows no rule" not in fix


def test_firewallds_zone_is_left_open_if_firewalld_cannot_be_asked(site, monkeypatch):
    chain = "chain filter_INPUT { type filter hook input priority 10; policy drop; }"
    site.host.run("nft", f"add table inet firewalld {{ {chain}; }}")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/no/such/bus")
    fix = site.host.call(lambda: firewall.firewall_fix("eth0", Family.IPV4))
    assert "`firewall-cmd --zone=ZONE --add-port=269/udp`" in fix and "--get-active-zones" in fix
