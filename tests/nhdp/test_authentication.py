"""RFC 7183. The expected ICVs come from tests/wire.py, which follows RFC 7182 without our codec."""

import hashlib
import hmac
from random import Random

import pytest

from nhdpx.nhdp import memo
from nhdpx.nhdp.events import NeighborChanged
from nhdpx.nhdp.states import Reason
from nhdpx.rfc5444.integrity import Key, SignedForm
from tests import wire
from tests.virtual import EPOCH, Network
from tests.wire import SYMMETRIC, tlv

US, A = "10.0.0.1", "10.0.0.2"
OLD, NEW = Key(b"old", b"o" * 32), Key(b"new", b"n" * 32)
LISTED = {SYMMETRIC: [US]}


def secure(node, mode, *keys):
    node.keys = keys
    node.set_parameters(authentication=mode)
    return node


def signed(secret=OLD.secret, key_id=b"old", age=0, source=A):
    return wire.signed_hello(source, LISTED, secret, key_id, EPOCH - age)


def test_our_icv_is_the_one_that_rfc_7182_describes(network, us):
    secure(us, "sign", OLD)
    network.run(0.5)
    times = tlv(0, b"\x58") + tlv(1, b"\x64") + bytes([6, 0x90, 1, 4]) + EPOCH.to_bytes(4)
    blocks = wire.block([US], tlv(2, b"\0"))
    content = b"\4\x0a\0\0\1" + b"\3\3\3old" + wire.message([times], blocks)
    digest = hmac.new(OLD.secret, content, hashlib.sha256).digest()
    icv = bytes([5, 0x90, 2, 38]) + b"\3\3\3old" + digest
    assert us.sent[0][3] == wire.packet(wire.message([times, icv], blocks), sequence=0)


def test_hop_fields_count_as_zero_and_other_icvs_as_absent(us):
    tlvs = [tlv(1, b"\x64"), tlv(6, EPOCH.to_bytes(4), extension=1)]
    covered = wire.message(tlvs, flags=0x70, header=b"\0\0\x12\x34")
    icvs = [tlv(5, wire.icv(key.secret, key.identifier, A, covered), 2) for key in (NEW, OLD)]
    hello = wire.message([icvs[0], *tlvs, icvs[1]], flags=0x70, header=b"\1\0\x12\x34")
    secure(us, "require", OLD).receive(A, wire.packet(hello))
    assert us.links() == {(1, A): "HEARD"}


def _without_timestamp():
    signature = tlv(5, wire.icv(OLD.secret, b"old", A, wire.hello(A)), 2)
    return wire.hello(A, extra_tlvs=[signature])


@pytest.mark.parametrize(
    ("hello", "reason"),
    [
        (wire.hello(A, LISTED), Reason.UNSIGNED),
        (signed(key_id=b"other"), Reason.UNKNOWN_KEY),
        (signed(secret=b"wrong"), Reason.WRONG_ICV),
        (signed()[:-1] + b"\0", Reason.WRONG_ICV),
        (signed(source="10.0.0.3"), Reason.WRONG_ICV),
        (wire.hello(A, extra_tlvs=[tlv(5, b"\3\3\3old", 2)]), Reason.WRONG_ICV),
        (_without_timestamp(), Reason.BAD_TIMESTAMP),
        (signed(age=40), Reason.STALE_TIMESTAMP),
        (signed(age=-40), Reason.STALE_TIMESTAMP),
    ],
    ids=["unsigned", "unknown key", "wrong key", "altered", "other source", "empty ICV",
         "no timestamp", "old", "from the future"],
)  # fmt: skip
def test_a_hello_that_fails_is_counted_and_changes_nothing_not_even_quality(
    network, us, hello, reason
):
    secure(us, "require", OLD).receive(A, wire.packet(signed(), sequence=1))
    network.run(1)
    us.receive(A, wire.packet(hello, sequence=30))
    us.receive(A, wire.packet(sequence=60))
    link = us.link(A)
    assert us.bases.interfaces[1].counters.discarded == {reason: 1}
    assert (link.heard_time, link.sym_time, link.quality, link.remote.received) == (6, 6, 1, 1)
    us.receive(A, wire.packet(signed(), sequence=2))
    assert (link.quality, link.remote.received) == (1, 2)


