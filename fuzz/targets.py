"""One function for each parser that we wrote. Any exception that escapes one is a finding."""

from contextlib import suppress
from pathlib import Path
from random import Random

from fuzz import control, loadng, olsrv2
from nhdpx.agentx.connection import Framer
from nhdpx.agentx.pdu import READS, ParseError, Pdu
from nhdpx.agentx.reads import answer_read
from nhdpx.agentx.tree import Tree
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import Error
from nhdpx.agentx.walk import WalkCursor
from nhdpx.common.address import Family, parse_address
from nhdpx.mibs.nhdp.state import state_tables
from nhdpx.mibs.types import timestamp
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, Limits, RouterParameters
from nhdpx.nhdp.router import Router
from nhdpx.rfc5444.integrity import Key
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import decode_packet, open_packet
from nhdpx.rfc5444.writer import encode_packet
from nhdpx.settings.config import Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.storage import StoreFormatError, decode_store, encode_store
from tests import wire
from tests.agentx import master

SEPARATOR = b"\xaa\x55"  # between the packets of one input
KEY = Key(b"k", b"s" * 32)
SOURCES = (parse_address("10.0.0.2")[:-1], parse_address("fe80::2")[:-1])


def _router():
    addresses = [parse_address("10.0.0.1"), parse_address("fe80::1")]
    sources = {Family(len(each) - 1): each[:-1] for each in addresses}
    setups = [
        InterfaceSetup(
            index,
            "if",
            InterfaceParameters(authentication=mode, hyst_reject=0.5),
            dict.fromkeys(addresses, 24),
            sources,
        )
        for index, mode in enumerate(("off", "off", "require"))
    ]
    router = Router(0, Random(0))
    router.configure(0, setups, RouterParameters(), Limits(), [KEY])
    return router


def rfc5444(data):
    """The codec, and behind it a router that hears each packet and then speaks."""
    router = _router()
    for number, packet in enumerate(data.split(SEPARATOR)[:6]):
        with suppress(MalformedError):
            envelope = open_packet(packet)
            for source in SOURCES:
                router.receive(number, number % 3, source, envelope)
            encode_packet(decode_packet(packet))
    if router.bases.links:
        for hello in router.due_hellos(6):
            assert decode_packet(b"\0" + hello.part.message).messages
    router.advance(10**7)
    assert not (router.bases.directory.known or router.bases.directory.distant)


def _tree():
    router = _router()
    hello = wire.hello("10.0.0.2", {wire.SYMMETRIC: ["10.0.0.1", "10.0.0.3", "10.0.0.4"]})
    router.receive(0, 1, SOURCES[0], open_packet(wire.packet(hello)))
    tables = state_tables(router.bases, timestamp(MasterClock()))
    return Tree(leaf for table in tables for leaf in table.leaves())


_TREE = _tree()


def agentx(data):
    """The framer, the PDU reader, and both ways of answering a read."""
    framer, cursor = Framer(), WalkCursor(_TREE)
    with suppress(ParseError):
        for frame in (each for part in (data[:27], data[27:]) for each in framer.feed(part)):
            request = Pdu()
            request.decode(frame)
            if request.type in READS:
                short_cut = cursor.answer(frame)
                answer, found = answer_read(_TREE, request)
                assert short_cut in (None, answer)
                assert master.Received.parse(answer).error[0] != Error.GENERAL
                cursor.follow(request, found)


def store(data):
    with suppress(StoreFormatError):
        stored = decode_store(data)
        assert decode_store(encode_store(stored)) == stored
        settings, _ = Settings(Config(), stored).reconciled()
        settings.overrides()
        assert not any(settings.violations(scope) for scope in settings.stored)


_LISTED = {wire.SYMMETRIC: ["10.0.0.1", "10.0.0.3"], wire.OTHER_LOST: ["10.0.1.0/24"]}
_PACKETS = [
    wire.packet(wire.hello("10.0.0.2", _LISTED, other_if=["10.0.0.4"]), sequence=1),
    wire.packet(wire.hello("fe80::2", {wire.HEARD: ["fe80::1"]}, other_if=["fd00::2"])),
    wire.packet(wire.signed_hello("10.0.0.2", _LISTED, KEY.secret, KEY.identifier, 0)),
]
_COLUMN = (1, 3, 6, 1, 2, 1, 213, 1, 2, 5, 1, 3)
SEEDS = {
    rfc5444: [*_PACKETS, SEPARATOR.join(_PACKETS * 2)],
    agentx: [
        master.pdu(master.GET_NEXT, master.search(_COLUMN))
        + master.pdu(master.GET_NEXT, master.search((*_COLUMN, 1, 1, 1, 4, 10, 0, 0, 3))),
        master.pdu(master.GET_BULK, b"\0\0\5\0" + master.search(_COLUMN, order="<"), order="<"),
        master.pdu(master.TEST_SET, master.varbind(_COLUMN, 2, -1)),
        master.pdu(master.RESPONSE, bytes(8)),
    ],
    control.control: control.SEEDS,
    loadng.loadng: loadng.SEEDS,
    olsrv2.tcs: olsrv2.SEEDS[:1],
    olsrv2.olsrv2: olsrv2.SEEDS,
    store: [(Path(__file__).parents[1] / "tests/fixtures/store-format-1.json").read_bytes()],
}
