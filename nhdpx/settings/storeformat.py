"""The stored settings as JSON. docs/configuration.md describes the format."""

import json
from typing import Any

from nhdpx.rowindex import MAX_ROW_INDEX
from nhdpx.schema import Kind, parameters_of
from nhdpx.settings.catalog import stored_section
from nhdpx.settings.resolved import Stored, StoredValue
from nhdpx.settings.scope import Scope
from nhdpx.settings.sections import ROW, ROW_STATES, AddedAddress

FORMAT_VERSION = 1


class StoreFormatError(ValueError):
    """The message completes "the store ..."."""


def encode_store(stored: Stored) -> bytes:
    scopes = {
        str(scope): {key: each._asdict() for key, each in values.items()}
        for scope, values in stored.items()
    }
    document = {"format": FORMAT_VERSION, "settings": scopes}
    return json.dumps(document, indent=1, sort_keys=True).encode() + b"\n"


def decode_store(data: bytes) -> Stored:
    """All of it, or StoreFormatError: a store that is partly understood must not be rewritten."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise StoreFormatError("is damaged: it is not JSON") from None
    version = _table(document, "the top level").get("format")
    if type(version) is not int or version < 1:
        raise StoreFormatError("is damaged: it has no format version")
    if version > FORMAT_VERSION:
        raise StoreFormatError(
            f"is from a newer release: it has format {version}, and we read {FORMAT_VERSION}"
        )
    scopes = _table(document.get("settings"), "settings")
    return {Scope.parse(text): _decode_scope(text, values) for text, values in scopes.items()}


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise StoreFormatError(f"is damaged: {where} is not an object")
    return value


def _decode_scope(scope: str, values: object) -> dict[str, StoredValue]:
    name, row = Scope.parse(scope)
    section = stored_section(name)
    if section is None or (section is AddedAddress and not _is_row_index(row or "")):
        raise StoreFormatError(f"is damaged: {scope!r} is not a known scope")
    kinds: dict[str, Kind] = {key: each.kind for key, each in parameters_of(section).items()}
    if row is not None:
        kinds[ROW] = ROW_STATES
    decoded = {}
    for key, entry in _table(values, scope).items():
        try:
            kind, in_file = kinds[key], entry["file"]
            file_value = None if in_file is None else kind.check(in_file)
            decoded[key] = StoredValue(kind.check(entry["value"]), file_value)
        except (KeyError, TypeError, ValueError):
            raise StoreFormatError(f"is damaged: {key!r} of {scope!r} is not valid") from None
    return decoded


def _is_row_index(text: str) -> bool:
    is_number = text.isascii() and text.isdigit() and len(text) <= 5
    return is_number and str(int(text)) == text and int(text) <= MAX_ROW_INDEX
