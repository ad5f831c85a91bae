"""Adds to our configuration file, and takes that out again, leaving the user's own lines alone."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from nhdpx.errors import UserError
from nhdpx.setup.edits import ending_in_newline

_MARK = "  # from `nhdpx setup`"


def with_table(text: str, heading: str, values: Mapping[str, Any]) -> str:
    """The file with this table and these values. Raises UserError if the user's lines differ."""
    names = _names(heading)
    assert names
    table = _lookup(_parse(text), names)
    missing = {key: value for key, value in values.items() if (table or {}).get(key) != value}
    added = [f"{key} = {json.dumps(value)}" for key, value in missing.items()]
    if table is None:
        lines = [f"{line}{_MARK}\n" for line in (heading, *added)]
        changed = ending_in_newline(text) + "".join(lines)
    else:
        lines, is_inside = [], False
        for line in ending_in_newline(text).splitlines(keepends=True):
            if found := _names(line):
                is_inside = found == names
            if not (is_inside and _is_ours(line) and line.split()[0] in missing):
                lines.append(line)
            if found == names:
                lines += [f"{each}{_MARK}\n" for each in added]
        changed = "".join(lines) if added else text
    result = _lookup(_parse(changed), names)
    if result is None or any(result.get(key) != value for key, value in values.items()):
        wanted = " ".join([heading, *added])
        raise UserError(f"setup does not rewrite your own lines: set `{wanted}` by hand")
    return changed


def without_our_lines(text: str) -> str:
    """A heading of ours stays if the user has since put keys under it."""
    kept, has_keys = [], False
    for line in reversed(text.splitlines(keepends=True)):
        if _names(line):
            if has_keys or not _is_ours(line):
                kept.append(line.replace(_MARK, ""))
            has_keys = False
        elif not _is_ours(line):
            kept.append(line)
            has_keys = has_keys or line.strip()[:1] not in ("", "#")
    return "".join(reversed(kept))


def is_set_by_user(text: str, section: str, key: str) -> bool:
    return key in _parse(without_our_lines(text)).get(section, {})


def _is_ours(line: str) -> bool:
    return line.rstrip().endswith(_MARK)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.lstrip("\ufeff"))
    except tomllib.TOMLDecodeError:
        return {}


def _names(line: str) -> list[str]:
    """The dotted names of a table's heading. Empty for any other line."""
    names: list[str] = []
    table = _parse(line) if re.match(r"\ufeff?\s*\[", line) else {}
    while table and isinstance(table, dict):
        [(name, table)] = table.items()
        names.append(name)
    return names


def _lookup(document: dict[str, Any], names: list[str]) -> dict[str, Any] | None:
    for name in names:
        if name not in document:
            return None
        document = document[name]
    return document
