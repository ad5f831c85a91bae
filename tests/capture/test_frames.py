"""How decode finds datagrams: files, link layers, fragments and pipes. tshark is the judge."""

import gzip
import io
import json
import os
import select
import shlex
import signal
import struct
import subprocess
import sys
from random import Random

import pytest
from scapy.layers.inet import GRE, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, fragment6

from nhdpx.capture import decoders, frames
from nhdpx.capture.frames import Capture
from nhdpx.cli import decode, main
from nhdpx.common import extras
from nhdpx.common.errors import UserError
from nhdpx.settings.config import Config
from nhdpx.settings.resolved import Settings
from tests.cli.helpers import NHDPX, hello, numbered

GOOD = hello("10.0.0.2", ["10.0.0.1"])
LARGE = hello("10.0.0.2", numbered("10.1.0.1", 900))
V4, V6 = IP(src="10.0.0.2", dst="224.0.0.109"), IPv6(src="fe80::2", dst="ff02::6d")
PORT = UDP(sport=269, dport=269)
PACKET = bytes(V4 / PORT / GOOD)
MAC, GROUP = bytes.fromhex("020000000002"), bytes.fromhex("01005e00006d")
ETHERNET = GROUP + MAC + b"\x08\x00"
SNAP = bytes.fromhex("aaaa03000000 0800") + PACKET
RADIOTAP = struct.pack("<HHI", 0, 8, 0)
OUTER = IP(src="192.0.2.1", dst="192.0.2.2")


def wifi(kind, flags, rest):
    return bytes((kind, flags, 0, 0)) + GROUP + MAC + MAC + bytes(2) + rest


def radiotap(flags):
    """With a second word of presence bits, and a timer that must be aligned after it."""
    return struct.pack("<HHII4xQB", 0, 25, 0x80000003, 0, 2**64 - 1, flags)


def subframe(body):
    return GROUP + MAC + len(body).to_bytes(2) + body + bytes(-(14 + len(body)) % 4)


