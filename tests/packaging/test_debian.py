"""What the package holds and runs on. scripts/test-package tries the package itself."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pyagentx3
import pytest

from nhdpx import __version__
from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from nhdpx.netsnmp import edits
from nhdpx.settings.config import file_sections
from nhdpx.settings.loader import load_config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope
from tests.cli.helpers import QUICK, ROOT, nhdpx

PACKAGING = ROOT / "packaging"
DEBIANS_PYTHON = "/usr/bin/python3"


@pytest.fixture
def debian(tmp_path, monkeypatch):
    """Debian's Python and libraries, and pyagentx3 in a private directory, as in the package."""
    probe = [DEBIANS_PYTHON, "-c", "import scapy, sortedcontainers"]
    if not Path(DEBIANS_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("Debian's scapy and sortedcontainers are not installed")
    (tmp_path / "pyagentx3").symlink_to(Path(pyagentx3.__file__).parent)
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{tmp_path}")
    monkeypatch.setattr("nhdpx.lab.daemon._NHDPX", (DEBIANS_PYTHON, "-m", "nhdpx"))


def test_routers_find_each_other_and_follow_the_kernel_on_debians_libraries(lab, debian):
    a, b = lab.host("a"), lab.host("b")
    _, far = lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])
    snmpd = Snmpd(a).start()
    daemon = Daemon(a, "eth0", snmpd=snmpd, config=QUICK).start()
    Daemon(b, "eth0", config=QUICK).start()
    wait_for(lambda: list(snmpd.column(oid("nhdpNibNeighborSetNSymmetric")).values()) == [1, 1])
    far.add_address("fd00::2/64")
    wait_for(lambda: "fd00::2" in daemon.ask("show", "neighbors").stdout)


def test_debians_scapy_decodes_a_capture_as_the_latest_does(shared, debian):
    for form in ("--json", "--fields"):
        arguments = "decode", form, shared / "captures/multi-if.pcap"
        theirs = subprocess.check_output([DEBIANS_PYTHON, "-m", "nhdpx", *arguments], text=True)
        assert "192.0.2.1" in theirs
        assert theirs.split() == nhdpx(*arguments).stdout.split()


def test_the_package_fetches_the_pyagentx3_that_the_tests_run_on():
    pinned = re.search(r"pyagentx3==\S+", (PACKAGING / "vendored.txt").read_text())[0]
    assert pinned in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def test_the_shipped_file_sets_nothing_and_its_comments_show_the_defaults(tmp_path):
    shipped = PACKAGING / "nhdpx.toml"
    assert tomllib.loads(shipped.read_text()) == {}
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^#(?=\S)", "", shipped.read_text()))
    config = load_config(str(tmp_path / "all.toml"))
    assert config.sections
    for name in config.sections:
        assert Settings(config).read(file_sections()[name], Scope(name)) == file_sections()[name]()


def test_a_purge_looks_for_the_marks_that_setup_writes():
    postrm = (PACKAGING / "debian/nhdpx.postrm").read_text()
    begin, end = re.search("'/(.*)/,/(.*)/d'", postrm).groups()
    assert re.match(begin, edits.BEGIN)
    assert re.match(end, edits.END)


def test_the_debian_changelog_is_made_from_ours_and_begins_with_this_version(tmp_path):
    def converted(path):
        command = sys.executable, PACKAGING / "changelog.py", path, "A <a@example.org>"
        return subprocess.run(command, capture_output=True, text=True)

    assert converted(ROOT / "CHANGELOG.md").stdout.startswith(f"nhdpx ({__version__}) ")
    sample = tmp_path / "CHANGELOG.md"
    sample.write_text("# Changes\n\n## 1.0 (2026-01-02)\n\n### New\n\n- `One`\n  [two](x).\n- 3\n")
    assert converted(sample).stdout == (
        "nhdpx (1.0) unstable; urgency=medium\n\n  * New:\n    - One two.\n    - 3\n\n"
        " -- A <a@example.org>  Fri, 02 Jan 2026 00:00:00 +0000\n"
    )
    sample.write_text("# Changes\n\n## Unreleased\n")
    assert "not of the form VERSION (YYYY-MM-DD)" in converted(sample).stderr
