"""A user may skip a test for what the host lacks. CI may skip only for a missing ../shared."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

NEEDS_SHARED = "def test_one(shared): pass"
NEEDS_A_MODULE = "import pytest; pytest.importorskip('no_such_module')"
NEEDS_A_PROGRAM = "import pytest\ndef test_one(): pytest.skip('no such program')"


def run_in_clone(parent, *modules, **variables):
    """Runs the modules as the tests of a clone in `parent`."""
    tests = parent / "clone" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tests)
    for number, text in enumerate(modules):
        (tests / f"test_{number}.py").write_text(text)
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-rs", "--continue-on-collection-errors"],
        cwd=tests,
        env={**os.environ, "NHDPX_NO_SKIP": "1", "NHDPX_SHARED": "", **variables},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(("no_skip", "outcome"), [("", "2 skipped"), ("1", "2 errors")])
def test_a_skip_fails_only_under_nhdpx_no_skip(tmp_path, no_skip, outcome):
    result = run_in_clone(
        tmp_path, NEEDS_SHARED, NEEDS_A_MODULE, NHDPX_NO_SKIP=no_skip, NHDPX_SHARED=str(tmp_path)
    )
    assert outcome in result.stdout.splitlines()[-1]
    assert "set NHDPX_SHARED" in result.stdout
    assert result.returncode == int(bool(no_skip))


def test_ci_passes_in_a_clone_that_has_no_shared_folder(tmp_path):
    result = run_in_clone(tmp_path, NEEDS_SHARED)
    assert "1 skipped" in result.stdout.splitlines()[-1]
    assert result.returncode == 0


@pytest.mark.parametrize("module", [NEEDS_A_MODULE, NEEDS_A_PROGRAM], ids=["module", "program"])
def test_a_missing_shared_folder_excuses_no_other_skip(tmp_path, module):
    result = run_in_clone(tmp_path, module)
    assert "forbids skipping" in result.stdout
    assert result.returncode == 1


def test_ci_fails_if_the_shared_folder_exists_but_lacks_the_material(tmp_path):
    (tmp_path / "shared").mkdir()
    result = run_in_clone(tmp_path, NEEDS_SHARED)
    assert "forbids skipping" in result.stdout
    assert result.returncode == 1


def test_ci_fails_if_nhdpx_shared_names_a_missing_folder(tmp_path):
    result = run_in_clone(tmp_path, NEEDS_SHARED, NHDPX_SHARED=str(tmp_path / "mistyped"))
    assert "forbids skipping" in result.stdout
    assert result.returncode == 1
