"""The real daemon against a scripted master (RFC 2741)."""

import json
import signal
import socket
import struct
import time

import pytest

from nhdpx.lab import Daemon, oid, wait_for
from tests.agentx import master as m
from tests.agentx.master import Master, dotted, pdu, search, varbind

N_HOLD, I_HOLD = dotted(oid("nhdpNHoldTime", 0)), dotted(oid("nhdpIHoldTime", 0))
THRESHOLD = dotted(oid("nhdpNbrStateChangeThreshold", 0))
UP_TIME = dotted(oid("nhdpUpTime", 0))
GAUGE, END_OF_VIEW = 66, 130


@pytest.fixture
def session(lab):
    daemon = Daemon(lab.host("a"))
    master = Master(daemon.agentx_socket)
    daemon.start()
    yield master, daemon
    master.close()
    assert "internal error" not in daemon.log


def stored(daemon):
    settings = json.loads((daemon.state_dir / "settings.json").read_text())["settings"]
    return {key: each["value"] for key, each in settings.get("nhdp", {}).items()}


@pytest.mark.parametrize("order", ["<", ">"])
def test_a_whole_session_works_in_either_byte_order(session, order):
    master, daemon = session
    opening = master.accept(order)
    assert [each.kind for each in opening] == [
        m.OPEN,
        m.REGISTER,
        m.ADD_CAPS,
        m.REGISTER,
        m.ADD_CAPS,
    ]
    assert opening[1].payload[4:] == m.encode_oid((1, 3, 6, 1, 2, 1, 213))

    def ask(kind, payload=b""):
        return master.ask(kind, payload, order=order)

    assert ask(m.TEST_SET, varbind(THRESHOLD, 2, -1, order)).error == (10, 1)  # wrongValue
    ask(m.CLEANUP_SET)
    assert ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 258, order)).error == (0, 0)
    assert ask(m.COMMIT_SET).error == (0, 0)
    ask(m.CLEANUP_SET)
    assert ask(m.GET, search(N_HOLD, order=order)).varbinds == [(N_HOLD, GAUGE, 258)]
    assert ask(m.GET_NEXT, search(N_HOLD, order=order)).varbinds == [(I_HOLD, GAUGE, 6000)]

    ranges = search(I_HOLD, include=True, order=order) + search(N_HOLD[:-1], UP_TIME, order=order)
    assert ask(m.GET_BULK, struct.pack(f"{order}HH", 1, 9) + ranges).varbinds == [
        (I_HOLD, GAUGE, 6000),
        (N_HOLD, GAUGE, 258),
        (I_HOLD, GAUGE, 6000),
        (I_HOLD, END_OF_VIEW, None),
    ]
    assert daemon.stop() == 0
    goodbye = master.read()
    assert (goodbye.kind, goodbye.payload[0]) == (m.CLOSE, 5)  # reasonShutdown


def test_pdus_may_be_split_or_joined_across_reads(session):
    master, _ = session
    master.accept()
    stream = b"".join(pdu(m.GET, search(N_HOLD), packet=number) for number in range(5))
    for octet in stream[:70]:
        master.connection.sendall(bytes([octet]))
        time.sleep(0.002)
    master.connection.sendall(stream[70:])
    assert [master.read().packet for _ in range(5)] == list(range(5))


def test_no_pdu_ends_the_daemon(session):
    master, daemon = session
    master.accept()
    assert master.ask(m.GET, search(N_HOLD)[:-6]).error[0] == 266  # parseError
    assert master.ask(m.TEST_SET, b"\0\x63\0\0" + m.encode_oid(N_HOLD)).error[0] == 266
    assert master.ask(99).error[0] == 266
    assert master.ask(m.GET, search(N_HOLD), session=7).error[0] == 257  # notOpen
    assert master.ask(m.GET, b"\0\0\0\1c\0\0\0" + search(N_HOLD), flags=8).error[0] == 262
    assert master.ask(m.COMMIT_SET).error[0] == 14  # commitFailed
    assert master.ask(m.GET).varbinds == []
    assert master.get(N_HOLD) == 6000
    for fatal in (
        b"GET / HTTP/1.1\r\n\r\n" * 2,
        pdu(m.GET)[:16] + b"\x7f\0\0\0",
        pdu(m.CLOSE, bytes(4)),
    ):
        master.connection.sendall(fatal)
        while master.connection.recv(1000):
            pass
        master.accept()
        assert master.get(N_HOLD) == 6000
    assert daemon.running


def test_a_repeated_pdu_is_answered_but_not_run_again(session):
    master, daemon = session
    master.accept()
    for value in (1, 2):
        master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, value), transaction=value, packet=10 * value)
        master.ask(m.COMMIT_SET, transaction=value, packet=10 * value + 1)
        master.ask(m.CLEANUP_SET, transaction=value)
    assert master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 1), transaction=1, packet=10).error == (
        0,
        0,
    )
    assert master.ask(m.COMMIT_SET, transaction=1, packet=11).error == (0, 0)
    assert master.get(N_HOLD) == 2 and stored(daemon) == {"n_hold_time_ms": 2}


@pytest.mark.parametrize("ending", ["undo", "hang up", "another transaction"])
def test_a_commit_that_is_not_followed_by_cleanup_is_taken_back(session, ending):
    master, daemon = session
    master.accept()
    master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 1) + varbind(I_HOLD, GAUGE, 2))
    master.ask(m.COMMIT_SET)
    assert stored(daemon) == {"n_hold_time_ms": 1, "i_hold_time_ms": 2}
    if ending == "undo":
        assert master.ask(m.UNDO_SET).error == (0, 0)
    elif ending == "hang up":
        master.accept()
    else:
        master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 5), transaction=2)
    wait_for(lambda: stored(daemon) == {})
    assert (master.get(N_HOLD), master.get(I_HOLD)) == (6000, 6000)


def test_a_cleanup_that_was_sent_just_before_the_master_died_counts(session):
    master, daemon = session
    master.accept()
    master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 1))
    master.ask(m.COMMIT_SET)
    master.connection.shutdown(socket.SHUT_RD)
    master.connection.sendall(pdu(m.PING) + pdu(m.CLEANUP_SET))
    master.accept()
    assert master.get(N_HOLD) == 1 and stored(daemon) == {"n_hold_time_ms": 1}


def test_timestamps_wrap_with_the_masters_uptime(session):
    master, _ = session
    master.accept(uptime=2**32 - 1)
    assert 2**32 - 6000 < master.get(UP_TIME) < 2**32
    master.accept(uptime=0)  # a new master, which started after us
    assert master.get(UP_TIME) == 0


def test_stopping_lets_a_set_in_progress_finish(session):
    master, daemon = session
    master.accept()
    master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 1))
    master.ask(m.COMMIT_SET)
    daemon.process.signal(signal.SIGTERM)
    time.sleep(0.3)
    assert master.ask(m.UNDO_SET).error == (0, 0)
    assert daemon.process.wait() == 0 and stored(daemon) == {}


def test_an_undo_that_cannot_be_stored_is_stored_when_the_disk_returns(session):
    master, daemon = session
    master.accept()
    master.ask(m.TEST_SET, varbind(N_HOLD, GAUGE, 1))
    master.ask(m.COMMIT_SET)
    obstacle = daemon.state_dir / "settings.json.new"
    obstacle.mkdir()
    assert master.ask(m.UNDO_SET).error == (15, 0)  # undoFailed
    assert master.get(N_HOLD) == 6000
    obstacle.rmdir()
    wait_for(lambda: stored(daemon) == {})
