"""The control socket's answers are true, whatever the client does."""

import json
import socket

from nhdpx.lab import Daemon, wait_for
from tests.cli.helpers import ready, show

STORE = {"format": 1, "settings": {"nhdp": {"n_hold_time_ms": {"value": 1234, "file": None}}}}
SLOW_DISK = "import os, time\nsync = os.fsync\nos.fsync = lambda fd: (time.sleep(0.5), sync(fd))\n"


def connect(daemon):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(20)
    client.connect(str(daemon.control_socket))
    return client


def answer(client):
    with client, client.makefile("rb") as lines:
        return [json.loads(line) for line in lines]


def hold_time(daemon):
    return next(row["value"] for row in show(daemon, "config") if row["key"] == "n_hold_time_ms")


def test_forget_runs_to_its_end_when_its_client_hangs_up(lab, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SLOW_DISK)
    daemon = Daemon(lab.host("a"), env={"PYTHONPATH": str(tmp_path)})
    daemon.state_dir.mkdir()
    store = daemon.state_dir / "settings.json"
    store.write_text(json.dumps(STORE))
    assert hold_time(ready(daemon)) == 1234
    with connect(daemon) as client:
        client.sendall(b'{"command": "forget"}\n')
        wait_for(lambda: not store.exists())
    wait_for(lambda: hold_time(daemon) == 6000, what="the default")


def test_reload_answers_with_the_fault_of_a_refused_file(lab):
    daemon = ready(Daemon(lab.host("a")))
    daemon.config_path.write_text("[nhdp]\nn_hold_time = 1\n")
    client = connect(daemon)
    client.sendall(b'{"command": "reload"}\n')
    assert "did you mean n_hold_time_ms?" in answer(client)[-1].get("error", "")


def test_a_silent_client_is_told_why_it_is_dropped(lab):
    client = connect(ready(Daemon(lab.host("a"))))
    assert answer(client) == [{"error": "a request must come within 5 s"}]