def nflog(order):
    """The packet's header, a prefix that needs padding, and the payload."""
    attributes = (1, b"\x08\0\1\0"), (10, b"drop\0"), (9, PACKET)
    return b"\2\0\0\0" + b"".join(
        struct.pack(f"{order}HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
        for kind, value in attributes
    )


def vxlan(port):
    header = b"\x08\0\0\0\0\0\1\0"
    return ETHERNET + bytes(OUTER / UDP(sport=50000, dport=port) / (header + ETHERNET + PACKET))


AD_HOC = wifi(0x08, 0, SNAP)
FRAMES = {
    "802.11": (105, AD_HOC),
    "radiotap": (127, RADIOTAP + AD_HOC),
    "with a checksum": (127, radiotap(0x10) + AD_HOC + bytes(4)),
    "QoS, padded": (127, radiotap(0x20) + wifi(0x88, 0, bytes(4) + SNAP)),
    "HT control": (105, wifi(0x88, 0x80, bytes(6) + SNAP)),
    "four addresses": (105, wifi(0x08, 3, MAC + SNAP)),
    "802.11s": (105, wifi(0x88, 2, b"\x20\x01" + b"\0\x1f\1\0\0\0" + SNAP)),
    "802.11s, proxied": (105, wifi(0x88, 2, b"\x20\x01" + b"\1\x1f\1\0\0\0" + MAC + SNAP)),
    "A-MSDU": (105, wifi(0x88, 1, b"\x80\0" + subframe(SNAP[:6] + b"\x88\xb5x") + subframe(SNAP))),
    "A-MSDU, cut": (
        105,
        wifi(0x88, 1, b"\x80\0" + subframe(SNAP) + subframe(SNAP[:6] + b"\x81\0\0")),
    ),
    "NFLOG": (239, nflog("<")),
    "VXLAN": (1, vxlan(4789)),
    "VXLAN on Linux's port": (1, vxlan(8472)),
    "Prism": (119, struct.pack("<II136x", 0x44, 144) + AD_HOC),
    "AVS": (163, struct.pack("!II56x", 0x80211001, 64) + AD_HOC),
    "PPI": (192, struct.pack("<HHI", 0, 8, 105) + AD_HOC),
    "bare IP": (101, PACKET),
    "loopback": (0, struct.pack("<I", 2) + PACKET),
    "PPP": (9, b"\xff\x03\0\x21" + PACKET),
    "802.3": (1, GROUP + MAC + len(SNAP).to_bytes(2) + SNAP),
    "two tags": (1, GROUP + MAC + bytes.fromhex("88a80001 81000002 0800") + PACKET),
    "batman-adv": (1, GROUP + MAC + b"\x43\x05\1\x0f\x32" + bytes(5) + MAC + ETHERNET + PACKET),
    "GRE": (101, bytes(OUTER / GRE(key_present=1) / V4 / PORT / GOOD)),
    "IP in IP": (101, bytes(OUTER / V4 / PORT / GOOD)),
    "IPv6 options": (101, bytes(V6 / IPv6ExtHdrHopByHop() / PORT / GOOD)),
}


def pcap(link_type, *packets, order="<", seconds_apart=0):
    header = struct.pack(f"{order}IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link_type)
    return header + b"".join(
        struct.pack(f"{order}IIII", 10**9 + n * seconds_apart, 250_000, len(each), len(each)) + each
        for n, each in enumerate(map(bytes, packets))
    )


def found_in(octets):
    return list(Capture(io.BufferedReader(io.BytesIO(octets)), "it"))


def tshark(octets):
    fields = "-T", "fields", "-e", "frame.number", "-e", "frame.time_epoch", "-e", "udp.payload"
    tunnels = "-d", "udp.port==8472,vxlan", "-E", "occurrence=l"  # the innermost payload
    command = ["tshark", "-r", "-", "-Y", "packetbb", *tunnels, *fields]
    printed = subprocess.run(command, input=octets, capture_output=True, check=True).stdout.decode()
    rows = (line.split("\t") for line in printed.splitlines())
    return [(int(number), float(time), bytes.fromhex(data)) for number, time, data in rows]


def ours(octets):
    return [(each.frame, each.time, each.payload) for each in found_in(octets)]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """One pcapng file with an interface of each link type."""
    directory = tmp_path_factory.mktemp("frames")
    paths = [directory / str(number) for number in range(len(FRAMES))]
    for path, (link_type, frame) in zip(paths, FRAMES.values(), strict=True):
        path.write_bytes(pcap(link_type, frame))
    return subprocess.run(["mergecap", "-a", "-w", "-", *paths], capture_output=True).stdout


def test_each_link_layer_and_tunnel_gives_the_hello_that_tshark_finds(mixed):
    assert ours(mixed) == tshark(mixed) == [(n + 1, 1e9 + 0.25, GOOD) for n in range(len(FRAMES))]


def test_nflog_from_a_big_endian_router():
    octets = pcap(239, nflog(">"), order=">")
    assert ours(octets) == tshark(octets) != []


def test_wifi_frames_that_are_fragmented_or_corrupt_are_counted_and_not_called_incomplete():
    first, second = wifi(0x08, 0x04, SNAP[:40]), AD_HOC[:22] + b"\1\0" + SNAP[40:]
    octets = pcap(127, RADIOTAP + first, RADIOTAP + second, radiotap(0x40) + AD_HOC)
    capture = Capture(io.BufferedReader(io.BytesIO(octets)), "it")
    assert list(capture) == []
    assert list(capture.remarks()) == [
        "corrupt Wi-Fi frames that were passed over: 1",
        "fragmented Wi-Fi frames that were passed over: 2",
    ]


def test_no_change_to_a_file_gives_anything_but_datagrams_or_a_clear_error(mixed):
    random, outcomes = Random(1), set()
    pieces = pcap(101, *fragment(V4 / PORT / GOOD, 16))
    for original in (mixed, pieces, gzip.compress(mixed)) * 300:
        octets = bytearray(original)
        for _ in range(random.choice((1, 10))):
            octets[random.randrange(len(octets))] = random.choice((0, 255, random.randrange(256)))
        try:
            outcomes.add(bool(found_in(octets[: random.choice((None, -7))])))
        except UserError:
            outcomes.add("refused")
    assert outcomes == {True, False, "refused"}


def test_passing_over_other_traffic_quickly_loses_nothing(monkeypatch):
    random, other = Random(3), UDP(sport=269, dport=270)
    tunnelled = OUTER / UDP(dport=4754) / GRE() / V4 / PORT / GOOD
    packets = [V4 / PORT / GOOD, V4 / other / GOOD, V4 / TCP(dport=269) / GOOD, tunnelled]
    packets += fragment(V4 / PORT / GOOD, 16)
    originals = [ETHERNET + bytes(each) for each in packets]
    originals += (GROUP + MAC + b"\x86\xdd" + bytes(V6 / udp / GOOD) for udp in (PORT, other))
    changed = []
    for original in originals * 500:
        frame = bytearray(original)
        frame[random.randrange(12, min(len(frame), 64))] = random.choice((0, 1, 6, 13, 17, 70))
        changed.append(frame)
    octets = pcap(1, *originals, *changed, seconds_apart=1)
    assert sum(bool(frames._is_other_ethernet(each)) for each in originals) == 3
    quick = found_in(octets)
    monkeypatch.setattr(frames, "_is_other_ethernet", lambda _: None)
    assert quick == found_in(octets) != []


@pytest.mark.parametrize("form", ["nsecpcap", "modpcap", "pcapng"])
def test_each_file_format_keeps_the_time(form):
    octets = pcap(1, ETHERNET + PACKET, order=">")
    assert ours(octets) == [(1, 1e9 + 0.25, GOOD)]
    for step in ("nsecpcap", form):
        command = ["editcap", "-F", step, "-", "-"]
        octets = subprocess.run(command, input=octets, capture_output=True, check=True).stdout
    assert ours(octets) == ours(gzip.compress(octets)) == [(1, 1e9 + 0.25, GOOD)]


def test_fragments_in_any_order_and_with_repeats_are_joined_where_tshark_joins_them():
    pieces = [
        *fragment(V4 / PORT / LARGE),
        *fragment6(V6 / IPv6ExtHdrFragment() / PORT / LARGE, 1280),
    ]
    Random(2).shuffle(pieces)
    octets = pcap(101, pieces[0], *pieces)
    assert ours(octets) == tshark(octets)
    assert [each.payload for each in found_in(octets)] == [LARGE, LARGE]


def test_a_datagram_that_lacks_a_fragment_is_incomplete_and_does_not_spoil_a_later_one():
    first, *rest = fragment(V4 / PORT / LARGE)
    late = found_in(pcap(101, first, PACKET, PACKET, PACKET, first, *rest, seconds_apart=25))
    assert [(each.frame, each.is_whole) for each in late] == [
        *((2, True), (3, True), (1, False), (4, True), (7, True))
    ]


@pytest.mark.parametrize(
    ("octets", "status", "remark"),
    [
        (pcap(105, wifi(0x08, 0x40, SNAP)), 0, "encrypted Wi-Fi frames that were passed over: 1"),
        (pcap(101, PACKET)[:30], 0, "ends in the middle of a frame"),
        (pcap(187, PACKET), 1, "has link type 187, which decode does not read"),
        (pcap(127, radiotap(0x50) + AD_HOC), 0, ""),
    ],
    ids=["encrypted", "cut", "bluetooth", "a wrong checksum"],
)
def test_decode_says_why_it_found_nothing(tmp_path, capsys, octets, status, remark):
    (tmp_path / "x").write_bytes(octets)
    assert main(["decode", "--json", str(tmp_path / "x")]) == status
    output = capsys.readouterr()
    assert json.loads(output.out) == []
    assert remark in output.err


def test_a_pipe_is_decoded_as_it_comes_and_ctrl_c_closes_the_list():
    pipe = subprocess.PIPE
    command = [*NHDPX, "decode", "--json", "-"]
    environment = {**os.environ, "PYTHONUNBUFFERED": ""}
    command = ["env", "--default-signal=INT", *command]  # a background job inherits it ignored
    with subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, env=environment) as child:
        child.stdin.write(pcap(101, PACKET))
        assert select.select([child.stdout], [], [], 30)[0]
        early = child.stdout.read(65536)
        assert b'"HELLO"' in early
        child.send_signal(signal.SIGINT)
        assert len(json.loads(early + child.stdout.readall())) == 1
        assert child.wait() == 130


def test_ctrl_c_in_the_middle_of_a_record_closes_the_list_too(tmp_path, capsys, monkeypatch):
    def interrupted(*arguments, real=decode.describe_datagram):
        signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(decode, "describe_datagram", interrupted)
    (tmp_path / "x").write_bytes(pcap(101, PACKET, PACKET))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["decode", "--json", str(tmp_path / "x")]) == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(json.loads(capsys.readouterr().out)) == 1


