"""The keys and values that `nhdpx set` is asked for, from its command line or from a file."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from typing import Any, NamedTuple

from nhdpx.common.errors import UserError
from nhdpx.common.schema import parameters_of
from nhdpx.mesh.tables.settings import WRITABLE
from nhdpx.settings.config import file_sections, section_of
from nhdpx.settings.scope import INTERFACE, Scope
from nhdpx.settings.tomlfile import parse_toml, read_toml

FROM_FILE = "file"
"""In place of a value: forget what a SET has made of the key."""


class Assignment(NamedTuple):
    scope: Scope
    """An interface's has a name or a pattern, or else None for a key of [defaults]."""
    key: str
    value: Any


def read_assignments(words: Sequence[str], path: str | None) -> list[Assignment]:
    """The file's come first, so a word overrides them. Raises UserError."""
    try:
        found = [_checked(*each) for each in _flattened(read_toml(path))] if path else []
    except _KeyError as error:
        raise UserError(f"{path}: {error}") from None
    for name, _, text in (word.partition("=") for word in words):
        value: Any = text
        with suppress(UserError, ValueError):
            [value] = parse_toml(f"value = {text}").values()
        found.append(_checked(name.strip(), value))
    if not found:
        raise UserError("there is nothing to set: give KEY=VALUE, or --from a file that has keys")
    return found


def key_name(scope: Scope, key: str) -> str:
    return key if scope.kind == INTERFACE else f"{scope.kind}.{key}"


class _KeyError(UserError):
    pass


def _flattened(table: dict[str, Any], stem: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{stem}{key}.")
        else:
            yield stem + key, value


def _checked(name: str, value: Any) -> Assignment:
    heading, _, key = name.rpartition(".")
    kind, _, row = heading.partition(".")
    if heading in ("", "defaults"):
        scope = Scope(INTERFACE)
    else:
        scope = Scope(kind, row.strip('"')) if kind == INTERFACE and row else Scope(heading)
    if key not in WRITABLE.get(scope.kind, ()):
        raise _KeyError(f"{name[:80]} {_why_not(scope, key)}")
    if value == FROM_FILE:
        return Assignment(scope, key, value)
    allowed = parameters_of(section_of(scope))[key].kind
    try:
        return Assignment(scope, key, allowed.check(value))
    except ValueError:
        shown = json.dumps(value, default=str)[:80]
        raise _KeyError(f"{name} must be {allowed.allowed}, not {shown}") from None


def _why_not(scope: Scope, key: str) -> str:
    writable = {each: key_name(Scope(kind), each) for kind in WRITABLE for each in WRITABLE[kind]}
    is_known = any(key in parameters_of(section) for section in file_sections().values())
    if is_known and (key not in writable or ".interface." in scope.kind):
        return "cannot be set over SNMP; change it in each router's file"
    if close := get_close_matches(key[:80].lower().replace("-", "_"), writable, 1):
        return f"is not a key; did you mean {writable[close[0]]}?"
    return f"is not a key that SET can write: those are {', '.join(writable.values())}"
