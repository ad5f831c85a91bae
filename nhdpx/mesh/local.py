"""Reads this router's view from its daemon."""

from collections.abc import Iterable
from typing import Any

from nhdpx.common.errors import UserError
from nhdpx.control.client import ask
from nhdpx.control.records import SHOW, SNAPSHOT, STATUS
from nhdpx.mesh.table import Row, Table
from nhdpx.mesh.view import View


def read_table(path: str, table: Table[Row]) -> list[Row]:
    """The daemon refuses a table of a protocol that is off, and says how to turn it on."""
    return [table.load(facts) for facts in ask(path, SHOW, table=table.name)]


def read_daemon(path: str, tables: Iterable[Table[Any]]) -> View:
    """As they are at one moment. Those of a protocol that is off are absent."""
    (status,) = ask(path, STATUS)
    if "tables" not in status:
        raise UserError(
            f"the daemon at {path} is still nhdpx {status['version']} from before an upgrade; "
            "restart it"
        )
    wanted = [table for table in tables if table.name in status["tables"]]
    return View.of_snapshot(wanted, ask(path, SNAPSHOT, tables=[each.name for each in wanted]))
