"""Prints the running daemon's events as they happen, until it is interrupted.

A reader that falls behind loses events, and a "dropped" event says how many.
Exits with 3 if the daemon cannot be reached, or stops.
"""

import argparse
import json
import sys
from typing import Any

from nhdpx.cli import options
from nhdpx.cli.output import as_time_of_day, paint
from nhdpx.common.names import caption
from nhdpx.common.text import as_text
from nhdpx.control.client import ask
from nhdpx.control.records import WATCH

EXAMPLE = """
nhdpx watch
nhdpx watch --json | jq 'select(.event == "link")'
"""

_UNLABELLED = ("address", "state", "reason", "change")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--all", action="store_true", help="also print each HELLO sent, and each change of a path"
    )
    options.add_json(parser, "print one JSON object on each line")
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    path = options.daemon_parameters(arguments).control_socket
    for event in ask(path, WATCH, is_endless=True, all=arguments.all):
        if event["event"] == "watching":
            print("watching; press Ctrl-C to stop", file=sys.stderr, flush=True)
        else:
            print(json.dumps(event) if arguments.json else _line(dict(event)), flush=True)
    return 0


def _line(event: dict[str, Any]) -> str:
    words = [as_time_of_day(event.pop("time")), as_text(event.pop("interface", None))]
    words.append(f"{event.pop('event'):10}")
    if name := event.pop("name", None):
        event["address"] = caption(event["address"], name)
    for key, value in event.items():
        words.append(paint(as_text(value)) if key in _UNLABELLED else f"{key}={as_text(value)}")
    return "  ".join(words)
