"""The daemons of earlier releases, from this repository's history."""

import subprocess
from pathlib import Path

import pytest

COMMITS = {"0.1.0": "ff9a8b9", "0.2.0": "546e02d"}


def as_released(version, directory):
    """A wrapper for lab.Daemon, under which the daemon is that of the release."""
    top, commit = Path(__file__).parents[2], COMMITS[version]
    archive = subprocess.run(["git", "archive", commit, "nhdpx"], cwd=top, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy of the source lacks the commit {commit}")
    directory.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=directory, check=True)
    return "env", "--chdir", directory
