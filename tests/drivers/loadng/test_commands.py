"""[loadng] in the file, and LOADng in show, watch, decode and doctor."""

import json
import struct
import subprocess
import sys

import pytest

from nhdpx.common.address import parse_address
from nhdpx.drivers.loadng import packets
from nhdpx.drivers.loadng.setup import Setup
from nhdpx.lab import wait_for
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.settings.loader import ConfigError, load_config
from nhdpx.settings.loadng import LOADNG
from nhdpx.settings.resolved import Settings
from tests import wire
from tests.cli.helpers import nhdpx
from tests.drivers.loadng import mesh
from tests.loadng.virtual import ip, marked, rerr, route_message, rrep, rrep_ack, rreq


def load(tmp_path, text):
    (tmp_path / "nhdpx.toml").write_text(text)
    return load_config(str(tmp_path / "nhdpx.toml"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            'prefixes = ["198.18.0.1/24"]',
            "prefixes: must be a list of at most 4096, each item an address, or a",
        ),
        ('prefix = ["198.18.0.0/24"]', "did you mean prefixes?"),
        ('interface = ["wlan0"]', "did you mean interfaces?"),
        ('interfaces = ["a b"]', "no slash, colon or white space"),
        ("rerr_type = 224", "the message types must differ"),
        ('device = "tun%d"', "device: must be a name"),
        ('authentication = "sign"', "belongs under [defaults]"),
        ("[loadng.interface.wlan0]\nrreq_retries = 1", "belongs under [loadng]"),
        ("[loadng.interface.eth0.5]\nrrep_ack_required = true", '[loadng.interface."eth0.5"]'),
    ],
)
def test_a_fault_in_the_section_is_named(tmp_path, text, words):
    with pytest.raises(ConfigError) as caught:
        load(tmp_path, f"[loadng]\n{text}")
    assert words in str(caught.value)


def test_a_scalar_applies_to_each_interface_without_a_value_of_its_own(tmp_path):
    text = '[loadng]\ninterfaces = ["w*"]\n[loadng.interface.w2]\nrrep_ack_timeout_ms = 70'
    settings = Settings(load(tmp_path, text)).with_values(LOADNG, {"rrep_ack_timeout_ms": 900})
    kernel = {n: KernelInterface(n, name) for n, name in enumerate(["w1", "w2", "eth0"], 1)}
    timeouts = {
        i.name: i.parameters.rrep_ack_timeout_ms for i in Setup(settings, kernel).interfaces
    }
    assert timeouts == {"w1": 900, "w2": 70}


def test_our_own_data_leaves_from_an_address_that_others_can_discover(tmp_path):
    config = load(tmp_path, '[loadng]\ninterfaces = ["w"]\nprefixes = ["198.18.0.0/24"]')
    kernel = {
        index: KernelInterface(index, name, assigned={(parse_address(address), 32): None})
        for index, name, address in [(1, "lo", "198.18.0.1"), (2, "w", "10.0.0.1")]
    }
    assert list(Setup(Settings(config), kernel).sources.values()) == [ip("198.18.0.1")]


def test_our_own_data_does_not_leave_from_an_address_that_other_routers_share(tmp_path):
    config = load(tmp_path, '[loadng]\ninterfaces = ["w"]\nprefixes = ["198.18.0.0/24"]')
    shared, own = parse_address("198.18.0.1"), parse_address("198.18.0.2")
    assigned = {(shared, 32): set(), (own, 32): set()}
    kernel = {1: KernelInterface(1, "w", assigned=assigned, ignored=(shared,))}
    assert list(Setup(Settings(config), kernel).sources.values()) == [ip("198.18.0.2")]


def test_no_icmp_error_answers_an_error_or_a_later_fragment():
    from scapy.layers import inet, inet6

    v4, v6 = inet.IP(src="10.0.0.1", dst="10.0.0.2"), inet6.IPv6(src="fd00::1", dst="fd00::2")
    silent = [
        v4 / inet.ICMP(type=3),
        inet.IP(src="10.0.0.1", dst="10.0.0.2", frag=5) / inet.UDP(),
        v6 / inet6.IPv6ExtHdrHopByHop() / inet6.ICMPv6DestUnreach(),
        v6 / inet6.IPv6ExtHdrFragment(offset=5) / inet.UDP(),
    ]
    for packet in silent:
        assert packets.unreachable(bytes(packet), ip(packet.src)) is None
    for header, size in ((v4, 576), (v6, 1280)):
        error = packets.unreachable(bytes(header / inet.UDP() / bytes(1401)), ip(header.src))
        assert len(error) == size


