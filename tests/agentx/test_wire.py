"""PDUs written out from RFC 2741, and a master that is slow to read."""

import asyncio
import socket
import struct

import pytest
from sortedcontainers import SortedDict

from nhdpx.agentx.connection import Connection
from nhdpx.agentx.endpoint import parse_endpoint
from nhdpx.agentx.pdu import ParseError, Pdu, PduType
from nhdpx.agentx.tree import RowsByOid
from nhdpx.agentx.values import Syntax, VarBind


def pdu(kind, payload):
    return struct.pack("!BBBxLLLL", 1, kind, 0x10, 1, 2, 3, len(payload)) + payload


def test_a_test_set_has_its_strings_padded_and_one_that_is_cut_is_an_error():
    name = struct.pack("!BBBxL", 1, 2, 0, 9)
    payload = b"\0\4\0\0" + name + b"\0\0\0\5hello\0\0\0" + b"\0\2\0\0" + name + b"\0\0\0\7"
    request, oid = Pdu(), (1, 3, 6, 1, 2, 9)
    request.decode(pdu(8, payload))
    assert request.varbinds == [
        VarBind(oid, Syntax.OCTET_STRING, b"hello"),
        VarBind(oid, Syntax.INTEGER, 7),
    ]
    with pytest.raises(ParseError, match="ends in the middle"):
        Pdu().decode(pdu(8, payload[:-1]))


def test_an_open_has_its_timeout_its_identity_and_its_description():
    sent = Pdu(PduType.OPEN).open((1, 3, 6, 1, 4, 1), "x")
    assert sent[20:] == bytes(4) + struct.pack("!BBBxL", 1, 4, 0, 1) + b"\0\0\0\1x\0\0\0"


@pytest.mark.parametrize("fifth", [0, 256])
def test_an_oid_whose_fifth_number_cannot_be_a_prefix_is_sent_whole(fifth):
    oid = 1, 3, 6, 1, fifth, 7
    assert Pdu().encode_oid(oid) == struct.pack("!BBBx6L", 6, 0, 0, *oid)


def test_the_row_after_an_index_is_the_next_one():
    rows = RowsByOid(SortedDict({(1, 2): "a", (1, 5): "b"}))
    found = [rows.after(index) for index in ((), (1, 2), (1, 5))]
    assert found == [((1, 2), "a"), ((1, 5), "b"), None]


def test_an_endpoint_has_a_port_in_range_or_a_path_that_fits_a_socket():
    assert parse_endpoint("tcp:host:65535") == ("host", 65535)
    assert parse_endpoint("/" * 107) == "/" * 107
    for text in ("tcp:host:0", "tcp:host:65536", "tcp:host:x", "tcp::705", "/" * 108):
        with pytest.raises(ValueError, match=r"port from 1|1 to 107"):
            parse_endpoint(text)


def test_answers_wait_in_order_for_a_slow_master_but_not_without_end():
    async def run():
        loop, (ours, theirs) = asyncio.get_running_loop(), socket.socketpair()
        with ours, theirs:
            ours.setblocking(False)
            theirs.setblocking(False)
            connection, received = Connection(ours, print), b""
            answers = [bytes([number]) * 100_000 for number in range(20)]
            for each in answers:
                connection.send(each)
            while len(received) < 2_000_000:
                received += await asyncio.wait_for(loop.sock_recv(theirs, 1 << 20), 10)
            assert received == b"".join(answers) and not connection.closed.done()
            assert not loop.remove_writer(ours)  # or the loop would spin
            for each in answers * 3:
                connection.send(each)
            assert connection.closed.result() == "it does not read our answers"

    asyncio.run(run())
