"""A scripted master, written from RFC 2741 alone, for what snmpd never sends."""

import socket
import struct
from typing import NamedTuple

OPEN, CLOSE, REGISTER, GET, GET_NEXT, GET_BULK = 1, 2, 3, 5, 6, 7
TEST_SET, COMMIT_SET, UNDO_SET, CLEANUP_SET, NOTIFY, PING, ADD_CAPS, RESPONSE = (
    8,
    9,
    10,
    11,
    12,
    13,
    16,
    18,
)
SESSION = 0x01020304
_NUMBERS = {2: "l", 65: "L", 66: "L", 67: "L", 70: "Q"}


def dotted(text):
    return tuple(map(int, text.split(".")))


def encode_oid(oid, order=">", include=False, compress=True):
    prefix = 0
    if compress and oid[:4] == (1, 3, 6, 1) and len(oid) > 5 and 0 < oid[4] < 256:
        prefix, oid = oid[4], oid[5:]
    return struct.pack(f"{order}BBBx{len(oid)}L", len(oid), prefix, include, *oid)


def search(start, end=(), include=False, order=">"):
    return encode_oid(start, order, include) + encode_oid(end, order)


def varbind(name, kind, value, order=">"):
    return (
        struct.pack(f"{order}H2x", kind)
        + encode_oid(name, order)
        + struct.pack(order + _NUMBERS[kind], value)
    )


def pdu(kind, payload=b"", *, order=">", packet=1, transaction=1, session=SESSION, flags=0):
    flags |= 0x10 if order == ">" else 0
    header = struct.pack(
        f"{order}BBBxLLLL", 1, kind, flags, session, transaction, packet, len(payload)
    )
    return header + payload


class Received(NamedTuple):
    kind: int
    packet: int
    payload: bytes

    @classmethod
    def parse(cls, data):
        assert data[0] == 1 and data[2] & 0x10 and len(data) == 20 + int.from_bytes(data[16:20])
        return cls(data[1], int.from_bytes(data[12:16]), data[20:])

    @property
    def error(self):
        """res.error and res.index."""
        return struct.unpack_from(">HH", self.payload, 4)

    @property
    def varbinds(self):
        found, rest = [], self.payload[8:]
        while rest:
            kind, length, prefix = struct.unpack_from(">H2xBB", rest)
            name = struct.unpack_from(f">{length}L", rest, 8)
            rest, value = rest[8 + 4 * length :], None
            if kind in _NUMBERS:
                (value,) = struct.unpack_from(">" + _NUMBERS[kind], rest)
                rest = rest[struct.calcsize(">" + _NUMBERS[kind]) :]
            elif kind == 4:
                size = int.from_bytes(rest[:4])
                value, rest = rest[4 : 4 + size], rest[4 + size + -size % 4 :]
            found.append(((1, 3, 6, 1, prefix, *name) if prefix else name, kind, value))
        return found


class Master:
    def __init__(self, path):
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.settimeout(30)
        self.listener.bind(str(path))
        self.listener.listen()
        self.connection = None
        self._packets = 100

    def accept(self, order=">", uptime=0):
        """Takes the subagent through Open, two Registers and two AddAgentCaps."""
        self.hang_up()
        self.connection, _ = self.listener.accept()
        self.connection.settimeout(30)
        opening = []
        for _ in range(5):
            opening.append(self.read(skip_pings=False))
            body = struct.pack(f"{order}LHH", uptime, 0, 0)
            self.connection.sendall(pdu(RESPONSE, body, order=order, packet=opening[-1].packet))
        return opening

    def read(self, skip_pings=True):
        header = self._exactly(20)
        received = Received.parse(header + self._exactly(int.from_bytes(header[16:])))
        return self.read() if skip_pings and received.kind == PING else received

    def ask(self, kind, payload=b"", **options):
        self._packets += 1
        options.setdefault("packet", self._packets)
        self.connection.sendall(pdu(kind, payload, **options))
        if kind == CLEANUP_SET:
            return None
        answer = self.read()
        assert (answer.kind, answer.packet) == (RESPONSE, options["packet"])
        return answer

    def get(self, name):
        ((_, _, value),) = self.ask(GET, search(name)).varbinds
        return value

    def hang_up(self):
        if self.connection:
            self.connection.close()

    def close(self):
        self.hang_up()
        self.listener.close()

    def _exactly(self, size):
        data = b""
        while len(data) < size:
            if not (more := self.connection.recv(size - len(data))):
                raise EOFError
            data += more
        return data