def test_another_protocols_packets_between_signed_hellos_are_not_loss(us):
    secure(us, "require", OLD).receive(A, wire.packet(signed(), sequence=1))
    us.receive(A, wire.packet(wire.message([], kind=224), sequence=2))
    us.receive(A, wire.packet(signed(), sequence=4))
    assert us.link(A).remote.missed == 1


def test_a_tolerance_of_zero_accepts_any_time(us):
    us.set_parameters(timestamp_tolerance_s=0)
    secure(us, "require", OLD).receive(A, wire.packet(signed(age=EPOCH)))
    assert us.links() == {(1, A): "SYMMETRIC"}


def test_a_mesh_turns_it_on_and_rolls_its_key_without_losing_a_neighbour(network):
    nodes = network.node(US), network.node(A)
    network.connect(*nodes)
    network.run(5)
    for node in nodes:
        node.events.clear()
    for step in (("sign", OLD), ("require", OLD), ("require", OLD, NEW), ("require", NEW)):
        for node in nodes:
            secure(node, *step)
            network.run(20)
    for node in nodes:
        assert all(node.neighbors().values()) and not node.events_of(NeighborChanged)
        assert not node.bases.interfaces[1].counters.discarded


def test_signatures_are_allowed_for_when_a_hello_is_split(network, us):
    us.change(mtu=576)
    secure(us, "sign", OLD, NEW)
    us.network.after_step = lambda node: None
    for n in range(1, 251):
        us.hear(f"10.{n}.{n}.9")
    network.run(0.5)
    assert len(us.sent) > 1 and max(len(packet) for *_, packet in us.sent) <= 576 - 28


def _verdicts(seed):
    """The counters and link times after each of a run of HELLOs that mostly repeat."""
    random, verdicts = Random(seed), []
    us = secure(Network(seed).node([US]), "require", OLD)

    def mostly(usual, *others):
        return usual if random.random() < 0.9 else random.choice(others)

    for _ in range(200):
        if random.random() < 0.1:
            replaced = Key(OLD.identifier, NEW.secret)
            keys = random.choice([[OLD], [OLD], [NEW, OLD], [NEW], [replaced]])
            secure(us, mostly("require", "off"), *keys)
            us.set_parameters(timestamp_tolerance_s=random.choice([0, 30]))
        key, now = mostly(OLD, NEW), EPOCH + us.network.now
        hello = bytearray(
            wire.signed_hello(
                mostly(A, "10.0.0.3"),
                mostly(LISTED, {SYMMETRIC: [US, "10.0.0.9"]}, {SYMMETRIC: [US]}),
                key.secret,
                key.identifier,
                now - mostly(0, 30, 31, -31),
                validity=mostly(6, 20),
            )
        )
        hello[random.randrange(len(hello))] ^= mostly(0, 1, 0x80)
        us.receive(mostly(A, "10.0.0.3"), wire.packet(bytes(hello)))
        counters = us.bases.interfaces[1].counters
        times = [(link.sym_time, link.two_hops.order) for link in us.bases.links.values()]
        verdicts.append((counters.received, dict(counters.discarded), times))
        us.network.run(random.choice([0.01, 1]))
    return verdicts


def test_the_short_cut_for_a_hello_signed_anew_equals_the_plain_check(monkeypatch):
    fits, outcomes = SignedForm.fits, []

    def noting(*arguments):
        outcomes.append(fits(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(SignedForm, "fits", noting)
    with_short_cut = [_verdicts(seed) for seed in range(20)]
    assert min(outcomes.count(True), outcomes.count(False)) > 500
    monkeypatch.setattr(memo, "_MAX_OCTETS", 0)  # it remembers nothing
    assert [_verdicts(seed) for seed in range(20)] == with_short_cut


@pytest.mark.parametrize(("octets", "is_accepted"), [(1, False), (15, False), (16, True)])
def test_a_truncated_icv_must_be_too_long_to_guess(us, octets, is_accepted):
    stamp = tlv(6, EPOCH.to_bytes(4), extension=1)
    icv = wire.icv(OLD.secret, b"old", A, wire.hello(A, extra_tlvs=[stamp]))[: 6 + octets]
    hello = wire.hello(A, extra_tlvs=[stamp, tlv(5, icv, 2)])
    secure(us, "require", OLD).receive(A, wire.packet(hello))
    assert bool(us.links()) == is_accepted
