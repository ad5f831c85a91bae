"""Prints the messages in a pcap or pcapng file, and why the daemon would discard any of them.

It reads Ethernet, VLAN and Linux cooked captures, and needs no daemon. Signatures are not
verified. Exits with 0 if the file can be read, whatever is in it.
"""

import argparse
import sys
from importlib.util import find_spec
from typing import Any

from nhdpx.cli import options
from nhdpx.cli.output import as_text, as_time_of_day, paint, print_json_list
from nhdpx.errors import UserError
from nhdpx.settings.config import Config
from nhdpx.settings.loader import load_config
from nhdpx.settings.resolved import Settings

EXAMPLE = """
tcpdump -i wlan0 -w hellos.pcap udp port 269
nhdpx decode hellos.pcap
"""

_IN_HEADING = ("time", "frame", "source", "destination", "type", "size", "sequence")
_VERDICT = ("valid", "reason", "explanation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE", help="a pcap or pcapng file")
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="take the numbers of message types from this configuration file",
    )
    form = parser.add_mutually_exclusive_group()
    options.add_json(form, "print a JSON list, with an object for each message")
    form.add_argument(
        "--fields", action="store_true", help="print every field of every packet, as on the wire"
    )


def run(arguments: argparse.Namespace) -> int:
    if find_spec("scapy") is None:
        raise UserError("decode needs scapy; run: apt install python3-scapy, or pip install scapy")
    from nhdpx.capture.decoders import decoders_for
    from nhdpx.capture.frames import read_datagrams
    from nhdpx.capture.messages import describe_datagram

    datagrams = read_datagrams(arguments.capture)
    if arguments.fields:
        for datagram in datagrams:
            print(f"frame {datagram.frame}  {datagram.source} > {datagram.destination}")
            print(_dissect(datagram.payload))
        return 0
    config = load_config(arguments.config, with_keys=False) if arguments.config else Config()
    decoders = decoders_for(Settings(config))
    records = (record for each in datagrams for record in describe_datagram(each, decoders))
    if arguments.json:
        print_json_list(records)
        return 0
    total = invalid = 0
    for record in records:
        total, invalid = total + 1, invalid + (not record["valid"])
        _print_record(record)
    sys.stdout.flush()
    print(f"messages: {total}, invalid: {invalid}", file=sys.stderr)
    return 0


def _dissect(payload: bytes) -> str:
    from nhdpx.capture.layers import Rfc5444

    try:
        return str(Rfc5444(payload).show(dump=True))
    except Exception:  # scapy raises whatever a field meets
        return f"malformed: {payload.hex()}\n"


def _print_record(record: dict[str, Any]) -> None:
    time, frame, source, destination, kind, size, sequence = map(record.pop, _IN_HEADING)
    is_valid, reason, explanation = map(record.pop, _VERDICT)
    numbered = "" if sequence is None else f", packet {sequence}"
    print(
        f"{as_time_of_day(time)}  frame {frame}  {source} > {destination}  "
        f"{kind or 'packet'}, {size} octets{numbered}"
    )
    if not is_valid:
        print(f"    {paint('INVALID')} ({reason}): {explanation}")
    for key, value in record.items():
        if value not in (None, []) and value is not False:
            print(f"    {key:16}{as_text(value)}")
