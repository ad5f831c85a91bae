"""The optional libraries, and the line that installs one where this nhdpx will find it."""

import os
import shlex
import shutil
import sys
from importlib.util import find_spec


def missing_extra(user: str, library: str, requirement: str) -> str | None:
    """The error to show if the library is missing. `user` is the command that needs it."""
    if find_spec(library):
        return None
    return f"{user} needs {library}; run: {_install_line(library, requirement)}"


def _install_line(library: str, requirement: str) -> str:
    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        return shlex.join(["pipx", "inject", os.path.basename(sys.prefix), requirement])
    if sys.prefix == "/usr" and shutil.which("apt"):  # Debian's own Python refuses pip
        sudo = "sudo " if os.geteuid() else ""
        return f"{sudo}apt install --no-install-recommends python3-{library}"
    if find_spec("pip") is None and shutil.which("uv"):
        return shlex.join(["uv", "pip", "install", "--python", sys.executable, requirement])
    return shlex.join([sys.executable, "-m", "pip", "install", requirement])
