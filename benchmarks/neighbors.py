"""Plays many neighbours on eth0, with their HELLOs evenly spaced.

usage: python -m benchmarks.neighbors LOAD_AS_JSON
"""

import json
import socket
import struct
import sys
import time
from dataclasses import dataclass
from ipaddress import ip_address

from nhdpx.address import host, parse_address
from nhdpx.nhdp.hello import LINK_STATUS, LOCAL_IF, SYMMETRIC, THIS_IF
from nhdpx.rfc5444.integrity import Key, sign
from nhdpx.rfc5444.model import Message, Tlv
from nhdpx.rfc5444.packing import pack_blocks
from nhdpx.rfc5444.timecode import INTERVAL_TIME, VALIDITY_TIME, encode_time
from nhdpx.rfc5444.writer import encode_message, encode_packet_header

SUBJECT = "10.0.0.1"
KEY = Key(b"bench", bytes(range(32)))
_IP_TRANSPARENT, _IP_PKTINFO = 19, 8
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
    return source.packed, encode_message(Message(0, 4, source.packed, tlvs=tlvs, blocks=blocks))


def play(load):
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, _IP_TRANSPARENT, 1)
    sender.bind(("0.0.0.0", 269))
    index, due, hellos = socket.if_nametoindex("eth0"), time.monotonic(), {}
    for round_number in range(load.rounds or int(_LONGEST_RUN / load.interval)):
        for number in range(load.first, load.first + load.neighbors):
            if load.changing or number not in hellos:
                hellos[number] = hello(load, number, round_number)
            source, message = hellos[number]
            if load.is_signed:
                message = sign(message, [KEY], time.time(), source)
            due += load.interval / load.neighbors
            time.sleep(max(0, due - time.monotonic()))
            control = [(socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("=i4s4x", index, source))]
            packet = encode_packet_header(round_number & 0xFFFF) + message
            sender.sendmsg([packet], control, 0, ("224.0.0.109", 269))


if __name__ == "__main__":
    play(Load(**json.loads(sys.argv[1])))
