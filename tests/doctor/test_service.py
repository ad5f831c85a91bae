"""What doctor says of the packaged service. systemd's answers are stand-ins."""

import os
import tempfile
from pathlib import Path

import pytest

from nhdpx.doctor import daemon
from nhdpx.doctor.examination import Examination
from nhdpx.setup import service
from tests.privileges import give_away


@pytest.fixture
def top():
    """Unlike tmp_path, any user can reach it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        os.chmod(name, 0o755)
        yield Path(name)


@pytest.fixture
def faults(top, monkeypatch):
    is_dir = Path.is_dir
    monkeypatch.setattr(Path, "is_dir", lambda p: str(p) == "/run/systemd/system" or is_dir(p))
    monkeypatch.setattr(service, "USER", "nobody")
    monkeypatch.setattr(service, "is_for_service", lambda _: True)
    monkeypatch.setattr(service, "is_stopped", lambda: True)

    def run(state_dir, check=daemon.check_service):
        control = top / "run/control"
        own = f'[daemon]\nstate_dir = "{state_dir}"\ncontrol_socket = "{control}"\n'
        (top / "nhdpx.toml").write_text(own)
        findings = check(Examination(str(control), str(top / "nhdpx.toml")))
        return [each for each in findings if each.status == "fault"]

    return run


def test_a_closed_directory_above_the_state_directory_is_named(faults, top):
    (top / "private").mkdir(0o700)
    (state := top / "private/state").mkdir()
    give_away(state)
    [finding] = faults(state)
    assert f"may not enter {top}/private" in finding.message
    assert f"`chmod a+x {top}/private`" in finding.fix
    (top / "private").chmod(0o711)
    assert not faults(state)
