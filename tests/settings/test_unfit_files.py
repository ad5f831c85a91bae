"""Every file that we open, when it is endless, huge or a pipe, with little memory and time."""

import json
import os
import resource
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from nhdpx.common import files
from nhdpx.common.errors import ProblemKind
from nhdpx.common.names import read_names
from nhdpx.settings.config import Config
from nhdpx.settings.keeper import SettingsKeeper
from nhdpx.settings.storage import Store
from nhdpx.settings.tomlfile import parse_toml
from tests.cli.helpers import NHDPX

CAP = 512 * 1024 * 1024


def capped(*arguments, **options):
    """The limit is on CPU time, so a loaded machine cannot fail the test."""

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))

    command = [*NHDPX, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, preexec_fn=limit, timeout=60, **options
    )


def lines(form, count):
    return "".join(form.format(number) + "\n" for number in range(count))


CONFIGURATIONS = {
    "dotted key": ("a" + ".a" * 20_000 + " = 1", "line 1: a key has more than the limit of 8 dots"),
    "quoted parts": ("\n[" + '"=,".' * 20_000 + "a]", "line 2: a key has more than the limit"),
    "inline table": ("a = {b" + ".b" * 20_000 + " = 1}", "more than the limit of 8 dots"),
    "many deep keys": (lines("{}.a.a.a.a.a.a.a=1", 45_000), "limit of 100000 keys"),
    "tables": (lines("[interface.e{}]", 30_000), "30000 tables are more than the limit of 1024"),
    "LOADng's tables": (lines("[loadng.interface.e{}]", 30_000), "the limit of 1024"),
    "patterns": (lines('[interface."*{}*"]', 1000), "1000 patterns are more than the limit"),
    "long pattern": ('[interface."' + "*a" * 400_000 + '"]', "1 to 15 octets"),
    "unknown keys": ("[defaults]\n" + lines("key{} = 1", 40_000), "more than 100 faults"),
    "unknown sections": (lines("[section{}]", 40_000), "unknown section"),
    "long key": ("a" * 1_000_000 + " = 1", "unknown key"),
    "long list": ("[loadng]\nprefixes = [" + '"::1",' * 90_000 + "]", "at most 4096"),
    "open quotes": ('"\\' * 500_000, "not valid TOML"),
}


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_huge_configuration_gets_a_short_answer_that_names_the_cause(tmp_path, name):
    text, cause = CONFIGURATIONS[name]
    (tmp_path / "nhdpx.toml").write_text(text)
    result = capped("check-config", tmp_path / "nhdpx.toml")
    assert result.returncode == 1 and cause in result.stderr and len(result.stderr) < 100_000


def test_a_configuration_at_the_limits_is_read(tmp_path):
    path = tmp_path / "nhdpx.toml"
    path.write_text(lines('[interface."*{}*"]', 128) + lines("[interface.e{}]", 1024 - 128))
    assert capped("check-config", path).returncode == 0


def test_dots_in_strings_and_comments_are_no_parts_of_a_key():
    dots = "." * 20
    text = f"a = '{dots}' # {dots}\nb = \"\\\"{dots}\"\nc = '''\n'{dots}'''\nd = [{'0.5, ' * 20}]"
    assert parse_toml(text) == {"a": dots, "b": f'"{dots}', "c": f"'{dots}", "d": [0.5] * 20}


def test_no_command_hangs_on_a_device_or_on_a_pipe_with_no_writer(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe", 0o600)

    def with_key_file(path):
        config = tmp_path / f"{os.path.basename(path)}.toml"
        config.write_text(f'[defaults]\nauthentication = "sign"\n[daemon]\nkey_file = "{path}"')
        return config

    def outcome(arguments):
        result = subprocess.run([*NHDPX, *arguments], capture_output=True, text=True, timeout=60)
        return arguments, result

    commands = [
        (*words, path)
        for path in (pipe, "/dev/zero")
        for words in (
            ["check-config"],
            ["decode"],
            ["setup", "--dry-run", "--config"],
            ["topology", "--names"],
            ["topology", "127.0.0.1", "--snmp-config"],
        )
    ]
    commands += [("check-config", with_key_file(path)) for path in (pipe, "/dev/zero")]
    with ThreadPoolExecutor(6) as pool:
        for arguments, result in pool.map(outcome, commands):
            assert result.returncode == 1, arguments
            cause = result.stderr.rpartition("pipe:")[2]
            assert any(word in cause for word in ("pipe", "device", "regular", "not a ")), cause


def test_the_shells_pipes_and_dev_null_are_still_read():
    assert (
        "n_hold_time_ms = 7"
        in capped("check-config", "/dev/stdin", input="nhdp.n_hold_time_ms = 7").stdout
    )
    assert capped("check-config", "/dev/null").returncode == 0


def test_an_endless_pipe_is_cut_off_at_the_limit():
    with subprocess.Popen(["yes"], stdout=subprocess.PIPE) as endless:
        result = capped("check-config", "/dev/stdin", stdin=endless.stdout)
    assert "larger than the limit of 1048576 octets" in result.stderr


def test_a_named_pipe_is_used_if_its_other_end_comes_and_is_an_error_if_not(tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        read = pool.submit(files.read_file, pipe, may_be_pipe=True)
        with files.open_output(pipe) as output:
            output.write(b"x" * 200_000)
        assert read.result() == b"x" * 200_000
    monkeypatch.setattr(files, "PIPE_SECONDS", 0)
    with pytest.raises(OSError, match="nothing reads"):
        files.open_output(pipe)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_names_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "names").write_bytes("10.0.0.1 tür\r\n".encode(encoding))
    assert list(read_names(str(tmp_path / "names")).values()) == ["tür"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (os.mkfifo, "it is a named pipe"),
        (lambda path: path.symlink_to("/dev/zero"), "it is a device"),
        (lambda path: path.write_bytes(b" " * 5_000_000), "larger than the limit"),
    ],
)
def test_an_unfit_store_is_named_and_can_be_set_aside(tmp_path, make, cause):
    make(tmp_path / "settings.json")
    with closing(Store(str(tmp_path))) as store:
        assert store.open() == {}
        assert store.problem.kind is ProblemKind.STORE_DAMAGED and cause in store.problem.cause
        store.set_aside()
        os.mkfifo(tmp_path / "settings.json.new")
        store.save({})
        assert store.open() == {} and store.problem is None


def test_a_store_of_20000_rows_is_read(tmp_path):
    row = {"manet": {"value": True, "file": None}}
    scopes = {f"interface/e{number}": row for number in range(20_000)}
    (tmp_path / "settings.json").write_text(json.dumps({"format": 1, "settings": scopes}))
    with closing(Store(str(tmp_path))) as store:
        assert len(SettingsKeeper(Config(), store).current.stored) == 20_000


def test_setup_names_a_pipe_in_place_of_snmpds_file(tmp_path):
    os.mkfifo(tmp_path / "snmpd.conf")
    own = "--config", tmp_path / "nhdpx.toml", "--control-socket", tmp_path / "control"
    result = capped("setup", "--dry-run", *own, env=os.environ | {"SNMPCONFPATH": str(tmp_path)})
    assert result.returncode == 1 and "snmpd.conf: it is a named pipe" in result.stderr
