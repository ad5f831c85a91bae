"""The MIB modules that we ship, judged by smilint, net-snmp and the module of RFC 7939."""

import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from nhdpx import mibfiles
from nhdpx.common.errors import UserError
from nhdpx.lab import oid

FILES = mibfiles.locate()
OFFLINE = f"{FILES.stand_ins}:{FILES.modules}"
NHDPX = "1.3.6.1.4.1.8072.9999.9999.1"


def run(*command, **env):
    """A program's output. It must succeed without a complaint."""
    result = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **env})
    complaints = [line for line in result.stderr.splitlines() if "Created directory" not in line]
    assert (result.returncode, complaints) == (0, [])
    return result.stdout


def translate(directories, *arguments, modules=mibfiles.MODULES):
    return run("snmptranslate", "-M", str(directories), "-m", modules, *arguments)


def definitions(path, official):
    """Each definition as libsmi understands it, less the prose. Group members are unordered."""

    def facts(element):
        parts = [facts(part) for part in element if part.tag not in ("description", "reference")]
        ordered = element.tag not in ("members", "requires")
        text = (element.text or "").strip()
        return element.tag, sorted(element.items()), text, parts if ordered else sorted(parts)

    root = ElementTree.fromstring(run("smidump", "-q", "-f", "xml", path, SMIPATH=str(official)))
    sections = [part for part in root if part.tag not in ("module", "imports")]
    return {item.get("name"): facts(item) for section in sections for item in section}


@pytest.fixture(scope="module")
def official(shared):
    return shared / "specs/mibs"


@pytest.mark.parametrize("path", sorted(FILES.modules.glob("*.txt")), ids=lambda path: path.stem)
def test_smilint_finds_no_fault(path, official):
    search = f"{FILES.modules}:{official}:/usr/share/snmp/mibs"
    assert run("smilint", "-c", os.devnull, "-l", "4", path, SMIPATH=search) == ""


def test_nhdp_mib_has_the_tree_of_rfc_7939(official):
    theirs, ours, ours_offline = (
        translate(directories, "-Tp", "NHDP-MIB::nhdpMIB", modules="NHDP-MIB")
        for directories in (official, f"{official}:{FILES.modules}", OFFLINE)
    )
    assert "nhdpIib2HopSetN2Lost(6)" in theirs
    assert ours == theirs
    assert ours_offline == theirs


def test_nhdp_mib_has_the_defaults_units_indexes_and_groups_of_rfc_7939(official):
    theirs = definitions(official / "NHDP-MIB.txt", official)
    assert {"NeighborIfIndex", "nhdpInterfaceTable", "nhdpStateGroup2"} <= theirs.keys()
    assert ("default", [], "6000", []) in theirs["nhdpNHoldTime"][3]
    assert definitions(FILES.modules / "NHDP-MIB.txt", official) == theirs


@pytest.mark.parametrize("directories", [OFFLINE, mibfiles.search_path()], ids=["alone", "system"])
@pytest.mark.parametrize(
    ("number", "name"),
    [
        ("1.3.6.1.2.1.1.3.0", r"sysUpTime(\.0|Instance)"),
        ("1.3.6.1.6.3.1.1.4.1.0", r"snmpTrapOID\.0"),
        ("1.3.6.1.2.1.213.0.0.1", "nhdpNbrStateChange"),
        ("1.3.6.1.2.1.213.1.2.5.1.6.2.7.1.4.10.0.0.3", r'nhdpIib2HopSetN2Lost.2.7.ipv4."10.0.0.3"'),
        (f"{NHDPX}.0.1", "nhdpxIfRxBadPacket"),
        (f"{NHDPX}.1.3.1.2.2.13", r"nhdpxInvalidHellos\.2\.wrongIcv"),
        (f"{NHDPX}.1.6.1.3.7", r"nhdpxLimitRefusals\.addressRows"),
    ],
)
def test_names_and_indexes_resolve_without_the_ietf_modules(directories, number, name):
    assert re.fullmatch(name, translate(directories, "-Os", number).strip())


def test_a_real_module_replaces_its_stand_in(official, tmp_path, monkeypatch):
    shutil.copytree(official, tmp_path / ".snmp/mibs", copy_function=shutil.copyfile)
    monkeypatch.setenv("HOME", str(tmp_path))
    names = ["IF-MIB::ifDescr", "SNMPv2-MIB::sysName", "NHDPX-MIB::nhdpxMIB"]
    assert run("snmptranslate", "-On", *names, **mibfiles.environment()).split() == [
        ".1.3.6.1.2.1.2.2.1.2",
        ".1.3.6.1.2.1.1.5",
        f".{NHDPX}",
    ]


def test_adding_our_modules_to_a_search_path_brings_no_stand_in(official):
    assert translate(f"{official}:{FILES.modules}", "-On", "IF-MIB::ifDescr", modules="IF-MIB")
    stand_ins = {path.name for path in FILES.stand_ins.iterdir()}
    assert stand_ins and not stand_ins & {path.name for path in FILES.modules.iterdir()}


@pytest.mark.parametrize(
    ("name", "suffix"),
    {
        "nhdpxLinkStatus": "1.1.1.1",
        "nhdpxLinkAddr": "1.1.1.5",
        "nhdpxIfMode": "1.2.1.1",
        "nhdpxIfSymmetricLinks": "1.2.1.6",
        "nhdpxIfRxBadPacketThreshold": "1.4.1",
        "nhdpxNotificationsDropped": "1.4.7",
        "nhdpxLocalAddrType": "1.5.1",
        "nhdpxBadPacketReason": "1.5.7",
    }.items(),
)
def test_nhdpx_mib_keeps_its_published_numbers(name, suffix):
    assert oid(name) == f"{NHDPX}.{suffix}"


def test_missing_mib_files_are_reported(monkeypatch, tmp_path):
    monkeypatch.setattr(mibfiles, "_LAYOUTS", [mibfiles.MibFiles(tmp_path, tmp_path)])
    with pytest.raises(UserError, match="MIB files"):
        mibfiles.locate()
