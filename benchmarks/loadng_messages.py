"""The CPU time of each kind of LOADng message, with nearly empty tables and with full ones.

Run it from the top of the repository: .venv/bin/python -m benchmarks.loadng_messages
"""

import time
from ipaddress import IPv4Address
from itertools import count
from random import Random

from nhdpx.common.address import Family, parse_address
from nhdpx.common.schema import MAX_LIST_ITEMS
from nhdpx.loadng import messages
from nhdpx.loadng.base import MAX_ENTRIES
from nhdpx.loadng.extensions import Extensions, Network
from nhdpx.loadng.messages import NETWORK_WITHDRAWN, Content, Kind
from nhdpx.loadng.parameters import LinkParameters, ProtocolParameters
from nhdpx.loadng.router import Router
from nhdpx.loadng.tuples import Interface, Neighbor
from nhdpx.rfc5444.reader import open_packet

US, GATEWAY, STRANGER, FAR = (IPv4Address(f"10.0.0.{n}").packed for n in (1, 2, 3, 4))
OUTSIDE = Extensions(network=Network(parse_address("0.0.0.0/0")))
ROUNDS, REPEATS = 9, 300


def numbered(first, how_many):
    return [(IPv4Address(first) + n).packed for n in range(how_many)]


class Subject:
    """Its clock stands still, so nothing expires. A little room is left for what we time."""

    def __init__(self, is_full):
        self.router, self.sequences = Router(0, Random(0)), count(1)
        listed = MAX_LIST_ITEMS - 1 if is_full else 1
        prefixes, attached = (
            [f"{IPv4Address(ip)}/32" for ip in numbered(first, listed)]
            for first in ("10.8.0.0", "10.9.0.0")
        )
        link = LinkParameters(rrep_ack_required=True)
        self.router.configure(
            0,
            [Interface(1, "wlan0", link, [US], {Family.IPV4: US})],
            ProtocolParameters(prefixes=("10.0.0.0/8", *prefixes)),
            [parse_address(text) for text in attached],
        )
        self.hear(STRANGER, self.request(STRANGER, FAR))
        for ip in numbered("100.64.0.0", 3060 if is_full else 1):
            self.hear(GATEWAY, self.reply(ip, US, OUTSIDE))
        for ip in numbered("10.1.0.0", MAX_ENTRIES - 8 if is_full else 1):
            self.hear(GATEWAY, self.request(ip, US))  # a route and a pending RREP_ACK
            self.hear(GATEWAY, self.request(ip, FAR))  # an RREQ in jitter
        for ip in numbered("10.2.0.0", 256 if is_full else 1):
            self.router.route_packet(0, US, ip, b"data")
        self.router.take_output()
        base = self.router.base
        sizes = [len(each) for each in (base.route_rows.rows, base.pending_acks, base.delayed)]
        assert not is_full or (sizes[0] > 4070 and min(sizes) > 1000), sizes

    def request(self, originator, destination):
        return Content(Kind.RREQ, destination, originator, next(self.sequences), 9, 0)

    def reply(self, originator, destination, extensions=Extensions()):  # noqa: B008
        content = Content(Kind.RREP, destination, originator, next(self.sequences), 9, 0)
        content.extensions = extensions
        return content

    def hear(self, sender, content):
        """Returns the seconds that it took, and what the router sent."""
        message = messages.encode(content, self.router.base.parameters.message_types)
        start = time.process_time()
        self.router.receive(0, Neighbor(1, sender), open_packet(b"\0" + message))
        sent = self.router.take_output().transmissions
        self.router.next_deadline()
        seconds = time.process_time() - start
        assert not self.router.base.counters.discarded
        return seconds, sent


def stale_rreq(subject):
    return subject.hear(STRANGER, Content(Kind.RREQ, FAR, STRANGER, 1, 9, 0))[0]


def rreq_to_forward(subject):
    seconds, _ = subject.hear(STRANGER, subject.request(STRANGER, FAR))
    base = subject.router.base
    base.timers.cancel(base.delayed.popitem()[1])
    return seconds


def _answered_and_acknowledged(subject):
    answering, [sent] = subject.hear(STRANGER, subject.request(STRANGER, US))
    ack = Content(Kind.RREP_ACK, US, sequence=sent.content.sequence)
    return answering, subject.hear(STRANGER, ack)[0]


def rreq_to_answer(subject):
    return _answered_and_acknowledged(subject)[0]


def rrep_ack(subject):
    return _answered_and_acknowledged(subject)[1]


def rrep(subject):
    return subject.hear(STRANGER, subject.reply(FAR, US))[0]


def rerr(subject):
    rrep(subject)
    return subject.hear(STRANGER, Content(Kind.RERR, US, STRANGER, hop_limit=9, unreachable=FAR))[0]


def withdrawal_by_a_stranger(subject):
    error = Content(Kind.RERR, STRANGER, STRANGER, hop_limit=1, unreachable=STRANGER)
    error.error_code, error.extensions = NETWORK_WITHDRAWN, OUTSIDE
    return subject.hear(STRANGER, error)[0]


def main():
    print("| Message | Nearly empty | At the limits | Ratio |\n|---|---|---|---|")
    for send in (
        stale_rreq,
        rreq_to_forward,
        rreq_to_answer,
        rrep,
        rrep_ack,
        rerr,
        withdrawal_by_a_stranger,
    ):
        subjects = Subject(is_full=False), Subject(is_full=True)
        rounds = [
            [sum(send(each) for _ in range(REPEATS)) / REPEATS * 1e6 for each in subjects]
            for _ in range(ROUNDS)
        ]
        empty, full = map(min, zip(*rounds, strict=True))
        name = send.__name__.replace("_", " ")
        print(f"| {name} | {empty:.0f} µs | {full:.0f} µs | {full / empty:.1f} |", flush=True)


if __name__ == "__main__":
    main()
