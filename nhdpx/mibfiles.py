"""Where our MIB modules are, and how net-snmp's programs can load them."""

import os
from pathlib import Path
from typing import NamedTuple

from nhdpx.common.errors import UserError
from nhdpx.protocols import PROTOCOLS


class MibFiles(NamedTuple):
    modules: Path
    """The directory of NHDP-MIB.txt and our other modules."""
    stand_ins: Path
    """The directory of the stand-ins for the modules that they import."""


_PACKAGE = Path(__file__).resolve().parent
_SYSTEM = Path("/usr/share/snmp/mibs")
_LAYOUTS = (
    MibFiles(_PACKAGE / "mib", _PACKAGE / "mib/stand-ins"),  # a wheel
    MibFiles(_PACKAGE.parent / "mib", _PACKAGE.parent / "mib/stand-ins"),  # a checkout
    MibFiles(_SYSTEM, Path("/usr/share/nhdpx/mibs")),  # the Debian package
)

OUR_MODULES = [name for each in PROTOCOLS for name in each.mib_modules]
MODULES = ":".join(["SNMPv2-MIB", *OUR_MODULES])
"""For `-m` or MIBS: what names all our objects, and the two that begin each trap."""


def locate() -> MibFiles:
    """The MIB files that came with this copy of nhdpx."""
    for layout in _LAYOUTS:
        if (layout.modules / "NHDP-MIB.txt").is_file() and layout.stand_ins.is_dir():
            return layout
    raise UserError("the MIB files of nhdpx are missing; install nhdpx again")


def search_path() -> str:
    """For `-M` or MIBDIRS: the stand-ins, net-snmp's usual directories, then our modules.

    Of two modules with one name net-snmp takes the later, so a real one replaces its stand-in.
    """
    files = locate()
    usual = (os.path.expanduser("~/.snmp/mibs"), _SYSTEM, _SYSTEM / "iana", _SYSTEM / "ietf")
    installed = [path for path in usual if path != files.modules and os.path.isdir(path)]
    return ":".join(map(str, (files.stand_ins, *installed, files.modules)))


def environment() -> dict[str, str]:
    """The variables under which net-snmp's programs read and print our names."""
    return {"MIBDIRS": search_path(), "MIBS": MODULES}
