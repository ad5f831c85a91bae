"""What each short cut saves on its own load: the CPU with the plain rule in its place, and with it.

usage: python -m benchmarks.short_cuts
"""

import math
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from io import BufferedReader, BytesIO
from statistics import median
from tempfile import NamedTemporaryFile
from unittest.mock import patch

from sortedcontainers import SortedDict

from benchmarks import decoding, olsrv2_mesh
from benchmarks.cores import Core, datagrams_of, time_load
from benchmarks.hellos import CHANGING, STEADY
from benchmarks.measuring import ROUNDS, time_hellos
from benchmarks.neighbors import Load
from benchmarks.small_packets import sent
from benchmarks.subjects import Nhdpx
from nhdpx.capture import frames
from nhdpx.common import rowindex
from nhdpx.common.address import split_addresses
from nhdpx.lab import Lab
from nhdpx.nhdp import bases, generation, hello, memo, processing
from nhdpx.nhdp.numbering import directory, tables, two_hops
from nhdpx.nhdp.router import Router
from nhdpx.olsrv2.topology import Topology
from nhdpx.rfc5444.integrity import SignedForm
from nhdpx.rfc5444.reader import decode_message_head

METRICS = replace(STEADY, has_metrics=True)
_datagrams = cache(datagrams_of)


def never(*_):
    return False


def read_afresh(_memo, message, _form, source, interface, own, _now):
    head, blocks = decode_message_head(message)
    said = *hello.read_times(head, len(source)), hello.read_claims(head)
    return hello.read_addresses(blocks, source, interface.addresses, own), *said


class PlainTwoHopSet(dict):
    """As much of TwoHopSet as the loads below need."""

    def __init__(self, family):
        self.serial, self.expiry, self._width, self._listed = None, math.inf, family + 1, ()

    order = property(sorted)

    def renew(self, time):
        self.update(dict.fromkeys(self._listed, time))
        self.expiry = min(self.values(), default=math.inf)

    def relist(self, packed, time, _room):
        self._listed = split_addresses(packed, self._width)
        new = sorted(set(self._listed).difference(self))
        self.renew(time)
        return new, 0


class PlainRowMap(SortedDict):
    put = SortedDict.__setitem__

    def put_all(self, indexes, rows):
        self.update(zip(indexes, rows, strict=True))

    def discard(self, index):
        self.pop(index, None)

    def discard_all(self, indexes):
        for index in indexes:
            self.pop(index, None)


def hellos(load):
    return lambda: time_load(load, _datagrams(load))


def polled_at_once():
    """As if a manager read the rows after each HELLO."""
    take = Router.take_events

    def numbering(router):
        tables.number_all(router.bases)
        return take(router)

    return patch.object(Router, "take_events", numbering)


def polled_turnover():
    with polled_at_once():
        return hellos(CHANGING)()


def loss():
    """Of the one step in which an interface with 100,000 tuples loses its carrier."""
    core = Core()
    core.play(_datagrams(Load(1000, 100))[:1000], 0)
    tables.number_all(core.bases)
    started = time.process_time()
    core.set_carrier(False)
    return (time.process_time() - started) * 1e6


@cache
def _tcs():
    return [
        sent(olsrv2_mesh.tc(500, each, turn, False)) for turn in range(5) for each in range(500)
    ]


def repeated_tcs():
    core = Core(passive=True)
    core.play(_tcs()[:500], 0.01)
    return core.play(_tcs()[500:], 0.01)


def finding_datagrams():
    """For each frame."""
    with NamedTemporaryFile() as file:
        decoding.write_capture(file.name, 20_000)
        capture = frames.Capture(BufferedReader(BytesIO(file.read())), "")
    started = time.process_time()
    assert len(list(capture)) == 1000
    return (time.process_time() - started) / 20_000 * 1e6


def build_afresh(cached, channel, reserved):
    return generation.build_hello(cached._bases, channel, reserved)


def instead(*changes):
    return [partial(patch.object, *each) for each in changes]


IN_CORES = {
    "memo": (hellos(STEADY), instead((memo.HelloMemo, "read", read_afresh))),
    "sieve": (hellos(METRICS), instead((memo, "sieve", lambda data, *_: (data, [])))),
    "only times move": (
        hellos(STEADY),
        instead((processing, "_is_unchanged", never), (processing, "_is_repeat", never)),
    ),
    "signed form": (
        hellos(replace(STEADY, is_signed=True)),
        instead((SignedForm, "of", lambda *_: None)),
    ),
    "signed form, with metrics": (
        hellos(replace(METRICS, is_signed=True)),
        instead((SignedForm, "of", lambda *_: None)),
    ),
    "our own HELLO": (hellos(STEADY), instead((generation.HelloCache, "build", build_afresh))),
    "one record for an address": (hellos(CHANGING), instead((two_hops, "_is_simple", never))),
    "rows only at a poll": (hellos(CHANGING), [polled_at_once]),
    "packed 2-Hop Set": (
        hellos(STEADY),
        instead((processing, "TwoHopSet", PlainTwoHopSet), (bases, "TwoHopSet", PlainTwoHopSet)),
    ),
    "slices": (loss, instead((two_hops, "_SLICE", math.inf))),
    "repeated TC": (repeated_tcs, instead((Topology, "repeat", never))),
    "decode's pattern": (finding_datagrams, instead((frames, "_is_other_ethernet", never))),
    "RowMap": (
        polled_turnover,
        instead((rowindex, "RowMap", PlainRowMap), (directory, "RowMap", PlainRowMap)),
    ),
}


def report(name, plain, short):
    saved = 100 * (1 - median(short) / median(plain))
    print(
        f"  {name:<28}{median(plain):10.1f} µs plain{median(short):10.1f} µs  {saved:3.0f}% saved",
        flush=True,
    )


def in_cores():
    for name, (measure, patches) in IN_CORES.items():
        plain, short = [], []
        for _ in range(ROUNDS):
            short.append(measure())
            with ExitStack() as stack:
                for each in patches:
                    stack.enter_context(each())
                plain.append(measure())
        report(name, plain, short)


def in_daemons(lab):
    no_cursor = "from nhdpx.agentx.walk import WalkCursor; WalkCursor.follow = lambda *_: None"
    no_batches = "from nhdpx.linux import intake; intake.hold_seconds = lambda *_: 0"
    subjects = Nhdpx(lab, change=f"{no_cursor}; {no_batches}"), Nhdpx(lab)
    for each in subjects:
        each.load(METRICS)
    report("batches", *time_hellos(subjects))
    samples = [], []
    for _ in range(3):
        for each, costs in zip(subjects, samples, strict=True):
            before = each.cpu_seconds()
            values = each.two_hop_tuples()
            costs.append((each.cpu_seconds() - before) / values * 1e6)
    report("continued walk", *samples)


if __name__ == "__main__":
    in_cores()
    with Lab() as lab:
        in_daemons(lab)
