"""A router with a real snmpd and daemon, and a manager that finds out what each can really read."""

import json
import re
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache, partial
from itertools import product

from scapy.asn1.asn1 import ASN1_OID, ASN1_STRING
from scapy.layers.snmp import SNMP, SNMPget, SNMPset, SNMPvarbind

from nhdpx.control.client import ask
from nhdpx.control.records import STATUS
from nhdpx.lab import Daemon, oid, wait_for
from tests.cli.helpers import ROOT, Site, ready

REMOTE = ("192.0.2.2", "192.0.2.3", "192.0.2.130", "198.51.100.2", "fd00::2", "fd00::3", "fd01::2")
LOCAL = ("127.0.0.1", "::1")
OBJECTS = {
    "NHDP-MIB": oid("nhdpNHoldTime", 0),
    "NHDPX-MIB": oid("nhdpxThrottleLimit", 0),
    "system": "1.3.6.1.2.1.1.3.0",
}

_WRONG_TYPE, _BAD_VALUE = 7, 3
_WRONG_SET = OBJECTS["NHDP-MIB"], "s", "x"
_ABSENT = b"\x80\0", b"\x81\0"  # noSuchObject and noSuchInstance
# An SNMPv3 discovery (RFC 3414 section 4). snmpd answers it for anyone, after all that came before.
_DISCOVERY = bytes.fromhex(
    "3038020103300e020101020300ffe30401040201030410300e0400020100020100040004000400"
    "301104000400a00b0201010201000201003000"
)
_COMMANDS = """
import contextlib, io, json, sys
from nhdpx.cli import main
for line in sys.stdin:
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        status = main(json.loads(line))
    print(json.dumps([status, output.getvalue()]), flush=True)
"""
_EAGER_DAEMON = """
import sys
from nhdpx.agentx import session
from nhdpx.cli import main
session._SessionError.__init__.__defaults__ = (0.02,)  # how soon it tries snmpd again
sys.exit(main(sys.argv[4:]))
"""


class Bench(Site):
    """The router is 192.0.2.1. Its commands run in one lasting interpreter, to save its start."""

    def __init__(self, lab):
        super().__init__(lab.host("router"))
        self.manager = lab.host("manager")
        lengths = {4: 24, 6: 64}
        theirs = [f"{each}/{lengths[6 if ':' in each else 4]}" for each in REMOTE]
        ours = ["192.0.2.1/24", "198.51.100.1/24", "fd00::1/64", "fd01::1/64"]
        for key in ("ipv4.icmp_ratelimit", "ipv6.icmp.ratelimit"):  # a closed port says so at once
            self.host.sysctl(f"net.{key}", 0)
        lab.link(self.host, self.manager, ours, theirs, names=("wlan0", None))
        self.snmpd.wrapper = "env", "-u", "MIBS", "-u", "MIBDIRS"  # so that snmp.conf decides
        wrapper = sys.executable, "-c", _EAGER_DAEMON
        self.daemon = ready(Daemon(self.host, snmpd=self.snmpd, wrapper=wrapper))
        command, pipe = [*self.environment, sys.executable, "-c", _COMMANDS], subprocess.PIPE
        self._commands = self.host.call(
            lambda: subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT)
        )

    def close(self):
        self._commands.communicate()

    def command(self, *words):
        """The exit status and the output."""
        files = "--config", self.daemon.config_path, "--control-socket", self.daemon.control_socket
        print(json.dumps([*map(str, (*words, *files))]), file=self._commands.stdin, flush=True)
        return json.loads(self._commands.stdout.readline())

    def write_snmpd_files(self, texts):
        """They replace all that snmpd had, and its stored users too."""
        if self.snmpd.running:
            self.snmpd.kill()
        for path in self.snmpd.directory.rglob("*.conf*"):
            if path.is_file():
                path.unlink()
        self.daemon.config_path.write_text("")
        for name, text in {"snmp.conf": "mibs :\n", **texts}.items():
            (self.snmpd.directory / name).write_text(text)

    def restart_snmpd(self, *options):
        """Tells whether it accepts subagents. If so, the daemon has registered."""
        if self.snmpd.running:
            self.snmpd.kill()
        wait_for(lambda: not self._is_registered(), interval=0.01)
        self.snmpd.options = [*options]
        self.snmpd.start()
        with socket.socket(socket.AF_UNIX) as subagent:
            is_master = subagent.connect_ex(self.snmpd.agentx_socket) == 0
        return is_master and wait_for(self._is_registered, interval=0.01)

    def community_rights(self, communities):
        """Each (community, source, right): a name of OBJECTS for a GET, or "write" for a SET."""
        rights = set()
        for source in (*REMOTE, *LOCAL):
            with self._connect(source) as udp, suppress(ConnectionRefusedError):
                for community, version in _answered(udp, list(product(communities, (0, 1)))):
                    for right in (*OBJECTS, "write"):
                        udp.send(_request(community, version, right))
                        if _is_granted(udp.recv(2000), right):
                            rights.add((community, source, right))
        return rights

    def user_rights(self, users, passphrase):
        """As `community_rights`, from this host, at whichever security level gives most."""
        rights = set()
        for user, level in product(users, ("noAuthNoPriv", "authNoPriv", "authPriv")):
            keys = "-aSHA", f"-A{passphrase}", "-xAES", f"-X{passphrase}"
            options = "-v3", f"-u{user}", f"-l{level}", *keys, "-r0", "-t5", "-On", "127.0.0.1"
            run = partial(self.host.run, check=False, env=self.snmpd.environment)
            got = run("snmpget", *options, *OBJECTS.values())
            for right, name in OBJECTS.items():
                if re.search(rf"^\.{name} = (?!No Such)", got.stdout, re.M):
                    rights.add((user, "127.0.0.1", right))
            if got.stdout and "wrongType" in run("snmpset", *options, *_WRONG_SET).stderr:
                rights.add((user, "127.0.0.1", "write"))
        return rights

    def _is_registered(self):
        return next(ask(str(self.daemon.control_socket), STATUS))["is_registered"]

    def _connect(self, source):
        host = self.host if source in LOCAL else self.manager
        udp = host.socket(socket.AF_INET6 if ":" in source else socket.AF_INET)
        udp.bind((source, 0))
        # Over IPv6, snmpd answers from the address that is nearest to the source.
        nearest = re.sub(r"\d+$", "1", source)
        udp.connect((nearest if ":" in source or source in LOCAL else "192.0.2.1", 161))
        udp.settimeout(20)
        return udp


@cache
def _request(community, version, right):
    """A SET has the wrong type, so that it shows who may write and changes nothing."""
    if right == "write":
        varbind = SNMPvarbind(oid=ASN1_OID(_WRONG_SET[0]), value=ASN1_STRING(b"x"))
        pdu = SNMPset(varbindlist=[varbind])
    else:
        pdu = SNMPget(varbindlist=[SNMPvarbind(oid=ASN1_OID(OBJECTS[right]))])
    return bytes(SNMP(version=version, community=community, PDU=pdu))


def _answered(udp, candidates):
    """Those that get any answer. snmpd ignores the rest, and no time is spent waiting for them."""
    answered = []
    for candidate in candidates:
        udp.send(_request(*candidate, "system"))
        udp.send(_DISCOVERY)
        if b"\x02\x01\x03" not in udp.recv(2000)[2:7]:  # the version
            answered.append(candidate)
            udp.recv(2000)
    return answered


def _is_granted(answer, right):
    if answer.endswith(_ABSENT):
        return False
    return SNMP(answer).PDU.error.val in ((_WRONG_TYPE, _BAD_VALUE) if right == "write" else (0,))
