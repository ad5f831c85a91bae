"""Our service in a real session of CORE. scripts/test-core runs this with CORE's own Python.

    a - b - c   nhdpx speaks          d - e - f   OLSRv2 speaks, and nhdpx listens

CORE's service for OLSRv2 starts NRL's nrlolsrv2. olsrd2 stands in for it here.
"""

import json
import os
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from core.emulator.coreemu import CoreEmu
from core.emulator.data import IpPrefixes
from core.emulator.enumerations import EventTypes
from core.errors import CoreCommandError, CoreError
from core.nodes.base import CoreNode

SERVICES = Path(__file__).resolve().parents[2] / "packaging/core"
STAND_IN = """#!/bin/bash
while (($#)); do [[ $1 != -i ]] || interfaces+=("$2"); shift; done
"$OLSRD2" --set global.lockfile=- --set olsrv2.tc_interval=1 "${interfaces[@]}" &>/dev/null &
"""
SYMMETRIC, HOLD_TIME = ".1.3.6.1.2.1.213.1.2.6.1.1", ".1.3.6.1.2.1.213.1.1.2.0"


def expect(what, read, wanted):
    deadline = time.monotonic() + 60
    while True:
        try:
            found = read()
        except CoreCommandError as error:
            found = error
        if found == wanted:
            print(f"ok: {what}", flush=True)
            return
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: {what}: expected {wanted}, found {found}")
        time.sleep(0.5)


def show(node, table, field):
    return sorted(row[field] for row in json.loads(node.cmd(f"nhdpx show {table} --json")))


def snmp(node, command, *words):
    return node.cmd(f"{command} -v2c -m '' -M '' -Oqve -r0 {' '.join(words)}").split()


def make_line(session, names, services, first_subnet):
    options = CoreNode.create_options()
    options.model, options.services = None, services
    nodes = [session.add_node(CoreNode, name=name, options=options) for name in names]
    for subnet, (one, other) in enumerate(pairwise(nodes), first_subnet):
        prefixes = IpPrefixes(f"10.0.{subnet}.0/24", f"fd00:{subnet}::/64")
        session.add_link(one.id, other.id, prefixes.create_iface(one), prefixes.create_iface(other))
    return nodes


def try_session(session):
    session.set_state(EventTypes.CONFIGURATION_STATE)
    a, b, c = make_line(session, "abc", ["nhdpx"], 1)
    d, e, _ = make_line(session, "def", ["nhdpx", "OLSRv2"], 3)
    b.services["nhdpx"].set_config({"write_community": "secret"})
    if errors := session.instantiate():
        sys.exit(f"FAILED: {errors}: {a.cmd('cat /var/log/nhdpx.log /var/log/nhdpx-snmpd.log')}")

    expect(
        "nhdpx speaks where it is alone", lambda: show(b, "interfaces", "mode"), ["speaking"] * 2
    )
    expect("links are symmetric", lambda: show(b, "links", "status"), ["symmetric"] * 4)
    expect("each node has its own daemon", lambda: show(a, "links", "status"), ["symmetric"] * 2)
    for address in ("10.0.1.2", "udp6:[fd00:1::2]"):
        walk = "snmpwalk", "-cpublic", address, SYMMETRIC
        expect(f"its snmpd answers at {address}", lambda w=walk: snmp(a, *w), ["1"] * 4)
    write = "snmpset", "-csecret", "10.0.1.2", HOLD_TIME, "u", "7000"
    expect("a SET is taken", lambda: snmp(a, *write), ["7000"])
    b.services["nhdpx"].restart()
    for node, value in ((b, "7000"), (c, "6000")):
        read = "snmpget", "-cpublic", "127.0.0.1", HOLD_TIME
        expect(
            f"after a restart, {node.name} has {value}", lambda n=node, r=read: snmp(n, *r), [value]
        )

    expect("beside OLSRv2 it is passive", lambda: show(e, "interfaces", "mode"), ["passive"] * 2)
    expect("it hears OLSRv2's HELLOs leave", lambda: show(e, "olsrv2", "state"), ["sending"] * 2)
    expect("and knows the mesh", lambda: "10.0.4.6" in show(d, "advertised", "neighbor"), True)

    c.services["nhdpx"].stop()
    expect("a stopped service leaves no process", lambda: c.cmd("ss -Hulpn"), "")
    expect("and its neighbour notices", lambda: show(b, "neighbors", "symmetric"), [True] * 2)
    c.services["nhdpx"].set_config({"community": "two words"})
    try:
        c.services["nhdpx"].start()
    except CoreError as error:
        print(f"ok: a bad value is refused: {error}")
    else:
        sys.exit("FAILED: a bad value was taken")


def main():
    with tempfile.TemporaryDirectory(prefix="nhdpx-") as scratch:
        tempfile.tempdir = scratch
        Path(scratch, "nrlolsrv2").write_text(STAND_IN)
        Path(scratch, "nrlolsrv2").chmod(0o755)
        os.environ["PATH"] = f"{scratch}:{os.environ['PATH']}"
        emulator = CoreEmu({"custom_services_dir": str(SERVICES)})
        session = emulator.create_session()
        try:
            try_session(session)
        finally:
            emulator.shutdown()


if __name__ == "__main__":
    main()
