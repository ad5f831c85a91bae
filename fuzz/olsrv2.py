"""TCs and OLSRv2's HELLOs, arriving on and leaving a passive interface."""

import math
from contextlib import suppress

from nhdpx.control.olsrv2 import tables
from nhdpx.control.records import Moment
from nhdpx.olsrv2.events import SpeakerState
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.olsrv2.tc import InvalidTcError, read_content, read_head
from nhdpx.olsrv2.topology import Topology
from nhdpx.rfc5444.model import MalformedError
from nhdpx.rfc5444.reader import decode_message, decode_message_head
from tests import wire
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import hello, link, neighbor, network, tc

_SEPARATOR = b"\xaa\x55"  # between the steps of one input
_SOURCES = "10.0.0.2", "fe80::2", "10.0.0.1", "fe80::1"  # the last two are ours
_LIMITS = {"routers": 3, "advertised_links": 5, "attached_networks": 2, "tuples_per_router": 6}


def tcs(data):
    """Only the TC reader and the topology sets, which is far quicker. Sizes are filled in."""
    topology, now = Topology([]), 0
    topology.limits = MeshLimits(**_LIMITS)
    for step in filter(None, data.split(_SEPARATOR)[:12]):
        now += (0, 0.5, 2, 9)[step[0] >> 6]
        topology.expire(now)
        message = step[2:4] + (len(step) - 2 & 0xFFFF).to_bytes(2) + step[6:]
        with suppress(MalformedError, InvalidTcError):
            decoded, blocks = decode_message_head(message)
            head = read_head(decoded)
            if not (topology.is_duplicate(now, head) or topology.repeat(now, head, blocks)):
                content = read_content(decode_message(message), head, len(blocks), None)
                topology.process(now, head, content, blocks)
        _check(topology, now)
    topology.expire(now + 4e6)
    assert not (topology.routers or any(topology.sizes))


def olsrv2(data):
    """Each step's first octet says when (the top 2 bits) and from whom (the lowest 2)."""
    us = Watcher()
    us.set_limits(**_LIMITS)
    topology = us.listener.topology
    for step in filter(None, data.split(_SEPARATOR)[:12]):
        us.run((0, 0.5, 2, 9)[step[0] >> 6])
        with suppress(MalformedError):
            us.take(1, _SOURCES[step[0] & 3], step[1:])
        _check(topology, us.now)
    _read_everything(us)
    us.run(4e6)
    assert not (topology.routers or us.listener.own.routers or any(topology.sizes))
    assert us.listener.speakers[1].state is not SpeakerState.SENDING
    assert us.listener.next_deadline() == math.inf


def _check(topology, now):
    routers = topology.routers.values()
    kinds = [kind for each in routers for kind, _ in each.held()]
    assert topology.sizes == [kinds.count(kind) for kind in range(4)]
    assert len(routers) <= _LIMITS["routers"] and topology.sizes[0] <= _LIMITS["advertised_links"]
    for router in routers:
        held = [each for tuples in router.tuples + router.superseded for each in tuples.values()]
        assert len(held) <= _LIMITS["tuples_per_router"]
        assert all(each.stamp.time >= router.due > now and each.metric > 0 for each in held)


def _read_everything(us):
    for table in us.olsrv2_tables:
        for column in table.columns:
            us.column(column.name)
    for rows in tables(us.listener).values():
        list(rows(Moment(us.bases.now, 0)))


def _steps(*steps):
    return _SEPARATOR.join(bytes([choice]) + wire.packet(message) for choice, message in steps)


_LISTED = neighbor("10.9.0.2", 5, 6), neighbor("10.0.0.1", 9), network("192.0.2.0/24")
SEEDS = [
    _steps(
        (0x00, tc("10.9.0.1", 65535, *_LISTED)),
        (0x41, tc("10.9.0.1", 0, neighbor("10.9.0.3", 1), sequence=2, complete=False)),
        (0x81, tc("fd00::9", 1, network("::/0"), hop_count=None)),
    ),
    _steps(
        (0x00, hello("10.0.0.2", link("10.0.0.1", 1, 2, mpr=3), link("10.0.0.3", 3, 4))),
        (0x42, hello("10.0.0.1", link("10.0.0.2", 2, status=wire.LOST), other_if=["10.255.0.1"])),
        (0x82, tc("10.0.0.1", 1, network("0.0.0.0/0"))),
    ),
]
