"""A daemon that file modes bind gets its keys and snmpd from the opener, and gets nothing else.

Mode 0 keeps out a root without capabilities, as root's mode 0600 keeps out the service's user.
scripts/test-package tries the same under systemd, with the real user.
"""

import errno
import os
import signal
import socket
import sys

import pytest

from nhdpx import restricted
from nhdpx.lab import Daemon, Snmpd, SnmpError, oid, wait_for
from nhdpx.opener import Opener, RefusedError
from tests.cli.helpers import QUICK, ROOT, ready, show
from tests.privileges import BOUND_BY_FILE_MODES, NOBODY, give_away

# What systemd does for nhdpx-opener.socket: it listens, and starts the opener when someone calls.
ACTIVATOR = """
import os, select, socket, subprocess, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
assert listener.fileno() == 3
listener.bind(sys.argv[1])
listener.listen()
print("listening", flush=True)
while select.select([listener], [], []):
    command = [sys.executable, "-m", "nhdpx.opener", sys.argv[2]]
    subprocess.run(command, pass_fds=[3], env={**os.environ, "LISTEN_FDS": "1"})
"""


def write_key(path, number):
    path.unlink(missing_ok=True)
    path.write_text(f'[[key]]\nsecret = "{number:064}"\n')
    path.chmod(0)


def unprivileged(host, snmpd, config="", *, with_opener=True):
    address = host.new_path("opener")
    address.mkdir()
    address /= "socket"
    daemon = Daemon(
        host,
        snmpd=snmpd,
        config=f'{config}[snmp]\nagentx_socket = "{snmpd.agentx_socket}"\n',
        env={"NHDPX_OPENER": str(address)},
        wrapper=BOUND_BY_FILE_MODES,
    )
    if with_opener:
        activator = sys.executable, "-c", ACTIVATOR, address, daemon.config_path
        host.spawn(*activator, name="opener", cwd=ROOT).wait_for_log("listening")
    return daemon


def is_served(snmpd):
    return snmpd.value(oid("nhdpNHoldTime") + ".0") is not None


def test_the_daemon_serves_and_reloads_with_files_and_a_socket_that_it_may_not_open(lab):
    a, b = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])
    config = QUICK + 'authentication = "require"\n[interface.eth0]\n[daemon]\nkey_file = "keys"\n'
    snmpd = Snmpd(a, config=["agentXPerms 0400"]).start()
    daemon, neighbor = unprivileged(a, snmpd, config), Daemon(b, config=config)
    write_key(daemon.directory / "keys", 1)
    write_key(neighbor.directory / "keys", 2)
    daemon.config_path.chmod(0)
    neighbor.start()
    ready(daemon)
    wait_for(lambda: is_served(snmpd))
    assert show(daemon, "links") == []

    write_key(daemon.directory / "keys", 2)
    daemon.reload()
    wait_for(lambda: list(snmpd.column(oid("nhdpNibNeighborSetNSymmetric")).values()) == [1])

    daemon.config_path.write_text("a file that someone is still editing")
    snmpd.restart()
    wait_for(lambda: is_served(snmpd))


@pytest.mark.parametrize(
    ("with_opener", "cause"), [(False, "nhdpx-opener does not listen"), (True, "refuses it")]
)
def test_the_daemon_runs_on_and_says_why_the_opener_gave_it_no_socket(lab, with_opener, cause):
    host = lab.host("a")
    snmpd = Snmpd(host, config=["agentXPerms 0400"]).start()
    daemon = unprivileged(host, snmpd, with_opener=with_opener)
    daemon.config_path.write_text("")  # so only the flag names the socket
    ready(daemon).process.wait_for_log(cause)
    assert cause in daemon.ask("doctor", check=False).stdout


@pytest.fixture
def hung_reload(lab):
    """A daemon whose reload has asked an opener that does not answer, and that opener's socket."""
    host = lab.host("a")
    snmpd = Snmpd(host).start()
    daemon = unprivileged(host, snmpd, with_opener=False)
    ready(daemon).process.wait_for_log("registered with snmpd")
    [directory] = daemon.directory.parent.glob("opener*")
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(str(directory / "socket"))
        listener.listen()
        listener.settimeout(30)
        daemon.config_path.chmod(0)
        daemon.reload()
        with listener.accept()[0] as request:
            yield daemon, snmpd, listener, request


def test_a_hung_opener_holds_up_neither_snmpd_nor_the_stop(hung_reload):
    daemon, snmpd, _, _ = hung_reload
    with pytest.raises(SnmpError, match="resourceUnavailable"):
        snmpd.set((oid("nhdpNHoldTime") + ".0", "u", 7000))
    assert snmpd.value(oid("nhdpNHoldTime") + ".0") == 6000
    daemon.process.signal(signal.SIGTERM)
    assert daemon.process.wait(restricted.ANSWER_SECONDS / 2) == 0
    assert daemon.log.count("registered with snmpd") == 1 and "Traceback" not in daemon.log


