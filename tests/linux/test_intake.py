"""Reading a steady stream in batches loses nothing, reorders nothing and leaves nothing stale."""

import asyncio
import select
import socket
import struct
import time
from contextlib import ExitStack, closing
from random import Random
from types import SimpleNamespace

import pytest
from scapy.layers.inet import IP, UDP

from nhdpx.linux import clock
from nhdpx.linux import intake as intake_module
from nhdpx.linux.inbox import Inbox
from nhdpx.linux.intake import LONGEST_HOLD, SHORTEST_HOLD, Intake, hold_seconds
from nhdpx.linux.interfaces import KernelInterface
from tests.mibs.bench import US
from tests.wire import HEARD

LOOPBACK = KernelInterface(1, "lo")
SO_MEMINFO = 55


async def _stream(seed, may_hold):
    """Sends to two sockets at random. Returns how many datagrams were kept waiting."""
    random, sent, delivered, held = Random(seed), [], [], 0

    def deliver(data, _source, arrived):
        delivered.append((int(data), arrived))

    with closing(Intake()) as intake, ExitStack() as stack:
        intake.max_delay = LONGEST_HOLD if may_hold else 0
        sender, *receivers = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)
        )
        for receiver in receivers:
            receiver.bind(("127.0.0.1", 0))
            receiver.setblocking(False)
            intake.add(receiver, LOOPBACK, deliver)
        for number in range(300):
            before = clock.now()
            sender.sendto(b"%d" % number, random.choice(receivers).getsockname())
            sent.append((before, clock.now()))
            await asyncio.sleep(random.uniform(0.002, 0.01))
            held += bool(intake.held_until)
        async with asyncio.timeout(10):
            while len(delivered) < len(sent):
                await asyncio.sleep(0.01)

    assert [number for number, _ in delivered] == list(range(len(sent)))
    # The kernel starts stamping a moment after it is asked to.
    slack = SHORTEST_HOLD / 4
    for (before, after), (_, arrived) in list(zip(sent, delivered, strict=True))[20:]:
        assert before - slack <= arrived <= after + slack
    return held


@pytest.mark.parametrize("may_hold", [False, True], ids=["at once", "in batches"])
def test_datagrams_keep_their_order_and_their_time_of_arrival(may_hold):
    assert bool(asyncio.run(_stream(1, may_hold))) == may_hold


@pytest.mark.parametrize(
    "rate, buffer_octets, max_delay, seconds",
    [
        pytest.param(125, 4 << 20, 0.5, 0.4, id="the longest"),
        pytest.param(320, 4 << 20, 0.5, 0.2, id="a full batch comes sooner"),
        pytest.param(125, 425984, 0.5, 0.04622222, id="a small buffer keeps room for a surge"),
        pytest.param(125, 4 << 20, 0.25, 0.25, id="a short jitter"),
        pytest.param(600, 4 << 20, 0, 0.1, id="the shortest"),
        pytest.param(5, 4 << 20, 0.5, 0.4, id="two make a batch"),
        pytest.param(19, 4 << 20, 0, 0, id="fewer do not"),
        pytest.param(640, 4 << 20, 0.5, 0, id="a flood"),
    ],
)
def test_how_long_datagrams_gather(rate, buffer_octets, max_delay, seconds):
    assert hold_seconds(rate, buffer_octets, max_delay) == pytest.approx(seconds)


def test_a_surge_during_a_hold_is_delivered_before_any_timer(monkeypatch):
    monkeypatch.setattr(intake_module, "hold_seconds", lambda *_: 60)
    monkeypatch.setattr(intake_module, "SHORTEST_HOLD", 60)
    delivered = []

    async def surge():
        with closing(Intake()) as intake, socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(("127.0.0.1", 0))
            udp.setblocking(False)
            intake.add(udp, LOOPBACK, lambda data, *_: delivered.append(data))
            udp.sendto(b"x", udp.getsockname())
            async with asyncio.timeout(10):
                while not intake.held_until:
                    await asyncio.sleep(0.01)
            for _ in range(150):
                udp.sendto(b"x", udp.getsockname())
            intake.drain()
            assert len(delivered) == 151

    asyncio.run(surge())


