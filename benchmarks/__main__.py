"""Measures nhdpx beside its peers. docs/performance.md explains the method."""

import argparse
import os
import socket
import sys
import time
from dataclasses import replace
from itertools import pairwise
from statistics import median

from benchmarks.neighbors import Load
from benchmarks.subjects import Nhdpx, Olsrd2, c_subagent, stock_subagent
from nhdpx.lab import Lab, LabError, wait_for

ROUNDS = 7
STEADY = Load(250, 100)
CHANGING = replace(STEADY, changing=10)
WARM_UP = 10  # seconds, by which tuples expire as fast as they come


def show(name, samples, unit, **versus):
    ratios = "".join(
        f"  {median(samples) / median(other):.2f}x {peer.replace('_', ' ')}"
        for peer, other in versus.items()
        if other
    )
    spread = f"({min(samples):.1f} to {max(samples):.1f})" if len(samples) > 1 else ""
    print(f"  {name:<44}{median(samples):8.1f} {unit:<3}{spread:<20}{ratios}", flush=True)


def expect(what, found, least, most=None):
    """A figure means nothing unless the subject really held the load."""
    if not least <= found <= (most or least):
        raise LabError(f"{what}: expected {least}, found {found}")


def time_walks(subjects, values, rounds=ROUNDS):
    """Microseconds for each value. The subjects take turns, so that they meet the same noise."""
    samples = [[] for _ in subjects]
    for _ in range(rounds):
        for subject, expected, each in zip(subjects, values, samples, strict=True):
            seconds, found = subject.walk()
            expect("values walked", found, *expected)
            each.append(seconds / found * 1e6)
    return samples


def time_hellos(subjects):
    """Microseconds of the whole process's CPU for each HELLO read, all subjects side by side."""
    time.sleep(WARM_UP)
    readings = []
    for _ in range(ROUNDS + 1):
        readings.append([(each.cpu_seconds(), each.datagrams()) for each in subjects])
        time.sleep(4)
    return [
        [(b[0] - a[0]) / (b[1] - a[1]) * 1e6 for a, b in pairwise(each)]
        for each in zip(*readings, strict=True)
    ]


def walk(lab):
    """Bulk walk of the 2-hop table, for each value"""
    small = Load(50, 50)
    ours, c, stock = Nhdpx(lab), c_subagent(lab, small), stock_subagent(lab, small)
    ours.load(small)
    time.sleep(3)
    ours_small, c_small = time_walks([ours, c], [(10_000,)] * 2, 15)
    show("C subagent, 10,000 values", c_small, "µs")
    show("stock pyagentx3", *time_walks([stock], [(10_000,)], 3), "µs", C=c_small)
    show("nhdpx, 50 neighbours sending", ours_small, "µs", C=c_small)

    large = Nhdpx(lab)
    large.load(Load(250, 97, changing=1))  # with those that wait to expire, about 100 each
    time.sleep(WARM_UP)
    at_large, at_small = time_walks([large, ours], [(95_000, 105_000), (10_000,)])
    show("nhdpx, 100,000 values that come and go", at_large, "µs", its_own=at_small)


def hellos(lab, load, with_signed):
    subjects = {"nhdpx": Nhdpx(lab)}
    if with_signed:
        subjects["signed"] = Nhdpx(lab, is_signed=True)
    if os.environ.get("OLSRD2"):
        subjects["olsrd2"] = Olsrd2(lab)
    for name, subject in subjects.items():
        subject.load(replace(load, is_signed=name == "signed"))
    cpu = dict(zip(subjects, time_hellos(list(subjects.values())), strict=True))
    memory = {name: subject.megabytes() for name, subject in subjects.items()}
    for name, subject in subjects.items():
        most = load.neighbors * (load.addresses + 4 * load.changing)
        expect(f"{name}'s 2-hop tuples", subject.two_hop_tuples(), 25_000, most)
    if "olsrd2" in cpu:
        show("olsrd2", cpu["olsrd2"], "µs")
    show("nhdpx", cpu["nhdpx"], "µs", olsrd2=cpu.get("olsrd2"))
    if with_signed:
        show("nhdpx, authenticated", cpu["signed"], "µs", its_own=cpu["nhdpx"])
    for name, megabytes in memory.items():
        show(f"resident memory, {name}", [megabytes], "MB")


def steady(lab):
    """CPU for each HELLO: 250 neighbours list 100 addresses every 2 s, unchanged"""
    hellos(lab, STEADY, with_signed=True)


def changing(lab):
    """The same, with a tenth of the addresses changing in each HELLO, among 1,024 routers"""
    hellos(lab, replace(CHANGING, is_shared=True), with_signed=False)


def turnover(lab):
    """The same, but each address that comes or goes is a router that no one else lists"""
    hellos(lab, CHANGING, with_signed=False)


def idle(lab):
    """With no neighbours"""
    ours = Nhdpx(lab)
    time.sleep(2)
    sent, woken = ours.value("nhdpIfHelloMessageXmits"), ours.status("voluntary_ctxt_switches")
    time.sleep(30)
    woken = ours.status("voluntary_ctxt_switches") - woken
    show("resident memory", [ours.megabytes()], "MB")
    show("wake-ups in 30 s", [woken], "")
    show("HELLOs in those 30 s", [ours.value("nhdpIfHelloMessageXmits") - sent], "")


def start(lab):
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


def scaling(lab):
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
    per_value = time_walks(subjects, [(400 * size,) for size in sizes], 3)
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


def main():
    parts = {
        part.__name__: part for part in (walk, steady, changing, turnover, idle, start, scaling)
    }
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part named {min(unknown)}")
    if not os.environ.get("OLSRD2"):
        print("OLSRD2 does not name an olsrd2 binary, so that peer is left out.")
    print("Each line: the median, the range of the rounds, and ratios of medians.")
    try:
        for name in chosen:
            print(parts[name].__doc__)
            with Lab() as lab:
                parts[name](lab)
    except LabError as error:
        sys.exit(f"benchmarks: {error}")


main()
