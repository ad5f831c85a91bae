"""Lets net-snmp's clients load our MIBs, unless that would change what other programs do."""

import os
import shutil
import subprocess

from nhdpx import mibfiles
from nhdpx.netsnmp.edits import Edit, our_lines, set_our_lines
from nhdpx.netsnmp.managers import ReadAccess
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.trial import scratch_directory
from nhdpx.settings.sections import NHDP_MIB_ROOT

_USUAL_MIB_DIRECTORIES = "/usr/share/snmp/mibs:/usr/share/snmp/mibs/iana:/usr/share/snmp/mibs/ietf"


def knows_our_names() -> bool | None:
    """Whether net-snmp's clients can load NHDP-MIB and its imports. None if they are absent."""
    if not shutil.which("snmptranslate"):
        return None
    translated = subprocess.run(
        ["snmptranslate", "-m", "NHDP-MIB", "-On", "NHDP-MIB::nhdpMIB"],
        capture_output=True,
        env={**os.environ, "SNMP_PERSISTENT_DIR": os.devnull},  # or it makes directories
    )
    is_complete = b"Cannot find module" not in translated.stderr
    return is_complete and translated.stdout.strip() == f".{NHDP_MIB_ROOT}".encode()


def mibdirs_edit(clients: SnmpConfig) -> Edit:
    path = clients.places_for_our_lines[0]
    return set_our_lines(path, [*our_lines(path), _mibdirs_line(clients)])


def side_effect(edit: Edit, access: ReadAccess | None, trapd: SnmpConfig) -> str | None:
    """snmpd and snmptrapd read the clients' file too. Raises CannotTellError."""
    texts = {edit.path: edit.after}
    if access and access.vacm.outcome.errors:
        after = ReadAccess(access.snmpd.after(texts), access.subtrees)
        for line in access.vacm.outcome.errors.keys() - after.vacm.outcome.errors.keys():
            return f"snmpd would then accept the {line.place}, which changes who has access"
    handlers = trapd.find("traphandle")
    if handlers and _names(trapd) != _names(trapd.after(texts)):
        return f"that would change the names that the {handlers[0].place} receives"
    return None


def by_hand() -> str:
    return f"give the clients `-M {mibfiles.search_path()}`"


def modules_for_snmptrapd(clients: SnmpConfig) -> str:
    """For MIBS, which overrules the files: their modules, and ours."""
    modules = "+"
    for each in (directive.words[0] for directive in clients.find("mibs")):
        modules = f"{modules}:{each[1:]}" if each.startswith(("+", "-")) else each
    return f"{modules}:{mibfiles.MODULES}".replace("+:", "+").lstrip(":")


def _mibdirs_line(clients: SnmpConfig) -> str:
    """The stand-ins go first, so that a real module of the same name replaces its stand-in."""
    files = mibfiles.locate()
    usual = _USUAL_MIB_DIRECTORIES.split(":")
    ours = [str(each) for each in (files.stand_ins, files.modules) if str(each) not in usual]
    given = [each.rest for each in clients.find("mibdirs")]
    theirs = [each for each in given if ours[0] not in each]
    if not theirs:
        return "mibdirs -" + ":".join(ours)
    # net-snmp garbles a line with "-" after one with "+", so spell out what theirs come to.
    path = f"$HOME/.snmp/mibs:{_USUAL_MIB_DIRECTORIES}"
    for each in theirs:
        path = {"+": f"{path}:{each[1:]}", "-": f"{each[1:]}:{path}"}.get(each[0], each)
    return "mibdirs " + ":".join(dict.fromkeys([ours[0], *path.split(":"), str(files.modules)]))


def _names(trapd: SnmpConfig) -> bytes | None:
    """Every name that snmptrapd would load, as snmptranslate lists them."""
    if not shutil.which("snmptranslate"):
        return None
    lines = trapd.find("mibs", "mibdirs", "mibfile", section="snmp")
    kept = {k: v for k, v in trapd.environment.items() if k in ("MIBS", "MIBDIRS", "HOME")}
    with scratch_directory() as scratch:
        text = "".join(f"{each.keyword} {each.rest}\n" for each in lines)
        (scratch / "snmp.conf").write_bytes(os.fsencode(text))
        private = {"SNMPCONFPATH": str(scratch), "SNMP_PERSISTENT_DIR": f"{scratch}/state"}
        command = [shutil.which("snmptranslate") or "", "-Tz"]
        return subprocess.run(command, capture_output=True, env=kept | private).stdout
