"""Plays many neighbours on eth0, with their HELLOs evenly spaced.

usage: python -m benchmarks.neighbors LOAD_AS_JSON
"""

import json
import socket
import struct
import sys
import time
from dataclasses import dataclass, replace
from ipaddress import ip_address
from random import Random

from nhdpx.common.address import host, parse_address
from nhdpx.nhdp.hello import LINK_STATUS, LOCAL_IF, SYMMETRIC, THIS_IF
from nhdpx.rfc5444.integrity import Key, sign
from nhdpx.rfc5444.model import AddressTlv, Message, Tlv
from nhdpx.rfc5444.timecode import INTERVAL_TIME, VALIDITY_TIME, encode_time
from nhdpx.rfc5444.writer import encode_message, encode_packet_header, pack_blocks

SUBJECT = "10.0.0.1"
KEY = Key(b"bench", bytes(range(32)))
_IP_TRANSPARENT, _IP_PKTINFO = 19, 8
_LINK_METRIC = _MPR_WILLING = 7
_LONGEST_RUN = 900


@dataclass(frozen=True)
class Load:
    neighbors: int
    addresses: int
    """That each lists as symmetric, besides the subject."""
    interval: float = 2
    changing: int = 0
    """How many of them each HELLO replaces. The old ones are left to expire."""
    is_shared: bool = False
    """They are drawn from 1,024 routers, as in a dense mesh. Otherwise no two list the same one."""
    has_metrics: bool = False
    """Each address has two link metrics, and all of them move in each HELLO."""
    is_signed: bool = False
    validity: float = 6
    rounds: int | None = None
    first: int = 0


def hello(load, number, round_number):
    source = ip_address("10.0.1.0") + number
    start = round_number * load.changing + (4 * number if load.is_shared else 0)
    base = int(ip_address("11.0.0.0")) + (0 if load.is_shared else 1024 * number)
    listed = [host((base + (start + k) % 1024).to_bytes(4)) for k in range(load.addresses)]
    entries = [(((LINK_STATUS, SYMMETRIC),), each) for each in (parse_address(SUBJECT), *listed)]
    blocks = pack_blocks([(((LOCAL_IF, THIS_IF),), host(source.packed)), *entries])
    times = {INTERVAL_TIME: load.interval, VALIDITY_TIME: load.validity}
    tlvs = [Tlv(kind, bytes((encode_time(seconds),))) for kind, seconds in times.items()]
    return source.packed, Message(0, 4, source.packed, tlvs=tlvs, blocks=blocks)


def with_metrics(message, random):
    """As olsrd2 sends them: one TLV for the incoming metrics, and one for the outgoing.

    The sender is never willing to be an MPR, or olsrd2 would also choose MPRs, which we do not.
    """
    blocks = []
    for block in message.blocks:
        tlvs = list(block.tlvs)
        for status in (tlv for tlv in block.tlvs if tlv.type == LINK_STATUS):
            for kinds in (0xA000, 0x5000):
                count = status.stop - status.start + 1
                metrics = [kinds | value for value in random.choices(range(4096), k=count)]
                value = struct.pack(f"!{count}H", *metrics)
                tlvs.append(AddressTlv(_LINK_METRIC, status.start, status.stop, value, 0, True))
        blocks.append(replace(block, tlvs=tlvs))
    return replace(message, tlvs=[*message.tlvs, Tlv(_MPR_WILLING, b"\0")], blocks=blocks)


def packets(load):
    """The source and the payload of each datagram."""
    hellos, random = {}, Random(0)
    for round_number in range(load.rounds or int(_LONGEST_RUN / load.interval)):
        for number in range(load.first, load.first + load.neighbors):
            if load.changing or number not in hellos:
                source, decoded = hello(load, number, round_number)
                hellos[number] = source, decoded, encode_message(decoded)
            source, decoded, message = hellos[number]
            if load.has_metrics:
                message = encode_message(with_metrics(decoded, random))
            if load.is_signed:
                message = sign(message, [KEY], time.time(), source)
            yield source, encode_packet_header(round_number & 0xFFFF) + message


def play(datagrams, gap):
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, _IP_TRANSPARENT, 1)
    sender.bind(("0.0.0.0", 269))
    index, due = socket.if_nametoindex("eth0"), time.monotonic()
    for source, payload in datagrams:
        due += gap
        time.sleep(max(0, due - time.monotonic()))
        control = [(socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("=i4s4x", index, source))]
        sender.sendmsg([payload], control, 0, ("224.0.0.109", 269))


if __name__ == "__main__":
    wanted = Load(**json.loads(sys.argv[1]))
    play(packets(wanted), wanted.interval / wanted.neighbors)
