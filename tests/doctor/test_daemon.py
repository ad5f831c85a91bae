"""What doctor says of the daemon, its file and its store."""

import signal

import pytest

from nhdpx.doctor.daemon import check_daemon
from nhdpx.doctor.examination import Examination
from tests.cli.helpers import ready
from tests.doctor.helpers import CONFIG, append


def test_a_check_can_be_skipped(site):
    assert "trap" not in site.nhdpx("doctor", "--skip", "trap-sink", check=False).stdout


def test_a_daemon_of_another_version(site):
    ready(site.daemon)
    examination = Examination(str(site.daemon.control_socket), None)
    examination.status["version"] = "0.0.1"
    [finding] = check_daemon(examination)
    assert "0.0.1 is running" in finding.message
    assert "restart nhdpx" in finding.fix
    site.daemon.restart()
    site.is_cured("daemon")


@pytest.mark.long
def test_a_daemon_that_hangs(site):
    ready(site.daemon).process.signal(signal.SIGSTOP)
    assert "restart nhdpx" in site.fault("daemon", "does not answer")
    site.daemon.restart()
    site.is_cured("daemon")


def test_a_file_that_would_not_load(site):
    ready(site.daemon)
    append(site.daemon.config_path, "pasive = true")
    assert "correct the file" in site.fault("config", "did you mean passive?")
    site.daemon.reload(CONFIG + "passive = true\n")
    site.is_cured("config")


def test_a_damaged_store(site):
    site.daemon.state_dir.mkdir()
    (site.daemon.state_dir / "settings.json").write_text("{")
    ready(site.daemon)
    assert "`nhdpx forget`" in site.fault("store", "SETs are refused")
    site.daemon.ask("forget")
    site.is_cured("store")
