"""A real router with snmpd, and a wire on which a test plays its neighbours."""

import socket
import struct
import threading
import time
from contextlib import suppress
from itertools import count, pairwise
from typing import NamedTuple

import pytest

from nhdpx.lab import Daemon, Snmpd, SnmpError, Snmptrapd, oid, wait_for
from tests import wire

US = "10.0.0.1"
INTERVAL = 0.4


def fast(*more_defaults):
    """A configuration with quick HELLOs, and hold times that a busy CPU does not overrun."""
    lines = [
        "[defaults]",
        "hello_interval_ms = 400",
        "hello_min_interval_ms = 100",
        "refresh_interval_ms = 400",
        "hp_max_jitter_ms = 100",
        "ht_max_jitter_ms = 50",
        "h_hold_time_ms = 4000",
        *more_defaults,
    ]
    return "\n".join(lines) + "\n"


def float32(value):
    return struct.pack("!f", value)


class Frame(NamedTuple):
    time: float
    data: bytes
    """From the Ethernet header on."""

    @property
    def is_ipv6(self):
        return self.data[12:14] == b"\x86\xdd"

    @property
    def payload(self):
        return self.data[62:] if self.is_ipv6 else self.data[42:]


class Wire:
    """Sends as any source on a port, and records what arrives for UDP port 269."""

    _SO_TIMESTAMP, _IP_TRANSPARENT, _IPV6_FREEBIND = 29, 19, 78

    def __init__(self, host, port):
        self.index = port.index
        self.frames = []
        self._ipv4, self._ipv6 = host.socket(), host.socket(socket.AF_INET6)
        self._ipv4.setsockopt(socket.IPPROTO_IP, self._IP_TRANSPARENT, 1)
        self._ipv6.setsockopt(socket.IPPROTO_IPV6, self._IPV6_FREEBIND, 1)
        self._sniffer = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._sniffer.setsockopt(socket.SOL_SOCKET, self._SO_TIMESTAMP, 1)
        self._sniffer.bind((port.name, 3))  # ETH_P_ALL
        self._sniffer.settimeout(0.1)
        self._sequences = {}
        self._is_open = True
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def send(self, source, data):
        if ":" in source:
            info = struct.pack("=16si", socket.inet_pton(socket.AF_INET6, source), self.index)
            control = [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, info)]
            self._ipv6.sendmsg([data], control, 0, ("ff02::6d", 269, 0, self.index))
        else:
            info = struct.pack("=i4s4x", self.index, socket.inet_aton(source))
            self._ipv4.sendmsg([data], [(socket.IPPROTO_IP, 8, info)], 0, ("224.0.0.109", 269))

    def hello(self, source, listed=None, *, validity=600, skip=0, **options):
        """Numbers its packets, leaving a gap of `skip`. Returns the message."""
        numbers = self._sequences.setdefault(source, count())
        sequence = [next(numbers) for _ in range(skip + 1)][-1]
        message = wire.hello(source, listed, validity=validity, **options)
        self.send(source, wire.packet(message, sequence=sequence))
        return message

    def next_frames(self, number):
        start = len(self.frames)
        wait_for(lambda: len(self.frames) >= start + number, what=f"{number} more HELLOs")
        return self.frames[start : start + number]

    def longest_silence(self, since):
        times = [since, *(f.time for f in self.frames if f.time > since), time.time()]
        return max(later - earlier for earlier, later in pairwise(times))

    def close(self):
        self._is_open = False
        self._thread.join()
        for each in (self._ipv4, self._ipv6, self._sniffer):
            each.close()

    def _record(self):
        while self._is_open:
            with suppress(OSError):
                data, control, _, sender = self._sniffer.recvmsg(65536, 64)
                seconds, microseconds = struct.unpack("@ll", control[0][2])
                frame = Frame(seconds + microseconds / 1e6, data)
                protocol, port = (
                    (data[20], data[56:58]) if frame.is_ipv6 else (data[23], data[36:38])
                )
                if sender[2] != socket.PACKET_OUTGOING and (protocol, port) == (17, b"\x01\x0d"):
                    self.frames.append(frame)


class Bench:
    """`host` runs nhdpx on eth0, which is `port`. `far` is the other end's host."""

    def __init__(self, lab, config="", *, ipv6=False, tcp=False, snmpd_config=(), **options):
        self.lab = lab
        self.host, self.far = lab.host("us", ipv6=ipv6), lab.host("far", ipv6=ipv6)
        self.port, self.far_port = lab.link(self.host, self.far, [f"{US}/24"], ["10.0.0.2/24"])
        self.index = self.port.index
        self.wire = Wire(self.far, self.far_port)
        self.traps = Snmptrapd(self.host).start()
        self.snmpd = Snmpd(self.host, tcp=tcp, config=snmpd_config).start()
        self.daemon = Daemon(self.host, "eth0", snmpd=self.snmpd, config=config, **options).start()
        self.await_serving()
        wait_for(lambda: any(not frame.is_ipv6 for frame in self.wire.frames), what="a HELLO")
        if ipv6:
            wait_for(lambda: "fe80::" in self.far.ip("address show eth0"))
            wait_for(lambda: any(frame.is_ipv6 for frame in self.wire.frames))

    def await_serving(self):
        wait_for(lambda: self.value("nhdpNHoldTime", 0) is not None, what="NHDP-MIB")

    def restart(self):
        self.daemon.kill()
        self.daemon.start().process.wait_for_log("registered with snmpd")

    def value(self, name, *index):
        return self.snmpd.value(oid(name, *index))

    def column(self, name):
        return self.snmpd.column(oid(name))

    def set(self, *assignments):
        """Each is a name, an index, a type letter and a value."""
        self.snmpd.set(*((oid(name, index), kind, v) for name, index, kind, v in assignments))
        self.value("nhdpNHoldTime", 0)  # follows the CleanupSet, which a HELLO might overtake

    def refusal(self, *assignments):
        """The error of a SET that must fail, and the position of the varbind that it blames."""
        with pytest.raises(SnmpError) as raised:
            self.set(*assignments)
        names = [oid(name, index) for name, index, _, _ in assignments]
        return raised.value.name, names.index(raised.value.oid) + 1

    def symmetric(self):
        return list(self.column("nhdpNibNeighborSetNSymmetric").values()).count(1)

    def notifications(self, name):
        return [each.varbinds for each in self.traps.notifications(oid(name))]

    def close(self):
        self.wire.close()
        assert "internal error" not in self.daemon.log and "Traceback" not in self.daemon.log


def _benches(lab):
    made = []

    def make(*arguments, **options):
        made.append(Bench(lab, *arguments, **options))
        return made[-1]

    yield make
    for bench in made:
        bench.close()


@pytest.fixture
def make_bench(lab):
    yield from _benches(lab)


@pytest.fixture(scope="module")
def make_module_bench(module_lab):
    yield from _benches(module_lab)
