"""Keeps what the daemon never uses out of its memory, on routers that have little."""

import sys
from importlib.util import find_spec, module_from_spec


def import_leanly() -> None:
    """To be called in the daemon's process, before asyncio and pyroute2 are imported."""
    # asyncio loads OpenSSL if it can, and does without if it cannot.
    sys.modules.setdefault("ssl", None)  # type: ignore[arg-type]
    # pyroute2's __init__ imports every netlink family and a database. Registering the package
    # without running that leaves its submodules importable one by one.
    if "pyroute2" not in sys.modules and (spec := find_spec("pyroute2")):
        sys.modules["pyroute2"] = module_from_spec(spec)
