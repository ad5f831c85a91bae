"""pysmi compiles our modules with only the stand-ins, and pysnmp then reads a router by name."""

import json
import re
import subprocess
import sys

import pytest

from nhdpx import mibfiles
from tests.cli.helpers import ROOT
from tests.watched import NEIGHBOR, WatchedRouter

FILES = mibfiles.locate()
MODULES = sorted(path.stem for path in FILES.modules.glob("*.txt"))
WALK = """
import asyncio, json, sys
from pysnmp.hlapi.v3arch.asyncio import *
from pysnmp.smi.builder import DirMibSource

async def main(compiled, *modules):
    engine, found = SnmpEngine(), {}
    engine.get_mib_builder().add_mib_sources(DirMibSource(compiled))
    engine.get_mib_builder().load_modules(*modules)
    target = await UdpTransportTarget.create(("127.0.0.1", 161), timeout=15)
    roots = {"NHDP-MIB": "nhdpMIB", "NHDPX-MIB": "nhdpxMIB", "OLSRv2-MIB": "manetOlsrv2MIB"}
    for name in roots.items():
        async for failure, status, _, varbinds in bulk_walk_cmd(
            engine, CommunityData("public"), target, ContextData(), 0, 25,
            ObjectType(ObjectIdentity(*name)), lexicographicMode=False,
        ):
            assert not failure and not status, (failure, status)
            for identity, value in varbinds:
                found.setdefault(identity.get_mib_symbol()[1], []).append(value.prettyPrint())
    print(json.dumps(found))

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    directory = tmp_path_factory.mktemp("pysnmp") / "compiled"
    command = [
        *(sys.executable, "-c", "from pysmi.scripts.mibdump import start; start()"),
        *(f"--mib-source={each}" for each in FILES),
        f"--mib-borrower={directory}",  # or it would fetch what fails from the web
        f"--destination-directory={directory}",
    ]
    result = subprocess.run([*command, *MODULES], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return directory


def test_pysmi_compiles_every_module(compiled):
    assert len(MODULES) >= 4 and {path.stem for path in compiled.glob("*.py")} >= set(MODULES)


def test_pysnmp_walks_a_router_by_name(lab, compiled):
    router = WatchedRouter(lab, beside_olsrd2=True)
    router.play_olsrd2()
    found = json.loads(router.host.run(sys.executable, "-c", WALK, compiled, *MODULES).stdout)
    assert found["nhdpIfName"] == ["eth0", "eth1"]
    assert set(found["nhdpxNbrAddrText"]) == {*NEIGHBOR, "10.1.0.2"}
    assert found["nhdpxNbrStatus"] == ["symmetric"] * 3
    assert found["olsrv2IibLinkSetInMetricValue"] == found["nhdpxNbrMetricIn"]


@pytest.mark.long
def test_the_manuals_script_prints_the_table(lab, compiled):
    router = WatchedRouter(lab)
    recipe = re.search(r"```python\n(.*?)```", (ROOT / "docs/fleet.md").read_text(), re.DOTALL)[1]
    recipe = recipe.replace("192.0.2.1", "127.0.0.1").replace("YOUR-COMMUNITY", "public")
    printed = router.host.run(sys.executable, "-c", recipe, cwd=compiled.parent).stdout
    assert len(re.findall(r"^NHDPX-MIB::nhdpxNbrStatus\..* = symmetric$", printed, re.M)) == 2
