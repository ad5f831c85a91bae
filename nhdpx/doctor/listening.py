"""Listens for a few HELLO intervals, in the daemon and on the wire at once, to compare the two."""

import os
import select
import socket
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache
from time import monotonic
from typing import NamedTuple

from nhdpx.common.text import abridged
from nhdpx.control.client import ask
from nhdpx.control.records import LISTEN, ListeningRecord
from nhdpx.doctor.examination import Examination
from nhdpx.linux.interfaces import Interfaces, read_interfaces
from nhdpx.linux.overhear import Overheard, overhear, read_tap
from nhdpx.linux.udp import MANET_PORT
from nhdpx.mesh.local import read_table
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, InterfaceRow, LinkRow
from nhdpx.nhdp.hello import HELLO
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import open_packet

_HELLOS, _HELLOS_IF_SILENT = 2, 3
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1, 10
_MARGIN_SECONDS = 0.2  # the daemon starts first and stops last, so it misses nothing that we see
_MAX_KINDS = 4096
_NAMED = 3


class Traffic(NamedTuple):
    """Packets that are alike."""

    headers: Overheard
    has_hello: bool


@dataclass
class Evidence:
    seconds: float
    before: ListeningRecord
    after: ListeningRecord
    links: list[LinkRow] = field(default_factory=list)
    """At the end."""
    wire: dict[int, Counter[Traffic]] = field(default_factory=dict)
    """By the index of each interface on which we could listen."""
    obstacles: dict[int, str] = field(default_factory=dict)
    """Why we could not on the others."""


def running(exam: Examination) -> dict[int, InterfaceRow]:
    """The interfaces that can hear, by index."""
    return {each.index or 0: each for each in exam.table(INTERFACES) if each.families}


def hearing(links: Collection[LinkRow], index: int) -> list[LinkRow]:
    on_it = (each for each in links if each.interface_index == index)
    return [each for each in on_it if each.status in ("heard", "symmetric")]


def some(names: Collection[str]) -> str:
    return abridged(sorted(names), _NAMED)


@cache
def so_far(exam: Examination) -> ListeningRecord:
    return list(ask(exam.control_socket, LISTEN, seconds=0))[-1]


@cache
def kernel_view(exam: Examination) -> Interfaces:
    """Empty if the daemon is in another network namespace, whose interfaces we cannot see."""
    with suppress(OSError):
        if so_far(exam)["namespace"] == os.stat("/proc/thread-self/ns/net").st_ino:
            return read_interfaces()
    return {}


@cache
def listen(exam: Examination) -> Evidence:
    """Takes no time if we cannot see the wire and the daemon has never turned anything away."""
    interfaces, links = running(exam), exam.table(LINKS)
    seconds = max(
        (
            (each.hello_interval_ms or 0)
            / 1000
            * (_HELLOS if hearing(links, n) else _HELLOS_IF_SILENT)
            for n, each in interfaces.items()
        ),
        default=0,
    )
    seconds = min(max(seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    evidence = Evidence(seconds, so_far(exam), so_far(exam), links)
    with ExitStack() as resources:
        taps = _open_taps(exam, evidence, resources)
        has_cause = so_far(exam)["refusals"] or any(i.discarded for i in interfaces.values())
        if not (taps or has_cause):
            return evidence
        records = ask(exam.control_socket, LISTEN, seconds=seconds + _MARGIN_SECONDS)
        evidence.before = next(records)
        _count_traffic(taps, evidence)
        (evidence.after,) = records
    evidence.links = read_table(exam.control_socket, LINKS)
    return evidence


def _open_taps(
    exam: Examination, evidence: Evidence, resources: ExitStack
) -> dict[socket.socket, int]:
    taps, kernel = {}, kernel_view(exam)
    for index in running(exam):
        if index not in kernel:
            evidence.obstacles[index] = "run doctor in the daemon's network namespace"
            continue
        try:
            taps[resources.enter_context(overhear(kernel[index].name, index))] = index
            evidence.wire[index] = Counter()
        except PermissionError:
            evidence.obstacles[index] = "run doctor as root"
        except OSError as error:
            evidence.obstacles[index] = str(error.strerror)
    return taps


def _count_traffic(taps: dict[socket.socket, int], evidence: Evidence) -> None:
    end = monotonic() + evidence.seconds
    by_descriptor, poller = {tap.fileno(): tap for tap in taps}, select.poll()
    for tap in taps:
        poller.register(tap, select.POLLIN)
        with suppress(OSError):  # these came before the daemon began to listen
            while monotonic() < end:
                tap.recv(1)
    while (left := end - monotonic()) > 0:
        for descriptor, _ in poller.poll(1000 * left):
            tap = by_descriptor[descriptor]
            if packet := read_tap(tap):
                headers, payload = packet
                traffic = Traffic(headers, headers.port == MANET_PORT and _has_hello(payload))
                counts = evidence.wire[taps[tap]]
                if traffic in counts or len(counts) < _MAX_KINDS:
                    counts[traffic] += 1


def _has_hello(payload: bytes) -> bool:
    """One that we cannot read to its end may have one."""
    try:
        packet = open_packet(payload)
    except MalformedError:
        return True
    return packet.truncated or any(message[0] == HELLO for message in packet.messages)
