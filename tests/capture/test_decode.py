"""`nhdpx decode` and the scapy layers."""

import json
import subprocess
import sys

import pytest
from scapy.layers.inet import ICMP, IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1Q, Ether
from scapy.utils import wrpcap

from nhdpx.capture.layers import AddressBlock, Message, Rfc5444, Tlv
from nhdpx.cli import main
from nhdpx.rfc5444.reader import decode_packet
from tests.cli.helpers import hello, nhdpx, numbered

ETHER = Ether(src="02:00:00:00:00:01", dst="01:00:5e:00:00:6d")
IPV4 = IP(src="10.0.0.2", dst="224.0.0.109") / UDP(sport=269, dport=269)
VALIDITY = Tlv(type=1, value=b"\x64")
GOOD = hello("10.0.0.2", ["10.0.0.1"], ["10.9.0.0/16"])


@pytest.fixture
def decode(tmp_path, capsys):
    def run(*frames, path=None):
        if path is None:
            wrpcap(str(path := tmp_path / "capture.pcap"), list(frames))
        assert main(["decode", "--json", str(path)]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
@pytest.mark.parametrize(
    "link",
    [ETHER, ETHER / Dot1Q(vlan=7), CookedLinux(), CookedLinuxV2()],
    ids=["ethernet", "vlan", "cooked", "cooked-v2"],
)
def test_a_hello_is_found_under_each_link_layer_and_file_format(decode, tmp_path, link, form):
    wrpcap(str(tmp_path / "in"), [link / IPV4 / GOOD])
    subprocess.run(["editcap", "-F", form, tmp_path / "in", tmp_path / "out"], check=True)
    [record] = decode(path=tmp_path / "out")
    assert (record["type"], record["valid"], record["source"]) == ("HELLO", True, "10.0.0.2")
    assert (record["this_if"], record["symmetric"]) == (["10.0.0.2"], ["10.0.0.1"])
    assert (record["other_symmetric"], record["validity_s"]) == (["10.9.0.0/16"], 1024)


def test_olsrd2s_hellos_are_those_that_tshark_finds(decode, shared):
    path = shared / "captures/line3-dual.pcap"
    fields = "-T", "fields", "-e", "frame.number", "-e", "packetbb.seqnr"
    command = ["tshark", "-r", path, "-Y", "packetbb.msg.type == 0", *fields]
    expected = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    records = decode(path=path)
    hellos = [each for each in records if each["type"] == "HELLO"]
    assert [f"{each['frame']}\t{each['sequence']}" for each in hellos] == expected.splitlines()
    assert all(each["valid"] for each in records)


def packet(**fields):
    return bytes(Rfc5444(messages=[Message(**{"tlvs": [VALIDITY], **fields})]))


BOTH_OURS_AND_HEARD = AddressBlock.of(["10.0.0.2"], [Tlv(type=2), Tlv(type=3, value=b"\2")])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"\x10", "malformed-packet"),
        (b"", "malformed-packet"),
        (packet(size=200), "malformed-message"),
        (packet(tlvs_length=50), "malformed-message"),
        (packet(address_length=16), "address-length"),
        (packet(hop_limit=2), "hop-limit"),
        (packet(hop_count=1), "hop-count"),
        (packet(tlvs=[]), "validity-time"),
        (packet(tlvs=[VALIDITY, Tlv(value=b"\1"), Tlv(value=b"\2")]), "interval-time"),
        (packet(blocks=[BOTH_OURS_AND_HEARD]), "conflicting-tlvs"),
    ],
)
def test_an_invalid_hello_comes_with_its_reason_and_the_rest_is_read(decode, payload, reason):
    bad, good = decode(ETHER / IPV4 / payload, ETHER / IPV4 / GOOD)
    assert (bad["valid"], bad["reason"], good["valid"]) == (False, reason, True)
    assert bad["explanation"]


