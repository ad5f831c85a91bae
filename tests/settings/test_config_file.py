"""The configuration file: what it means, and what it says when it is wrong."""

import codecs
import subprocess
import sys
from pathlib import Path

import pytest

from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.settings.config import CommandLine
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.reference import reference_page
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope

SAMPLE = """\
# Dachgeschoß
[defaults]
hello_interval_ms = 1800
hyst_reject = 0.3

[interface.wlan1]
l_hold_time_ms = 3

[interface."wlan*"]
l_hold_time_ms = 1
ipv6 = false

[interface."*2"]
l_hold_time_ms = 2
"""
SECRET = "5ec2e7" * 8


@pytest.fixture
def load(tmp_path):
    def load(content, command_line=None):
        path = tmp_path / "nhdpx.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(str(path), command_line)

    return load


def faults(load, content):
    with pytest.raises(ConfigError) as raised:
        load(content)
    return raised.value.faults


def test_a_name_beats_patterns_a_later_pattern_an_earlier_and_all_the_defaults(load):
    settings = Settings(load(SAMPLE, CommandLine(("eth0",))))
    found = {
        name: settings.read(InterfaceParameters, interface_scope(name))
        for name in ("wlan0", "wlan1", "wlan2", "eth0")
    }
    assert [each.l_hold_time_ms for each in found.values()] == [1, 3, 2, 6000]
    assert [each.ipv6 for each in found.values()] == [False, False, False, True]
    assert {each.hello_interval_ms for each in found.values()} == {1800}
    assert {settings.row_state(interface_scope(name)) for name in found} == {"active"}
    assert settings.row_state(interface_scope("eth1")) is None


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SAMPLE.encode(),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.replace("\n", "\r").encode(),
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("utf-16-le"),
        SAMPLE.encode("utf-32"),
        SAMPLE.encode("latin-1"),
    ],
    ids=["BOM", "CRLF", "CR", "UTF-16", "UTF-16BE", "UTF-16 unmarked", "UTF-32", "Latin-1"],
)
def test_a_file_reads_the_same_however_it_was_saved(load, saved):
    assert load(saved) == load(SAMPLE)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "[defaults]\nhello_interval = 2",
            "[defaults] hello_interval: unknown key; did you mean hello_interval_ms?",
        ),
        ("[default]", "default: unknown section; did you mean defaults?"),
        ("[interfaces.wlan0]", "did you mean interface?"),
        ("hello_interval_ms = 1000", "belongs under [defaults]"),
        ("[interface.wlan0]\nn_hold_time_ms = 1", "belongs under [nhdp]"),
        ("[defaults]\nhello_interval_ms = 0", "milliseconds from 1 to 4294967295, not 0"),
        ("[defaults]\nhello_interval_ms = 1.5", "must be a whole number"),
        ("[defaults]\nhello_interval_ms = true", "not true"),
        ('[defaults]\nipv6 = "false"', 'must be true or false, not "false"'),
        ("[defaults]\nhyst_accept = nan", "a number from 0.0 to 1.0"),
        ('[defaults]\nauthentication = "on"', '"off", "sign", "require"'),
        ("[notifications]\nneighbor_window_ms = 15", "in steps of 10"),
        ("[interface.eth0.100]", 'needs quotes: [interface."eth0.100"]'),
        ('[interface."wlan0 "]', "no slash, colon or white space"),
        ("[[interface]]\nname = 'wlan0'", "written [interface.NAME]"),
        (
            "[interface.a]\nhello_interval_ms = 3000",
            "[interface.a]: hello_interval_ms must not exceed refresh_interval_ms",
        ),
        (
            '[interface."a*"]\nhyst_accept = 0.5\n[interface."*b"]\nhyst_reject = 0.6',
            "hyst_reject must not exceed",
        ),
        ('[snmp]\nagentx_socket = "udp:705"', "unix:PATH or tcp:HOST:PORT"),
        ('[snmp]\nnhdpx_root = "1.3.6.1.2.1"', "must not contain each other"),
        ("[defaults]\nauthentication = \u201coff\u201d", "U+201C"),
        ("[defaults]\nipv6 = false\nipv6 = true\n", "line 3"),
        ('[daemon]\nstate_dir = "/größe"'.encode("latin-1"), "not UTF-8"),
        ("a = " + "[" * 5000, "too deep"),
        ("#" * 2**20 + "\n", "larger than the limit"),
    ],
    ids=lambda text: str(text)[:30],
)
def test_a_fault_is_named_with_its_file_its_key_and_what_is_allowed(load, content, expected):
    (fault,) = faults(load, content)
    assert "nhdpx.toml: " in fault and expected in fault


def test_check_config_names_every_fault_and_keeps_them_inert(tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text('[nhdp]\nn_hold_time_ms = -1\n"\\u001b[2J" = 1\n')
    command = [sys.executable, "-m", "nhdpx", "check-config", "--config", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 2 and "\x1b" not in result.stderr
    path.write_text(SAMPLE)
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_the_reference_page_is_what_the_declarations_say():
    assert (Path(__file__).parents[2] / "docs" / "reference.md").read_text() == reference_page()


@pytest.fixture
def with_keys(tmp_path):
    def with_keys(keys, mode=0o640):
        (tmp_path / "keys.toml").write_text(keys)
        (tmp_path / "keys.toml").chmod(mode)
        return '[defaults]\nauthentication = "sign"\n[daemon]\nkey_file = "keys.toml"'

    return with_keys


def test_keys_are_read_and_never_shown(load, with_keys):
    config = load(with_keys(f'[[key]]\nid = "a"\nsecret = "{SECRET}"'))
    assert [(key.identifier, key.secret.hex()) for key in config.keys] == [(b"a", SECRET)]
    assert repr(config.keys[0].secret) not in repr(config)


@pytest.mark.parametrize(
    ("keys", "mode", "expected"),
    [
        (f'[[key]]\nsecret = "{SECRET}"', 0o644, "other users can read"),
        (f"[[key]]\nsecret = {SECRET}", 0o600, "line 2 is not valid TOML"),
        (f'[[key]]\nsecret = "{SECRET[:12]}"', 0o600, "at least 32 hexadecimal digits"),
        (f"[[key]]\n{SECRET} = 1", 0o600, "only id, secret and sign"),
        (f'[[key]]\nsecret = "{SECRET}"\n' * 2, 0o600, "the same id"),
        (f'[[key]]\nsecret = "{SECRET}"\nsign = false', 0o600, "no key signs"),
    ],
)
def test_a_bad_key_file_is_refused_without_being_quoted(load, with_keys, keys, mode, expected):
    (fault,) = faults(load, with_keys(keys, mode))
    assert (
        expected in fault.rpartition("keys.toml")[2]
        and SECRET[:6] not in fault.rpartition("keys.toml")[2]
    )
