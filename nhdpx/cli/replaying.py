"""The flags of every command that can read a capture, and the replay itself."""

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from nhdpx.cli.options import checked
from nhdpx.common.errors import UserError
from nhdpx.common.text import printable
from nhdpx.mesh.table import Table

if TYPE_CHECKING:  # it brings in the protocols, which the other sources do not need
    from nhdpx.mesh.replay import At, Replayed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--capture", metavar="FILE", help="replay a pcap or pcapng file, or - for standard input")
    add("--router", metavar="ADDRESS", help="whose view (default: the router that captured it)")
    add(
        "--at",
        metavar="TIME",
        type=checked(_parse_at),
        help="seconds from the capture's start, 14:30:05 or 2026-05-01T14:30 (default: its end)",
    )


def _parse_at(text: str) -> "At":
    from nhdpx.mesh.replay import parse_at

    return parse_at(text)


def is_replaying(arguments: argparse.Namespace) -> bool:
    if arguments.capture is None:
        if arguments.router is not None or arguments.at is not None:
            raise UserError("--router and --at are for a capture: give --capture FILE")
        return False
    if any(getattr(arguments, each, None) for each in ("agents", "follow", "cache")):
        raise UserError("--capture polls no router: leave out AGENT, --follow and --cache")
    return True


def replay(arguments: argparse.Namespace, tables: Iterable[Table[Any]]) -> "Replayed":
    from nhdpx.mesh import replay

    replayed = replay.replay(arguments.capture, tables, arguments.router, arguments.at)
    if arguments.router is None and sys.stderr.isatty():
        print(f"nhdpx: as seen by {replayed.router}; --router names another", file=sys.stderr)
    for warning in replayed.warnings:
        print(f"nhdpx: {printable(warning)}", file=sys.stderr)
    return replayed