def test_a_lone_fragment_is_called_incomplete_and_other_traffic_is_passed_over(decode):
    large = IPV4 / hello("10.0.0.2", numbered("10.1.0.1", 500))
    quoted = IP(src="10.0.0.1", dst="10.0.0.2") / ICMP(type=3) / IPV4 / GOOD
    other = IPv6(src="fd00::1", dst="fd00::2") / UDP(sport=5000, dport=5001)
    [record] = decode(*(ETHER / each for each in (fragment(large)[0], quoted, other)))
    assert (record["frame"], record["reason"]) == (1, "incomplete")


def test_text_lists_the_addresses_and_the_reason(tmp_path):
    wrpcap(str(tmp_path / "x"), [ETHER / IPV4 / GOOD, ETHER / IPV4 / packet(hop_limit=2)])
    result = nhdpx("decode", tmp_path / "x")
    assert "    symmetric       10.0.0.1\n" in result.stdout
    assert "    INVALID (hop-limit): the hop limit is 2, not 1\n" in result.stdout
    assert result.stderr == "messages: 2, invalid: 1\n"
    assert "hop_limit = 2" in nhdpx("decode", "--fields", tmp_path / "x").stdout


@pytest.mark.parametrize("content", [b"", b"not a capture at all", b"\x1f\x8b\x08junk", None])
def test_a_file_that_is_no_capture_gets_one_line(tmp_path, capsys, content):
    if content is not None:
        (tmp_path / "x").write_bytes(content)
    assert main(["decode", "--json", str(tmp_path / "x")]) == 1
    output = capsys.readouterr()
    assert output.out == ""
    assert output.err.endswith(
        "No such file or directory\n" if content is None else "pcapng file\n"
    )


def test_damage_in_the_middle_of_a_file_is_not_taken_for_its_end(tmp_path, capsys):
    wrpcap(str(tmp_path / "in"), [ETHER / IPV4 / GOOD] * 3)
    subprocess.run(["editcap", "-F", "pcapng", tmp_path / "in", tmp_path / "x"], check=True)
    octets = bytearray((tmp_path / "x").read_bytes())
    block_size = int.from_bytes(octets[-4:], sys.byteorder)
    octets[-block_size - 4 : -block_size] = bytes(4)  # the second frame's closing length
    (tmp_path / "x").write_bytes(octets)
    assert main(["decode", str(tmp_path / "x")]) == 1
    output = capsys.readouterr()
    assert "frame 1 " in output.out
    assert output.err.endswith("is damaged after frame 1\n")


def test_the_layers_dissect_and_rebuild_the_interoperability_vectors(shared):
    paths = [path for path in (shared / "rfc5444-vectors").iterdir() if path.suffix != ".md"]
    assert len(paths) == 37
    for path in paths:
        octets = bytes.fromhex(path.read_text())
        dissected, expected = Rfc5444(octets), decode_packet(octets)
        assert [[len(b.addresses()) for b in m.blocks] for m in dissected.messages] == [
            [len(block.addresses) for block in message.blocks] for message in expected.messages
        ]
        dissected.clear_cache()
        assert bytes(dissected) == octets


def test_tshark_reads_a_crafted_packet_as_it_was_meant(tmp_path):
    block = AddressBlock.of(["fd00::1", "fd01::/64"], [Tlv(type=3, start=1, value=b"\2")])
    message = Message(address_length=16, hop_limit=1, tlvs=[VALIDITY], blocks=[block])
    frame = ETHER / IPv6(src="fe80::1", dst="ff02::6d") / UDP() / Rfc5444(sequence=9)
    frame.messages = [message]
    wrpcap(str(tmp_path / "x"), [frame])
    names = "seqnr", "msg.hoplimit", "msg.addr.value6", "tlv.linkstatus"
    fields = [word for name in names for word in ("-e", f"packetbb.{name}")]
    command = ["tshark", "-r", tmp_path / "x", "-T", "fields", *fields]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["9", "1", "fd00::1,fd01::", "2"]
    assert Ether(bytes(frame))[AddressBlock].addresses() == ["fd00::1", "fd01::/64"]