def test_only_fields_needs_scapy_and_it_prints_the_line_that_installs_it(
    tmp_path, capsys, monkeypatch
):
    (tmp_path / "x").write_bytes(pcap(101, PACKET))
    monkeypatch.setitem(sys.modules, "scapy", None)
    monkeypatch.setattr(extras.sys, "prefix", str(tmp_path))
    assert main(["decode", str(tmp_path / "x")]) == 0

    def line():
        assert main(["decode", "--fields", str(tmp_path / "x")]) == 1
        return shlex.split(capsys.readouterr().err.partition("run: ")[2])

    assert line() == [sys.executable, "-m", "pip", "install", "scapy>=2.5"]
    (tmp_path / "pipx_metadata.json").touch()
    assert line() == ["pipx", "inject", tmp_path.name, "scapy>=2.5"]
    monkeypatch.setattr(extras.sys, "prefix", "/usr")
    assert line()[-4:] == ["apt", "install", "--no-install-recommends", "python3-scapy"]


def test_one_protocol_may_name_tlvs_in_the_messages_of_another(monkeypatch):
    class Other:
        def part(self, job):
            return lambda _: {0: decoders.Extension(lambda hello: {"blocks": len(hello.blocks)})}

    monkeypatch.setattr(decoders, "PROTOCOLS", (decoders.PROTOCOLS[0], Other()))
    name, describe = decoders.decoders_for(Settings(Config()))[0]
    fields = describe(GOOD[1:], bytes((10, 0, 0, 2)))
    assert (name, fields["this_if"], fields["blocks"]) == ("HELLO", ["10.0.0.2"], 2)
