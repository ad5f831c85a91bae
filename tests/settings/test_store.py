"""Stored settings, and how they combine with the file."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from nhdpx.nhdp.parameters import InterfaceParameters, RouterParameters
from nhdpx.settings.config import CommandLine, Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import Scope, interface_scope
from nhdpx.settings.sections import AddedAddress, NotificationParameters
from nhdpx.settings.storage import DirectoryInUseError, Store, encode_store
from tests.privileges import BOUND_BY_FILE_MODES

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "store-format-1.json"
WLAN0 = interface_scope("wlan0")


def config(**wlan0):
    return Config(interfaces={"wlan0": wlan0}, command_line=CommandLine(("eth0",)))


@pytest.fixture
def store(tmp_path):
    store = Store(str(tmp_path))
    yield store
    store.close()


def test_a_store_of_format_1_opens_whole(store):
    """Released: this fixture and these values must never change."""
    shutil.copy(FORMAT_1, store.path)
    settings, dropped = Settings(config(hello_interval_ms=1800), store.open()).reconciled()
    assert not store.problem and not dropped
    assert settings.read(InterfaceParameters, WLAN0) == InterfaceParameters(
        hello_interval_ms=1000, hello_min_interval_ms=300, refresh_interval_ms=3000,
        l_hold_time_ms=7000, h_hold_time_ms=9000, hp_max_jitter_ms=200, ht_max_jitter_ms=100,
        hyst_accept=0.8, hyst_reject=0.3, initial_quality=0.5, initial_pending=True,
    )  # fmt: skip
    assert settings.read(RouterParameters, Scope("nhdp")) == RouterParameters(12000, 0)
    assert settings.read(NotificationParameters, Scope("notifications")) == NotificationParameters(
        1, 10010, 2, 20000, 3, 30000, 4, 40000, 5
    )
    assert settings.read(AddedAddress, Scope("address", "100")) == AddedAddress(
        6, "2001:db8::7", 64, "wlan0"
    )
    assert settings.read(AddedAddress, Scope("address", "101")) == AddedAddress(4)
    assert settings.row_state(interface_scope("eth0")) is None
    assert settings.row_state(interface_scope("mesh\udcff")) == "notInService"
    assert json.loads(encode_store(settings.stored)) == json.loads(FORMAT_1.read_text())


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "damaged"),
        (FORMAT_1.read_bytes()[:200], "damaged"),
        (b"[]", "damaged"),
        (b"[" * 100000, "damaged"),
        (FORMAT_1.read_bytes().replace(b"9000", b"-1"), "'h_hold_time_ms'"),
        (FORMAT_1.read_bytes().replace(b'"nhdp"', b'"other"'), "'other'"),
        (FORMAT_1.read_bytes().replace(b"address/101", b"address/x"), "'address/x'"),
        (b'{"format": 2, "anything": 1}', "from a newer release"),
    ],
    ids=["empty", "cut", "a list", "deep", "bad value", "unknown scope", "bad index", "newer"],
)
def test_a_store_that_is_not_understood_is_reported_and_never_overwritten(store, content, problem):
    Path(store.path).write_bytes(content)
    assert store.open() == {} and problem in store.problem.cause
    with pytest.raises(OSError, match="kept as it is"):
        store.save({})
    assert Path(store.set_aside()).read_bytes() == content
    store.save({})
    assert store.open() == {} and not store.problem


def test_a_state_directory_has_one_owner(store):
    store.open()
    with pytest.raises(DirectoryInUseError):
        Store(store.directory).open()


def after_set(before, **values):
    return Settings(before).with_values(WLAN0, values).stored


def test_a_set_outlasts_a_file_that_has_not_changed_that_value():
    stored = after_set(config(l_hold_time_ms=1), l_hold_time_ms=2)
    settings, dropped = Settings(config(l_hold_time_ms=1, ipv6=False), stored).reconciled()
    assert settings.values(WLAN0)["l_hold_time_ms"] == 2 and not dropped
    sources = [settings.source(WLAN0, key) for key in ("l_hold_time_ms", "ipv6", "ipv4")]
    assert sources == ["set", "file", "default"]


def test_a_later_change_of_the_file_beats_a_set():
    stored = after_set(config(), l_hold_time_ms=2, h_hold_time_ms=9000)
    settings, dropped = Settings(config(l_hold_time_ms=3), stored).reconciled()
    found = settings.read(InterfaceParameters, WLAN0)
    assert (found.l_hold_time_ms, found.h_hold_time_ms, len(dropped)) == (3, 9000, 1)


def test_a_set_that_a_later_change_of_the_file_makes_invalid_is_dropped():
    stored = after_set(config(), hyst_accept=0.5, l_hold_time_ms=2)
    settings, dropped = Settings(config(hyst_reject=0.6), stored).reconciled()
    found = settings.read(InterfaceParameters, WLAN0)
    assert (found.hyst_reject, found.hyst_accept, found.l_hold_time_ms) == (0.6, 1, 2)
    assert "hyst_reject must not exceed hyst_accept" in dropped[0]


@pytest.mark.parametrize("has_store", [False, True])
def test_a_directory_that_could_not_be_made_is_used_later_but_its_store_is_not_overwritten(
    tmp_path, has_store
):
    (obstacle := tmp_path / "disk").touch()
    with closing(Store(str(obstacle / "state"))) as store:
        assert store.open() == {}
        with pytest.raises(NotADirectoryError):
            store.save({})
        obstacle.unlink()
        if has_store:
            (obstacle / "state").mkdir(parents=True)
            shutil.copy(FORMAT_1, store.path)
            with pytest.raises(OSError, match="reload to take it up"):
                store.save({})
        else:
            store.save({})
        assert bool(store.open()) == has_store and not store.problem


def test_a_store_behind_a_closed_directory_is_not_taken_for_absent(tmp_path):
    (tmp_path / "closed/state").mkdir(parents=True)
    (tmp_path / "closed").chmod(0)
    code = (
        "import sys; from nhdpx.settings.storage import Store;"
        "store = Store(sys.argv[1]); store.open(); print(store.problem)"
    )
    wrapper = BOUND_BY_FILE_MODES if os.geteuid() == 0 else ()
    command = *wrapper, sys.executable, "-c", code, tmp_path / "closed/state"
    problem = subprocess.check_output(command, text=True)
    (tmp_path / "closed").chmod(0o700)
    assert "Permission denied" in problem
