"""The tables that a router gives, a module for each protocol."""

from typing import Any

from nhdpx.mesh.table import Table
from nhdpx.mesh.tables.settings import CONFIG, KEYS
from nhdpx.protocols import PROTOCOLS


def shown_tables() -> dict[str, Table[Any]]:
    """Those that `nhdpx show` offers, by their names."""
    tables = [table for protocol in PROTOCOLS for table in protocol.part("tables")]
    return {table.name: table for table in (*tables, CONFIG, KEYS)}
