"""`nhdpx show`, against a walk of the same router."""

import json
import os
import pty
import socket
import subprocess
from types import SimpleNamespace

import pytest

from nhdpx.cli import COMMANDS
from nhdpx.cli.show import TABLES
from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests.cli.helpers import (
    NHDPX,
    QUICK,
    hello,
    multicast,
    nhdpx,
    numbered,
    ready,
    show,
    without_colour_settings,
)


def text_of(octets):
    return socket.inet_ntop(socket.AF_INET if len(octets) == 4 else socket.AF_INET6, octets)


@pytest.fixture(scope="module")
def line(module_lab):
    """a - b - c, dual-stack, with snmpd on a."""
    a, b, c = map(module_lab.host, "abc")
    a0, _ = module_lab.link(a, b, ["10.0.1.1/24", "fd01::1/64"], ["10.0.1.2/24", "fd01::2/64"])
    module_lab.link(b, c, ["10.0.0.2/24", "fd02::2/64"], ["10.0.0.3/24", "fd02::3/64"])
    snmpd = Snmpd(a).start()
    daemon = ready(Daemon(a, "eth0", "later0", snmpd=snmpd, config=QUICK))
    Daemon(b, "eth0", "eth1", config=QUICK).start()
    Daemon(c, "eth0", config=QUICK).start()
    wait_for(lambda: len(snmpd.column(oid("nhdpIib2HopSetN2Lost"))) == 3)
    return SimpleNamespace(daemon=daemon, snmpd=snmpd, port=a0)


def test_links_agree_with_a_walk(line):
    links = {
        (row["interface_index"], row["neighbor_interface_index"]): row
        for row in show(line.daemon, "links")
    }
    addresses = line.snmpd.column(oid("nhdpxLinkAddr"))
    assert {key: row["address"] for key, row in links.items()} == {
        key: text_of(octets) for key, octets in addresses.items()
    }
    assert {key: round(100 * row["quality"]) for key, row in links.items()} == line.snmpd.column(
        oid("nhdpxLinkQualityPercent")
    )
    assert sorted((row["address"], row["neighbor"], row["status"]) for row in links.values()) == [
        ("10.0.1.2", "10.0.0.2", "symmetric"),
        ("fd01::2", "fd01::2", "symmetric"),
    ]


def test_neighbors_agree_with_a_walk(line):
    routers = line.snmpd.column(oid("nhdpDiscRouterIndex"))
    addresses = line.snmpd.column(oid("nhdpDiscIfSetIpAddr"))
    walked = {
        index: (truth == 1, {text_of(addresses[row]) for row in routers if routers[row] == index})
        for (index,), truth in line.snmpd.column(oid("nhdpNibNeighborSetNSymmetric")).items()
    }
    shown = show(line.daemon, "neighbors")
    assert {r["router_index"]: (r["symmetric"], set(r["addresses"])) for r in shown} == walked
    assert len(walked) == 2


def test_two_hop_tuples_agree_with_a_walk(line):
    walked = [
        (*index[:2], text_of(bytes(index[4:])), truth == 1)
        for index, truth in line.snmpd.column(oid("nhdpIib2HopSetN2Lost")).items()
    ]
    shown = show(line.daemon, "two-hop")
    fields = "interface_index", "neighbor_interface_index", "address", "lost"
    assert [tuple(row[field] for field in fields) for row in shown] == walked
    assert ("10.0.0.3", "10.0.0.2") in [(row["address"], row["via"]) for row in shown]


def test_interfaces_agree_with_a_walk_and_include_those_still_awaited(line):
    sent = oid("nhdpIfHelloMessageXmits", line.port.index)
    before = line.snmpd.value(sent)
    present, awaited = show(line.daemon, "interfaces")
    assert before <= present["hellos_sent"] <= line.snmpd.value(sent)
    assert line.snmpd.column(oid("nhdpIfName")) == {(present["index"],): present["name"].encode()}
    assert (present["mode"], present["symmetric_links"]) == ("speaking", 2)
    assert "10.0.1.1/24" in present["addresses"]
    assert (awaited["name"], awaited["mode"], awaited["index"]) == ("later0", "absent", None)
    assert awaited.keys() == present.keys()


