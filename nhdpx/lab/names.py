"""OIDs by name, so that a test can say what it reads."""

import functools
import subprocess

from nhdpx import mibfiles
from nhdpx.lab.process import LabError, find_program


@functools.cache
def _oids() -> dict[str, str]:
    listing = subprocess.run(
        [
            find_program("snmptranslate"),
            "-Tz",
            "-M",
            mibfiles.search_path(),
            "-m",
            mibfiles.MODULES,
        ],
        capture_output=True,
        text=True,
        check=True,
    )
    words = listing.stdout.replace('"', "").split()
    return dict(zip(words[::2], words[1::2], strict=True))


def oid(name: str, *index: int) -> str:
    """The dotted OID of a name in our MIB files, with an index: `oid("nhdpIfName", 2)`."""
    if name not in _oids():
        raise LabError(f"our MIB modules have no object named {name}")
    return ".".join((_oids()[name], *map(str, index)))