def test_after_the_opener_dies_sets_work_and_the_next_reload_gets_a_new_one(hung_reload):
    daemon, snmpd, listener, request = hung_reload
    request.close()
    daemon.process.wait_for_log("nhdpx-opener does not answer")
    snmpd.set((oid("nhdpNHoldTime") + ".0", "u", 7000))

    path = listener.getsockname()
    os.unlink(path)
    activator = sys.executable, "-c", ACTIVATOR, path, daemon.config_path
    daemon.host.spawn(*activator, name="opener", cwd=ROOT).wait_for_log("listening")
    daemon.reload(daemon.config_path.read_text() + "[nhdp]\ni_hold_time_ms = 1234\n")
    wait_for(lambda: snmpd.value(oid("nhdpIHoldTime") + ".0") == 1234)


@pytest.fixture
def opener(tmp_path):
    (tmp_path / "nhdpx.toml").write_text('[daemon]\nkey_file = "own/keys"\n')
    (tmp_path / "own").mkdir()
    (tmp_path / "secret").write_text("secret")
    return Opener(str(tmp_path / "nhdpx.toml"), tmp_path)


@pytest.mark.parametrize("name", ["secret", "own/../secret", "own/keys/../../secret", "\0", ""])
def test_a_path_that_the_file_does_not_name_is_refused(opener, tmp_path, name):
    with pytest.raises(RefusedError, match="does not name it"):
        opener.open(f"{tmp_path}/{name}", NOBODY)


def test_the_tun_device_is_opened_only_while_the_file_turns_loadng_on(tun, opener, tmp_path):
    with pytest.raises(RefusedError):
        opener.open("/dev/net/tun", NOBODY)
    (tmp_path / "nhdpx.toml").write_text("[loadng]\n")
    with open(opener.open("/dev/net/tun", NOBODY), "r+b", buffering=0) as device:
        assert os.path.samestat(os.fstat(device.fileno()), os.stat("/dev/net/tun"))


def test_a_key_file_that_is_no_regular_file_is_refused(opener, tmp_path):
    os.mkfifo(tmp_path / "own/keys")
    with pytest.raises(RefusedError, match="not a regular file"):
        opener.open(f"{tmp_path}/own/keys", NOBODY)


def test_a_link_is_followed_only_if_the_daemon_has_not_made_it(opener, tmp_path):
    (tmp_path / "own/keys").symlink_to("../further/secret")
    (tmp_path / "further").symlink_to(tmp_path)
    stranger = 4242  # in a user namespace, root's links seem to be nobody's
    with open(opener.open(f"{tmp_path}/own/keys", stranger)) as file:
        assert file.read() == "secret"
    give_away(tmp_path / "further")
    with pytest.raises(RefusedError, match="symbolic link"):
        opener.open(f"{tmp_path}/own/keys", NOBODY)


def test_a_loop_of_links_is_an_error_and_leaks_no_descriptor(opener, tmp_path):
    (tmp_path / "own/keys").symlink_to("keys")
    before = len(os.listdir("/proc/self/fd"))
    with pytest.raises(OSError, match="Too many levels"):
        opener.open(f"{tmp_path}/own/keys", 4242)
    assert len(os.listdir("/proc/self/fd")) <= before


def test_the_error_that_the_opener_meets_reaches_the_daemon(opener, tmp_path):
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with ours, theirs:
        ours.send(bytes(tmp_path / "own/keys"))
        opener.answer(theirs)
        with pytest.raises(FileNotFoundError):
            restricted.receive(ours)
        with pytest.raises(restricted.OpenerError, match="does not answer"):
            restricted.receive(ours)


def test_a_file_in_a_closed_directory_is_not_taken_for_absent(tmp_path, monkeypatch):
    """The daemon would start with the default settings, and say nothing."""
    assert restricted.is_absent(str(tmp_path / "nhdpx.toml"))

    def denied(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "lstat", denied)
        assert not restricted.is_absent(str(tmp_path / "nhdpx.toml"))


def test_a_file_that_is_named_but_refused_gets_a_fix_that_can_help(opener, tmp_path):
    (tmp_path / "own/keys").mkdir()
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with ours, theirs:
        ours.send(bytes(tmp_path / "own/keys"))
        opener.answer(theirs)
        with pytest.raises(restricted.OpenerError, match="refuses it") as raised:
            restricted.receive(ours)
    assert "regular file" in raised.value.problem.fix
    assert "flag" not in raised.value.problem.fix