def test_config_tells_a_default_from_the_file_and_from_a_set(line):
    line.snmpd.set((oid("nhdpLHoldTime", line.port.index), "u", 7000))
    rows = [row for row in show(line.daemon, "config") if row["name"] == "eth0"]
    values = {row["key"]: (row["value"], row["source"]) for row in rows}
    assert values["l_hold_time_ms"] == (7000, "set")
    assert values["hello_interval_ms"] == (200, "file")
    assert values["hyst_reject"] == (0.0, "default")


def test_a_table_is_aligned_under_its_headings(line):
    heading, *rows = line.daemon.ask("show", "links").stdout.splitlines()
    assert [row.index("symmetric") for row in rows] == [heading.index("STATUS")] * 2


def on_terminal(daemon, **variables):
    reader, writer = pty.openpty()
    command = [*NHDPX, "show", "links", "--control-socket", daemon.control_socket]
    subprocess.run(command, stdout=writer, env=without_colour_settings() | variables, check=True)
    os.close(writer)
    with open(reader, "rb", buffering=0) as terminal:
        output = b""
        while b"symmetric" not in output:
            output += terminal.read(4096)
        return output


def test_colour_goes_only_to_a_terminal_and_not_under_no_color(line):
    assert b"\x1b[32msymmetric" in on_terminal(line.daemon)
    assert b"\x1b" not in on_terminal(line.daemon, NO_COLOR="1")
    assert "\x1b" not in line.daemon.ask("show", "links").stdout


def test_a_closed_pipe_ends_the_command_quietly(line):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*NHDPX, "show", "config", "--control-socket", line.daemon.control_socket]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def test_only_the_owner_and_the_group_may_use_the_control_socket(line):
    assert line.daemon.control_socket.stat().st_mode & 0o777 == 0o660


def test_every_table_of_an_empty_router_is_an_empty_list_or_a_heading(lab):
    daemon = ready(Daemon(lab.host("a")))
    for table in ("interfaces", "links", "neighbors", "two-hop"):
        assert show(daemon, table) == []
        assert daemon.ask("show", table).stdout.split()[0] == TABLES[table].columns[0].heading
    assert "n_hold_time_ms" in daemon.ask("show", "config").stdout


def test_an_odd_interface_name_stays_text(lab):
    a, b = lab.host("a"), lab.host("b")
    name = "w\x1b[31m\udcff"
    lab.link(a, b, ["10.0.0.1/24"], names=(name, None))
    daemon = ready(Daemon(a, name))
    assert "w\\x1b[31m\\xff" in daemon.ask("show", "interfaces").stdout
    assert show(daemon, "interfaces")[0]["name"] == "w\x1b[31m\\xff"


def test_the_daemon_runs_on_while_a_full_table_is_read_and_changes(lab):
    a, b = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    _, b0 = lab.link(a, b, ["10.0.0.1/16"], ["10.0.0.2/16"])
    daemon = ready(Daemon(a, "eth0", config=QUICK))
    sources, far = numbered("10.0.1.1", 50), numbered("10.1.0.1", 2000)

    def is_full():
        missing = set(sources) - {row["address"] for row in show(daemon, "links")}
        for source in missing:
            multicast(b0, source, hello(source, ["10.0.0.1"], far))
        return not missing

    wait_for(is_full)
    assert len(daemon.ask("show", "two-hop").stdout.splitlines()) == 1 + 100_000
    assert "symmetric: 50" in daemon.ask("doctor", check=False).stdout

    with socket.socket(socket.AF_UNIX) as reader:
        reader.connect(str(daemon.control_socket))
        reader.sendall(b'{"command": "show", "table": "two-hop"}\n')
        lines = reader.makefile("rb")
        rows = json.loads(lines.readline())["items"]
        b0.down()  # in the middle of the answer, every tuple goes
        wait_for(lambda: all(row["status"] == "lost" for row in show(daemon, "links")))
        *batches, last = map(json.loads, lines)
    assert last == {"end": True}
    assert len(rows) + sum(len(batch["items"]) for batch in batches) < 100_000


@pytest.mark.parametrize("words", [("show", "links"), ("show", "config", "--json"), ("watch",)])
def test_with_the_daemon_stopped_a_command_says_so_in_one_line(tmp_path, words):
    result = nhdpx(*words, "--control-socket", tmp_path / "control")
    assert (result.returncode, result.stdout) == (3, "")
    [line] = result.stderr.splitlines()
    assert "the daemon is not running" in line


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_of_the_command(command):
    result = nhdpx(command, "--help")
    assert result.returncode == 0
    assert f"nhdpx {command}" in result.stdout.partition("example:")[2]
