"""Stand-ins for the service's user, in a lab where every process is root."""

import os

import pytest

_OVERRIDES = "-dac_override,-dac_read_search"
BOUND_BY_FILE_MODES = "setpriv", f"--bounding-set={_OVERRIDES}", f"--inh-caps={_OVERRIDES}"
NOBODY = 65534


def give_away(path):
    """Makes the user nobody its owner, or skips the test."""
    try:
        os.chown(path, NOBODY, NOBODY, follow_symlinks=False)
    except OSError:
        pytest.skip("only real root can give a file to another user")
