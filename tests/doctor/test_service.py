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


def test_a_directory_with_other_files_is_never_to_be_given_to_the_daemon(faults, top):
    """With the configuration file's directory, the daemon could name any file as its keys."""
    give_away(tempfile.mkdtemp(dir=top))
    [finding] = faults(top)
    assert "chown" not in finding.fix
    assert "take the state_dir" in finding.fix


def test_a_directory_of_its_own_needs_an_owner_and_a_way_through_the_sandbox(faults, top):
    give_away(tempfile.mkdtemp(dir=top))
    (state := top / "state").mkdir(0o755)
    [finding] = faults(state)
    assert f"`chown nobody: {state}`" in finding.fix
    assert f"`ReadWritePaths={state}`" in finding.fix


@pytest.mark.parametrize(
    ("state", "fix"),
    [("activating", "journalctl"), ("failed", "journalctl"), ("inactive", "systemctl start")],
)
def test_only_a_stopped_service_is_to_be_started(faults, top, tmp_path, monkeypatch, state, fix):
    (tmp_path / "systemctl").write_text(f"#!/bin/sh\necho {state}\n")
    (tmp_path / "systemctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    [finding] = faults(top / "state", daemon.check_daemon)
    assert fix in finding.fix


def test_no_chown_is_advised_through_a_link_of_the_daemon(faults, top):
    """chown follows the link, and would give the daemon whatever it leads to."""
    (top / "secret").touch(0o600)
    (state := top / "state").mkdir()
    (state / "settings.json").symlink_to(top / "secret")
    give_away(state)
    give_away(state / "settings.json")
    [finding] = faults(state)
    assert "chown" not in finding.fix
    assert "remove the link" in finding.fix
