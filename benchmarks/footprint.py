"""Starting, idling, and the largest tables that the default limits are made for."""

import socket
import time
from threading import Timer

from benchmarks.manager import longest_wait
from benchmarks.measuring import ROUNDS, expect, show, time_hellos, time_walks
from benchmarks.neighbors import Load
from benchmarks.subjects import Nhdpx
from nhdpx.lab import oid, wait_for


def _filled(lab, scale):
    ours, neighbors = Nhdpx(lab), round(1000 * scale)
    load = Load(neighbors, 100, interval=4 * scale, validity=600, rounds=2, has_metrics=True)
    ours.load(load).wait(60)
    expect("2-hop tuples", ours.snmpd.value(oid("nhdpxTwoHopTuples", 0)), 100 * neighbors)
    return ours


def memory(lab, scale):
    """With 1,000 neighbours and 100,000 different 2-hop addresses"""
    show("resident memory", [_filled(lab, scale).megabytes()], "MB")


def loss(lab, scale):
    """The longest wait for a GET while an interface with 100,000 2-hop tuples is lost"""
    scalar, two_hop_row = oid("nhdpNibNeighborSetChanges", 0), oid("nhdpDiscIfIndex", 65000)
    for name, action, polled, is_next in (
        ("it loses its carrier", "down", scalar, False),
        ("it is deleted", "delete", scalar, False),
        ("it loses its carrier, GET of nhdpDiscIfSetTable", "down", two_hop_row, False),
        ("it loses its carrier, GETNEXT in that table", "down", two_hop_row, True),
    ):
        waits = []
        for _ in range(3):
            ours = _filled(lab, scale)
            expect("polled instances", int(ours.snmpd.value(polled) is not None), 1)
            Timer(0.2, getattr(ours.far_port, action)).start()
            waits.append(1000 * longest_wait(ours.host, polled, 8, is_next))  # past L_HOLD_TIME
            expect("2-hop tuples", ours.snmpd.value(oid("nhdpxTwoHopTuples", 0)), 0)
            ours.daemon.stop()
        show(name, waits, "ms")


def idle(lab, _scale):
    """With no neighbours"""
    ours = Nhdpx(lab)
    time.sleep(2)
    sent, woken = ours.value("nhdpIfHelloMessageXmits"), ours.status("voluntary_ctxt_switches")
    time.sleep(30)
    woken = ours.status("voluntary_ctxt_switches") - woken
    show("resident memory", [ours.megabytes()], "MB")
    show("wake-ups in 30 s", [woken], "")
    show("HELLOs in those 30 s", [ours.value("nhdpIfHelloMessageXmits") - sent], "")


def start(lab, _scale):
    """From the start of the process"""
    ours = Nhdpx(lab, start=False)
    to_hello, to_answer = [], []
    for _ in range(ROUNDS):
        with ours.far.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as sniffer:
            sniffer.bind(("eth0", 0x0800))
            sniffer.settimeout(30)
            started = time.perf_counter()
            ours.daemon.start()
            while sniffer.recv(2048)[22:24] != (269).to_bytes(2):
                pass
            to_hello.append((time.perf_counter() - started) * 1000)
        ours.daemon.stop()
        started = time.perf_counter()
        ours.daemon.start()
        wait_for(lambda: ours.value("nhdpHelloInterval"), interval=0.005)
        to_answer.append((time.perf_counter() - started) * 1000)
        ours.daemon.stop()
    show("to the first HELLO", to_hello, "ms")
    show("to the first answer", to_answer, "ms")


def scaling(lab, _scale):
    """10, 100 and 1,000 neighbours with 100 addresses each, and 125 HELLOs a second"""
    sizes = 10, 100, 1000
    subjects = [Nhdpx(lab, "--passive") for _ in sizes]
    players = [
        subject.load(Load(size, 100, interval=size / 125, validity=600))
        for subject, size in zip(subjects, sizes, strict=True)
    ]
    per_hello = time_hellos(subjects)
    for player in players:
        player.kill()
    per_value = time_walks([each.walk for each in subjects], [(400 * size,) for size in sizes], 3)
    per_expiry = [[] for _ in sizes]
    for _ in range(3):
        for subject, samples in zip(subjects, per_expiry, strict=True):
            subject.load(Load(50, 100, interval=1, validity=2, rounds=1, first=2000)).wait()
            time.sleep(0.3)
            before = subject.cpu_seconds()
            time.sleep(2)
            samples.append((subject.cpu_seconds() - before) / 5000 * 1e6)
    for name, figures in (
        ("HELLO", per_hello),
        ("2-hop expiry", per_expiry),
        ("GETNEXT", per_value),
    ):
        for size, samples in zip(sizes, figures, strict=True):
            show(f"one {name}, {size} neighbours", samples, "µs", at_10=figures[0])
