"""Adds to our configuration file, and takes that out again, leaving the user's own lines alone."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from nhdpx.common.errors import UserError
from nhdpx.netsnmp.edits import ending_in_newline
from nhdpx.settings.tomlfile import parse_toml

_MARK = "  # from `nhdpx setup`"
_NO_NEWLINE = f"# The file did not end in a newline here.{_MARK}\n"


def with_table(text: str, heading: str, values: Mapping[str, Any]) -> str:
    """The file with this table and these values. Raises UserError if the user's lines differ."""
    names = _names(heading)
    assert names
    table = _lookup(_parse(text), names)
    missing = {key: value for key, value in values.items() if (table or {}).get(key) != value}
    added = [f"{key} = {json.dumps(value)}" for key, value in missing.items()]
    if table is None:
        lines = [f"{line}{_MARK}\n" for line in (heading, *added)]
        changed = _closed(text) + "".join(lines)
    else:
        lines = []
        for line, is_inside in _lines(_closed(text), heading):
            if not (is_inside and _is_ours(line) and line.split()[0] in missing):
                lines.append(line)
            if _names(line) == names:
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
    result = "".join(reversed(kept))
    head, is_marked, tail = text.partition(_NO_NEWLINE)
    is_still_last = is_marked and head and not without_our_lines(tail)
    return result.removesuffix("\n") if is_still_last else result


def without_key(text: str, heading: str, key: str) -> str:
    """The file without our own line for this key of this table."""
    return "".join(
        line
        for line, is_inside in _lines(text, heading)
        if not (is_inside and _is_ours(line) and line.split()[0] == key)
    )


def without_table(text: str, heading: str) -> str:
    """Raises UserError if the user has written the table, or keys in it."""
    lines = _lines(text, heading)
    changed = "".join(line for line, is_inside in lines if not (is_inside and _is_ours(line)))
    if _lookup(_parse(without_our_lines(text)), _names(heading)) is not None:
        raise UserError(f"setup does not remove your own lines: take out `{heading}` by hand")
    is_last = changed.count(_MARK) == 1 and _NO_NEWLINE in changed
    return without_our_lines(changed) if is_last else changed


def _lines(text: str, heading: str) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it belongs to this table."""
    is_inside = False
    for line in text.splitlines(keepends=True):
        if found := _names(line):
            is_inside = found == _names(heading)
        yield line, is_inside


def _closed(text: str) -> str:
    """With a final newline, and a record of it for the undo."""
    return text if text == ending_in_newline(text) else f"{text}\n{_NO_NEWLINE}"


def is_set_by_user(text: str, section: str, key: str) -> bool:
    return key in _parse(without_our_lines(text)).get(section, {})


def _is_ours(line: str) -> bool:
    return line.rstrip().endswith(_MARK)


def _parse(text: str) -> dict[str, Any]:
    try:
        return parse_toml(text.lstrip("\ufeff"))
    except UserError:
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
