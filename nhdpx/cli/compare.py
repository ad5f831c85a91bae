"""Prints the settings of several routers side by side."""

import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from nhdpx.cli.output import print_json_list, print_table
from nhdpx.common.text import printable
from nhdpx.mesh.table import Column
from nhdpx.mesh.tables.settings import CONFIG, SettingRow
from nhdpx.mesh.view import View
from nhdpx.settings.scope import Scope


def print_settings(views: Sequence[View], as_json: bool) -> None:
    differing = _differing_keys(views)
    if as_json:
        print_json_list(
            {"agent": view.agent, **CONFIG.facts(row), "differs": (row.scope, row.key) in differing}
            for view in views
            for row in view[CONFIG]
        )
    else:
        _print_side_by_side(views, differing)
    for view in views:
        if any(row.source is None for row in view[CONFIG]):
            note = "tells only the keys that SET can write, and not where they come from"
            print(f"nhdpx: {printable(view.agent or '')} {note}", file=sys.stderr)


def _differing_keys(views: Sequence[View]) -> set[tuple[Scope, str]]:
    """A router that lacks an interface, or does not tell a key, differs from none in it."""
    values = defaultdict(set)
    for view in views:
        for row in view[CONFIG]:
            values[row.scope, row.key].add(_normal(row))
    return {key for key, found in values.items() if len(found) > 1}


def _print_side_by_side(views: Sequence[View], differing: set[tuple[Scope, str]]) -> None:
    cells: dict[tuple[Scope, str], list[str | None]] = defaultdict(lambda: [None] * len(views))
    for number, view in enumerate(views):
        for row in view[CONFIG]:
            source = f" ({row.source})" if row.source in ("set", "trial") else ""
            cells[row.scope, row.key][number] = json.dumps(row.value) + source
    scopes = list(dict.fromkeys(scope for scope, _ in cells))
    scopes.sort(key=lambda scope: scope.row is None)
    rows = [
        ("*" * ((scope, key) in differing), ".".join(filter(None, scope)), key, *cells[scope, key])
        for scope, key in sorted(cells, key=lambda each: scopes.index(each[0]))
    ]
    headings = "", "SECTION", "KEY", *(printable(view.agent or "") for view in views)
    print_table([Column[Any](it, itemgetter(number)) for number, it in enumerate(headings)], rows)
    count = len(differing)
    print(
        f"\n{count} marked with * {'differs' if count == 1 else 'differ'}"
        if count
        else "\nnone differs"
    )


def _normal(row: SettingRow) -> str:
    """An agent without nhdpxSettingTable gives fractions to six places."""
    return json.dumps(round(row.value, 6) if isinstance(row.value, float) else row.value)
