"""The CPU for each HELLO, beside olsrd2."""

import os
from dataclasses import replace

from benchmarks import recording
from benchmarks.measuring import expect, show, time_hellos
from benchmarks.neighbors import Load
from benchmarks.subjects import Nhdpx, Olsrd2
from nhdpx.lab import oid
from nhdpx.linux.inbox import RECEIVE_BUFFER

STEADY = Load(250, 100)
CHANGING = replace(STEADY, changing=10)


def _subjects(lab, *others):
    subjects = {"nhdpx": Nhdpx(lab), "nhdpx, large buffer": Nhdpx(lab, buffer=RECEIVE_BUFFER)}
    if "passive" in others:
        subjects["nhdpx, passive"] = Nhdpx(lab, "--passive")
    if "signed" in others:
        subjects["nhdpx, authenticated"] = Nhdpx(lab, is_signed=True)
    if os.environ.get("OLSRD2"):
        subjects["olsrd2"] = Olsrd2(lab)
    return subjects


def _compare(subjects, tuples):
    cpu = dict(zip(subjects, time_hellos(list(subjects.values())), strict=True))
    for name, subject in subjects.items():
        show(name, cpu[name], "µs", olsrd2=name != "olsrd2" and cpu.get("olsrd2"))
        show("  resident memory", [subject.megabytes()], "MB")
    for name, subject in subjects.items():
        expect(f"2-hop tuples of {name}", subject.two_hop_tuples(), *tuples)


def _measure(lab, scale, load, *others):
    load = replace(load, neighbors=round(load.neighbors * scale))
    subjects = _subjects(lab, *others)
    for name, subject in subjects.items():
        subject.load(replace(load, is_signed="authenticated" in name))
    listed = load.neighbors * load.addresses
    _compare(subjects, (listed, listed + 4 * load.changing * load.neighbors))
    if passive := subjects.get("nhdpx, passive"):
        _, metrics = passive.walk(oid("olsrv2Iib2HopSetInMetricValue"))
        expect("2-hop metrics in OLSRv2-MIB", metrics, listed)


def metrics(lab, scale):
    """CPU for each HELLO: 250 neighbours list 100 addresses every 2 s, and all metrics move"""
    _measure(lab, scale, replace(STEADY, has_metrics=True), "passive", "signed")


def steady(lab, scale):
    """CPU for each HELLO: the same without metrics, so that each HELLO repeats the last"""
    _measure(lab, scale, STEADY, "signed")


def changing(lab, scale):
    """CPU for each HELLO: a tenth of the addresses change in each, among 1,024 routers"""
    _measure(lab, scale, replace(CHANGING, is_shared=True))


def turnover(lab, scale):
    """CPU for each HELLO: a tenth change, and each is a router that no one else lists"""
    _measure(lab, scale, CHANGING)


def replay(lab, scale):
    """CPU for each HELLO: a capture of olsrd2 routers on lossy links, replayed at 125 a second"""
    if not os.environ.get("OLSRD2"):
        print("  left out, since it needs olsrd2")
        return
    path = lab.directory / "capture"
    hellos = recording.record(path)
    show("HELLOs in the capture", [len(hellos)], "")
    show("those that repeat the sender's last", [100 * recording.repeated(hellos)], "%")
    subjects = _subjects(lab, "passive")
    for subject in subjects.values():
        subject.replay(path, 125 * scale)
    _compare(subjects, (recording.ROUTERS**2 // 2, recording.ROUTERS**2))