def test_a_held_batch_that_is_slow_to_process_is_still_delivered_whole(monkeypatch):
    monkeypatch.setattr(intake_module, "hold_seconds", lambda *_: 60)
    monkeypatch.setattr(intake_module, "SHORTEST_HOLD", 60)
    delivered = []

    def deliver_slowly(data, _source, _arrived):
        time.sleep(0.006)
        delivered.append(data)

    async def hold_then_drain():
        with closing(Intake()) as intake, socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(("127.0.0.1", 0))
            udp.setblocking(False)
            intake.add(udp, LOOPBACK, deliver_slowly)
            for _ in range(10):
                udp.sendto(b"x", udp.getsockname())
                await asyncio.sleep(0.01)
            assert len(delivered) < 5
            intake.drain()
            assert len(delivered) == 10

    asyncio.run(hold_then_drain())


def test_a_get_sees_the_hello_that_came_just_before_it(make_bench):
    bench, sent = make_bench(), 0
    for number in (150, 40, 40, 40, 40):
        for _ in range(number):
            time.sleep(0.008)
            bench.wire.hello("10.0.0.7", {HEARD: [US]})
        sent += number
        assert bench.value("nhdpIfHelloMessageRecvd", bench.index) == sent


def _after_a_stall(stall):
    """`stall` blocks the loop, and is given a function that sends. Returns what then comes."""
    arrivals, stalls = [], []

    async def run():
        with closing(Intake()) as intake, socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(("127.0.0.1", 0))
            udp.setblocking(False)
            intake.add(udp, LOOPBACK, lambda data, _, arrived: arrivals.append((data, arrived)))
            intake.stalls.listeners.append(stalls.extend)
            await asyncio.sleep(0.2)  # the kernel starts stamping a moment after it is asked to
            stall(lambda: udp.sendto(b"%f" % clock.now(), udp.getsockname()))
            intake.drain()

    asyncio.run(run())
    return [arrived - float(data) for data, arrived in arrivals], [each.cause for each in stalls]


@pytest.mark.parametrize("step", [0, 3600, -3600])
def test_a_datagram_keeps_its_time_through_a_stall_in_which_the_clock_is_set(monkeypatch, step):
    def stall(send):
        send()
        time.sleep(1.5)
        monkeypatch.setattr(intake_module, "time", SimpleNamespace(time=lambda: time.time() + step))

    assert _after_a_stall(stall) == ([pytest.approx(0, abs=0.5)], ["paused"])


def test_a_sleep_is_told_from_the_two_clocks(monkeypatch):
    def sleep(_send):
        now, slept = clock.now, clock.slept()
        monkeypatch.setattr(clock, "now", lambda: now() + 60)
        monkeypatch.setattr(clock, "slept", lambda: slept + 60)

    assert _after_a_stall(sleep) == ([], ["asleep"])


def test_falling_behind_the_packets_is_our_own_stall(monkeypatch):
    now, delivered, stalls, excused = [clock.now()], [], [], []
    monkeypatch.setattr(clock, "slept", lambda: 0)
    monkeypatch.setattr(clock, "now", lambda: now[0])

    def deliver_slowly(_data, _source, arrived):
        delivered.append(arrived)
        now[0] += 0.3

    async def flood():
        with closing(Intake()) as intake, socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(("127.0.0.1", 0))
            udp.setblocking(False)
            intake.max_delay = 0
            intake.add(udp, LOOPBACK, deliver_slowly)
            intake.stalls.listeners.append(stalls.extend)
            intake.stalls.excusers.append(lambda *span: excused.append(span))
            for _ in range(10):
                udp.sendto(b"x", udp.getsockname())
            now[0] += 0.1
            return [intake.drain() for _ in range(10)]

    timers_ran_at = asyncio.run(flood())
    assert len(delivered) == 10
    assert [each.cause for each in stalls] == ["overloaded"]  # one report, not one for each turn
    assert excused[-1] == (delivered[-1], timers_ran_at[-1], 0)


def test_a_wrong_checksum_is_not_an_overflow(lab):
    host = lab.host("r")
    with host.socket() as udp, host.socket(kind=socket.SOCK_RAW, protocol=255) as raw:
        udp.bind(("127.0.0.1", 269))
        udp.setblocking(False)
        inbox = Inbox(udp)
        # The kernel checks a short datagram before it knows the socket, and a long one after.
        raw.sendto(bytes(IP() / UDP(dport=269, chksum=1) / bytes(500)), udp.getsockname())
        select.select([udp], [], [], 0.2)
        assert (inbox.read(), inbox.dropped_at_the_end()) == (None, 0)
        udp.sendto(b"whole", udp.getsockname())
        select.select([udp], [], [], 10)
        datagram = inbox.read()
        (drops,) = struct.unpack("32xI", udp.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, 36))
    assert (datagram.data, datagram.dropped_before, drops) == (b"whole", 0, 1)
