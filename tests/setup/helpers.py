"""Short steps on the `bench`."""

import json

from nhdpx.doctor.checks import CHECKS

NHDP_MIB = "1.3.6.1.2.1.213"


def install(bench, text, others=()):
    socket_line = f"agentXSocket {bench.snmpd.agentx_socket}\n"
    bench.write_snmpd_files({"snmpd.conf": f"{text.rstrip()}\n{socket_line}", **dict(others)})


def set_up(bench, *arguments):
    status, shown = bench.command("setup", "--yes", *arguments)
    assert status == 0, shown
    return shown


def walks(bench, community):
    walk = "snmpbulkwalk", "-v2c", "-c", community, "-On", "192.0.2.1", NHDP_MIB
    return f".{NHDP_MIB}.1.1.2.0 = " in bench.manager.run(*walk, env=bench.snmpd.environment).stdout


def only(*checks):
    return [f"--skip={each}" for each in CHECKS if each not in checks]


def doctor(bench, check):
    return json.loads(bench.command("doctor", "--json", *only(check))[1])
