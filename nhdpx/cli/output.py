"""Tables, colour and JSON for the terminal."""

import json
import os
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime

from nhdpx.mesh.table import Column, Row

_GREEN, _YELLOW, _RED = 32, 33, 31
_COLOURS = {
    **dict.fromkeys(("ok", "symmetric", "speaking", "passive", "sending", "up", "started"), _GREEN),
    **dict.fromkeys(
        ("warning", "skipped", "heard", "asymmetric", "pending", "absent", "set"), _YELLOW
    ),
    **dict.fromkeys(
        ("FAULT", "INVALID", "lost", "down", "muted", "silent", "removed", "stopped"), _RED
    ),
}


def paint(text: str) -> str:
    """Colours a word that tells of a state, if the output is a terminal that wants colour."""
    colour = _COLOURS.get(text.strip())
    if not colour or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\x1b[{colour}m{text}\x1b[0m" if sys.stdout.isatty() else text


def as_time_of_day(posix_time: float) -> str:
    try:
        return datetime.fromtimestamp(posix_time).strftime("%H:%M:%S.%f")[:-3]
    except (OverflowError, ValueError, OSError):
        return str(posix_time)


def print_table(columns: Sequence[Column[Row]], records: Iterable[Row]) -> None:
    records = list(records)
    columns = [
        each
        for each in columns
        if not each.is_optional or any(each.value(record) is not None for record in records)
    ]
    rows = [[column.heading for column in columns]]
    rows += ([column.format(column.value(record)) for column in columns] for record in records)
    widths = [max(map(_width, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        cells = []
        for column, width, cell in zip(columns, widths, row, strict=True):
            padding = " " * (width - _width(cell))
            cells.append(padding + cell if column.is_number else paint(cell) + padding)
        print("  ".join(cells).rstrip())


def print_json_list(records: Iterable[object]) -> None:
    """A record on each line, written as they come."""
    separator = "["
    for record in records:
        sys.stdout.write(f"{separator}\n{json.dumps(record)}")
        separator = ","
    print("[]" if separator == "[" else "\n]")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (each for each in text if not unicodedata.combining(each))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in spacing)