def decode(tmp_path, messages, *options):
    from scapy.layers.inet import IP, UDP

    payload = wire.packet(*messages)
    frame = bytes(12) + b"\x08\0" + bytes(IP(src="10.0.0.2") / UDP(sport=269, dport=269) / payload)
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    path = tmp_path / "loadng.pcap"
    path.write_bytes(header + struct.pack("<4I", 0, 0, len(frame), len(frame)) + frame)
    command = sys.executable, "-m", "nhdpx", "decode", "--json", path, *options
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_decode_prints_the_four_messages_and_why_one_is_invalid(tmp_path):
    a, b, c = "10.0.0.1", "10.0.0.9", "10.0.0.7"
    messages = [rreq(a, b, 5, 2, 9), rrep(b, a, 6, ack=True), rrep_ack(b, 6), rerr(c, a, b)]
    expected = [
        {"type": "RREQ", "originator": a, "target": b, "seq_num": 5, "hop_count": 2},
        {"type": "RREP", "originator": b, "target": a, "ack_required": True},
        {"type": "RREP_ACK", "target": b, "seq_num": 6, "valid": True},
        {"type": "RERR", "originator": c, "target": a, "unreachable": b, "error_code": 0},
        {"type": "RREQ", "valid": False, "reason": "bad-address"},
    ]
    records = decode(tmp_path, [*messages, rreq("224.0.0.1", b, 1)])
    for record, fields in zip(records, expected, strict=True):
        assert {key: record[key] for key in fields} == fields


def test_decode_prints_what_we_add_to_the_drafts_messages(tmp_path):
    a, b, c = "10.0.0.1", "192.0.2.9", "192.0.2.7"
    asked = marked(0, c) + marked(1, c, value=b"\1\2") + marked(2, b)
    answered = marked(3, "0.0.0.0/0") + marked(4, "10.0.0.0/24")
    request, reply = decode(tmp_path, [rreq(a, b, 5, more=asked), rrep(b, a, 6, more=answered)])
    assert (request["also_sought"], request["via"]) == ([c], b)
    assert request["known_seq_nums"] == [f"{c}=258"]
    assert (reply["network"], reply["excluded"]) == ("0.0.0.0/0", ["10.0.0.0/24"])


def test_decode_takes_other_message_types_from_the_file(tmp_path):
    config = load(tmp_path, "[loadng]\nrreq_type = 200")
    message = route_message(200, "10.0.0.1", "10.0.0.9", 1)
    assert [each["type"] for each in decode(tmp_path, [message], "--config", config.path)] == [
        "RREQ"
    ]


@pytest.fixture(scope="module")
def pair(tun, module_lab):
    return mesh.start(mesh.line(module_lab, 2))


def test_watch_and_show_tell_of_a_discovery(pair):
    a, b = pair
    command = sys.executable, "-m", "nhdpx", "watch", "--control-socket", a.daemon.control_socket
    watch = a.host.spawn(*command, name="watch")
    watch.wait_for_log("watching")
    assert a.ping(b.v4) == [1]
    watch.wait_for_log("succeeded")
    assert [line.split()[1:] for line in watch.log.splitlines()[1:4]] == [
        ["-", "discovery", b.v4, "started", "requests=0"],
        ["eth0", "route", b.v4, "up", f"next_hop={b.v4}", "hops=1", "cause=discovered"],
        ["-", "discovery", b.v4, "succeeded", "requests=1"],
    ]
    row = a.daemon.ask("show", "routes").stdout.splitlines()[1]
    assert row.split()[:6] == [b.v4, b.v4, "eth0", "1", "yes", "yes"]


def test_doctor_names_forwarding_and_the_reverse_path_filter(pair):
    b = pair[1]
    b.forbid_redirects()

    def findings():
        found = json.loads(b.daemon.ask("doctor", "--json", check=False).stdout)
        assert not any("NHDP runs on no" in each["message"] for each in found)
        return [each for each in found if each["check"] == "loadng"]

    for key, value in (("ip_forward", 0), ("conf.all.rp_filter", 1)):
        b.host.sysctl(f"net.ipv4.{key}", value)
    b.host.sysctl("net.ipv6.conf.all.forwarding", 0)
    faults = findings()
    assert [each["message"].split(",")[0] for each in faults] == [
        "IPv6 forwarding is off",
        "eth0: IPv4 forwarding is off",
        "eth0: rp_filter is 1",
    ]
    for each in faults:
        key, value = each["fix"].split("`")[1].removeprefix("sysctl -w ").split("=")
        b.host.sysctl(key, value)
    assert [each["status"] for each in findings()] == ["ok"]


def test_a_reload_changes_the_prefixes_and_can_end_loadng(pair):
    a, b = pair
    a.daemon.reload(a.config.replace('"fd00:18::/64"', '"198.19.0.0/16"'))
    wait_for(lambda: "198.19.0.0/16" in a.kernel_routes() and not a.kernel_routes(6))
    assert "198.19.0.0/16" in a.host.run("nft", "list", "ruleset").stdout
    a.daemon.reload("")
    wait_for(lambda: not a.kernel_routes())
    a.daemon.reload(a.config)
    a.ready()
    assert a.ping(b.v6) == [1]


def test_check_config_prints_the_sections_of_interfaces(tmp_path):
    text = '[loadng]\n[loadng.interface."eth0.5"]\nrrep_ack_required = true\n'
    (tmp_path / "nhdpx.toml").write_text(text)
    assert nhdpx("check-config", tmp_path / "nhdpx.toml").stdout.startswith(text)
