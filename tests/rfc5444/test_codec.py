"""RFC 5444 in and out, and RFC 5497's time codes."""

from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nhdpx.common.address import parse_address
from nhdpx.rfc5444.model import AddressBlock, AddressTlv, MalformedError, Message, Packet, Tlv
from nhdpx.rfc5444.reader import decode_blocks, decode_message, decode_packet, open_packet
from nhdpx.rfc5444.sieve import sieve
from nhdpx.rfc5444.timecode import decode_time, decode_time_data, encode_time
from nhdpx.rfc5444.writer import Multiplexer, encode_block, encode_packet, pack_blocks
from tests import wire

octet = st.integers(0, 255)
values = st.binary(max_size=4) | st.binary(min_size=250, max_size=260)
tlvs = st.lists(st.builds(Tlv, octet, values, octet), max_size=3)


@st.composite
def blocks(draw, length):
    # Few different octets, so that heads and tails are often shared.
    ip = st.lists(st.sampled_from([0, 0, 1, 255]), min_size=length, max_size=length).map(bytes)
    prefix = st.sampled_from([0, 8, 8 * length, 8 * length]).map(lambda n: bytes([n]))
    addresses = draw(st.lists(st.builds(bytes.__add__, ip, prefix), min_size=1, max_size=5))
    block_tlvs = []
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(addresses) - 1))
        stop = draw(st.integers(start, len(addresses) - 1))
        multivalue = draw(st.booleans())
        size = (stop - start + 1) * draw(st.integers(1, 2))
        value = draw(st.binary(min_size=size, max_size=size) if multivalue else values)
        block_tlvs.append(AddressTlv(draw(octet), start, stop, value, draw(octet), multivalue))
    return AddressBlock(addresses, block_tlvs)


@st.composite
def messages(draw):
    length = draw(st.integers(1, 16))
    return Message(
        draw(octet),
        length,
        draw(st.none() | st.binary(min_size=length, max_size=length)),
        draw(st.none() | octet),
        draw(st.none() | octet),
        draw(st.none() | st.integers(0, 65535)),
        draw(tlvs),
        draw(st.lists(blocks(length), max_size=2)),
    )


packets = st.builds(
    Packet, st.none() | st.integers(0, 65535), tlvs, st.lists(messages(), max_size=2)
)


def test_all_the_interoperability_vectors_parse_and_survive_re_encoding(shared):
    paths = sorted((shared / "rfc5444-vectors").glob("*.hex"))
    assert len(paths) == 37
    for path in paths:
        packet = decode_packet(bytes.fromhex(path.read_text()))
        assert decode_packet(encode_packet(packet)) == packet, path.name


@given(packets)
def test_decoding_returns_what_was_encoded(packet):
    assert decode_packet(encode_packet(packet)) == packet


def decodes_consistently_or_is_malformed(data):
    try:
        packet = decode_packet(data)
    except MalformedError as error:
        return bool(str(error))
    again = decode_packet(encode_packet(packet))
    return [[b.addresses for b in m.blocks] for m in again.messages] == [
        [b.addresses for b in m.blocks] for m in packet.messages
    ]


@settings(max_examples=300)
@given(st.binary(max_size=60))
def test_arbitrary_bytes_raise_only_the_codecs_own_error(data):
    assert decodes_consistently_or_is_malformed(data)


@given(packets, st.lists(st.tuples(st.integers(0, 2000), octet), min_size=1, max_size=4))
def test_damaged_packets_raise_only_the_codecs_own_error(packet, damage):
    data = bytearray(encode_packet(packet))
    for position, value in damage:
        data[position % len(data)] = value
    assert decodes_consistently_or_is_malformed(bytes(data))


def test_the_short_hello_of_rfc_6130_appendix_c_is_read():
    data = bytes.fromhex("0003001d 0004 01100164 04 80 03 c00002 01020304 0007 0314 04 02020100")
    message = decode_message(data)
    assert message.tlvs == [Tlv(1, b"\x64")]
    (block,) = message.blocks
    assert block.addresses == [parse_address(f"192.0.2.{n}") for n in (1, 2, 3, 4)]
    assert block.tlvs[0].values() == [b"\2", b"\2", b"\1", b"\0"]


@pytest.mark.parametrize(
    ("addresses", "size"),
    [  # RFC 5444 appendix C.1, with a = 10, b = 11 and so on
        (["10.11.12.13", "10.11.14.15", "10.11.16.17"], 11),
        (["10.11.12.16", "13.14.15.16"], 10),
        (["10.11.13.14", "10.12.13.14"], 9),
        (["10.11.0.0", "10.12.0.0", "10.13.0.0"], 8),
        (["10.11.0.0", "12.13.0.0"], 7),
        (["10.11.0.0/16", "12.13.0.0/16"], 8),
        (["10.11.0.0/16", "12.13.0.0/15"], 9),
    ],
)
def test_addresses_compress_as_well_as_the_rfcs_examples(addresses, size):
    block = AddressBlock([parse_address(address) for address in addresses])
    encoded = encode_block(block)
    assert len(encoded) - 2 == size  # less the empty TLV block
    assert decode_blocks(encoded, 4) == [block]


