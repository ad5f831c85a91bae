"""Records the HELLOs of live olsrd2 routers on one lossy channel, and plays them again.

usage: python -m benchmarks.recording FILE HELLOS_A_SECOND
"""

import json
import os
import socket
import struct
import sys
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from random import Random

from benchmarks.neighbors import SUBJECT, play
from nhdpx.lab import Lab
from nhdpx.rfc5444.reader import open_packet
from nhdpx.rfc5444.writer import encode_packet_header

ROUTERS = 24
_SETTLING_SECONDS, _SECONDS = 15, 30
_MOST_HELLOS = 100_000


def record(path):
    """Pairs of a source and a HELLO. They are addressed to a router with the subject's address."""
    with Lab() as lab:
        segment, random, hellos = lab.segment(), Random(0), []
        listener = lab.host("listener", ipv6=False)
        index = segment.attach(listener, "10.0.9.9/16").index
        for number in range(ROUTERS):
            host = lab.host(f"olsr{number}", ipv6=False)
            address = f"10.0.1.{number}" if number else SUBJECT
            segment.attach(host, f"{address}/16").drop(random.randrange(5, 30))
            host.spawn(os.environ["OLSRD2"], "--set", "global.lockfile=-", "eth0")
        time.sleep(_SETTLING_SECONDS)
        with listener.socket() as udp:
            udp.bind(("224.0.0.109", 269))
            group = struct.pack("=4s4xi", socket.inet_aton("224.0.0.109"), index)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
            udp.settimeout(1)
            end = time.monotonic() + _SECONDS
            while time.monotonic() < end:
                with suppress(TimeoutError):
                    data, (source, _) = udp.recvfrom(65535)
                    messages = open_packet(data).messages if source != SUBJECT else ()
                    hellos += [(source, each.hex()) for each in messages if each[0] == 0]
    path.write_text(json.dumps(hellos))
    return hellos


def repeated(hellos):
    last, count = {}, 0
    for source, message in hellos:
        count += last.get(source) == message
        last[source] = message
    return count / len(hellos)


def _packets(hellos):
    sent = Counter()
    for source, message in islice(cycle(hellos), _MOST_HELLOS):
        sent[source] += 1
        yield socket.inet_aton(source), encode_packet_header(sent[source]) + bytes.fromhex(message)


if __name__ == "__main__":
    play(_packets(json.loads(Path(sys.argv[1]).read_text())), 1 / float(sys.argv[2]))
