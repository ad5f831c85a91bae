"""The commands with --capture, and what they show beside a live passive daemon."""

import json
import time
from datetime import datetime

import pytest

from nhdpx.lab import Daemon, wait_for
from tests.cli.helpers import QUICK, nhdpx, ready, show
from tests.drivers.olsrv2.olsrd2 import Olsrd2
from tests.mesh.test_replay import LINE, START, TRIANGLE, A, B, X, pcap, rounds


def comparable(rows):
    """A capture has no index of an interface, and no row is read at the very same moment."""
    left_out = "age_s", "expires_s", "_index", "last_hello_s", "path"
    rows = ({key: row[key] for key in row if not key.endswith(left_out)} for row in rows)
    return sorted(rows, key=str)


def compare(lab, start_routers, has_happened, tables, config=""):
    """x is on a channel with a and b, and misses b for a while. c is behind b."""
    x, a, b, c = hosts = list(map(lab.host, "xabc"))
    channel = lab.segment()
    ports = [
        channel.attach(it, f"10.0.0.{n}/24", f"fd00::{n}/64") for n, it in enumerate(hosts[:3], 1)
    ]
    lab.link(b, c, ["10.0.1.3/24"], ["10.0.1.4/24"])
    path = x.new_path("capture")
    dump = x.spawn("dumpcap", "-i", "eth0", "-w", path)
    dump.wait_for_log("File: ")
    daemon = ready(Daemon(x, "--passive", "eth0", config=config))
    processes = start_routers({x: ["eth0"], a: ["eth0"], b: ["eth0", "eth1"], c: ["eth0"]})
    wait_for(lambda: len(show(daemon, "neighbors")) > 1)
    time.sleep(1)
    channel.disconnect(ports[2])
    time.sleep(1.5)
    channel.reconnect(ports[2])
    wait_for(lambda: any(row["missed"] for row in show(daemon, "links")))
    wait_for(lambda: has_happened(daemon), timeout=90)
    for each in processes:
        each.kill()
    time.sleep(1)  # dumpcap reads in batches
    before = time.time()
    shown = {table: show(daemon, table) for table in tables}
    late = time.time() - before
    dump.stop()
    for table in tables:
        result = nhdpx("show", table, "--json", "--capture", path, "--at", before, "--router", X)
        replayed = json.loads(result.stdout)
        assert shown[table] and comparable(replayed) == comparable(shown[table]), table
        times = (sorted(row.get("expires_s", 0) for row in it) for it in (replayed, shown[table]))
        assert next(times) == pytest.approx(next(times), abs=late + 0.1)


def test_a_capture_replays_to_what_a_listening_daemon_showed(lab):
    def start(interfaces):
        config = QUICK.replace("10000", "60000")
        others = list(interfaces.items())[1:]
        return [ready(Daemon(host, *names, config=config)).process for host, names in others]

    def hears_both(daemon):
        """For long enough to call them one-way, or that could change between the two readings."""
        return [row["is_one_way"] for row in show(daemon, "links")] == [True, True]

    config = "[defaults]\nipv6 = false"  # --router gives a silent router only one IP version
    compare(lab, start, hears_both, ("links", "neighbors"), config)


@pytest.mark.olsrd2
def test_a_capture_replays_to_what_the_daemon_beside_olsrd2_showed(lab):
    def start(interfaces):
        quick = (
            "interface.hello_interval=0.5",
            "interface.hello_validity=60",
            "olsrv2.tc_interval=1",
        )
        settings = *quick, "olsrv2_lan[a].prefix=192.0.2.0/24"
        return [Olsrd2(it, *names, settings=settings).process for it, names in interfaces.items()]

    def knows_the_mesh(daemon):
        return len(show(daemon, "gateways")) == 4 and show(daemon, "advertised")

    tables = "links", "neighbors", "two-hop", "olsrv2", "mprs", "advertised", "gateways"
    compare(lab, start, knows_the_mesh, tables)


def test_topology_draws_a_capture_from_a_pipe(tmp_path):
    (path := tmp_path / "capture").write_bytes(pcap(rounds(LINE))[:-3])
    with path.open() as file:
        result = nhdpx("topology", "--capture", "-", "--format", "netjson", stdin=file)
    graph = json.loads(result.stdout)
    assert {node["id"] for node in graph["nodes"]} == {X, A, B, "10.0.0.4"}
    assert result.returncode == 0 and "standard input ends in the middle" in result.stderr


def test_events_and_report_go_by_the_captures_clock(tmp_path):
    """B falls silent after 8.4 s, and its HELLOs were valid for 6 s."""
    frames = rounds(LINE) + rounds({X: [A], A: [X]}, 7200, START + 10)
    (path := tmp_path / "capture").write_bytes(pcap(frames))

    def losses(*flags):
        events = json.loads(nhdpx("events", "--json", "--capture", path, *flags).stdout)
        lost = (each for each in events if (each["event"], each.get("state")) == ("link", "lost"))
        return [(each["router"], each["address"], each["time"]) for each in lost]

    soon_after = f"{datetime.fromtimestamp(START + 12):%H:%M:%S}"
    assert (
        losses() == losses("--since", soon_after) == [(X, B, pytest.approx(START + 14.4, abs=0.01))]
    )
    assert losses("--at", "14") == losses("--since", "1h") == []
    report = json.loads(nhdpx("report", "--json", "--capture", path).stdout)
    assert (report["range"]["since"], report["range"]["until"]) == (START, START + 7208.2)
    assert {each["address"]: each["received"] for each in report["links"]}[B] == 5


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (("links", "--capture", "FILE"), 1, f"give --router with one of: {X}, {A}, {B}"),
        (("config", "--capture", "FILE", "--router", X), 1, "does not give the table config"),
        (("links", "--at", "3"), 1, "give --capture FILE"),
        (("links", X, "--capture", "FILE"), 1, "leave out AGENT"),
        (("links", "--capture", "FILE", "--at", "noon"), 2, "is not a time such as"),
        (("links", "--capture", "/no/such"), 1, "/no/such: No such file"),
    ],
)
def test_a_wrong_use_is_named(tmp_path, words, status, cause):
    (path := tmp_path / "capture").write_bytes(pcap(rounds(TRIANGLE)))
    result = nhdpx("show", *(path if each == "FILE" else each for each in words))
    assert (result.returncode, result.stdout) == (status, "") and cause in result.stderr
