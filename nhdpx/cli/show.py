"""Prints one of the running daemon's tables, or the settings in force and where each comes from.

Exits with 3 if the daemon cannot be reached.
"""

import argparse
import json
from collections.abc import Mapping

from nhdpx.cli import options
from nhdpx.cli.columns import ColumnsPart
from nhdpx.cli.output import Column, print_json_list, print_table
from nhdpx.control.client import ask
from nhdpx.control.records import Table
from nhdpx.protocols import PROTOCOLS

EXAMPLE = """
nhdpx show links
nhdpx show neighbors --json
"""


_PARTS: list[ColumnsPart] = [protocol.part("columns") for protocol in PROTOCOLS]
TABLES: ColumnsPart = {
    **{name: columns for part in _PARTS for name, columns in part.items()},
    "config": (
        Column("SECTION", lambda row: ".".join(filter(None, (row["section"], row["name"])))),
        Column("KEY", "key"),
        Column("SOURCE", "source"),
        Column("VALUE", "value", json.dumps),
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", choices=TABLES, help="what to print")
    options.add_json(parser, "print a JSON list of objects")
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    path = options.daemon_parameters(arguments).control_socket
    # All of it first: a pager must not keep the daemon waiting, nor a failure leave half a list.
    records = list(ask(path, Table[Mapping[str, object]](arguments.table)))
    if arguments.json:
        print_json_list(records)
    else:
        print_table(TABLES[arguments.table], records)
    return 0
