"""The programs under measurement, each on a host of its own with a veth link to its neighbours."""

import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import asdict
from itertools import count
from pathlib import Path

from benchmarks.neighbors import KEY, SUBJECT
from nhdpx.lab import Daemon, Snmpd, oid, wait_for

HERE = Path(__file__).resolve().parent
TWO_HOP_TABLE = "1.3.6.1.2.1.213.1.2.5"
USUAL_BUFFER = 212992
_STARTER = """
from nhdpx.linux import inbox
inbox.RECEIVE_BUFFER = {buffer}
{change}
import sys
from nhdpx.cli import main
sys.exit(main(sys.argv[4:]))
"""
_numbers = count()


class Subject:
    pid: int

    def __init__(self, lab):
        number = next(_numbers)
        self.host, self.far = (lab.host(f"{name}{number}", ipv6=False) for name in ("s", "n"))
        self.port, self.far_port = lab.link(self.host, self.far, [f"{SUBJECT}/16"], ["10.0.0.2/16"])

    def load(self, load):
        command = sys.executable, "-m", "benchmarks.neighbors", json.dumps(asdict(load))
        return self.far.spawn(*command, cwd=HERE.parent)

    def replay(self, path, rate):
        return self.far.spawn(
            sys.executable, "-m", "benchmarks.recording", path, rate, cwd=HERE.parent
        )

    def cpu_seconds(self):
        """User and system time of all its threads."""
        tasks = Path(f"/proc/{self.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9

    def status(self, field):
        text = Path(f"/proc/{self.pid}/status").read_text()
        return int(text.split(f"\n{field}:")[1].split()[0])

    def megabytes(self):
        return self.status("VmRSS") / 1024

    def datagrams(self):
        """How many UDP datagrams programs on its host have read."""
        lines = Path(f"/proc/{self.pid}/net/snmp").read_text().splitlines()
        return int([line for line in lines if line.startswith("Udp:")][1].split()[1])


class Walkable(Subject):
    def __init__(self, lab):
        super().__init__(lab)
        self.snmpd = Snmpd(self.host).start()

    def walk(self, subtree=TWO_HOP_TABLE):
        """The seconds that one snmpbulkwalk takes, and its number of values."""
        command = "snmpbulkwalk", "-v2c", "-cpublic", "-On", "-Cr50", "-t10", Snmpd.ADDRESS, subtree
        started = time.perf_counter()
        output = self.host.run(*command, env=self.snmpd.environment, timeout=300).stdout
        return time.perf_counter() - started, output.count("\n")


class Nhdpx(Walkable):
    """It asks for no more than the usual net.core.rmem_max, unless it is told of another.

    `change` is Python code that runs in the daemon's process first.
    """

    def __init__(self, lab, *flags, is_signed=False, start=True, buffer=USUAL_BUFFER, change=""):
        super().__init__(lab)
        config = ""
        if is_signed:
            keys = self.host.directory / "keys.toml"
            keys.write_text(f'[[key]]\nid = "bench"\nsecret = "{KEY.secret.hex()}"')
            keys.chmod(0o600)
            config = f'[defaults]\nauthentication = "require"\n[daemon]\nkey_file = "{keys}"'
        wrapper = sys.executable, "-c", _STARTER.format(buffer=buffer, change=change)
        self.daemon = Daemon(
            self.host, "eth0", *flags, snmpd=self.snmpd, config=config, wrapper=wrapper
        )
        if start:
            self.daemon.start().process.wait_for_log("registered with snmpd")
            self.pid = self.daemon.pid
            wait_for(lambda: self.value("nhdpxIfMode") in (1, 2))

    def value(self, name):
        return self.snmpd.value(oid(name, self.port.index))

    def two_hop_tuples(self):
        return self.walk(oid("nhdpIib2HopSetN2Lost"))[1]


class Olsrd2(Subject):
    def __init__(self, lab):
        super().__init__(lab)
        self.pid = self.host.spawn(os.environ["OLSRD2"], "--set", "global.lockfile=-", "eth0").pid

    def two_hop_tuples(self):
        with self.host.socket(kind=socket.SOCK_STREAM) as telnet:
            telnet.settimeout(60)
            telnet.connect(("127.0.0.1", 2009))
            telnet.sendall(b"/nhdpinfo link_twohop/quit\n")
            return sum(line.startswith("eth0") for line in telnet.makefile())


class Subagent(Walkable):
    """One of the two peers that serve a table of constants."""

    def __init__(self, lab, command, arguments, table=TWO_HOP_TABLE):
        super().__init__(lab)
        self.host.spawn(*command, self.snmpd.agentx_socket, *arguments, env=self.snmpd.environment)
        wait_for(lambda: next(iter(self.snmpd.getnext(table))).startswith(table))


def c_subagent(lab, entry, columns, rows, index_length, strings=0):
    program = lab.directory / "null_subagent"
    libraries = "-lnetsnmpagent", "-lnetsnmp"
    subprocess.run(["cc", "-O2", "-o", program, HERE / "null_subagent.c", *libraries], check=True)
    arguments = entry, columns[0], columns[-1], rows, index_length, strings
    return Subagent(lab, [program], arguments, entry)


def stock_subagent(lab, load):
    return Subagent(
        lab, [sys.executable, HERE / "stock_subagent.py"], (load.neighbors, load.addresses)
    )
