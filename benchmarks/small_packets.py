"""What a small packet costs beside tables that are at their default limits, and beside empty ones.

usage: python -m benchmarks.small_packets
"""

from ipaddress import ip_address
from itertools import count
from statistics import median

from benchmarks.cores import Core
from benchmarks.measuring import ROUNDS, expect
from benchmarks.neighbors import SUBJECT
from tests import wire
from tests.olsrv2.wire import neighbor, tc
from tests.wire import HEARD, SYMMETRIC

SENDER, ORIGINATOR = "10.0.0.2", "10.9.0.1"
PACKETS, GAP = 300, 0.01
LONG = 3600
_sequences = count()


def numbered(first, number):
    return [str(ip_address(first) + each) for each in range(number)]


def sent(*messages, source=SENDER):
    return ip_address(source).packed, wire.packet(*messages)


def hello(listed=(), withdrawn=(), validity=LONG, source=SENDER, **options):
    statuses = {SYMMETRIC: [SUBJECT, *listed], **({HEARD: withdrawn} if withdrawn else {})}
    return sent(wire.hello(source, statuses, validity=validity, **options), source=source)


def advertising(ansn, *addresses, validity=LONG, complete=False, originator=ORIGINATOR):
    listed = (neighbor(each, 1, kind=1) for each in addresses)
    options = {"sequence": next(_sequences) & 0xFFFF, "validity": validity, "complete": complete}
    return tc(originator, ansn, *listed, **options)


def full_link(core):
    core.play([hello(numbered(f"11.0.{each}.0", 100)) for each in range(80)], GAP)
    expect("2-hop tuples", core.bases.two_hop_count, 8000)


def full_neighbor_set(core):
    """64 neighbours with 256 addresses each, less the sender's."""
    for each in range(64):
        first, *others = numbered(f"12.0.{each}.0", 256 - (each == 63))
        core.play([hello(source=first, other_if=others)], GAP)
    expect("addresses of neighbours", len(core.bases.neighbor_by_address), 16384)


def full_neighborhood(core):
    for at, each in enumerate(numbered("12.0.0.0", 3000)):
        core.play([hello(numbered(f"14.{at // 256}.{at % 256}.0", 40), source=each)], 0)
    expect("2-hop tuples", core.bases.two_hop_count, 120_000)


def full_router(core):
    core.play([sent(advertising(0, *numbered(f"11.0.{each}.0", 100))) for each in range(40)], GAP)
    expect("advertised links", core.listener.topology.sizes[0], 4000)


def full_mesh(core):
    for each in numbered("11.0.0.0", 4000):
        core.play([sent(advertising(0, *numbered("12.0.0.0", 16), originator=each))], 0)
    expect("advertised links", core.listener.topology.sizes[0], 64000)


def new(number):
    return str(ip_address("13.0.0.0") + number)


CASES = {
    "A HELLO that lists another address each time": (full_link, lambda n: hello([new(n % 50)])),
    "A HELLO that withdraws the address before": (
        full_link,
        lambda n: hello([new(n + 1)], [new(n)]),
    ),
    "A HELLO whose tuple soon expires": (full_link, lambda n: hello([new(n)], validity=0.1)),
    "A refused HELLO whose prefix covers all neighbours": (
        full_neighbor_set,
        lambda n: hello(source="10.0.0.3", other_if=[f"12.0.0.0/{8 + n % 2}"]),
    ),
    "A HELLO from a new neighbour": (
        full_neighborhood,
        lambda n: hello(source=new(n), validity=0.1),
    ),
    "50 empty TCs": (full_router, lambda n: sent(*(advertising(0) for _ in range(50)))),
    "50 empty TCs, each with a new ANSN": (
        full_router,
        lambda n: sent(*(advertising((50 * n + each) & 0xFFFF) for each in range(50))),
    ),
    "A TC that lists another link each time": (
        full_router,
        lambda n: sent(advertising(0, new(n % 50))),
    ),
    "A TC whose link soon expires, and an empty one": (
        full_router,
        lambda n: sent(advertising(0, new(n), validity=0.1), advertising(0)),
    ),
    "A TC that replaces its router's one link": (
        full_mesh,
        lambda n: sent(advertising(n, new(n), complete=True)),
    ),
}


def measure(fill, make):
    """Microseconds for each packet, when empty and when full. The two take turns."""
    cores, samples = (Core(passive=True), Core(passive=True)), ([], [])
    for core in cores:
        core.play([hello()], GAP)
    fill(cores[1])
    for round_number in range(ROUNDS):
        datagrams = [make(PACKETS * round_number + each) for each in range(PACKETS)]
        for core, each in zip(cores, samples, strict=True):
            each.append(core.play(datagrams, GAP))
    return map(median, samples)


if __name__ == "__main__":
    for name, case in CASES.items():
        empty, full = measure(*case)
        print(f"  {name:<52}{empty:7.1f} µs empty{full:7.1f} µs full  {full / empty:.2f}x")
