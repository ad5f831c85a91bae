"""What the packaged service is given beyond its unit, by setup and by an upgrade."""

import pytest

from nhdpx.netsnmp.edits import our_lines, set_our_lines
from nhdpx.settings.config import Config
from nhdpx.setup import service, upgrade
from nhdpx.setup.plan import plan_undo
from tests.privileges import NOBODY, give_away

# What the setup of release 0.1.0 wrote for an AgentX socket under /run.
FOR_A_MOVED_SOCKET = [
    "[Service]",
    "# For snmpd's AgentX socket.",
    "TemporaryFileSystem=",
    "TemporaryFileSystem=/etc:ro /var/lib:ro",
]
LOADNG = '[loadng]\ninterfaces = ["eth0"]\nprefixes = ["10.0.0.0/24"]\n'


@pytest.fixture
def upgraded(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "DROP_IN", tmp_path / "nhdpx.service.d/nhdpx-setup.conf")
    monkeypatch.setattr(service, "USER", "nobody")
    set_our_lines(service.DROP_IN, FOR_A_MOVED_SOCKET).apply()

    def run(config=""):
        own = f'state_dir = "{tmp_path}/state"\ncontrol_socket = "{tmp_path}/run/control"\n'
        (tmp_path / "nhdpx.toml").write_text(f"[daemon]\n{own}{config}")
        upgrade.main(str(tmp_path / "nhdpx.toml"))

    return run


def test_the_service_gains_privileges_only_for_what_is_on():
    assert service.drop_in_lines(Config(interfaces={"eth0": {}})) == []
    lines = service.drop_in_lines(Config(sections={"loadng": {}}))
    assert "AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW" in lines


def test_an_upgrade_fits_the_drop_in_to_the_file(upgraded):
    upgraded(LOADNG)
    assert "AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW" in our_lines(service.DROP_IN)
    assert "TemporaryFileSystem" not in service.DROP_IN.read_text()
    upgraded()
    assert not service.DROP_IN.parent.exists()


@pytest.mark.parametrize("own_lines", [LOADNG, ""])
def test_undo_leaves_only_the_privileges_that_the_users_own_lines_need(
    upgraded, tmp_path, monkeypatch, own_lines
):
    upgraded(LOADNG)
    monkeypatch.setattr(service, "is_for_service", lambda _: True)
    monkeypatch.setenv("SNMPCONFPATH", str(tmp_path))
    (tmp_path / "nhdpx.toml").write_text(own_lines)
    plan = plan_undo(str(tmp_path / "nhdpx.toml"), None)
    assert (str(service.DROP_IN) in " ".join(plan.notes)) == bool(own_lines)
    assert (service.DROP_IN in plan.edits) != bool(own_lines)


def test_an_upgrade_names_a_fault_of_the_file_and_does_not_leave_the_file_hidden(upgraded, capsys):
    upgraded("oops")
    assert "not valid TOML" in capsys.readouterr().err
    assert "TemporaryFileSystem" not in service.DROP_IN.read_text()


def test_an_upgrade_hands_over_a_directory_only_if_it_holds_nothing_else(
    upgraded, tmp_path, capsys
):
    state, shared = tmp_path / "state", tmp_path / "run"
    for file in (state / "settings.json", shared / "another.pid", tmp_path / "probe/probe"):
        file.parent.mkdir(0o755)
        file.touch(0o600)
    give_away(tmp_path / "probe")
    upgraded()
    assert [each.stat().st_uid for each in (state, *state.iterdir(), shared)] == [NOBODY, NOBODY, 0]
    assert f"may not use {shared}; run `nhdpx doctor`" in capsys.readouterr().err


def test_an_upgrade_names_a_closed_directory_above_the_state_directory(upgraded, tmp_path, capsys):
    (tmp_path / "state").mkdir()
    give_away(tmp_path / "state")
    tmp_path.chmod(0o700)
    upgraded()
    assert f"may not enter {tmp_path}; run `nhdpx doctor`" in capsys.readouterr().err


@pytest.mark.parametrize("is_the_daemons", [False, True])
def test_an_upgrade_follows_a_link_unless_the_daemon_made_it(upgraded, tmp_path, is_the_daemons):
    for name in ("flash", "state", "probe"):
        (tmp_path / name).mkdir(0o755)
    give_away(tmp_path / "probe")
    (tmp_path / "run").symlink_to("flash")
    if is_the_daemons:
        give_away(tmp_path / "run")
    upgraded()
    assert (tmp_path / "flash").stat().st_uid == (0 if is_the_daemons else NOBODY)
    assert (tmp_path / "state").stat().st_uid == NOBODY


def test_an_upgrade_hands_over_a_partition_that_holds_only_the_store(upgraded, tmp_path):
    (tmp_path / "state/lost+found").mkdir(parents=True)
    (tmp_path / "state/settings.json").touch()
    give_away(tmp_path / "state/settings.json")
    upgraded()
    assert (tmp_path / "state").stat().st_uid == NOBODY
