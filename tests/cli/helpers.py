"""What the tests of the commands share."""

import json
import os
import socket
import subprocess
import sys
from ipaddress import IPv4Address
from pathlib import Path

from nhdpx.capture.layers import AddressBlock, Message, Rfc5444, Tlv
from nhdpx.lab import Daemon, Snmpd, wait_for

ROOT = Path(__file__).resolve().parents[2]
NHDPX = (sys.executable, "-m", "nhdpx")

QUICK = """
[defaults]
hello_interval_ms = 200
hello_min_interval_ms = 50
refresh_interval_ms = 200
hp_max_jitter_ms = 50
ht_max_jitter_ms = 50
h_hold_time_ms = 10000
"""

# What Debian 12's snmpd.conf comes to: a view that hides mib-2 213, and no trap sink.
STOCK_SNMPD_CONF = """\
master agentx
agentaddress 127.0.0.1
view systemonly included .1.3.6.1.2.1.1
view systemonly included .1.3.6.1.2.1.25.1
rocommunity public default -V systemonly
rouser authPrivUser authpriv -V systemonly
"""


def nhdpx(*arguments, **options):
    """Runs a command outside any lab."""
    return subprocess.run([*NHDPX, *map(str, arguments)], capture_output=True, text=True, **options)


def show(daemon, table):
    return json.loads(daemon.ask("show", table, "--json").stdout)


def ready(daemon):
    daemon.start().process.wait_for_log("is running")
    return daemon


def hello(source, symmetric=(), two_hops=(), validity=b"\xa0"):
    """A HELLO that is valid for 1024 s, built with the scapy layers."""
    blocks = [AddressBlock.of([source], [Tlv(type=2, value=b"\0")])]
    for addresses, kind in ((symmetric, 3), (two_hops, 4)):
        for at in range(0, len(addresses), 100):
            blocks.append(AddressBlock.of(addresses[at : at + 100], [Tlv(type=kind, value=b"\1")]))
    return bytes(Rfc5444(messages=[Message(tlvs=[Tlv(type=1, value=validity)], blocks=blocks)]))


def numbered(first, count):
    return [str(IPv4Address(first) + n) for n in range(count)]


def multicast(port, source, payload):
    """Sends to the MANET group on a lab link, from any address."""
    with port.host.socket() as sender:
        sender.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
        sender.bind((source, 0))
        sender.sendto(payload, ("224.0.0.109", 269))


class StockSnmpd(Snmpd):
    """Configured as Debian has it, in files that outlast a restart."""

    def __init__(self, host):
        super().__init__(host)
        self.conf = self.directory / "snmpd.conf"
        self.drop_ins = self.directory / "snmpd.conf.d"
        self.drop_ins.mkdir()
        self.wrapper = ()
        own_lines = f"agentXSocket {self.agentx_socket}\nincludeDir {self.drop_ins}\n"
        self.conf.write_text(STOCK_SNMPD_CONF + own_lines)
        (self.directory / "snmp.conf").write_text("mibs :\n")

    def _launch(self):
        command = *self.wrapper, "snmpd", "-f", "-Le", "-r", "-I", "-smux", *self.options
        process = self.host.spawn(*command, name="snmpd", env=self.environment)
        process.wait_for_log("NET-SNMP version")
        return process


class Site:
    """A router with a stock snmpd, on which `setup` and `doctor` see only the lab's files."""

    def __init__(self, host, config=""):
        self.host = host
        self.snmpd = StockSnmpd(host)
        self.daemon = Daemon(host, snmpd=self.snmpd, config=config)
        self.environment = [
            *("env", "-u", "MIBS", "-u", "MIBDIRS", f"HOME={self.snmpd.directory}"),
            f"SNMPCONFPATH={self.snmpd.directory}",
            f"SNMP_PERSISTENT_DIR={self.snmpd.directory / 'persistent'}",
        ]

    def run(self, *command, **options):
        return self.host.run(*self.environment, *command, cwd=ROOT, **options)

    def nhdpx(self, *arguments, **options):
        files = "--config", self.daemon.config_path, "--control-socket", self.daemon.control_socket
        return self.run(*NHDPX, *arguments, *files, **options)

    def files(self):
        """The content of every file that setup could touch."""
        paths = [self.daemon.config_path, *self.snmpd.directory.rglob("*.conf")]
        return {path: path.read_bytes() for path in paths if "persistent" not in path.parts}

    def findings(self, check):
        skips = () if check == "hellos" else ("--skip", "hellos")  # it listens for seconds
        result = self.nhdpx("doctor", "--json", *skips, check=False)
        found = json.loads(result.stdout)
        assert result.returncode == any(each["status"] == "fault" for each in found)
        return [each for each in found if each["check"] == check]

    def fault(self, check, text):
        """Waits until doctor names this fault, and returns its fix."""

        def named():
            faults = (each for each in self.findings(check) if each["status"] == "fault")
            return next((each["fix"] for each in faults if text in each["message"]), None)

        return wait_for(named, what=f"the fault {text!r}")

    def is_cured(self, check):
        def cured():
            return {each["status"] for each in self.findings(check)} == {"ok"}

        return wait_for(cured, what=f"the {check} check to pass")


def without_colour_settings():
    return {key: value for key, value in os.environ.items() if key not in ("NO_COLOR", "TERM")}
