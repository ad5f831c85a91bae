"""Stand-ins for the service's user, in a lab where every process is root."""

import os
from pathlib import Path

import pytest

_OVERRIDES = "-dac_override,-dac_read_search"
BOUND_BY_FILE_MODES = "setpriv", f"--bounding-set={_OVERRIDES}", f"--inh-caps={_OVERRIDES}"
NOBODY = 65534

# scripts/test makes an ordinary user the root of a user namespace, in which there is no other user.
_HAS_ALL_USERS = Path("/proc/self/uid_map").read_text().split()[2] != "1"
needs_real_root = pytest.mark.skipif(
    os.geteuid() != 0 or not _HAS_ALL_USERS, reason="only real root can act as another user"
)


def give_away(path):
    """Makes the user nobody its owner, or skips the test."""
    try:
        os.chown(path, NOBODY, NOBODY, follow_symlinks=False)
    except OSError:
        pytest.skip("only real root can give a file to another user")
