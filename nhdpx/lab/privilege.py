"""Gaining the right to make network namespaces without being root."""

import ctypes
import os
import re
from pathlib import Path

from nhdpx.lab.process import LabError

_CLONE_NEWUSER = 0x10000000
_CAP_NET_ADMIN, _CAP_SYS_ADMIN = 1 << 12, 1 << 21


def _is_privileged() -> bool:
    effective = re.findall(r"CapEff:\s*(\w+)", Path("/proc/self/status").read_text())[0]
    return all(int(effective, 16) & needed for needed in (_CAP_NET_ADMIN, _CAP_SYS_ADMIN))


def ensure_privilege() -> bool:
    """Become root in a new user namespace if a lab needs that, and tell whether it did.

    The kernel allows it only while this process has one thread.
    """
    if _is_privileged():
        return False
    user, group = os.geteuid(), os.getegid()
    try:
        if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWUSER) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    except OSError as error:
        raise LabError(
            f"this system refuses a user namespace ({error.strerror}); "
            "run as root, or in a container with --privileged"
        ) from None
    return True
