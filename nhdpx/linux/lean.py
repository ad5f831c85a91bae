"""Keeps what the daemon never uses out of its memory, on routers that have little."""

import sys
from importlib.util import find_spec, module_from_spec


def import_leanly() -> None:
    """To be called in the daemon's process, before it parses its arguments."""
    # asyncio and shutil load these libraries if they can, and do without them if they cannot.
    for optional in ("ssl", "bz2", "lzma"):
        sys.modules.setdefault(optional, None)  # type: ignore[arg-type]
    # pyroute2's __init__ imports every netlink family and a database. Registering the package
    # without running that leaves its submodules importable one by one.
    if "pyroute2" not in sys.modules and (spec := find_spec("pyroute2")):
        sys.modules["pyroute2"] = module_from_spec(spec)
