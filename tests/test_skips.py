"""A user's clone may skip a test for what it lacks, and CI may not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("no_skip", "outcome"), [("", "2 skipped"), ("1", "2 errors")])
def test_a_skip_fails_only_under_nhdpx_no_skip(tmp_path, no_skip, outcome):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_one.py").write_text("def test_one(shared): pass")
    (tmp_path / "test_module.py").write_text("import pytest; pytest.importorskip('no_such_module')")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-rs", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env={**os.environ, "NHDPX_NO_SKIP": no_skip, "NHDPX_SHARED": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert outcome in result.stdout.splitlines()[-1]
    assert "set NHDPX_SHARED" in result.stdout
    assert result.returncode == int(bool(no_skip))
