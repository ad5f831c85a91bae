"""Single fields, written out from RFC 5444 and RFC 7182."""

import hmac

import pytest

from nhdpx.common.address import parse_address
from nhdpx.rfc5444.integrity import Key, SignedForm, sign, verify
from nhdpx.rfc5444.model import AddressTlv, MalformedError
from nhdpx.rfc5444.reader import decode_blocks, decode_message_head
from nhdpx.rfc5444.writer import pack_blocks
from tests import wire

KEY = Key(b"k", b"s" * 32)
TWO_ADDRESSES = bytes((10, 0, 0, 1, 10, 0, 0, 2))


def test_reserved_flags_are_ignored():
    (block,) = decode_blocks(b"\2\7" + TWO_ADDRESSES + wire.tlv_block(b"\x09\3"), 4)
    assert block.addresses == [parse_address("10.0.0.1"), parse_address("10.0.0.2")]
    assert block.tlvs == [AddressTlv(9, 0, 1, b"")]


def test_a_tlv_with_both_kinds_of_index_is_malformed():
    with pytest.raises(MalformedError, match="both a single and a multiple index"):
        decode_blocks(b"\2\0" + TWO_ADDRESSES + wire.tlv_block(b"\x09\x60\0\1\0"), 4)


def test_multiple_values_are_shared_out_evenly():
    assert AddressTlv(7, 1, 3, b"aabbcc", multivalue=True).values() == [b"aa", b"bb", b"cc"]


def test_a_subnet_gets_its_own_block_only_where_that_saves_space():
    texts = [f"10.1.0.{number}" for number in range(20)] + ["10.2.0.1", "10.3.0.1"]
    blocks = pack_blocks((((3, 1),), parse_address(each)) for each in texts)
    assert sorted(len(each.addresses) for each in blocks) == [2, 20]


@pytest.mark.parametrize("size", [4, 16])
@pytest.mark.parametrize("other", [b"", wire.tlv(9, b"ab")], ids=["even", "odd"])
def test_a_signature_covers_the_originator_and_not_the_hop_fields(size, other):
    def message(hops, *tlvs, blocks=b""):
        header = bytes(range(1, size + 1)) + hops + b"\0\7"
        return wire.message([other, *tlvs], blocks, size=size, kind=1, flags=0xF0, header=header)

    def signed(time, blocks=b""):
        stamp = wire.tlv(6, time.to_bytes(4), 1)
        covered = KEY.header + message(b"\0\0", stamp, blocks=blocks)
        icv = wire.tlv(5, KEY.header + hmac.digest(KEY.secret, covered, "sha256"), 1)
        return message(b"\xfe\1", stamp, icv, blocks=blocks)

    first, head = signed(1000), decode_message_head(signed(1000))[0]
    assert sign(message(b"\xfe\1"), [KEY], 1000, None) == first
    assert verify(first, head, [KEY], None, 1000, 30) is None
    form, later = SignedForm.of(first, head, [KEY]), signed(1001, b"other blocks")
    assert form.fits(later, [KEY], None, 1001, 30)
    for at in (0, 1, *range(4, len(later))):  # the size is the length of the message
        altered = later[:at] + bytes([later[at] ^ 1]) + later[at + 1 :]
        assert not form.fits(altered, [KEY], None, 1001, 30)