@pytest.mark.parametrize(
    "block",
    [
        "00 00 0000",  # no addresses
        "01 60 01 01 0a0000 0000",  # both kinds of tail
        "01 18 0a000001 20 0000",  # both kinds of prefix length
        "01 10 0a000001 21 0000",  # /33
        "01 c0 03 0a0000 02 0001 0000",  # head and tail overlap
        "01 00 0a000001",  # no TLV block
        "01 00 0a000001 0003 0240 01",  # index beyond the block
        "02 00 0a000001 0a000002 0004 0220 01 00",  # start after stop
        "01 00 0a000001 0004 0260 00 00",  # both kinds of index
        "02 00 0a000001 0a000002 0006 0314 03 010101",  # three values for two addresses
        "01 00 0a000001 0002 0208",  # a length flag with no value
        "01 00 0a000001 0003 0210 05 0000000000",  # a value beyond its TLV block
    ],
)
def test_a_malformed_address_block_is_an_error(block):
    with pytest.raises(MalformedError):
        decode_blocks(bytes.fromhex(block), 4)


@pytest.mark.parametrize("header", ["", "10", "08 00", "04 0005 01", "04 0003 0140 00"])
def test_a_malformed_packet_header_loses_the_packet(header):
    with pytest.raises(MalformedError):
        open_packet(bytes.fromhex(header))


def test_a_message_with_an_impossible_size_loses_only_itself_and_what_follows():
    good = wire.hello("10.0.0.2")
    envelope = open_packet(wire.packet(good, bytes.fromhex("0003ffff0000")))
    assert envelope.messages == [good] and envelope.truncated


def test_our_blocks_hold_at_most_127_addresses():
    entries = [(((3, n % 3),), ip_address(0x0A000000 + n).packed + b"\x20") for n in range(300)]
    packed = pack_blocks(entries)
    assert max(len(block.addresses) for block in packed) == 127
    assert sorted(entries) == sorted(
        (((tlv.type, tlv.value[0]),), address)
        for block in packed
        for tlv in block.tlvs
        for address in block.addresses[tlv.start : tlv.stop + 1]
    )


def test_sequence_numbers_count_for_each_destination_and_wrap():
    multiplexer = Multiplexer()

    def send(destination=None):
        return open_packet(multiplexer.packet(b"", destination)).sequence

    assert [send(), send(b"a"), send(b"b"), send(), send(b"a")] == [0, 0, 0, 1, 1]
    assert [send() for _ in range(65535)][-2:] == [65535, 0]


def test_time_codes_are_those_of_the_rfcs():
    assert encode_time(6) == wire.SIX_SECONDS
    assert (decode_time(0), decode_time(255)) == (1 / 1024, 15 * 2**28 / 1024)
    assert encode_time(10**9) == 255


@given(st.floats(0, 15 * 2**18))
def test_a_time_is_rounded_up(seconds):
    assert encode_time(seconds) == wire.time_code(seconds)


@pytest.mark.parametrize(
    ("value", "hop_count", "seconds"),
    [("580264", 1, 2), ("580264", 2, 2), ("580264", 3, 6), ("580064", 1, 6), ("", 1, None),
     ("5802", 1, None), ("5802580164", 1, None), ("58ff64", 1, None)],
)  # fmt: skip
def test_a_time_may_depend_on_the_hop_count(value, hop_count, seconds):
    assert decode_time_data(bytes.fromhex(value), hop_count) == seconds


@settings(max_examples=300)
@given(st.lists(blocks(4), min_size=1, max_size=2), st.data())
def test_sieving_equals_decoding_and_dropping_tlvs_also_for_damaged_blocks(some_blocks, data):
    encoded, types = bytearray(b"".join(map(encode_block, some_blocks))), range(0, 256, 2)
    for _ in range(data.draw(st.integers(0, 2))):
        encoded[data.draw(st.integers(0, min(len(encoded), 48) - 1))] ^= data.draw(octet)
    encoded = bytes(encoded[: data.draw(st.sampled_from([None, None, None, -1]))])
    try:
        expected = decode_blocks(encoded, 4)
    except MalformedError:
        with pytest.raises(MalformedError):
            decode_blocks(sieve(encoded, 4, types)[0], 4)
        return
    kept, skipped = sieve(encoded, 4, types)
    others = [tlv.value for block in expected for tlv in block.tlvs if tlv.type not in types]
    assert [encoded[start:end] for start, end in skipped] == others
    assert decode_blocks(kept, 4) == [
        AddressBlock(block.addresses, [tlv for tlv in block.tlvs if tlv.type in types])
        for block in expected
    ]
