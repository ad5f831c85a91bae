"""Prints one of the running daemon's tables, or the settings in force and where each comes from.

Exits with 3 if the daemon cannot be reached.
"""

import argparse
import json
from typing import Any

from nhdpx.cli import options
from nhdpx.cli.client import ask
from nhdpx.cli.output import Column, as_duration, as_percent, print_json_list, print_table

EXAMPLE = """
nhdpx show links
nhdpx show neighbors --json
"""


def _other_addresses(record: dict[str, Any]) -> list[str]:
    return [each for each in record["addresses"] if each != record["address"]]


_AGE = Column("AGE", "age_s", as_duration, is_number=True)
_EXPIRES = Column("EXPIRES", "expires_s", as_duration, is_number=True)
_QUALITY = Column("QUALITY", "quality", as_percent, is_number=True)

TABLES = {
    "interfaces": (
        Column("INTERFACE", "name"),
        Column("MODE", "mode"),
        Column("LINKS", "links", is_number=True),
        Column("SYMMETRIC", "symmetric_links", is_number=True),
        Column("SENT", "hellos_sent", is_number=True),
        Column("RECEIVED", "hellos_received", is_number=True),
        Column("DISCARDED", lambda row: sum(row["discarded"].values()), is_number=True),
        _AGE,
        Column("ADDRESSES", "addresses"),
    ),
    "links": (
        Column("INTERFACE", "interface"),
        Column("ADDRESS", "address"),
        Column("NEIGHBOR", "neighbor"),
        Column("STATUS", "status"),
        _QUALITY,
        Column("RECEIVED", "received", is_number=True),
        Column("MISSED", "missed", is_number=True),
        _AGE,
        _EXPIRES,
    ),
    "neighbors": (
        Column("NEIGHBOR", "address"),
        Column("STATE", lambda row: "symmetric" if row["symmetric"] else "asymmetric"),
        Column("INTERFACES", "interfaces"),
        _QUALITY,
        Column("CHANGES", "changes", is_number=True),
        _AGE,
        Column("OTHER ADDRESSES", _other_addresses),
    ),
    "two-hop": (
        Column("ADDRESS", "address"),
        Column("VIA", "via"),
        Column("INTERFACE", "interface"),
        Column("STATE", lambda row: "lost" if row["lost"] else "up"),
        _AGE,
        _EXPIRES,
    ),
    "routes": (
        Column("DESTINATION", "destination"),
        Column("NEXT HOP", "next_hop"),
        Column("INTERFACE", "interface"),
        Column("HOPS", "hops", is_number=True),
        Column("BIDIRECTIONAL", "bidirectional"),
        Column("FORWARDING", "forwarding"),
        _EXPIRES,
    ),
    "loadng": (
        Column("COUNTER", "counter"),
        Column("NAME", "name"),
        Column("COUNT", "count", is_number=True),
    ),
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
    records = list(ask(path, "show", table=arguments.table))
    if arguments.json:
        print_json_list(records)
    else:
        print_table(TABLES[arguments.table], records)
    return 0
