"""Prints the messages in a pcap or pcapng file, and why the daemon would discard any of them.

It reads Ethernet, Wi-Fi, bare IP and Linux cooked captures, reassembles IP fragments, and needs no
daemon. Signatures are not verified. Exits with 0 if the file can be read, whatever is in it.
"""

import argparse
import signal
import sys
from collections.abc import Iterable, Iterator
from io import TextIOWrapper
from typing import Self

from nhdpx.capture.decoders import Fields, decoders_for, describe_datagram
from nhdpx.capture.frames import Capture, Datagram, open_capture
from nhdpx.cli import options
from nhdpx.cli.output import as_time_of_day, paint, print_json_list
from nhdpx.common.errors import UserError
from nhdpx.common.extras import missing_extra
from nhdpx.common.text import as_text, printable
from nhdpx.settings.config import Config
from nhdpx.settings.loader import load_config
from nhdpx.settings.resolved import Settings

EXAMPLE = """
nhdpx decode hellos.pcap
sudo tcpdump -i wlan0 -U -w - udp or ip6 | nhdpx decode -
"""

_IN_HEADING = ("time", "frame", "source", "destination", "type", "size", "sequence")
_VERDICT = ("valid", "reason", "explanation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "capture", metavar="CAPTURE", help="a pcap or pcapng file, or - for standard input"
    )
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="take the numbers of message types from this configuration file",
    )
    form = parser.add_mutually_exclusive_group()
    options.add_json(form, "print a JSON list, with an object for each message")
    form.add_argument(
        "--fields",
        action="store_true",
        help="print every field of every packet, as on the wire; needs scapy",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.fields and (error := missing_extra("decode --fields", "scapy", "scapy>=2.5")):
        raise UserError(error)
    config = load_config(arguments.config, with_keys=False) if arguments.config else Config()
    file, name = open_capture(arguments.capture)
    with file:
        if not file.seekable() and isinstance(sys.stdout, TextIOWrapper):  # the capture is live
            sys.stdout.reconfigure(line_buffering=True)
        capture = Capture(file, name)
        with _Stopper() as stopper:
            datagrams = stopper.read(capture)
            if arguments.fields:
                _print_fields(datagrams)
            else:
                decoders = decoders_for(Settings(config))
                records = (
                    each for found in datagrams for each in describe_datagram(found, decoders)
                )
                (print_json_list if arguments.json else _print_records)(records)
    sys.stdout.flush()
    if isinstance(stopper.cause, UserError):
        raise stopper.cause
    for remark in capture.remarks():
        print(f"nhdpx: {printable(remark)}", file=sys.stderr)
    if stopper.cause:
        raise stopper.cause
    return 0


class _Stopper:
    """Holds back damage and Ctrl-C until a record is out, so that a JSON list is still closed."""

    def __init__(self) -> None:
        self.cause: BaseException | None = None
        self._is_reading = False

    def __enter__(self) -> Self:
        self._handler = signal.getsignal(signal.SIGINT)
        if self._handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handler)

    def _interrupt(self, *_signal: object) -> None:
        is_repeated, self.cause = bool(self.cause), KeyboardInterrupt()
        if self._is_reading or is_repeated:  # the output may be blocked
            raise self.cause

    def read(self, capture: Capture) -> Iterator[Datagram]:
        datagrams = iter(capture)
        try:
            while True:
                self._is_reading = True
                datagram = None if self.cause else next(datagrams, None)
                self._is_reading = False
                if datagram is None:
                    return
                yield datagram
        except (UserError, KeyboardInterrupt) as error:
            self.cause = error


def _print_fields(datagrams: Iterable[Datagram]) -> None:
    for datagram in datagrams:
        print(f"frame {datagram.frame}  {datagram.source} > {datagram.destination}")
        print(_dissect(datagram.payload))


def _print_records(records: Iterable[Fields]) -> None:
    total = invalid = 0
    for record in records:
        total, invalid = total + 1, invalid + (not record["valid"])
        print("\n".join(_lines(record)))
    sys.stdout.flush()
    print(f"messages: {total}, invalid: {invalid}", file=sys.stderr)


def _dissect(payload: bytes) -> str:
    from nhdpx.capture.layers import Rfc5444

    try:
        return str(Rfc5444(payload).show(dump=True))
    except Exception:  # scapy raises whatever a field meets
        return f"malformed: {payload.hex()}\n"


def _lines(record: Fields) -> Iterator[str]:
    time, frame, source, destination, kind, size, sequence = map(record.pop, _IN_HEADING)
    is_valid, reason, explanation = map(record.pop, _VERDICT)
    numbered = "" if sequence is None else f", packet {sequence}"
    yield (
        f"{as_time_of_day(time)}  frame {frame}  {source} > {destination}  "
        f"{kind or 'packet'}, {size} octets{numbered}"
    )
    if not is_valid:
        yield f"    {paint('INVALID')} ({reason}): {explanation}"
    for key, value in record.items():
        if value or (value == 0 and value is not False):
            yield f"    {key:15} {_text(value)}"


def _text(value: object) -> str:
    """A list of texts is joined first, since checking each would cost more than decoding."""
    if isinstance(value, dict):
        return printable(", ".join([f"{key} {each}" for key, each in value.items()]))
    if isinstance(value, list) and isinstance(value[0], str):
        return printable(", ".join(value))
    return as_text(value)
