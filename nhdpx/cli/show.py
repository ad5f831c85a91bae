"""Prints one of the running daemon's tables, or the settings in force and where each comes from.

With AGENTs, it polls the table from each of them, as far as SNMP serves it.
With --capture, it prints what a daemon on the captured router would have shown.
Exits with 3 if the daemon cannot be reached, and with 1 if an AGENT does not answer.
"""

import argparse
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

from nhdpx.cli import options, polling, replaying
from nhdpx.cli.compare import print_settings
from nhdpx.cli.output import print_json_list, print_table
from nhdpx.common.address import format_address
from nhdpx.common.errors import UserError
from nhdpx.common.names import RouterNames, as_label, is_unique
from nhdpx.common.text import printable
from nhdpx.mesh.local import read_table
from nhdpx.mesh.table import Column, Table
from nhdpx.mesh.tables import shown_tables
from nhdpx.mesh.tables.neighborhood import NAMES
from nhdpx.mesh.tables.settings import CONFIG

EXAMPLE = """
nhdpx show links
nhdpx show neighbors --json
nhdpx show links 10.0.0.1 10.0.0.2
nhdpx show links --capture wlan0.pcap --at 90
"""

TABLES = shown_tables()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", choices=TABLES, help="what to print")
    options.add_json(parser, "print a JSON list of objects")
    polling.add_arguments(parser)
    replaying.add_arguments(parser)
    options.add_config(parser)
    options.add_control_socket(parser)


def run(arguments: argparse.Namespace) -> int:
    table = TABLES[arguments.table]
    if replaying.is_replaying(arguments):
        view = replaying.replay(arguments, [table]).view
        if table not in view.rows:
            raise UserError(f"a capture does not give the table {table.name}")
        rows, names = view[table], options.router_names(arguments)
    elif polling.is_polling(arguments):
        return _show_polled(arguments, table)
    else:  # all first: a pager must not keep the daemon waiting, nor a failure leave half a list
        path = options.daemon_parameters(arguments).control_socket
        rows, names = read_table(path, table), {}
        with suppress(UserError):  # a daemon from before an upgrade has no names
            names = {each.address: each.name for each in read_table(path, NAMES)}
    rows = _named(table, rows, names)
    if arguments.json:
        print_json_list(map(table.facts, rows))
    else:
        print_table(table.columns, rows)
    return 0


def _show_polled(arguments: argparse.Namespace, table: Table[Any]) -> int:
    if not table.from_agent:
        raise UserError(f"SNMP does not serve the table {table.name}; run this on the router")
    survey = polling.poll(arguments, [table], with_details=True)
    names = options.router_names(arguments)
    rows = [(it.agent, row) for it in survey.views for row in _named(table, it[table], names)]
    if table is CONFIG:
        print_settings(survey.views, arguments.json)
    elif arguments.json:
        print_json_list({"agent": agent, **table.facts(row)} for agent, row in rows)
    else:
        agents = Column[tuple[str | None, Any]]("AGENT", lambda pair: pair[0])
        print_table([agents, *map(_beside_agent, table.columns)], rows)
    lacking = [
        each.heading
        for each in table.columns
        if rows and not each.is_optional and all(each.value(row) is None for _, row in rows)
    ]
    notes = [f"no agent gave {', '.join(lacking)}"] if lacking else []
    notes += [
        f"{view.agent} has no rows, or hides them" for view in survey.views if not view[table]
    ]
    unanswered = survey.unanswered()
    for note in (*notes, *(f"{each.host}: {each.problem}" for each in unanswered)):
        print(f"nhdpx: {printable(note)}", file=sys.stderr)
    return 1 if unanswered else 0


def _named(table: Table[Any], rows: list[Any], names: RouterNames) -> list[Any]:
    by_text = {
        format_address(it): as_label(name) or "" for it, name in names.items() if is_unique(it)
    }
    return [table.named(row, by_text) for row in rows] if names else rows


def _beside_agent(column: Column[Any]) -> Column[Any]:
    return replace(column, field=lambda pair: column.value(pair[1]))
